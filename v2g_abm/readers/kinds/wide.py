"""Series with a row for each day, and a column for each hour or period."""

import re

import pandas as pd

from v2g_abm.readers import limits, words
from v2g_abm.readers.cells import Kind, kind_of
from v2g_abm.readers.table.table import FileTable
from v2g_abm.readers.times.time_columns import best_fits

_FEWEST_COLUMNS = 23
_MOST_HOURS = 25
# "7", "H07", "Hour 3B Q2" and "SP48", once normalised.
_COUNTER = re.compile(r"(?:[a-z]+ ?){0,2}?(?P<number>\d{1,3})(?: ?[abhx])?(?: q ?(?P<quarter>[1-4]))?")
# For each column of values, the cells that give its time of day once it is a row.
Times = dict[str, dict[str, str]]


def stack_time_columns(table: FileTable, noun: str) -> None:
    """Give each value a row of its own, in a column called `noun`."""
    labels = {name: label[0] for name, label in table.aliases.items() if label}
    times = max(_clocks(labels), _counters(labels), key=len)
    if len(times) < _FEWEST_COLUMNS or best_fits(table.of_kind(Kind.STAMP, Kind.RANGE), [""], words.BOOKKEEPING):
        return
    others = [name for name in table.names if name not in times and table.kind(name) is not Kind.NUMBER]
    limits.check_shape(len(table.cells) * len(times), len(others) + 2)
    parts = [table.cells[others].assign(**time, **{noun: table.text(name)}) for name, time in times.items()]
    stacked = pd.concat(parts).sort_index(kind="stable").fillna("")
    # The columns for the hour that a clock change adds are empty on all other days.
    table.replace_cells(stacked[stacked[noun] != ""])
    table.findings.facts["layout"] = f"a row for each day, with {len(times)} columns of {noun}s"


def _clocks(labels: dict[str, str]) -> Times:
    clocks = {name: label for name, label in labels.items() if kind_of(label) in (Kind.CLOCK, Kind.RANGE)}
    for name in list(clocks)[-1:]:
        clocks[name] = re.sub(r"^0?0:00(:00)?$", "24:00", clocks[name])
    return {name: {"time": clock} for name, clock in clocks.items()}


def _counters(labels: dict[str, str]) -> Times:
    matches = {name: _COUNTER.fullmatch(words.plain(label)) for name, label in labels.items()}
    # Numbered zones or nodes are no hours.
    found = {name: match for name, match in matches.items() if match and words.says(match.string, words.NUMBERED_TIME)}
    counted = "hour" if len({match["number"] for match in found.values()}) <= _MOST_HOURS else "period"
    return {
        name: {counted: match["number"]} | ({"quarter": match["quarter"]} if match["quarter"] else {})
        for name, match in found.items()
    }
