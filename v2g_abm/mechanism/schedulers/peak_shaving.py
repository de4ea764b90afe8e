"""An online scheduler that holds the meter below a target, and follows prices in the room that is left.

In each slot, from idle:

1. Where the base alone will pass the target, cars are earmarked to supply it, and are owed those units too.
2. The most urgent units are charged, until the rest would fit under the target with a reserve for cars yet to come.
3. While the meter is over the target, the cars that wear least give a unit, if they can still be charged in time.
4. The cars move towards what the merit order asks of them, as far as the target and the reserve allow.

If the parked cars can't be served under the target, the lowest level that serves them takes its place in 1 and 2.
"""

# Constants are passed as numpy numbers, or numba would compile a function once for each value.
# mypy: disable-error-code="arg-type"

from typing import ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from v2g_abm.base.compiler import inline, kernel
from v2g_abm.base.schema import Number
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.deliverability import undeliverable
from v2g_abm.mechanism.market import grant_bids, merit_order, open_supply
from v2g_abm.mechanism.records import Books
from v2g_abm.mechanism.schedulers.base import Planner, Policy
from v2g_abm.mechanism.schedulers.compiled import CompiledPolicy, Functions
from v2g_abm.mechanism.schedulers.independent import backward_induction
from v2g_abm.mechanism.schedulers.tags import Tags
from v2g_abm.mechanism.site import UNLIMITED_UNITS
from v2g_abm.world.battery import grid_energy
from v2g_abm.world.numbers import TOLERANCE, Floats, Ints, Record, Records

# A level is searched for until it is known to this share of a unit.
FINE = 0.01


class _Park(NamedTuple):
    """The parked cars, by their place among them, and the slots from now until the last of them leaves."""

    stays: Records
    parked: Ints
    slots: Records
    rates: Ints
    ends: Ints
    by_wear: Ints
    efficiency: float  # the worst, of charging
    actions: Ints
    owed: Ints  # after `actions`, with the units that are earmarked
    stock: Ints  # the charge that a car should have before it supplies the building
    room: Ints  # the whole units that fit under the level last planned for


@kernel
def _shave(books: Books, slot: int, parked: Ints) -> None:
    """Sets the parked cars' actions."""
    if not len(parked):
        return
    target = books.parameters[0]
    reserve = books.parameters[1]
    price = books.slots[slot]
    park = _survey(books, slot, parked)
    supply = open_supply(price)
    grant_bids(books.stays, supply, parked, merit_order(books, slot, price.state, supply, parked)[0])
    level = _lowest_level(park, target)
    meter = price.base
    for place, row in enumerate(parked):
        stay = books.stays[row]
        meter += _change(park, place, min(max(0, stay.min_action), stay.max_action))
        if park.stock[place] > stay.soc_min:
            stay.action = max(stay.action, min(park.stock[place] - stay.soc, stay.max_action))
    unreserved = np.empty_like(park.room)
    for ahead, units in enumerate(park.room):
        unreserved[ahead] = units - int(units * reserve)
    meter = _serve_the_urgent(park, unreserved, meter, level)
    for ceiling in (level, target):
        _measure_room(park, ceiling)
        meter = _relieve(park, meter, ceiling)
    _grant_wishes(park, unreserved, meter, target)
    for place, row in enumerate(parked):
        books.stays[row].action = park.actions[place]


@kernel
def _survey(books: Books, slot: int, parked: Ints) -> _Park:
    """Also has the merit order break ties towards charging now, as waiting gains nothing and risks the target."""
    columns = np.zeros((5, len(parked)), np.int64)
    wear = np.empty(len(parked))
    efficiency = 1.0
    span = 0
    rates = columns[0]
    ends = columns[1]
    for place, row in enumerate(parked):
        stay = books.stays[row]
        stay.preferred = max(0, stay.required - stay.soc)
        rates[place] = stay.max_charge
        ends[place] = stay.departure - slot
        wear[place] = stay.cost * stay.wear
        efficiency = min(efficiency, stay.charge_efficiency)
        span = max(span, ends[place])
    slots = books.slots[slot : slot + span]
    order = np.argsort(wear, kind="mergesort")
    room = np.empty(span, np.int64)
    return _Park(books.stays, parked, slots, rates, ends, order, efficiency, columns[2], columns[3], columns[4], room)


@inline
def _measure_room(park: _Park, level: float) -> None:
    for ahead, slot in enumerate(park.slots):
        park.room[ahead] = int(min(max(0.0, level - slot.base) * park.efficiency + TOLERANCE, UNLIMITED_UNITS))


@kernel
def _plan_for(park: _Park, level: float) -> bool:
    """Earmarks cars for the later slots in which the base passes a level. Returns whether all can then be served."""
    _measure_room(park, level)
    unmet = np.empty(len(park.slots))
    for ahead, slot in enumerate(park.slots):
        unmet[ahead] = slot.base - level
    for place in park.by_wear:
        stay = park.stays[park.parked[place]]
        end = park.ends[place]
        earmarked = 0
        stock = 0
        # What it can take after a slot, and before it.
        later = 0
        sooner = 0
        for ahead in range(end):
            later += min(park.room[ahead], stay.max_charge)
        for ahead in range(end):
            takes = min(park.room[ahead], stay.max_charge)
            later = later - takes
            sooner = sooner + takes
            if ahead and unmet[ahead] > TOLERANCE:
                kept = max(stay.soc_min, stay.required - later) + earmarked
                wanted = int(np.ceil(min(unmet[ahead] / stay.discharge_efficiency, stay.max_discharge) - TOLERANCE))
                units = min(wanted, min(stay.soc_max, stay.soc + sooner) - kept)
                if units > 0:
                    earmarked = earmarked + units
                    stock = max(stock, kept + units)
                    unmet[ahead] += grid_energy(stay, -units)
        park.owed[place] = stay.required - stay.soc + earmarked
        park.stock[place] = stock
    return undeliverable(park.owed, park.rates, park.ends, park.room, np.int64(0)) == 0


@kernel
def _lowest_level(park: _Park, target: float) -> float:
    """The target, or else the lowest level under which the parked cars can be served. The plan is left at it."""
    if _plan_for(park, target):
        return target
    low = target
    high = target
    for slot in park.slots:
        high = max(high, slot.base + park.rates.sum() / park.efficiency)
    for _ in range(int(np.log2(1 + (high - low) / FINE)) + 1):
        middle = (low + high) / 2
        low, high = (low, middle) if _plan_for(park, middle) else (middle, high)
    _plan_for(park, high)
    return high


@inline
def _flow(stay: Record, action: int, step: int) -> float:
    return grid_energy(stay, action + step) - grid_energy(stay, action)


@inline
def _change(park: _Park, place: int, step: int) -> float:
    """Adds to a car's action, and returns what that adds to the meter."""
    park.actions[place] += step
    park.owed[place] -= step
    return _flow(park.stays[park.parked[place]], park.actions[place] - step, step)


@kernel
def _late(park: _Park, room: Ints) -> int:
    """The units that would not fit into this room after the present slot."""
    return undeliverable(park.owed, park.rates, park.ends, room, np.int64(1))


@kernel
def _charge_one(park: _Park, wishes: bool, spare: float) -> float:
    """Gives a unit to the car with the least time to spare, of those that are owed one, or else that wish for one.

    Returns what that adds to the meter, which is at most `spare`, and 0 if no car can take it.
    """
    least = np.inf
    chosen = -1
    for place, row in enumerate(park.parked):
        stay = park.stays[row]
        action = park.actions[place]
        owed = park.owed[place]
        wants = action < stay.action if wishes else owed > 0 and action < stay.max_action
        if wants and _flow(stay, action, 1) <= spare + TOLERANCE:
            is_needed = owed > 0 or stay.soc + action < park.stock[place]
            laxity = park.ends[place] - owed / stay.max_charge + (0 if is_needed else len(park.room))
            least, chosen = (laxity, place) if laxity < least else (least, chosen)
    return _change(park, chosen, 1) if chosen >= 0 else 0.0


@kernel
def _serve_the_urgent(park: _Park, room: Ints, meter: float, level: float) -> float:
    """Charges until what is still owed fits into this room, or the meter is at the level. Returns the meter."""
    late = _late(park, room)
    while late:
        flow = _charge_one(park, np.bool_(False), level - meter)
        if not flow:
            break
        meter = meter + flow
        late = late - 1 if late > 1 else _late(park, room)
    return meter


@kernel
def _give_one(park: _Park, place: int, room: Ints, late: int) -> float:
    """Takes a unit off a car's action, unless that makes more than `late` units late. Returns the meter's change."""
    flow = _change(park, place, -1)
    return flow + _change(park, place, 1) if park.owed[place] > 0 and _late(park, room) > late else flow


@kernel
def _relieve(park: _Park, meter: float, level: float) -> float:
    """Brings the meter down to the level, first by charging less and then by discharging. Returns the meter."""
    late = _late(park, park.room) if meter > level + TOLERANCE else 0
    for floor in (0, -UNLIMITED_UNITS):
        for place in park.by_wear:
            least = max(floor, park.stays[park.parked[place]].min_action)
            flow = -1.0
            while flow and meter > level + TOLERANCE and park.actions[place] > least:
                flow = _give_one(park, place, park.room, late)
                meter += flow
    return meter


@kernel
def _grant_wishes(park: _Park, room: Ints, meter: float, target: float) -> None:
    """Lets cars discharge as they wish while what is owed fits into this room, and then charge up to the target."""
    late = _late(park, room)
    for place in park.by_wear:
        wish = park.stays[park.parked[place]].action
        flow = -1.0
        while flow and park.actions[place] > wish and (late == 0 or park.owed[place] < 0):
            flow = _give_one(park, place, room, late)
            meter += flow
    while True:
        flow = _charge_one(park, np.bool_(True), target - meter)
        if not flow:
            return
        meter += flow


class PeakShaving(Planner):
    """Holds the meter below a target, also by discharging into the building's peak, and otherwise follows prices."""

    kind: ClassVar[str] = "peak_shaving"
    tags: ClassVar[Tags] = Tags(memoryless=True, reads_values=False)
    _functions: ClassVar[Functions] = Functions(plan=backward_induction, act=_shave)

    target_kw: Number = Field(ge=0, description="The most that the meter should show. Promises come first.")
    reserve: Number = Field(
        0.5, ge=0, le=1, description="The share of later slots' room under the target that is kept for cars to come."
    )

    def _compile(self, context: Context) -> Policy:
        target = context.resolution.units_per_slot(self.target_kw)
        parameters: Floats = np.array(
            [min(target, context.limits.import_limit) if context.limits else target, self.reserve]
        )
        return CompiledPolicy(self, self._functions, parameters, context)
