"""The grid connection: which requests it can promise, and how wishes yield to it.

Put each car's missing units, and its units in excess, as late as its charger allows. The promises are deliverable
exactly when, for every k, the units that then fall in the next k slots fit into k slots of the connection.
`due[0]` counts those units in, and `due[1]` those out, by slots from now.
"""

import numpy as np

from v2g_abm.mechanism.kernels.compiler import kernel, leaf
from v2g_abm.mechanism.kernels.physics import grid_energy
from v2g_abm.mechanism.kernels.records import EDF, LEAST_LAXITY, NEVER, Record
from v2g_abm.world.numbers import TOLERANCE, Ints, Records


@leaf
def _due_slot(car: Record, entry: Record, slot: int, soc: int) -> int:
    """In how many slots, at the latest, a car at `soc` must make its first move towards its promise."""
    rate = car.max_charge if soc < entry.required else car.max_discharge
    return entry.departure - slot - (abs(entry.required - soc) + rate - 1) // rate


@leaf
def _move(due: Ints, car: Record, entry: Record, slot: int, soc: int, target: int) -> None:
    """Update `due` for a car whose charge goes from `soc` to `target`."""
    step = 1 if target > soc else -1
    for level in range(soc, target, step):
        away = abs(level + step - entry.required) > abs(level - entry.required)
        farther = level + step if away else level
        due[0 if farther < entry.required else 1, _due_slot(car, entry, slot, farther)] += 1 if away else -1


@leaf
def _fits(due: Ints, row: int, units: int, spare_slots: int) -> bool:
    total = 0
    for ahead in range(due.shape[1]):
        total += due[row, ahead]
        if total > units * (ahead + spare_slots):
            return False
    return True


@leaf
def _is_safe(rules: Record, due: Ints, net: float) -> bool:
    within = -rules.export_limit - TOLERANCE <= net <= rules.import_limit + TOLERANCE
    return within and _fits(due, 0, rules.safe_charge, 0) and _fits(due, 1, rules.safe_discharge, 0)


@kernel
def _nothing_due(book: Records, slot: int, parked: Ints) -> Ints:
    horizon = 1
    for number in parked:
        horizon = max(horizon, book[number].departure - slot)
    return np.zeros((2, horizon), np.int64)


@kernel
def promise(rules: Record, cars: Records, book: Records, slot: int, parked: Ints, charges: Ints) -> None:
    """Promise each arriving car, in order of number, as much of its request as stays deliverable."""
    due = _nothing_due(book, slot, parked)
    for number in parked:
        if cars[number].arrival < slot:
            _move(due, cars[number], book[number], slot, book[number].required, charges[number, slot])
    for number in parked:
        car, entry = cars[number], book[number]
        if car.arrival == slot:
            entry.required = entry.requested
            _move(due, car, entry, slot, entry.required, car.soc)
            while entry.required > car.soc and not _fits(due, 0, rules.safe_charge, 1):
                _move(due, car, entry, slot, car.soc, car.soc + 1)
                entry.required -= 1


@kernel
def _turns(rules: Record, cars: Records, book: Records, slot: int, parked: Ints, charges: Ints) -> Ints:
    """The order in which cars get what is left of the connection."""
    keys = np.empty(len(parked))
    for place, number in enumerate(parked):
        car, entry = cars[number], book[number]
        if rules.scheduler == EDF:
            keys[place] = entry.departure
        elif rules.scheduler == LEAST_LAXITY:
            keys[place] = entry.departure - (entry.required - charges[number, slot]) / car.max_charge
        else:
            keys[place] = car.arrival
    return parked[np.argsort(keys, kind="mergesort")]


@kernel
def yield_to_limit(rules: Record, cars: Records, book: Records, slot: int, parked: Ints, charges: Ints) -> None:
    """`charges[:, slot + 1]` holds the wished charges. If they are unsafe, replace them by safe ones near them."""
    due, net = _nothing_due(book, slot, parked), 0.0
    for number in parked:
        _move(due, cars[number], book[number], slot, book[number].required, charges[number, slot + 1])
        net += grid_energy(cars[number], book[number].wish)
    if _is_safe(rules, due, net):
        return

    for number in parked:
        _move(due, cars[number], book[number], slot, charges[number, slot + 1], charges[number, slot])
        charges[number, slot + 1] = charges[number, slot]
    _serve_the_urgent(cars, book, slot, parked, charges, due, 0, rules.safe_charge)
    _serve_the_urgent(cars, book, slot, parked, charges, due, 1, rules.safe_discharge)
    net = 0.0
    for number in parked:
        net += grid_energy(cars[number], charges[number, slot + 1] - charges[number, slot])

    turns = _turns(rules, cars, book, slot, parked, charges)
    moved = True
    while moved:
        moved = False
        for number in turns:
            car, entry, soc = cars[number], book[number], charges[number, slot]
            while charges[number, slot + 1] != soc + entry.wish:
                action = charges[number, slot + 1] - soc
                closer = action + (1 if entry.wish > action else -1)
                flow = grid_energy(car, closer) - grid_energy(car, action)
                _move(due, car, entry, slot, soc + action, soc + closer)
                if not _is_safe(rules, due, net + flow):
                    _move(due, car, entry, slot, soc + closer, soc + action)
                    break
                charges[number, slot + 1], net, moved = soc + closer, net + flow, True


@leaf
def _serve_the_urgent(
    cars: Records, book: Records, slot: int, parked: Ints, charges: Ints, due: Ints, row: int, units: int
) -> None:
    """Move the units that fall due first, until the rest can wait. That takes at most `units` of them."""
    step = 1 if row == 0 else -1
    while not _fits(due, row, units, 0):
        soonest, chosen = NEVER, -1
        for number in parked:
            car, entry, soc = cars[number], book[number], charges[number, slot + 1]
            has_room = -car.max_discharge <= soc + step - charges[number, slot] <= car.max_charge
            if (entry.required - soc) * step > 0 and has_room and _due_slot(car, entry, slot, soc) < soonest:
                soonest, chosen = _due_slot(car, entry, slot, soc), number
        if chosen < 0:
            raise RuntimeError("a promise has become undeliverable")
        soc = charges[chosen, slot + 1]
        _move(due, cars[chosen], book[chosen], slot, soc, soc + step)
        charges[chosen, slot + 1] = soc + step
