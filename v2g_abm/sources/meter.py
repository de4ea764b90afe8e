"""The site's meter: it puts slots on the tariff's clock, for the bill and for schedulers that plan for it."""

import calendar
import math
from functools import cached_property
from itertools import accumulate

import numpy as np

from v2g_abm.mechanism.site import DemandCharge
from v2g_abm.readers.units import DAY_SECONDS
from v2g_abm.sources.days import Days
from v2g_abm.sources.local_time import wall_clock
from v2g_abm.sources.months import MonthPart, months_of
from v2g_abm.sources.site import Site
from v2g_abm.sources.windows import TariffClock, mean_prices
from v2g_abm.world.bill import MONTHS, Month, Peaks, Readings, Tiers, ratchet_kw
from v2g_abm.world.numbers import Flags, Floats, Ints

MEAN_MONTH = 365 / MONTHS


class Meter:
    """A site's whole tariff, and the days that it is applied to."""

    def __init__(self, source: Days, site: Site) -> None:
        self.source = source
        self.resolution = source.frame.resolution
        self.export_limit = self.resolution.units_per_slot(site.export_kw)
        self.sheet = site.with_demand_charges(source.sheet)
        self.rates = self.sheet.rates
        self._is_timed = any(self.sheet.demand_times) or bool(self.sheet.tier_times)

    def instants(self, day: int, slots: int) -> Ints:
        """When each of a day's slots starts, in UTC seconds."""
        return self.source.instants(day, slots)

    def sell(self, day: int, buy: Floats, sell: Floats) -> Floats:
        """What exports really earn, where schedulers were told no more than the buy price."""
        if not self.feed_in_above_buy:
            return sell
        return np.where(sell >= buy, np.maximum(sell, self.feed_in(day, len(buy))), sell)

    def feed_in(self, day: int, slots: int) -> Floats:
        """The stated price of a unit exported in each slot."""
        return mean_prices(self.sheet.feed_in, self.source.clock(self.instants(day, slots))) * self.resolution.unit_kwh

    def surcharge(self, day: int, slots: int, units_a_date: float) -> Floats:
        """What tiers add to the price of one more unit in each slot, at a site that imports so much."""
        kwh = units_a_date * self.resolution.unit_kwh
        extras = [one.extra.price_at(kwh if one.daily else kwh * MEAN_MONTH) for one in self.rates.energy_tiers]
        return np.array(extras) @ self._hours_of_day(day, slots)[1] * self.resolution.unit_kwh

    def readings(self, day: int, flow: Floats, buy: Floats, sell: Floats) -> Readings:
        """A day's slots, from the prices that its scheduler was told."""
        return Readings(flow, buy, self.sell(day, buy, sell), *self._hours_of_day(day, len(flow)))

    def readings_at(self, instants: Ints, flow: Floats, buy: Floats, sell: Floats) -> Readings:
        """The slots that start at these UTC seconds, from their real prices."""
        return Readings(flow, buy, sell, *self._hours(self.source.clock(instants)))

    def months_at(self, instants: Ints) -> tuple[Ints, list[Month]]:
        """The calendar months of slots in order of time, and the first slot of each."""
        walls = wall_clock(instants, self.source.timezone)
        ends = wall_clock(instants + 60 * self.resolution.slot_minutes, self.source.timezone)
        numbers, starts = np.unique(walls.astype("datetime64[s]").astype("datetime64[M]"), return_index=True)
        dates = np.add.reduceat(ends - walls, starts) / DAY_SECONDS
        lengths = [calendar.monthrange(first.year, first.month)[1] for first in numbers.tolist()]
        return starts, list(map(Month, numbers.astype(np.int64).tolist(), dates.tolist(), lengths))

    def peaks_after(self, day: int, flow: Floats, peaks: Peaks) -> Peaks:
        """The peaks that still matter after these slots of a day, given those before it."""
        if not self.rates.demand or not len(flow):
            return peaks
        kw = self._hours_of_day(day, len(flow))[0] * flow / self.resolution.units_per_slot(1)
        after = dict(peaks)
        for part, stop in self._billed_parts(day, len(flow)):
            highest = kw[:, part.first_slot : stop].max(axis=1, initial=0.0)
            after[part.month] = tuple(np.maximum(highest, after.get(part.month, 0.0)).tolist())
        oldest = max(after) - max(rate.lookback for rate in self.rates.demand)
        return {month: highest for month, highest in after.items() if month >= oldest}

    def demand_charges(self, day: int, slots: int, peaks: Peaks) -> tuple[DemandCharge, ...]:
        """What a scheduler is told. A month's charges are in proportion to the day's dates in it, or to a log's."""
        if not self.rates.demand:
            return ()
        hours = self._hours_of_day(day, slots)[0]
        per_kw = self.resolution.units_per_slot(1)
        charges = []
        for part, stop in self._billed_parts(day, slots):
            for place, rate in enumerate(self.rates.demand):
                window = hours[place, part.first_slot : stop]
                so_far = peaks[part.month][place] if part.month in peaks else 0.0
                paid = max(so_far, ratchet_kw(self.rates, place, part.month, peaks))
                charges += [
                    DemandCharge(
                        first=part.first_slot,
                        stop=stop,
                        per_unit=price / per_kw * part.dates / part.month_dates,
                        paid=max(paid, bottom) * per_kw,
                        window=None if window.all() else window,
                        ratchet=rate.ratchet[part.month % MONTHS],
                        place=place,
                        month=part.month,
                    )
                    for bottom, price in _rising_steps(rate.tiers[part.month % MONTHS])
                    if window.any()
                ]
        return tuple(charges)

    def seasons(self) -> list[list[int]]:
        """The months, from 1 for January, in groups that have the same prices, fees, tiers and demand charges."""
        sheet = self.sheet
        clock = TariffClock.of_every_minute()
        columns: list[Floats | Flags] = [
            mean_prices(periods, clock) for periods in (sheet.energy, sheet.fees, sheet.feed_in)
        ]
        columns += [times.fits(clock)[:, 0] for times in (*sheet.demand_times, *sheet.tier_times) if times]
        groups: dict[tuple[object, ...], list[int]] = {}
        for month in range(MONTHS):
            timed = (column[clock.month[:, 0] == month].tobytes() for column in columns)
            groups.setdefault((*timed, *(rate.tiers[month] for rate in self.rates.demand)), []).append(month + 1)
        return list(groups.values())

    @cached_property
    def feed_in_above_buy(self) -> bool:
        """Whether exports may at some time earn more than imports cost."""
        if not self.sheet.feed_in:
            return False
        clock = TariffClock.of_every_minute()
        history = self.source.history
        lowest = history.per_kwh.min() if history else mean_prices(self.sheet.energy, clock)
        buy = lowest + self.source.prices.flat_fee + mean_prices(self.sheet.fees, clock)
        return bool((mean_prices(self.sheet.feed_in, clock) > buy).any())

    @cached_property
    def is_planned_exactly(self) -> bool:
        """Whether the prices and the demand charges that schedulers are told make up the real bill."""
        rates = self.rates
        tiers = [tiers for rate in rates.demand for tiers in rate.tiers]
        falling = any(list(one.prices) != sorted(one.prices) or one.prices[0] < 0 for one in tiers)
        minimum = math.isfinite(rates.minimum_per_month)
        return not (falling or minimum or rates.energy_tiers)

    def _billed_parts(self, day: int, slots: int) -> list[tuple[MonthPart, int]]:
        """Each with the slot after its last. Slots in a month in which the day has no date count in the one before."""
        first, *later = months_of(self.source, day, slots, planned=True)
        parts = [first, *(part for part in later if part.dates)]
        return list(zip(parts, [*(part.first_slot for part in parts[1:]), slots], strict=True))

    def _hours_of_day(self, day: int, slots: int) -> tuple[Flags, Floats]:
        if self._is_timed:
            return self._hours(self.source.clock(self.instants(day, slots)))
        return np.ones((len(self.rates.demand), slots), bool), np.empty((0, slots))

    def _hours(self, clock: TariffClock) -> tuple[Flags, Floats]:
        """A slot counts for a demand charge if any minute of it does."""
        demand = np.ones((len(self.sheet.demand_times), len(clock.second)), bool)
        for place, times in enumerate(self.sheet.demand_times):
            if times:
                demand[place] = times.fits(clock).any(axis=1)
        tiers = [times.fits(clock).mean(axis=1) for times in self.sheet.tier_times]
        return demand, np.reshape(tiers, (len(tiers), len(clock.second)))


def _rising_steps(tiers: Tiers) -> list[tuple[float, float]]:
    """The kW at which the price rises, and by how much. A tier is planned at the lowest price from it on."""
    planned = [max(0.0, price) for price in accumulate(reversed(tiers.prices), min)][::-1]
    rises = np.diff(planned, prepend=0.0).tolist()
    return [(bottom, rise) for bottom, rise in zip((0.0, *tiers.tops), rises, strict=True) if rise > 0]
