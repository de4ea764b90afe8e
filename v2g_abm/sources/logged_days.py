"""A session log, cut into days and put onto slots and units, with an account of everything lost on the way."""

import datetime
import math
from collections import Counter
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from v2g_abm import limits
from v2g_abm.errors import InputError
from v2g_abm.sources.base import Arrivals, Frame, within
from v2g_abm.sources.files import Log
from v2g_abm.sources.local_time import dates_between, local_date, midnight, seconds
from v2g_abm.sources.price_history import TRAINING_DAYS, PriceHistory
from v2g_abm.sources.readers.reading import Reading, counted, in_kwh
from v2g_abm.world.cars import TYPE, Cars, TrueTypes
from v2g_abm.world.day import Statement
from v2g_abm.world.numbers import TOLERANCE, Flags, Floats, Ints, Records, nearest

NOTABLE_SHARE = 0.05
MOST_USES_OF_A_PRICE = 2
NOT_STATED = -1
STAYING_ON = "still parked when the next period starts"
ROUNDED_DOWN, ROUNDED_UP = "rounded down to whole units", "rounded up to whole units"
SESSION = np.dtype(
    [(name, int) for name in ("arrival", "latest", "departure", "units", "told_departure", "told_units")]
)


class Period(NamedTuple):
    """One simulated day of a log."""

    date: datetime.date
    price_date: datetime.date
    slots: int
    sessions: Records
    # For each slot, the first one from there on that has no price.
    priced_until: Ints
    # Those on which its cars may arrive. A date without any price is not among them.
    dates: list[datetime.date]

    def fitted(self, cars: Cars, types: TrueTypes) -> tuple[Cars, TrueTypes]:
        """Those of another day's cars whose stays have prices on this one."""
        ends = self.priced_until.take(cars["arrival"], mode="clip")
        fits = types["departure"] <= ends
        cars, types = Cars(cars[fits]), TrueTypes(types[fits])
        cars["number"], cars["latest_departure"] = np.arange(len(cars)), cars["latest_departure"].clip(max=ends[fits])
        return cars, types


class LoggedDays:
    """The `periods` that a log is cut into, and the `reading` that accounts for its every kWh."""

    def __init__(
        self, log: Log, frame: Frame, table: pd.DataFrame, timezone: str, history: PriceHistory | None
    ) -> None:
        self.log, self.frame, self.timezone, self.history = log, frame, timezone, history
        self.rate, self.battery = frame.resolution.charger(log.charger_kw), log.battery_units(frame)
        self._sessions_changed: Counter[str] = Counter()
        self._kwh_lost: dict[str, float] = {}
        first, last, table, left_out = self._chosen_dates(table)
        arrivals = seconds(table.arrival)
        begin = first
        if history and history.series.pairing == "date":
            begin = max(first, history.first_usable_date)
            self._note("dropped: no prices", table.energy_kwh.to_numpy()[arrivals < midnight(begin, timezone)])
        self.periods = []
        # The sessions that are still parked when the next day, which knows nothing of them, begins.
        self._staying_on = 0
        firsts = dates_between(begin, last, 1 if log.by_month else log.most_dates)
        firsts = [date for date in firsts if not log.by_month or date.day == 1 or date == begin]
        for date, following in pairwise([*firsts, last + datetime.timedelta(1)]):
            dates = dates_between(date, following - datetime.timedelta(1))
            start, end = midnight(date, timezone), midnight(following, timezone)
            if period := self._period(dates, start, end, table.iloc[slice(*np.searchsorted(arrivals, [start, end]))]):
                self.periods.append(period)
                late = period.sessions["departure"] > nearest((end - start) / 60 / frame.resolution.slot_minutes)
                self._staying_on += int(late.sum()) if following <= last else 0
        if history and not any(len(period.sessions) for period in self.periods):
            raise InputError(_no_overlap(log, first, last, history))
        self.reading = self._account(len(table), float(table.energy_kwh.sum()), last, left_out)

    def arrivals(
        self, period: Period, rng: np.random.Generator, hardware: Callable[[], np.random.Generator]
    ) -> Arrivals:
        """A period's cars, with what the log does not know drawn or assumed."""
        log, sessions, costs = self.log, period.sessions, self.frame.costs
        cars, types = log.blank_cars(len(sessions)), np.empty(len(sessions), TYPE)
        wear, cost = rng.random((len(sessions), 2)).T
        soc = np.minimum(nearest(log.arrival_soc * self.battery), self.battery - sessions["units"])
        cars["arrival"], cars["latest_departure"] = sessions["arrival"], sessions["latest"]
        cars["soc"], cars["soc_max"], cars["max_charge"], cars["max_discharge"] = (
            soc,
            self.battery,
            self.rate,
            self.rate,
        )
        cars["soc_min"] = np.minimum(soc, math.ceil(log.min_soc * self.battery - TOLERANCE))
        cars["wear"] = within(log.wear_per_kwh, wear) * self.frame.resolution.unit_kwh
        log.vary_hardware(cars, hardware)
        types["departure"], types["required"] = sessions["departure"], soc + sessions["units"]
        types["cost"] = costs.points[(cost * costs.size).astype(np.int64)]
        told = zip(sessions["told_departure"].tolist(), sessions["told_units"].tolist(), soc.tolist(), strict=True)
        statements = {
            number: Statement(None if leaves == NOT_STATED else leaves, None if units == NOT_STATED else charge + units)
            for number, (leaves, units, charge) in enumerate(told)
            if (leaves, units) != (NOT_STATED, NOT_STATED)
        }
        return Arrivals(cars, TrueTypes(types), statements)

    def on_weekdays_of(self, period: Period, other: Period, cars: Cars, types: TrueTypes) -> tuple[Cars, TrueTypes]:
        """The cars of another month, whose whole weeks are laid end to end over this one so that weekdays match."""
        weeks, slots = max(1, len(other.dates) // 7), self.frame.resolution.slots
        rows = np.flatnonzero(cars["arrival"] < slots(7 * 24 * weeks))
        firsts = range(-((period.date - other.date).days % 7), len(period.dates), 7 * weeks)
        shifts = np.repeat([nearest(24 * first / self.frame.resolution.slot_hours) for first in firsts], len(rows))
        cars, types = Cars(np.tile(cars[rows], len(firsts))), TrueTypes(np.tile(types[rows], len(firsts)))
        for times in (cars["arrival"], cars["latest_departure"], types["departure"]):
            times += shifts
        inside = (cars["arrival"] >= 0) & (cars["arrival"] < slots(24 * len(period.dates)))
        return Cars(cars[inside]), TrueTypes(types[inside])

    @property
    def most_cars(self) -> int:
        """The number of sessions on the fullest day."""
        return max(len(period.sessions) for period in self.periods)

    def has_stated(self, what: str) -> bool:
        """Whether any driver stated a `departure`, or an `energy`."""
        field = "told_departure" if what == "departure" else "told_units"
        return any((period.sessions[field] != NOT_STATED).any() for period in self.periods)

    def _chosen_dates(self, table: pd.DataFrame) -> tuple[datetime.date, datetime.date, pd.DataFrame, Floats]:
        """The first and last date to simulate, their sessions, and the energy of each other session."""
        log, zone, arrivals = self.log, self.timezone, seconds(table.arrival)
        begins, ends = local_date(arrivals[0], zone), local_date(arrivals[-1], zone)
        first, last = max(begins, log.first_date or begins), min(ends, log.last_date or ends)
        chosen = np.zeros(len(table), bool)
        if first <= last:
            chosen = (arrivals >= midnight(first, zone)) & (arrivals < midnight(last + datetime.timedelta(1), zone))
        if not chosen.any():
            raise InputError(
                f"{log.file}: no session arrives from {log.first_date or 'its start'} to {log.last_date or 'its end'}. "
                f"The log runs from {begins} to {ends}. Change `cars.first_date` or `cars.last_date`."
            )
        return first, last, table[chosen], table.energy_kwh.to_numpy()[~chosen]

    def _period(self, dates: list[datetime.date], start: int, end: int, rows: pd.DataFrame) -> Period | None:
        date, resolution, kwh = dates[0], self.frame.resolution, rows.energy_kwh.to_numpy()
        length, longest = resolution.slot_minutes * 60, resolution.slots(self.log.max_stay_hours)
        own_slots, price_date = nearest((end - start) / length), self._price_date(date)
        priced: Flags = np.ones(own_slots + longest, bool)
        if self.history:
            priced = ~np.isnan(self.history.per_unit(midnight(price_date, self.timezone), len(priced)))
        if len(rows) > limits.CARS_PER_DAY:
            raise InputError(
                f"{self.log.file}: {date} has {len(rows):,} sessions, over the limit of {limits.CARS_PER_DAY:,} a day. "
                "Pick one site with `where`, or lower `join_days`."
            )

        def slot_of(times: pd.Series) -> Ints:
            return nearest((seconds(times) - start) / length)

        arrival = slot_of(rows.arrival)
        kept = priced[arrival] & priced[:own_slots].any()
        self._note("dropped: no prices", kwh[~kept])
        if not priced[:own_slots].any():
            return None
        rows, kwh, arrival = rows[kept], kwh[kept], arrival[kept]
        gaps = np.r_[np.flatnonzero(~priced), len(priced)]
        priced_until = gaps[np.searchsorted(gaps, np.arange(len(priced)))]
        sessions, leaves = np.empty(len(rows), SESSION), np.maximum(slot_of(rows.departure), arrival + 1)
        sessions["arrival"] = arrival
        sessions["latest"] = np.minimum(arrival + longest, priced_until[arrival])
        sessions["departure"] = np.minimum(leaves, sessions["latest"])
        cut, by_length = leaves > sessions["latest"], sessions["latest"] == arrival + longest
        self._note("cut at max_stay_hours", np.zeros(np.sum(cut & by_length)))
        self._note("cut where the prices end", np.zeros(np.sum(cut & ~by_length)))
        sessions["units"] = self._units(kwh, sessions["departure"] - arrival)
        sessions["told_departure"] = sessions["told_units"] = NOT_STATED
        if "stated_departure" in rows:
            stated = rows.stated_departure.notna().to_numpy()
            sessions["told_departure"][stated] = slot_of(rows.stated_departure[stated]).clip(0)
        if "stated_energy_kwh" in rows:
            stated = rows.stated_energy_kwh.notna().to_numpy()
            sessions["told_units"][stated] = nearest(
                rows.stated_energy_kwh.to_numpy()[stated] / resolution.unit_kwh
            ).clip(0)
        if not priced[:own_slots].all():
            edges = pairwise([*((midnight(one, self.timezone) - start) // length for one in dates), own_slots])
            dates = [one for one, edge in zip(dates, edges, strict=True) if priced[slice(*edge)].any()]
        return Period(date, price_date, int(np.flatnonzero(priced)[-1]) + 1, sessions, priced_until, dates)

    def _units(self, kwh: Floats, stays: Ints) -> Ints:
        unit = self.frame.resolution.unit_kwh
        units = nearest(kwh / unit)
        self._note("rounded to no energy", kwh[units == 0])
        rest = kwh - units * unit
        self._note(ROUNDED_DOWN, rest[(units > 0) & (rest > TOLERANCE)])
        self._note(ROUNDED_UP, rest[rest < -TOLERANCE])
        for cause, most in (("capped by the battery", self.battery), ("capped by the charger", self.rate * stays)):
            self._note(cause, ((units - most) * unit)[units > most])
            units = np.minimum(units, most)
        return units

    def _price_date(self, date: datetime.date) -> datetime.date:
        if not self.history or self.history.series.pairing == "date":
            return date
        first = self.history.first_usable_date
        dates = (self.history.last_date - first).days + 1
        if dates < 7:
            raise InputError(
                f"{self.history.series.file}: `pairing: weekday` needs 7 usable days of prices, not {max(dates, 0)}."
            )
        # The last dates are left for stays that run on, where the file is long enough.
        run_on = self.log.most_dates - 1 + int(np.ceil(self.log.max_stay_hours / 24))
        return first + datetime.timedelta((date - first).days % (7 * max(1, (dates - run_on) // 7)))

    def _note(self, cause: str, kwh: Floats) -> None:
        if len(kwh):
            self._sessions_changed[cause] += len(kwh)
            self._kwh_lost[cause] = self._kwh_lost.get(cause, 0.0) + float(kwh.sum())

    def _account(self, logged: int, logged_kwh: float, last: datetime.date, left_out: Floats) -> Reading:
        kept = sum(len(period.sessions) for period in self.periods)
        kwh = self.frame.resolution.unit_kwh * sum(int(period.sessions["units"].sum()) for period in self.periods)
        changes = {
            cause: f"{count:,} of {logged:,} sessions"
            + (f", {in_kwh(abs(lost))}{' added' * (lost < 0)}" if (lost := self._kwh_lost[cause]) else "")
            for cause, count in self._sessions_changed.items()
        }
        first, final = self.periods[0], self.periods[-1]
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
            **({STAYING_ON: f"{self._staying_on:,} of {kept:,} sessions"} if self._staying_on else {}),
        }
        # Rounding up and down mostly cancel, so only what is left of them counts.
        losses = {cause: lost for cause, lost in self._kwh_lost.items() if cause not in (ROUNDED_DOWN, ROUNDED_UP)}
        share = max(sum(losses.values()), abs(logged_kwh - kwh)) / logged_kwh
        causes = "; ".join(f"{cause}: {changes[cause]}" for cause, lost in losses.items() if lost)
        warning = (
            f"{self.log.file.name}: {share:.0%} of the energy was dropped, capped or lost in rounding "
            f"({causes or 'rounding to whole units'}). Check the prices' dates, charger_kw, battery_kwh and unit_kwh."
        )
        return Reading(facts, (warning,) * (share > NOTABLE_SHARE) + self._short_last_day(last) + self._reused_prices())

    def _reused_prices(self) -> tuple[str, ...]:
        count, priced = len(self.periods), len({period.price_date for period in self.periods})
        warning = (
            f"{self.log.file.name}: its {count:,} days share the prices of only {priced:,}. Intervals take days as "
            "independent, so they are too narrow. A longer price file cures that."
        )
        return (warning,) * (count > MOST_USES_OF_A_PRICE * priced)

    def _short_last_day(self, last: datetime.date) -> tuple[str, ...]:
        """A last day of fewer dates than the others pulls every mean down, but for months, whose means go by date."""
        joined, count = self.log.most_dates, len(self.periods)
        dates = (last - self.periods[-1].date).days + 1
        warning = (
            f"{self.log.file.name}: the last day joins only {dates} of {joined} dates, and would count as a whole one "
            f"in every mean. `days: {count - 1}` leaves it out."
        )
        return (warning,) * (count > 1 and not self.log.by_month and joined - dates > NOTABLE_SHARE * joined * count)


def _no_overlap(log: Log, first: datetime.date, last: datetime.date, history: PriceHistory) -> str:
    training = f", of which the first {TRAINING_DAYS} days only train" if history.series.forecast == "markov" else ""
    return (
        f"No session has prices: {log.file} runs from {first} to {last}, and {history.series.file} from "
        f"{history.first_date} to {history.last_date}{training}. Use prices of the log's period, or set "
        "`prices.pairing: weekday` to pair them by weekday and time of day."
    )
