"""What each day adds to a calendar month: its dates and its peaks. The demand charge is worked out from these."""

from collections.abc import Sequence

import numpy as np

from v2g_abm.simulation.outcome import Outcome
from v2g_abm.simulation.tables import Columns
from v2g_abm.sources.days import Days
from v2g_abm.sources.months import months_of

MONTH_PARTS = "month_parts"


def month_parts(source: Days, outcomes: Sequence[Outcome]) -> Columns:
    """A row for each day and each month that its slots reach."""
    rows, first = list[tuple[int, ...]](), 0
    for one in outcomes:
        streams = one.day.streams
        for slot, *part in months_of(source, streams.day, one.day.slots):
            rows.append((first + slot, streams.replication, streams.day, *part))
        first += one.day.slots
    starts, *columns = np.array(rows).T
    base = np.concatenate([one.day.base for one in outcomes])
    net = np.concatenate([one.slots["drawn"] - one.slots["supplied"] for one in outcomes])
    kw = 1 / source.frame.resolution.units_per_slot(1)
    return dict(zip(("replication", "day", "month", "dates", "month_dates"), columns, strict=True)) | {
        "peak_kw": np.maximum.reduceat(base + net, starts) * kw,
        "base_peak_kw": np.maximum.reduceat(base, starts) * kw,
    }
