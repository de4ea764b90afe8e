"""A session log, put onto the slots of its timeline and into units, with an account of everything lost on the way."""

import datetime
import math
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np

from v2g_abm.base import limits
from v2g_abm.base.errors import InputError
from v2g_abm.base.wording import counted
from v2g_abm.readers.reading import Reading, in_kwh
from v2g_abm.sources.base import Arrivals, Frame, within
from v2g_abm.sources.files import Log
from v2g_abm.sources.local_time import midnight
from v2g_abm.sources.log_sessions import Chosen
from v2g_abm.sources.price_history import TRAINING_DAYS, PriceHistory
from v2g_abm.sources.timeline import HOURS_AHEAD, Period, Timeline
from v2g_abm.world.cars import CAR, TYPE, Cars, Statement, TrueTypes
from v2g_abm.world.departures import DepartureNoise
from v2g_abm.world.numbers import TOLERANCE, Flags, Floats, Ints, Records, join, nearest
from v2g_abm.world.streams import Purpose, Streams

NOTABLE_SHARE = 0.05
MOST_USES_OF_A_PRICE = 2
SATURDAY = 5
ARRIVAL_MODEL_DATES = 28
# So many quantiles stand for the errors of all stated departures.
ERROR_QUANTILES = 9
ROUNDED_DOWN = "rounded down to whole units"
ROUNDED_UP = "rounded up to whole units"
# `place` is its number among those of its date. What the driver did not state is NaN.
SESSION = np.dtype(
    [(name, int) for name in ("date", "place", "arrival", "latest", "departure")]
    + [(name, float) for name in ("kwh", "told_departure", "told_kwh")]
)


class LoggedDays:
    """A log's `sessions` on its `timeline`, the `periods` that this is cut into, and a `reading` of every kWh."""

    def __init__(self, log: Log, frame: Frame, chosen: Chosen, timezone: str, history: PriceHistory | None) -> None:
        self.log = log
        self.frame = frame
        self.timezone = timezone
        self.history = history
        self.rate = frame.resolution.charger(log.charger_kw)
        self.battery = log.battery_units(frame)
        self.longest = frame.resolution.slots(log.max_stay_hours)
        self._sessions_changed: Counter[str] = Counter()
        self._kwh_lost: dict[str, float] = {}

        first = chosen.first
        if history and history.series.pairing == "date":
            first = max(first, history.first_usable_date)
            if first > chosen.last:
                raise InputError(_no_overlap(log, chosen.first, chosen.last, history))
        self.timeline = Timeline.of(first, chosen.last, timezone, frame.resolution.slot_minutes)
        # The last window may hold a stay, and look ahead from its end.
        self.reach = int(self.timeline.edges[-1]) + self.longest + self.timeline.slots_in(HOURS_AHEAD)
        self.per_unit = history.along(self.timeline.instants(range(self.reach))) if history else None
        self.priced: Flags = np.ones(self.reach, bool) if self.per_unit is None else ~np.isnan(self.per_unit)
        self.sessions = self._on_slots(chosen.rows)
        if history and len(chosen.rows) and not len(self.sessions):
            raise InputError(_no_overlap(log, chosen.first, chosen.last, history))
        self.periods = list(self.timeline.cut(self._first_dates(), self.sessions, self.priced))
        self._check_size()
        self.reading = self._account(chosen)

    @property
    def end(self) -> int:
        """The slot at which the time played ends: with the last date, or with the last departure if that is later."""
        return self.periods[-1].slots.stop

    @property
    def most_cars(self) -> int:
        """The number of sessions in the fullest window."""
        return max(len(period.window_sessions) for period in self.periods)

    def whole(self) -> Period:
        """The timeline as one day."""
        return next(self.timeline.cut([self.timeline.date_at(self.periods[0].slots.start)], self.sessions, self.priced))

    def has_stated(self, what: str) -> bool:
        """Whether any driver stated a `departure`, or an `energy`."""
        return not np.isnan(self.sessions["told_departure" if what == "departure" else "told_kwh"]).all()

    def stated_noise(self) -> DepartureNoise:
        """How far off the stated departures were. A driver who stated none was not off."""
        if not self.has_stated("departure"):
            raise InputError(
                f"{self.log.file}: `departure_noise: stated` needs a stated departure, and none was found. Name its "
                "column with `cars.stated_departure_column`."
            )
        sessions = self.sessions
        told = sessions["told_departure"].clip(sessions["arrival"] + 1, sessions["latest"])
        errors = np.nan_to_num(sessions["departure"] - told).astype(np.int64)
        typical = np.quantile(errors, (np.arange(ERROR_QUANTILES) + 0.5) / ERROR_QUANTILES, method="nearest")
        return DepartureNoise(tuple(typical.tolist()), min(0, int(errors.min())))

    def draws(self, sessions: range, streams: Streams, purpose: Purpose, *shape: int) -> Floats:
        """Uniform draws for each of these sessions. Each date has its own stream, so no cut changes them."""
        own = self.sessions[sessions.start : sessions.stop]
        parts = [np.empty((0, *shape))]
        for date in np.unique(own["date"]).tolist():
            places = own["place"][own["date"] == date]
            rng = Streams(streams.seed, streams.replication, date).stream(purpose)
            parts.append(rng.random((places[-1] + 1, *shape))[places])
        return np.concatenate(parts)

    def arrivals(self, sessions: range, streams: Streams, first_slot: int) -> Arrivals:
        """These sessions as cars, with their times counted from a slot of the timeline."""
        draws = partial(self.draws, sessions, streams)
        rows = self.sessions[sessions.start : sessions.stop]
        hardware = partial(draws, Purpose.HARDWARE, 3)
        return self._as_cars(rows, -first_slot, draws(Purpose.CARS, 2), hardware, partial(draws, Purpose.VALUES))

    def sample(self, window: range, now: int, near: range, rng: np.random.Generator) -> tuple[Cars, TrueTypes]:
        """A window's cars for each date of the slots `near`: those of a like date in the four weeks before `now`."""
        timeline = self.timeline
        dates = range(timeline.date_at(near.start), timeline.date_at(near.stop) + 1)
        today = timeline.date_at(now)
        earlier = range(max(0, today - ARRIVAL_MODEL_DATES), today)
        earlier_usable = [date for date in earlier if self.priced[slice(*timeline.edges[date : date + 2])].any()]
        seed = int(rng.integers(2**63))
        drawn = []
        for date in dates if earlier_usable else ():
            own = np.random.default_rng([seed, date])
            alike = [other for other in earlier_usable if self._is_weekend(other) == self._is_weekend(date)]
            other = int(own.choice(alike or earlier_usable))
            rows = self.sessions[slice(*np.searchsorted(self.sessions["date"], [other, other + 1]))]
            shift = int(timeline.edges[date] - timeline.edges[other]) - window.start
            draws = own.random((len(rows), 5))
            values = own.random(len(rows))
            drawn.append(self._as_cars(rows, shift, draws[:, :2], draws[:, 2:].copy, values.copy))
        cars = join([one.cars for one in drawn], CAR)
        types = join([one.types for one in drawn], TYPE)
        ends = _priced_until(self.priced[window.start : window.stop], cars["arrival"].clip(0, len(window)))
        cars["latest_departure"] = np.minimum(cars["arrival"] + self.longest, ends)
        fits = np.flatnonzero((cars["arrival"] >= 0) & (types["departure"] <= ends))
        fits = fits[np.argsort(cars["arrival"][fits], kind="stable")]
        cars = cars[fits]
        cars["number"] = np.arange(len(cars))
        return Cars(cars), TrueTypes(types[fits])

    def _is_weekend(self, date: int) -> bool:
        return self.timeline.dates[date].weekday() >= SATURDAY

    def _as_cars(
        self, rows: Records, shift: int, draws: Floats, hardware: Callable[[], Floats], values: Callable[[], Floats]
    ) -> Arrivals:
        """What the log does not know is drawn or assumed. Its energy was metered before the charger's losses."""
        log = self.log
        costs = self.frame.costs
        unit_kwh = self.frame.resolution.unit_kwh
        cars = log.blank_cars(len(rows))
        cars["max_charge"] = self.rate
        cars["max_discharge"] = self.rate
        log.set_hardware(cars, hardware)
        stored = cars["charge_efficiency"] / unit_kwh
        most = np.minimum(self.battery, self.rate * (rows["departure"] - rows["arrival"]))
        units = np.minimum(nearest(rows["kwh"] * stored), most)
        soc = np.minimum(nearest(log.arrival_soc * self.battery), self.battery - units)
        cars["arrival"] = rows["arrival"] + shift
        cars["latest_departure"] = rows["latest"] + shift
        cars["soc"] = soc
        cars["soc_min"] = np.minimum(soc, math.ceil(log.min_soc * self.battery - TOLERANCE))
        cars["soc_max"] = self.battery
        cars["wear"] = within(log.wear_per_kwh, draws[:, 0]) * unit_kwh
        types = np.empty(len(rows), TYPE)
        types["departure"] = rows["departure"] + shift
        types["required"] = soc + units
        types["cost"] = costs.points[(draws[:, 1] * costs.size).astype(np.int64)]
        types["value"] = self.frame.draw_values(values)
        statements = {}
        for number in np.flatnonzero(~np.isnan(rows["told_departure"]) | ~np.isnan(rows["told_kwh"])).tolist():
            leaves, kwh = rows[["told_departure", "told_kwh"]][number].item()
            statements[number] = Statement(
                None if math.isnan(leaves) else int(leaves) + shift,
                None if math.isnan(kwh) else int(soc[number]) + max(0, nearest(kwh * stored[number])),
            )
        return Arrivals(cars, TrueTypes(types), statements)

    def _on_slots(self, rows: Records) -> Records:
        timeline = self.timeline

        def slot_of(times: Floats) -> Ints:
            return nearest((times - timeline.origin) / timeline.slot_seconds)

        midnights = [midnight(date, self.timezone) for date in timeline.dates]
        dates = np.searchsorted(midnights, rows["arrival"], "right") - 1
        arrivals = np.maximum(slot_of(rows["arrival"]), timeline.edges[dates.clip(0)])
        kept = (dates >= 0) & self.priced[arrivals] & timeline.has_prices(self.priced)[dates]
        self._note("dropped: no prices", rows["energy_kwh"][~kept])
        rows = rows[kept]

        sessions = np.empty(len(rows), SESSION)
        sessions["date"] = dates[kept]
        sessions["place"] = np.arange(len(rows)) - np.searchsorted(dates[kept], dates[kept])
        sessions["arrival"] = arrivals = arrivals[kept]
        sessions["latest"] = np.minimum(arrivals + self.longest, _priced_until(self.priced, arrivals))
        leaves = np.maximum(slot_of(rows["departure"]), arrivals + 1)
        sessions["departure"] = np.minimum(leaves, sessions["latest"])
        cut = leaves > sessions["latest"]
        by_length = sessions["latest"] == arrivals + self.longest
        self._note("cut at max_stay_hours", np.zeros(np.sum(cut & by_length)))
        self._note("cut where the prices end", np.zeros(np.sum(cut & ~by_length)))
        sessions["kwh"] = rows["energy_kwh"]
        sessions["told_kwh"] = rows["stated_energy_kwh"]
        stated = ~np.isnan(rows["stated_departure"])
        sessions["told_departure"] = np.nan
        sessions["told_departure"][stated] = slot_of(rows["stated_departure"][stated])
        return sessions

    def _first_dates(self) -> list[int]:
        dates = self.timeline.dates
        if self.log.by_month:
            return [number for number, date in enumerate(dates) if number == 0 or date.day == 1]
        return list(range(0, len(dates), self.log.most_dates))

    def _check_size(self) -> None:
        for period in self.periods:
            if len(period.window_sessions) > limits.CARS_PER_DAY:
                raise InputError(
                    f"{self.log.file}: {period.date} has {len(period.window_sessions):,} sessions, over the limit of "
                    f"{limits.CARS_PER_DAY:,} a day. Pick one site with `where`, or lower `join_days`."
                )

    def _kwh_simulated(self) -> float:
        """Notes what rounding and caps take. A range of efficiencies counts as its middle."""
        kwh = self.sessions["kwh"]
        unit = self.frame.resolution.unit_kwh / np.mean(self.log.charge_efficiency)
        units = nearest(kwh / unit)
        self._note("rounded to no energy", kwh[units == 0])
        rest = kwh - units * unit
        self._note(ROUNDED_DOWN, rest[(units > 0) & (rest > TOLERANCE)])
        self._note(ROUNDED_UP, rest[rest < -TOLERANCE])
        in_time = self.rate * (self.sessions["departure"] - self.sessions["arrival"])
        for cause, most in (("capped by the battery", self.battery), ("capped by the charger", in_time)):
            self._note(cause, ((units - most) * unit)[units > most])
            units = np.minimum(units, most)
        return float(unit * units.sum())

    def _note(self, cause: str, kwh: Floats) -> None:
        if len(kwh):
            self._sessions_changed[cause] += len(kwh)
            self._kwh_lost[cause] = self._kwh_lost.get(cause, 0.0) + float(kwh.sum())

    def _account(self, chosen: Chosen) -> Reading:
        logged = len(chosen.rows)
        logged_kwh = float(chosen.rows["energy_kwh"].sum())
        left_out = chosen.left_out
        kept = len(self.sessions)
        kwh = self._kwh_simulated()
        changes = {}
        for cause, count in self._sessions_changed.items():
            changes[cause] = f"{count:,} of {logged:,} sessions"
            lost = self._kwh_lost[cause]
            if lost:
                changes[cause] += f", {in_kwh(lost)}" if lost > 0 else f", {in_kwh(-lost)} added"
        first = self.periods[0]
        final = self.periods[-1]
        span = (
            f"from {first.date} to {final.dates[-1]}"
            if self.log.by_month
            else f"starting from {first.date} to {final.date}"
        )
        other_dates = f"{counted(len(left_out), 'more session')}, {in_kwh(left_out.sum())}"
        facts = {
            "months" if self.log.by_month else "days": f"{len(self.periods):,}, {span} in {self.timezone}",
            **({"outside first_date and last_date": other_dates} if len(left_out) else {}),
            "simulated": f"{kept:,} of {logged:,} sessions, {in_kwh(kwh).removesuffix(' kWh')} of {in_kwh(logged_kwh)}",
            **changes,
        }
        # Rounding up and down mostly cancel, so only what is left of them counts.
        losses = {cause: lost for cause, lost in self._kwh_lost.items() if cause not in (ROUNDED_DOWN, ROUNDED_UP)}
        share = max(sum(losses.values()), abs(logged_kwh - kwh)) / (logged_kwh or 1)
        causes = "; ".join(f"{cause}: {changes[cause]}" for cause, lost in losses.items() if lost)
        warning = (
            f"{self.log.file.name}: {share:.0%} of the energy was dropped, capped or lost in rounding "
            f"({causes or 'rounding to whole units'}). Check the prices' dates, charger_kw, battery_kwh and unit_kwh."
        )
        warnings = (warning,) if share > NOTABLE_SHARE else ()
        return Reading(facts, warnings + self._short_last_day() + self._reused_prices())

    def _reused_prices(self) -> tuple[str, ...]:
        if not self.history:
            return ()
        dates = [date for period in self.periods for date in period.dates]
        count = len(dates)
        priced = len(set(map(self.history.paired, dates)))
        warning = (
            f"{self.log.file.name}: its {count:,} days share the prices of only {priced:,}. Intervals take days as "
            "independent, so they are too narrow. A longer price file cures that."
        )
        return (warning,) if count > MOST_USES_OF_A_PRICE * priced else ()

    def _short_last_day(self) -> tuple[str, ...]:
        """A last day of fewer dates than the others pulls every mean down, but for months, whose means go by date."""
        joined = self.log.most_dates
        count = len(self.periods)
        dates = (self.timeline.dates[-1] - self.periods[-1].date).days + 1
        warning = (
            f"{self.log.file.name}: the last day joins only {dates} of {joined} dates, and would count as a whole one "
            f"in every mean. `days: {count - 1}` leaves it out."
        )
        is_short = joined - dates > NOTABLE_SHARE * joined * count
        return (warning,) if is_short and count > 1 and not self.log.by_month else ()


def _priced_until(priced: Flags, slots: Ints) -> Ints:
    """For each of these slots, the first one from there on that has no price."""
    gaps = np.r_[np.flatnonzero(~priced), len(priced)]
    return gaps[np.searchsorted(gaps, slots)]


def _no_overlap(log: Log, first: datetime.date, last: datetime.date, history: PriceHistory) -> str:
    training = f", of which the first {TRAINING_DAYS} days only train" if history.series.forecast == "markov" else ""
    return (
        f"No session has prices: {log.file} runs from {first} to {last}, and {history.series.file} from "
        f"{history.first_date} to {history.last_date}{training}. Use prices of the log's period, or set "
        "`prices.pairing: weekday` to pair them by weekday and time of day."
    )
