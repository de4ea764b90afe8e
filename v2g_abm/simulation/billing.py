"""A run's bills. Each day leaves its meter's registers, and months are billed when the days are put together."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from v2g_abm.simulation.handover import Handover
from v2g_abm.simulation.outcome import Outcome
from v2g_abm.sources.meter import Meter
from v2g_abm.sources.months import months_of
from v2g_abm.world.bill import MONTHS, Items, Month, Peaks, Rates, Readings, bill, combining, demand_peaks, registers
from v2g_abm.world.numbers import Floats, Ints

Columns = dict[str, Any]
# What a ratchet looks back on, given the replication and the first month that is billed.
PeaksBefore = Callable[[int, int], Peaks]

MONTH_PARTS = "month_parts"
YEAR_DATES = 365
# The columns of the site with its cars, and without them, start with these.
WITH_CARS = "bill_"
WITHOUT_CARS = "base_"


def month_parts(meter: Meter, outcomes: Sequence[Outcome]) -> Columns:
    """A row for each day and each month that its slots reach, with the registers with cars and without."""
    rows = []
    readings = []
    own = []
    first = 0
    for one in outcomes:
        streams = one.day.streams
        slots = one.slots
        for slot, *part in months_of(meter.source, streams.day, len(slots)):
            rows.append((first + slot, streams.replication, streams.day, *part))
        readings.append(meter.readings(streams.day, slots["base"], slots["buy"], slots["sell"]))
        own.append(np.arange(len(slots)) < (meter.source.own_slots(streams.day) if slots["base"].any() else 0))
        first += len(slots)
    starts, replication, day, month, dates, month_dates = map(np.array, zip(*rows, strict=True))
    base = Readings(*(np.concatenate(column, axis=-1) for column in zip(*readings, strict=True)))
    net = np.concatenate([one.slots["drawn"] - one.slots["supplied"] for one in outcomes])

    def read(flow: Floats) -> dict[str, Floats]:
        return registers(base._replace(flow=flow), starts, meter.export_limit, meter.resolution)

    # Where days overlap, the base's energy is billed to one of them.
    twice = read(np.where(np.concatenate(own), 0.0, base.flow))
    columns = {"replication": replication, "day": day, "month": month}
    columns |= {"dates": dates.astype(np.float64), "month_dates": month_dates}
    for side, flow in ((WITH_CARS, base.flow + net), (WITHOUT_CARS, base.flow)):
        for name, values in read(flow).items():
            columns[side + name] = values - twice[name] if combining(name) is np.add else values
    return columns


class Billing(NamedTuple):
    """A point's table `months`, and for each row of its `days` what is settled by the month."""

    months: pa.Table
    # What the cars add to the demand charges, and to what tiers of energy and a minimum bill cost.
    charges: Floats
    tiers: Floats
    first_months: Ints

    @classmethod
    def of(cls, parts: pa.Table, rates: Rates, before: Mapping[str, PeaksBefore] | None = None) -> "Billing":
        """From all of a point's month parts, in order of replication and day, and any earlier peaks of each side."""
        before = before or {}
        held = {name: parts[name].to_numpy() for name in parts.column_names}
        replication = held["replication"]
        dates = held["dates"]
        keys = replication * 2**32 + (held["month"] - held["month"].min())
        billed, firsts = np.unique(keys[dates > 0], return_index=True)
        firsts = np.flatnonzero(dates > 0)[firsts]
        # Slots in a month of which the run has no date count in the month before, or else in the first.
        place = np.maximum(np.searchsorted(billed, keys, "right") - 1, np.searchsorted(billed, replication * 2**32))
        covered = np.bincount(place, dates)
        months = list(map(Month, held["month"][firsts].tolist(), covered.tolist(), held["month_dates"][firsts]))
        cars = _combined(held, WITH_CARS, place)
        base = _combined(held, WITHOUT_CARS, place)
        table = {"replication": replication[firsts]} | _bills(
            months, cars, rates, replication[firsts], before.get(WITH_CARS)
        )
        without = _bills(months, base, rates, replication[firsts], before.get(WITHOUT_CARS))
        table["base_peak_kw"] = without["peak_kw"]
        table |= {WITHOUT_CARS + item: without[WITH_CARS + item] for item in Items._fields}
        table["base_bill"] = without["bill"]
        table["demand_charge"] = table["bill_demand_charge"] - table["base_demand_charge"]
        tiers = (table["bill_energy"] - cars["energy"]) - (table["base_energy"] - base["energy"])
        tiers += table["bill_fixed_charge"] - table["base_fixed_charge"]
        starts = np.flatnonzero(np.r_[True, np.diff(replication * 2**32 + held["day"]) != 0])

        def by_day(by_month: Floats) -> Floats:
            return np.add.reduceat((by_month / covered)[place] * dates, starts)

        return cls(pa.table(table), by_day(table["demand_charge"]), by_day(tiers), held["month"][starts])

    def charged(self, pieces: Iterable[pa.Table], name_months: bool) -> Iterator[pa.Table]:
        """The pieces of `days`, with the demand charge as a column, and all that is settled by the month taken off."""
        done = 0
        for days in pieces:
            rows = slice(done, done + len(days))
            done = rows.stop
            days = days.append_column("demand_charge", pa.array(self.charges[rows]))
            if name_months:
                days = days.append_column("month", _names(self.first_months[rows]))
            both = self.tiers[rows] + self.charges[rows]
            for name, less in (("trade", self.tiers[rows]), ("welfare", both), ("aggregator_utility", both)):
                days = days.set_column(days.column_names.index(name), name, pa.array(days[name].to_numpy() - less))
            yield days


def settled_alone(meter: Meter, outcome: Outcome, taken: Handover) -> tuple[float, float]:
    """What the cars add to the demand charges and to the tiers in these slots of one day, given the peaks before."""
    if not len(outcome.slots):
        return 0.0, 0.0
    before = {WITH_CARS: lambda *_: taken.peaks, WITHOUT_CARS: lambda *_: taken.base_peaks}
    billing = Billing.of(pa.table(month_parts(meter, [outcome])), meter.rates, before)
    return billing.charges.item(), billing.tiers.item()


def like_year_before(parts: pa.Table, side: str, rates: Rates) -> PeaksBefore:
    """One side's peaks in a year that went as these month parts did. They may be those of several runs."""
    peaks: dict[tuple[int, int], tuple[float, ...]] = {}
    for row in parts.to_pylist():
        key = row["replication"], row["month"] % MONTHS
        own = demand_peaks({name.removeprefix(side): value for name, value in row.items()}, rates)
        peaks[key] = tuple(map(max, own, peaks.get(key, own)))

    def before(replication: int, first: int) -> Peaks:
        keys = {month: (replication, month % MONTHS) for month in range(first - MONTHS, first)}
        return {month: peaks[key] for month, key in keys.items() if key in peaks}

    return before


def bill_readings(
    meter: Meter, instants: Ints, flow: Floats, buy: Floats, sell: Floats, before: PeaksBefore | None = None
) -> pa.Table:
    """The bill of each month for any slots, in order of their starts in UTC seconds. Energy is in units."""
    starts, months = meter.months_at(instants)
    read = registers(meter.readings_at(instants, flow, buy, sell), starts, meter.export_limit, meter.resolution)
    return pa.table(_bills(months, read, meter.rates, np.zeros(len(months), np.int64), before))


def _combined(parts: Columns, side: str, place: Ints) -> dict[str, Floats]:
    """One side's registers by month."""
    combined = {}
    for column, values in parts.items():
        if column.startswith(side):
            name = column.removeprefix(side)
            combined[name] = np.zeros(place.max() + 1)
            combining(name).at(combined[name], place, values)
    return combined


def _bills(
    months: Sequence[Month], read: Mapping[str, Floats], rates: Rates, replications: Ints, before: PeaksBefore | None
) -> Columns:
    """A row for each month. A ratchet looks back within a replication."""
    peaks: dict[int, dict[int, tuple[float, ...]]] = {}
    bills = []
    for row, month in enumerate(months):
        own = {name: float(values[row]) for name, values in read.items()}
        replication = int(replications[row])
        earlier = peaks.setdefault(replication, dict(before(replication, month.number)) if before else {})
        bills.append(bill(month, own, rates, earlier))
        earlier[month.number] = demand_peaks(own, rates)
    return {
        "month": _names(np.array([month.number for month in months])),
        "dates": np.array([month.dates for month in months]),
        "share": np.array([month.share for month in months]),
        **{name: read[name] for name in ("import_kwh", "export_kwh", "curtailed_kwh", "peak_kw")},
        **{WITH_CARS + item: amounts for item, amounts in zip(Items._fields, np.array(bills).T, strict=True)},
        "bill": np.sum(bills, axis=1),
    }


def _names(months: Ints) -> Any:
    """Such as 2019-10."""
    return pa.array(months.astype("datetime64[M]").astype(str), pa.string())
