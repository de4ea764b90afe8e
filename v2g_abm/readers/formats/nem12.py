"""NEM12, the format of Australian meters: a line 200 for each channel, then a line 300 for each of its dates."""

import csv
import re

import numpy as np
import pandas as pd

from v2g_abm.base.errors import InputError
from v2g_abm.readers import limits
from v2g_abm.readers.formats.grid import Grid, cell_text
from v2g_abm.readers.units import KWH_IN, energy_unit

NEM12 = re.compile(rb'(?mi)\A\s*"?100"?,"?NEM12|^"?200"?,.*\n"?300"?,"?\d{8}"?,')
# By the first letter of a channel: taken from the grid, or sent to it. Other channels hold reactive energy.
_SIGNS = {"E": 1, "B": -1}
_NO_READING = "N"
# The kWh in each interval of a date, by meter, date, minutes in an interval, and channel.
Days = dict[tuple[str, pd.Timestamp, int], dict[str, np.ndarray]]


def read_nem12(data: bytes) -> Grid:
    """A row for each interval, with the kWh of each channel, and their net import."""
    days = _days(data.decode().split("\n"))
    if not days:
        raise InputError("it is a NEM12 file without readings of energy. Export one with a channel E1 or B1.")
    limits.check_shape(sum(1440 // minutes for _, _, minutes in days), 1)
    parts = []
    for (meter, date, minutes), channels in days.items():
        edges = pd.date_range(date, periods=1440 // minutes + 1, freq=f"{minutes}min")
        net = sum(_SIGNS[channel[0]] * kwh for channel, kwh in channels.items())
        columns = {"NMI": meter, "start": edges[:-1], "end": edges[1:], "net import (kWh)": np.round(net, 9)}
        parts.append(pd.DataFrame(columns | {f"{channel} (kWh)": kwh for channel, kwh in channels.items()}))
    cells = pd.concat(parts).map(cell_text).astype("str")
    return Grid(cells.set_axis(pd.RangeIndex(1, len(cells) + 1)), "NEM12", "interval", named=True)


def _days(lines: list[str]) -> Days:
    days: Days = {}
    channel = ""
    kwh = np.empty(0)
    for number, line in enumerate(lines, 1):
        try:
            kind, *fields = next(csv.reader([line])) or [""]
            if kind == "200":
                meter = fields[0]
                channel = fields[3].upper()
                kwh_in_unit = KWH_IN[energy_unit(fields[6].lower()) or ""] if channel[:1] in _SIGNS else 0
                minutes = int(fields[7])
            elif kind == "300" and channel[:1] in _SIGNS:
                count = 1440 // minutes
                kwh = kwh_in_unit * np.array([float(cell or "nan") for cell in fields[1 : count + 1]])
                quality = fields[count + 1]
                if not quality[:1].isalpha():
                    raise ValueError
                if quality == _NO_READING:
                    kwh[:] = np.nan
                # A date that comes again has been revised.
                days.setdefault((meter, pd.to_datetime(fields[0], format="%Y%m%d"), minutes), {})[channel] = kwh
            elif kind == "400" and channel[:1] in _SIGNS and fields[2] == _NO_READING:
                kwh[int(fields[0]) - 1 : int(fields[1])] = np.nan
        except (ValueError, LookupError, ZeroDivisionError, csv.Error):
            raise InputError(f"it is a NEM12 file, and line {number} breaks that format. Download it again.") from None
    return days
