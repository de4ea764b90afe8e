"""The units in which results are shown: kWh for energy, and the period that a mean is given for."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from v2g_abm.config import Config
from v2g_abm.report.measures import ENERGIES
from v2g_abm.sources.files import Log


def with_kwh(frame: pd.DataFrame, configs: Sequence[Config], prefix: str = "") -> pd.DataFrame:
    """With each energy in kWh too, since points may differ in their unit."""
    unit_kwh = np.array([configs[point].unit_kwh for point in frame.point])
    added: dict[str, Any] = {
        f"{prefix}{name}_kwh{suffix}": frame[name + suffix] * unit_kwh
        for name in ENERGIES
        for suffix in ("", "_ci", "_diff", "_diff_ci")
        if name + suffix in frame
    }
    return frame.assign(**added)


def in_kwh(name: str) -> str:
    """The name of the column that `with_kwh` adds for an energy or its change. Other names stay."""
    energy = name.removesuffix("_diff")
    return name.replace(energy, f"{energy}_kwh") if energy in ENERGIES else name


class Period(NamedTuple):
    """A length of time, such as a day, a month or a period of 7 days."""

    noun: str
    days: int | None = None

    def __str__(self) -> str:
        return f"{self.days}-day {self.noun}" if self.days else self.noun


def period_played(configs: Sequence[Config]) -> Period:
    """What a row of `days` covers."""
    return _period(_lengths(configs))


def period_of_means(configs: Sequence[Config]) -> Period:
    """What a mean is given for. A log's dates may be joined, but its months are given by the date."""
    return _period({1 if length == "month" else length for length in _lengths(configs)})


def _lengths(configs: Sequence[Config]) -> set[Any]:
    return {config.cars.join_days if isinstance(config.cars, Log) else 1 for config in configs}


def _period(lengths: set[Any]) -> Period:
    length = lengths.pop() if len(lengths) == 1 else None
    if length == 1:
        return Period("day")
    return Period("month") if length == "month" else Period("period", length)
