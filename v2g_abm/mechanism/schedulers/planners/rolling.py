"""Model-predictive control of the whole site: plan the hours ahead on forecasts, act, and plan again on any news.

A plan sees hours, and a demand charge is for a month. So from time to time a review plans a whole week, as if the last
one came again, and the peaks that it finds best count as paid for. Any peak beyond them bears the whole charge,
since it can't be undone.
"""

import math
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from v2g_abm.base.schema import Number
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.records import ParkedCar
from v2g_abm.mechanism.schedulers.base import Policy, Scheduler
from v2g_abm.mechanism.schedulers.planners.billing import Bill, Peak, peaks_of
from v2g_abm.mechanism.schedulers.planners.fleet import Stays, stay_row
from v2g_abm.mechanism.schedulers.planners.outlook import WEEK, Outlook, expected_prices
from v2g_abm.mechanism.schedulers.planners.plan import PRECISION, arrivals_variance, pooled, rounded, solve
from v2g_abm.mechanism.schedulers.tags import Tags
from v2g_abm.mechanism.site import NO_LIMITS, room
from v2g_abm.world.battery import grid_energy
from v2g_abm.world.numbers import Floats, Ints
from v2g_abm.world.prices import Price

# A plan has single slots until the hour is out, then hours, and after NEAR_HOURS blocks of up to FAR_HOURS.
NEAR_HOURS = 8
FAR_HOURS = 3
# Expected cars are followed this far ahead, and pooled if they come and go within so many hours of each other.
HORIZON_HOURS = 48
POOL_HOURS = 2
# A base that is further than this from its forecast, in units, is news.
SURPRISE = 0.5
# So are charges that rounding or a limit has put this many units off the plan, in all.
DRIFT = 3
# The chance that is given to a bad day, on which the meter is `caution` standard deviations above its forecast.
BAD_DAY = 0.15
# A unit beyond a limit costs this many times the dearest unit of energy.
OVERRUN = 100

# A stay, by its car's number and the slot in which it began.
Key = tuple[int, int]


class _Plan(NamedTuple):
    """What is planned and expected for each slot from `first`, for as long as the plan may be followed."""

    first: int
    charges: dict[Key, list[float]]  # after the slot
    departures: dict[Key, int]
    promises: dict[Key, int]
    base: list[float]
    buy: list[float]
    # For each demand charge, the highest import that rounding may lead to.
    ceilings: Floats


class Controller:
    """`rolling` on one day. It must be asked about the slots in order, as it keeps the peaks so far."""

    def __init__(self, context: Context, caution: float) -> None:
        self.context = context
        self.caution = caution
        self.outlook = Outlook(context)
        self.per_hour = 1 / context.resolution.slot_hours
        self.horizon = round(HORIZON_HOURS * self.per_hour)
        peaks = peaks_of(context.demand_charges, np.zeros(context.slots))
        self.windows = np.array([peak.window for peak in peaks], bool).reshape(len(peaks), context.slots)
        self.per_unit = np.array([peak.per_unit for peak in peaks])
        # For each demand charge: the peak so far, that of the last review, and the date of the next review.
        self.paid = np.array([peak.paid for peak in peaks], float)
        self.foreseen = np.zeros(len(peaks))
        self.review_dates = np.ones(len(peaks), np.int64)
        self._plan: _Plan | None = None
        self._read_until = context.opening
        self._last: list[tuple[ParkedCar, int]] = []
        self._noted: set[Key] = set()
        # For the park, which would otherwise test its promises against the real load and solar output to come.
        self.expected_base = None if self.outlook.knows_the_base else self._expected_base

    def act(self, slot: int, price: Price, parked: Sequence[ParkedCar]) -> Sequence[int]:
        """The actions of the last plan if nothing unforeseen has happened, and otherwise those of a new one."""
        self._read_meter(slot, parked)
        self._note(parked)
        actions = [car.min_action for car in parked]
        if any(car.min_action < car.max_action for car in parked):
            is_safe = False
            if self._plan and self._holds(self._plan, slot, price, parked):
                actions, is_safe = self._follow(self._plan, slot, parked)
            if not is_safe:
                self._plan = self._new_plan(slot, price, parked)
                actions, _ = self._follow(self._plan, slot, parked)
        self._last = list(zip(parked, actions, strict=True))
        return actions

    def _expected_base(self, now: int, stop: int) -> Floats:
        return self.outlook.base(now, stop).base

    def _note(self, parked: Sequence[ParkedCar]) -> None:
        """Adds new cars to the history, as they were on plugging in. Those of an earlier day are new at the opening."""
        new = [car._replace(soc=car.arrival_soc) for car in parked if _key(car) not in self._noted]
        if new:
            self._noted.update(map(_key, new))
            self.outlook.note([stay_row(car, car.departure, max(car.required, car.soc), car.cost) for car in new])

    def _read_meter(self, slot: int, parked: Sequence[ParkedCar]) -> None:
        """Raises the peaks so far by the slots before this one. The charges show what a limit made of the actions."""
        if len(self.paid) and slot > self._read_until:
            socs = {car.number: car.soc for car in parked}
            meter = self.context.base[self._read_until : slot].copy()
            for car, action in self._last:
                meter[0] += grid_energy(car, socs.get(car.number, car.soc + action) - car.soc)
            self.paid = np.maximum(self.paid, (self.windows[:, self._read_until : slot] * meter).max(axis=1))
        self._read_until = slot

    def _holds(self, plan: _Plan, slot: int, price: Price, parked: Sequence[ParkedCar]) -> bool:
        """Whether the cars, their promises and charges, the base and the price are as the plan expected."""
        ahead = slot - plan.first
        if ahead >= len(plan.base) or not math.isclose(price.buy, plan.buy[ahead]):
            return False
        staying = {key: plan.promises[key] for key, departure in plan.departures.items() if departure > slot}
        if staying != _promises(parked) or abs(self.context.base[slot] - plan.base[ahead]) > SURPRISE:
            return False
        return sum(abs(car.soc - plan.charges[_key(car)][ahead - 1]) for car in parked) < DRIFT

    def _follow(self, plan: _Plan, slot: int, parked: Sequence[ParkedCar]) -> tuple[list[int], bool]:
        """Whole actions, and whether they keep to the plan's peaks and to the import limit."""
        base = self.context.base[slot]
        ceilings = np.maximum(plan.ceilings, self.paid)
        most = min(ceilings[self.windows[:, slot]].min(initial=math.inf) - base, self._room(base))
        wanted = [plan.charges[_key(car)][slot - plan.first] - car.soc for car in parked]
        actions, net = rounded(parked, wanted, most)
        return actions, net <= most + PRECISION

    def _room(self, base: float) -> float:
        return room(self.context.limits or NO_LIMITS, base)[0]

    def _new_plan(self, now: int, price: Price, parked: Sequence[ParkedCar]) -> _Plan:
        last_departure = max(car.departure for car in parked)
        farthest = max(last_departure, min(now + self.horizon, self._reach(now)))
        arrivals = self.outlook.arrivals(now, last_departure)
        stop = int(min(farthest, arrivals.rows[:, 1].max(initial=last_departure)))
        self._review(now, stop, price)

        # A car that can't discharge and has its charge has nothing left to plan.
        busy = [car for car in parked if car.max_discharge or car.soc < car.required]
        rows = np.array([stay_row(car, car.departure - now, car.required, car.cost) for car in busy])
        rows[:, 0] = 0
        coming = pooled(arrivals, now, stop, POOL_HOURS * self.per_hour)
        base, spread, scatter = self.outlook.base(now, stop)
        of_the_cars = arrivals_variance(arrivals, now, stop)
        bill = self._bill(now, price, base)
        peaks = self._peaks(now, base, self.caution * np.sqrt(spread**2 + of_the_cars))
        peaks += self._limit_at_risk(base, self.caution * np.sqrt(scatter**2 + of_the_cars), bill.overrun)
        bill = bill._replace(peaks=peaks)
        edges = self._edges(now, bill.buy, NEAR_HOURS)
        solution = solve(Stays.of(np.concatenate([rows, coming])), bill, edges, self.per_hour)

        held = self._held(now, edges, coming[:, 0].min(initial=stop))
        charges = {_key(car): [float(car.soc)] * held for car in parked}
        courses = solution.moves[: len(busy), :held].cumsum(axis=1) + [[car.soc] for car in busy]
        charges.update(zip(map(_key, busy), courses.tolist(), strict=True))
        ceilings = self._ceilings(now, base, solution.levels)
        departures = {_key(car): car.departure for car in parked}
        buy = expected_prices(self.context.forecast, now, now + held, price)[0]
        return _Plan(now, charges, departures, _promises(parked), base[:held].tolist(), buy.tolist(), ceilings)

    def _ceilings(self, now: int, base: Floats, levels: Floats) -> Floats:
        """A new peak that the cars set can't be met in whole units. Rounding down always would raise it in the end."""
        ceilings = self.paid.copy()
        for charge, level in zip(self._active(now, now + len(base)), levels, strict=False):
            of_the_base = base[self.windows[charge, now : now + len(base)]].max()
            is_the_cars = level > self.paid[charge] + PRECISION and abs(level - of_the_base) > PRECISION
            ceilings[charge] = level + 0.5 if is_the_cars else level
        return ceilings

    def _held(self, now: int, edges: Ints, first_arrival: float) -> int:
        """A plan is followed while its blocks are single slots, until midnight or an hour in which cars are due."""
        singles = int((edges == np.arange(len(edges))).sum()) - 1
        hours = self.outlook.hours[now : now + singles]
        due = self.outlook.hours[min(now + int(first_arrival), self.context.slots - 1)]
        return int(((hours == hours[0]) | ((hours < due) & (hours // 24 == hours[0] // 24))).cumprod().sum())

    def _review(self, now: int, stop: int, price: Price) -> None:
        """Finds the peaks that would be best if the last week came again: daily while history is short, then weekly."""
        today = self.outlook.date(now)
        week_ends = max(now + 1, min(self.outlook.midnight(today + WEEK), self._reach(now)))
        if (self.review_dates[self._active(now, min(stop, week_ends))] > today).all():
            return
        stop = week_ends
        base, arrivals = self.outlook.last_week_again(now, stop)
        active = self._active(now, stop)
        self.review_dates[active] = today + (1 if today < WEEK else WEEK)
        if len(arrivals.rows):
            shares = self._shares(now, stop)
            peaks = [Peak(self.windows[n, now:stop], self.per_unit[n] * shares[n], self.paid[n], base) for n in active]
            bill = self._bill(now, price, base)._replace(peaks=peaks)
            stays = Stays.of(pooled(arrivals, now, stop, self.per_hour))
            self.foreseen[active] = solve(stays, bill, self._edges(now, bill.buy, math.inf), self.per_hour).levels

    def _reach(self, now: int) -> int:
        """How far it may look. A log's day goes on at least so far, whichever cars are still to come."""
        context = self.context
        return min(max(now, context.closing) + self.horizon, context.end, context.slots)

    def _active(self, now: int, stop: int) -> Ints:
        """The demand charges that count in any of these slots."""
        return np.flatnonzero(self.windows[:, now:stop].any(axis=1))

    def _shares(self, now: int, stop: int) -> Floats:
        """The share of each demand charge that these slots bear, if the rest of its month is taken to be like them."""
        rest = self.windows[:, now : max(stop, self._reach(now))].sum(axis=1)
        return self.windows[:, now:stop].sum(axis=1) / rest.clip(1)

    def _bill(self, now: int, price: Price, base: Floats) -> Bill:
        """The bill for energy, from now for as long as this base."""
        context = self.context
        stop = now + len(base)
        buy, sell = expected_prices(context.forecast, now, stop, price)
        if context.surcharge:
            buy = buy + context.surcharge(self.outlook.imports_a_date(now))[now:stop]
        if context.feed_in is not None:
            sell = np.fmax(sell, context.feed_in[now:stop])
        # Where exports earn more than imports cost, a linear plan must keep to one price: that of the base's side.
        buy = np.where(base < 0, np.maximum(buy, sell), buy)
        sell = np.minimum(buy, sell)
        overrun = OVERRUN * (np.abs([buy, sell]).max() or 1.0) + self.per_unit.sum()
        return Bill(buy, sell, base, context.limits or NO_LIMITS, [], overrun=overrun)

    def _peaks(self, now: int, base: Floats, margin: Floats) -> list[Peak]:
        """The demand charges as expected, and then on a bad day."""
        stop = now + len(base)
        paid = np.maximum(self.paid, self.foreseen)
        peaks = [Peak(self.windows[n, now:stop], self.per_unit[n], paid[n], base) for n in self._active(now, stop)]
        if not margin.any():
            return peaks
        return peaks + [peak._replace(per_unit=BAD_DAY * peak.per_unit, base=base + margin) for peak in peaks]

    def _limit_at_risk(self, base: Floats, margin: Floats, overrun: float) -> list[Peak]:
        """The import limit on a bad day. One bad slot at the end of a stay is enough to leave its driver short."""
        limit = (self.context.limits or NO_LIMITS).import_limit
        if math.isinf(limit) or not margin.any():
            return []
        # The limit binds only the cars, so they gain nothing by covering an overrun of the base.
        bad_base = np.minimum(base + margin, limit)
        return [Peak(np.ones(len(base), bool), BAD_DAY * overrun, limit, bad_base)]

    def _edges(self, now: int, buy: Floats, near_hours: float) -> Ints:
        """Where blocks start, in slots from now, and where the last ends. A tariff's period ends a block too."""
        stop = now + len(buy)
        hours = self.outlook.hours[now:stop]
        is_near = hours[1:] - hours[0] <= near_hours
        on_the_hour = (np.diff(hours) != 0) & (is_near | (hours[1:] % FAR_HOURS == 0) | (np.diff(buy) != 0))
        window_changes = np.diff(self.windows[:, now:stop]).any(axis=0)
        return np.flatnonzero(np.concatenate([[True], (hours[1:] == hours[0]) | on_the_hour | window_changes, [True]]))


def _key(car: ParkedCar) -> Key:
    return car.number, car.arrival


def _promises(parked: Sequence[ParkedCar]) -> dict[Key, int]:
    return {_key(car): car.required for car in parked}


class Rolling(Scheduler):
    """Keeps the site's whole bill low, by planning ahead with forecasts that it makes from earlier data alone."""

    kind: ClassVar[str] = "rolling"
    tags: ClassVar[Tags] = Tags(solves=True, reads_values=False)

    caution: Number = Field(
        1.5,
        ge=0,
        le=10,
        description="The room that it tries to keep under a peak or a limit, in standard deviations of its forecast.",
    )

    def start(self, context: Context) -> Policy:
        """A controller that knows the time before this day."""
        return Controller(context, self.caution)
