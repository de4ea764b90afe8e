"""What varies between the points of a study."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

TITLES = {
    "variant": "Variant",
    "group": "Drivers",
    "check": "Lie",
    "day": "Day",
    "mechanism.scheduler": "Scheduler",
    "mechanism.payment": "Payment rule",
    "cars.per_day": "Cars per day",
    "cars.max_stay": "Longest stay (slots)",
    "prices.persistence": "Price persistence",
    "prices.sell_ratio": "Sell ratio",
    "site.import_kw": "Import limit (kW)",
    "site.export_kw": "Export limit (kW)",
    "tariff.per_kwh": "Fee per kWh",
    "tariff.per_hour": "Fee per hour",
}
FEWEST_ON_A_LINE = 3


class Axis(NamedTuple):
    key: str
    values: tuple[Any, ...]

    @classmethod
    def of(cls, frame: pd.DataFrame, key: str) -> "Axis":
        return cls(key, tuple(frame[key].unique().tolist()))

    @property
    def shared_group(self) -> str | None:
        """The group of drivers whose share this is, if it is one."""
        is_share = self.key.startswith("drivers.") and self.key.endswith(".share")
        return self.key.removeprefix("drivers.").removesuffix(".share") if is_share else None

    @property
    def title(self) -> str:
        return f"Share of {self.shared_group}" if self.shared_group else TITLES.get(self.key, self.key)

    @property
    def numeric(self) -> bool:
        """Whether a line may join its values."""
        numbers = all(type(value) in (int, float) and math.isfinite(value) for value in self.values)
        return numbers and len(self.values) >= FEWEST_ON_A_LINE

    def within(self, frame: pd.DataFrame) -> "Axis":
        present = set(frame[self.key])
        return self._replace(values=tuple(value for value in self.values if value in present))

    def phrase(self, value: Any) -> str:
        """A value that can be understood away from the axis' title."""
        return value if isinstance(value, str) else f"{self.key.split('.', 1)[-1]}={value_text(value)}"


def value_text(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def place_name(axes: Iterable[Axis], row: Any) -> str:
    return ", ".join(axis.phrase(row[axis.key]) for axis in axes)


def noun_of(axes: Iterable[Axis]) -> str:
    """What goes before a name such as `none`, which alone would puzzle."""
    keys = [axis.key for axis in axes]
    return f"{keys[0].removeprefix('mechanism.')} " if keys in (["mechanism.payment"], ["mechanism.scheduler"]) else ""
