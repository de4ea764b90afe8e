"""The grid connection: which requests it can promise, and how actions yield to it.

Put each car's missing units, and its units in excess, as late as its charger allows. The promises are deliverable
exactly when, for every k, the units that then fall in the next k slots fit into k slots of the connection.
`due[0]` counts those units in, and `due[1]` those out, by slots from now.
"""

import numpy as np

from v2g_abm.compiler import inline, kernel
from v2g_abm.mechanism.market import net_energy
from v2g_abm.mechanism.site import Limits
from v2g_abm.world.battery import grid_energy, slots_needed
from v2g_abm.world.numbers import TOLERANCE, Ints, Record, Records
from v2g_abm.world.stays import NEVER


@inline
def _due_slot(stay: Record, slot: int, soc: int) -> int:
    """In how many slots, at the latest, a car at `soc` must make its first move towards its promise."""
    return stay.departure - slot - slots_needed(stay, soc, stay.required)


@inline
def _move(due: Ints, stay: Record, slot: int, soc: int, target: int) -> None:
    """Updates `due` for a car whose charge goes from `soc` to `target`."""
    step = 1 if target > soc else -1
    for level in range(soc, target, step):
        away = abs(level + step - stay.required) > abs(level - stay.required)
        farther = level + step if away else level
        due[0 if farther < stay.required else 1, _due_slot(stay, slot, farther)] += 1 if away else -1


@inline
def _fits(due: Ints, side: int, units: int, spare_slots: int) -> bool:
    total = 0
    for ahead in range(due.shape[1]):
        total += due[side, ahead]
        if total > units * (ahead + spare_slots):
            return False
    return True


@inline
def _is_safe(limits: Limits, due: Ints, net: float) -> bool:
    within = -limits.export_limit - TOLERANCE <= net <= limits.import_limit + TOLERANCE
    return within and _fits(due, 0, limits.safe_charge, 0) and _fits(due, 1, limits.safe_discharge, 0)


@kernel
def _nothing_due(stays: Records, slot: int, parked: Ints) -> Ints:
    horizon = 1
    for row in parked:
        horizon = max(horizon, stays[row].departure - slot)
    return np.zeros((2, horizon), np.int64)


@kernel
def promise(limits: Limits, stays: Records, slot: int, parked: Ints) -> None:
    """Promises each car that plugs in, in order of number, as much of its request as stays deliverable."""
    due = _nothing_due(stays, slot, parked)
    for arriving in (False, True):
        for row in parked:
            stay = stays[row]
            if (stay.arrival == slot) == arriving:
                _move(due, stay, slot, stay.required, stay.soc)
                while arriving and stay.required > stay.soc and not _fits(due, 0, limits.safe_charge, 1):
                    _move(due, stay, slot, stay.soc, stay.soc + 1)
                    stay.required -= 1


@kernel
def yield_to_limit(limits: Limits, stays: Records, slot: int, parked: Ints, actions: Ints) -> None:
    """`actions` holds those that the parked cars ask for. If they are unsafe, safe ones near them take their place."""
    due, priorities = _nothing_due(stays, slot, parked), np.empty(len(parked))
    for row in parked:
        _move(due, stays[row], slot, stays[row].required, stays[row].soc + stays[row].action)
    if _is_safe(limits, due, net_energy(stays, parked)):
        return

    for place, row in enumerate(parked):
        _move(due, stays[row], slot, stays[row].soc + stays[row].action, stays[row].soc)
        actions[place], priorities[place] = 0, stays[row].priority
    for side, units in enumerate((limits.safe_charge, limits.safe_discharge)):
        while not _fits(due, side, units, 0):
            _serve_the_most_urgent(stays, slot, parked, actions, due, 1 - 2 * side)
    net = 0.0
    for place, row in enumerate(parked):
        net += grid_energy(stays[row], actions[place])

    turns, moved = np.argsort(priorities, kind="mergesort"), True
    while moved:
        moved = False
        for place in turns:
            stay = stays[parked[place]]
            while actions[place] != stay.action:
                action = actions[place]
                closer = action + (1 if stay.action > action else -1)
                flow = grid_energy(stay, closer) - grid_energy(stay, action)
                _move(due, stay, slot, stay.soc + action, stay.soc + closer)
                if not _is_safe(limits, due, net + flow):
                    _move(due, stay, slot, stay.soc + closer, stay.soc + action)
                    break
                actions[place], net, moved = closer, net + flow, True


@inline
def _serve_the_most_urgent(stays: Records, slot: int, parked: Ints, actions: Ints, due: Ints, step: int) -> None:
    """Moves the unit in (`step` 1) or out (-1) that falls due first."""
    soonest, chosen = NEVER, -1
    for place, row in enumerate(parked):
        stay, soc = stays[row], stays[row].soc + actions[place]
        has_room = -stay.max_discharge <= actions[place] + step <= stay.max_charge
        if (stay.required - soc) * step > 0 and has_room and _due_slot(stay, slot, soc) < soonest:
            soonest, chosen = _due_slot(stay, slot, soc), place
    if chosen < 0:
        raise RuntimeError("a promise has become undeliverable")
    stay = stays[parked[chosen]]
    _move(due, stay, slot, stay.soc + actions[chosen], stay.soc + actions[chosen] + step)
    actions[chosen] += step
