"""The readers as users call them from Python."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, TypeVar

import pandas as pd
from pydantic import ValidationError

from v2g_abm.base.errors import DataWarning, InputError
from v2g_abm.readers.kinds.intervals import find_gaps
from v2g_abm.readers.kinds.power import load_power, refuse_gaps
from v2g_abm.readers.kinds.prices import load_prices
from v2g_abm.readers.kinds.sessions import load_sessions
from v2g_abm.readers.reading import Reading, naming_the_file
from v2g_abm.readers.settings import PowerFile, PriceFile, SessionFile, TableFile

Spec = TypeVar("Spec", bound=TableFile)


def read_sessions(
    path: str | PathLike[str], timezone: str | None = None, date_order: str | None = None, **keys: Any
) -> pd.DataFrame:
    """The usable sessions of a log, by arrival: `arrival`, `departure`, `energy_kwh`, and what drivers stated.

    `keys` are the other fields of `SessionFile`, such as `where` and `energy_column`. Anything doubtful is a
    `DataWarning`, and the result's `attrs` say what the file was read as.
    """
    log = load_sessions(_spec(SessionFile, file=path, timezone=timezone, date_order=date_order, **keys))
    _pass_on(log.reading, log.table)
    return log.table


def read_prices(
    path: str | PathLike[str],
    timezone: str | None = None,
    column: str | int | None = None,
    where: Mapping[str, Any] | None = None,
    unit: str | None = None,
    date_order: str | None = None,
    **keys: Any,
) -> pd.Series:
    """Prices per kWh, indexed by the zone-aware start of each interval.

    `keys` are the other fields of `PriceFile`, such as `time_column` and `stamps`. Anything doubtful is a
    `DataWarning`, and the result's `attrs` say what the file was read as.
    """
    named = {"timezone": timezone, "column": column, "where": where, "unit": unit, "date_order": date_order}
    series = load_prices(_spec(PriceFile, file=path, **named, **keys))
    prices = series.table.set_index("start").price_per_kwh
    _pass_on(series.reading, prices)
    return prices


def read_power(
    path: str | PathLike[str],
    timezone: str | None = None,
    column: str | int | Sequence[str | int] | None = None,
    year: int | None = None,
    unit: str | None = None,
    **keys: Any,
) -> pd.Series:
    """A building's load or solar output as mean kW, indexed by the start of each interval. A gap is an error.

    A file without years is a typical one, on standard time, and gets the dates of `year`. The index is naive if
    neither `timezone` nor the file gives a zone. `keys` are the other fields of `PowerFile`, such as `stamps`.
    """
    spec = _spec(PowerFile, file=path, timezone=timezone, column=column, year=year, unit=unit, **keys)
    series = load_power(spec)
    with naming_the_file(spec.file):
        refuse_gaps(find_gaps(series.table))
    power = series.table.set_index("start").kw
    _pass_on(series.reading, power)
    return power


def _spec(kind: type[Spec], /, **keys: Any) -> Spec:
    try:
        return kind(**keys)
    except ValidationError as error:
        fault = error.errors()[0]
        key = fault["loc"][0]
        if fault["type"] == "extra_forbidden":
            raise InputError(f"`{key}` is not an option. Choose from {', '.join(kind.model_fields)}.") from None
        raise InputError(f"`{key}` can't be {keys[str(key)]!r}: {fault['msg'].removeprefix('Value error, ')}") from None


def _pass_on(reading: Reading, result: pd.DataFrame | pd.Series) -> None:
    result.attrs.update(reading.facts)
    for message in reading.warnings:
        warnings.warn(message, DataWarning, stacklevel=3)
