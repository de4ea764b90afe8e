"""The grid connection: which requests it can promise, and how actions yield to it.

Put each car's missing units, and its units in excess, as late as its charger allows. With the same room in every slot,
the promises are deliverable exactly when, for every k, the units that then fall in the next k slots fit into k slots of
the connection. Where the room varies, that test with the least room can only pass them, and `undeliverable` decides.

Most slots need neither test: if all cars could keep their promises at an even pace within the room, both would pass.
"""

# Constants are passed as numpy numbers, or numba would compile a function once for each value.
# mypy: disable-error-code="arg-type"

from typing import Any, NamedTuple

import numpy as np

from v2g_abm.base.compiler import inline, kernel, leaf
from v2g_abm.mechanism.deliverability import undeliverable
from v2g_abm.mechanism.market import net_energy
from v2g_abm.mechanism.records import NO_OFFER
from v2g_abm.mechanism.site import IN, OUT, Limits, room, whole_room
from v2g_abm.world.battery import grid_energy, slots_needed
from v2g_abm.world.numbers import TOLERANCE, Ints, Record, Records
from v2g_abm.world.stays import NEVER


class _Debts(NamedTuple):
    """The units that must still go into the parked cars, and out of them."""

    limits: Limits
    stays: Records
    parked: Ints
    slots: Records  # from now until the last departure
    now: int
    due: Ints  # [side, slots from now]
    owed: Ints  # [side, place among the parked]
    least_room: tuple[int, int]
    room_varies: bool


@inline
def _room_ahead(limits: Limits, stays: Records, slots: Records, now: int, end: int, parked: Ints) -> tuple[Any, ...]:
    """The last departure or else `end`, the least room in and out until then, and whether the room varies."""
    lowest = np.inf
    highest = -np.inf
    for row in parked:
        end = max(end, stays[row].departure)
    for slot in slots[now:end]:
        lowest = min(lowest, slot.base)
        highest = max(highest, slot.base)
    return end, (whole_room(limits, highest)[IN], whole_room(limits, lowest)[OUT]), lowest < highest


@leaf
def spare_room(
    limits: Limits, stays: Records, slots: Records, now: int, until: int, parked: Ints, acting: np.bool
) -> tuple[float, float]:
    """The room in and out that is left if each car keeps its promise at an even pace, from this slot or the next.

    The room is the least before `until` or the last departure. With `acting`, each `action` may be made in part.
    """
    least_room = _room_ahead(limits, stays, slots, now, until, parked)[1]
    inward = float(least_room[IN])
    outward = float(least_room[OUT])
    for row in parked:
        stay = stays[row]
        action = stay.action if acting else 0
        slots_left = max(1, stay.departure - now - 1)
        missing = stay.required - stay.soc - min(0, action)
        in_excess = stay.soc + max(0, action) - stay.required - stay.optional
        inward -= min(stay.max_charge, max(0, missing) / slots_left)
        outward -= min(stay.max_discharge, max(0, in_excess) / slots_left)
    return inward, outward


@inline
def forced_action(stay: Record, slot: int) -> int:
    """The smallest move that keeps a car's promise in reach."""
    later = stay.departure - slot - 1
    least = stay.required - later * stay.max_charge - stay.soc
    most = stay.required + stay.optional + later * stay.max_discharge - stay.soc
    return min(max(0, least), most)


@kernel
def _no_debts(limits: Limits, stays: Records, slots: Records, now: int, parked: Ints) -> _Debts:
    end, least_room, room_varies = _room_ahead(limits, stays, slots, now, now + 1, parked)
    due = np.zeros((2, end - now), np.int64)
    owed = np.zeros((2, len(parked)), np.int64)
    return _Debts(limits, stays, parked, slots[now:end], now, due, owed, least_room, room_varies)


@inline
def _due_slot(stay: Record, slot: int, soc: int) -> int:
    """In how many slots, at the latest, a car at `soc` must make its first move towards its promise."""
    nearest = stay.required if soc < stay.required else stay.required + stay.optional
    return stay.departure - slot - slots_needed(stay, soc, nearest)


@inline
def _enter(debts: _Debts, place: int, soc: int) -> None:
    """Enters the debts of a car that has this charge."""
    stay = debts.stays[debts.parked[place]]
    side = IN if soc < stay.required else OUT
    rate = stay.max_charge if side == IN else stay.max_discharge
    units = max(0, stay.required - soc, soc - stay.required - stay.optional)
    debts.owed[side, place] = units
    for ahead in range(stay.departure - debts.now - 1, -1, -1):
        if units <= 0:
            break
        debts.due[side, ahead] += min(rate, units)
        units -= rate


@inline
def _move(debts: _Debts, place: int, soc: int, target: int) -> None:
    """Updates the debts for a car whose charge goes from `soc` to `target`."""
    stay = debts.stays[debts.parked[place]]
    step = 1 if target > soc else -1
    for level in range(soc, target, step):
        lower = min(level, level + step)
        if lower < stay.required:
            debts.due[IN, _due_slot(stay, debts.now, lower)] -= step
            debts.owed[IN, place] -= step
        elif lower >= stay.required + stay.optional:
            debts.due[OUT, _due_slot(stay, debts.now, lower + 1)] += step
            debts.owed[OUT, place] += step


@inline
def _excess(debts: _Debts, side: int, first: int) -> int:
    """The units that can't be moved in time, starting in this slot (`first` 0) or in the next (1)."""
    due = debts.due
    units = debts.least_room[side]
    total = 0
    excess = 0
    for ahead in range(due.shape[1]):
        total += due[side, ahead]
        excess = max(excess, total - units * (ahead + 1 - first))
    return _excess_by_flow(debts, side, first) if excess and debts.room_varies else excess


@kernel
def _excess_by_flow(debts: _Debts, side: int, first: int) -> int:
    cars = np.empty((2, len(debts.parked)), np.int64)
    units = np.empty(len(debts.slots), np.int64)
    for place, row in enumerate(debts.parked):
        stay = debts.stays[row]
        cars[0, place] = stay.max_charge if side == IN else stay.max_discharge
        cars[1, place] = stay.departure - debts.now
    for ahead, slot in enumerate(debts.slots):
        units[ahead] = whole_room(debts.limits, slot.base)[side]
    return undeliverable(debts.owed[side], cars[0], cars[1], units, first)


@inline
def _is_within(limits: Limits, slot: Record, net: float) -> bool:
    inward, outward = room(limits, slot.base)
    return -outward - TOLERANCE <= net <= inward + TOLERANCE


@kernel
def promise(limits: Limits, stays: Records, slots: Records, slot: int, parked: Ints, since: int) -> None:
    """Cuts the promises of the cars that plugged in `since` that slot, in the order given, to what is deliverable."""
    if min(spare_room(limits, stays, slots, slot, slot + 1, parked, np.False_)) >= 0:
        return
    debts = _no_debts(limits, stays, slots, slot, parked)
    for may_cut in (False, True):
        for place, row in enumerate(parked):
            stay = stays[row]
            if (stay.arrival >= since) == may_cut:
                _enter(debts, place, stay.soc)
                if may_cut:
                    _cut(debts, place)


@inline
def _cut(debts: _Debts, place: int) -> None:
    """Moves a promise towards the car's charge, from above or below, until it is deliverable."""
    stay = debts.stays[debts.parked[place]]
    side = np.int64(IN if stay.required >= stay.soc else OUT)
    units = min(debts.owed[side, place], _excess(debts, side, np.int64(0)))
    cut = units if side == IN else -units
    _move(debts, place, stay.soc, stay.soc + cut)
    stay.required -= cut
    if stay.offer != NO_OFFER and not stay.firm:
        stay.optional += cut


@kernel
def yield_to_limit(limits: Limits, stays: Records, slots: Records, slot: int, parked: Ints, actions: Ints) -> None:
    """`actions` holds those that the parked cars ask for. If they are unsafe, safe ones near them take their place."""
    tight = min(spare_room(limits, stays, slots, slot, slot + 1, parked, np.True_)) < 0
    safe = _is_within(limits, slots[slot], net_energy(stays, parked))
    if safe and not tight:
        return
    debts = _no_debts(limits, stays, slots, slot, parked if tight else parked[:0])
    for place, row in enumerate(debts.parked):
        _enter(debts, place, stays[row].soc + stays[row].action)
    for side in range(2):
        safe = safe and _excess(debts, side, np.int64(1)) == 0
    if safe:
        return

    for place, row in enumerate(parked):
        actions[place] = forced_action(stays[row], slot)
    if tight:
        for place, row in enumerate(parked):
            _move(debts, place, stays[row].soc + stays[row].action, stays[row].soc + actions[place])
        for side in range(2):
            _serve_the_most_urgent(debts, side, actions)

    priorities = np.empty(len(parked))
    net = 0.0
    for place, row in enumerate(parked):
        priorities[place] = stays[row].priority
        net += grid_energy(stays[row], actions[place])
    turns = np.argsort(priorities, kind="mergesort")
    moved = True
    while moved:
        moved = False
        for place in turns:
            stay = stays[parked[place]]
            while actions[place] != stay.action:
                action = actions[place]
                closer = action + (1 if stay.action > action else -1)
                flow = grid_energy(stay, closer) - grid_energy(stay, action)
                if not _is_within(limits, slots[slot], net + flow):
                    break
                if tight and not _move_if_safe(debts, place, stay.soc + action, stay.soc + closer):
                    break
                actions[place] = closer
                net = net + flow
                moved = True


@inline
def _move_if_safe(debts: _Debts, place: int, soc: int, target: int) -> bool:
    """Moves a unit unless that makes a promise undeliverable. Only a side that is now owed more needs the test."""
    side = IN if target < soc else OUT
    _move(debts, place, soc, target)
    if debts.owed[side, place] and _excess(debts, side, np.int64(1)):
        _move(debts, place, target, soc)
        return False
    return True


@kernel
def _serve_the_most_urgent(debts: _Debts, side: int, actions: Ints) -> None:
    """Moves the units that fall due first until the rest are deliverable. It skips those that would not help."""
    step = 1 if side == IN else -1
    following = np.int64(1)
    skipped = np.zeros(len(actions), np.bool_)
    excess = _excess(debts, side, following)
    while excess:
        soonest = NEVER
        chosen = -1
        charge = 0
        for place, row in enumerate(debts.parked):
            stay = debts.stays[row]
            soc = stay.soc + actions[place]
            can_move = -stay.max_discharge <= actions[place] + step <= stay.max_charge
            if debts.owed[side, place] and can_move and not skipped[place]:
                due = _due_slot(stay, debts.now, soc)
                if due < soonest:
                    soonest = due
                    chosen = place
                    charge = soc
        if chosen < 0:
            raise RuntimeError("a promise has become undeliverable")
        _move(debts, chosen, charge, charge + step)
        if _excess(debts, side, following) < excess:
            actions[chosen] = actions[chosen] + step
            excess = excess - 1
        else:
            _move(debts, chosen, charge + step, charge)
            skipped[chosen] = True
