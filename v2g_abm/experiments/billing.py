"""The demand charge. It needs whole months, so it is added when a point's days are put together."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from v2g_abm.experiments.statistics import column
from v2g_abm.world.numbers import Floats, Ints


class Billing(NamedTuple):
    """A point's table `months`, and for each row of its `days` the demand charge and the month in which it starts."""

    months: pa.Table
    charges: Floats
    first_months: Ints
    per_kw: float

    @classmethod
    def of(cls, parts: pa.Table, per_kw: float) -> "Billing":
        """From all of a point's month parts, in order of replication and day."""
        replication, day, month, dates = (column(parts, name) for name in ("replication", "day", "month", "dates"))
        keys = replication * 2**32 + (month - month.min())
        billed, firsts = np.unique(keys[dates > 0], return_index=True)
        firsts = np.flatnonzero(dates > 0)[firsts]
        # Slots in a month of which the run has no date count in the month before, or else in the first.
        place = np.maximum(np.searchsorted(billed, keys, "right") - 1, np.searchsorted(billed, replication * 2**32))
        peaks = np.zeros((2, len(billed)))
        for highest, name in zip(peaks, ("peak_kw", "base_peak_kw"), strict=True):
            np.maximum.at(highest, place, column(parts, name))
        covered, length = np.bincount(place, dates).astype(np.int64), column(parts, "month_dates")[firsts]
        for_a_date = per_kw * (peaks[0] - peaks[1]) / length
        months = {
            "replication": replication[firsts],
            "month": _names(month[firsts]),
            "dates": covered,
            "peak_kw": peaks[0],
            "base_peak_kw": peaks[1],
            "demand_charge": for_a_date * covered,
            "base_demand_charge": per_kw * peaks[1] * covered / length,
        }
        starts = np.flatnonzero(np.r_[True, np.diff(replication * 2**32 + day) != 0])
        return cls(pa.table(months), np.add.reduceat(for_a_date[place] * dates, starts), month[starts], per_kw)

    def charged(self, pieces: Iterable[pa.Table]) -> Iterator[pa.Table]:
        """The pieces of `days`, with the demand charge as a column and taken from the utilities."""
        done = 0
        for days in pieces:
            rows = slice(done, done := done + len(days))
            days = days.append_column("demand_charge", pa.array(self.charges[rows]))
            if self.per_kw:
                days = days.append_column("month", _names(self.first_months[rows]))
                for name in ("welfare", "aggregator_utility"):
                    less = pa.array(column(days, name) - self.charges[rows])
                    days = days.set_column(days.column_names.index(name), name, less)
            yield days


def _names(months: Ints) -> Any:
    """Such as 2019-10."""
    return pa.array(months.astype("datetime64[M]").astype(str), pa.string())
