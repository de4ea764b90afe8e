"""Latin hypercube and Sobol samples over the ranges of some keys."""

import math
from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from v2g_abm.base import limits
from v2g_abm.base.schema import Settings, Whole
from v2g_abm.world.numbers import Floats

# A sampled number is rounded to so many digits of its range's width, so that it can be typed into a config.
DIGITS = 6
# Above this a float no longer holds every whole number.
LARGEST_END = 2**53

Range = tuple[Any, Any]


class Sample(Settings):
    """Points that are spread evenly over the ranges of some keys."""

    kind: Literal["latin_hypercube", "sobol"] = Field(
        "latin_hypercube", description="`latin_hypercube`, or `sobol`, which adds the table `sensitivity`."
    )
    points: Whole = Field(
        64,
        ge=2,
        le=limits.SWEEP_POINTS,
        description="How many. For `sobol` the base size, a power of 2: k keys make (k + 2) times as many points.",
    )
    ranges: dict[str, Range] = Field(
        description="Dotted keys, each with `[lowest, highest]`. A key that takes whole numbers gets whole numbers."
    )

    @field_validator("ranges", mode="before")
    @classmethod
    def _check_ranges(cls, ranges: Any) -> Any:
        if not (isinstance(ranges, dict) and ranges):
            raise ValueError("give at least one key with its range, such as {prices.sell_ratio: [0, 1]}")
        for key, ends in ranges.items():
            pair = isinstance(ends, list | tuple) and len(ends) == 2
            if not (pair and all(type(end) in (int, float) and abs(end) < LARGEST_END for end in ends)):
                raise ValueError(f"{key} has {ends!r}; give a dotted key two finite numbers, as [lowest, highest]")
            if ends[0] >= ends[1]:
                raise ValueError(f"{key} goes from {ends[0]} to {ends[1]}; put a lower number first")
        return ranges

    @model_validator(mode="after")
    def _check_base_size(self) -> Self:
        if self.kind == "sobol" and self.points.bit_count() != 1:
            above = 2 ** self.points.bit_length()
            raise ValueError(f"sobol needs a power of 2 in `points`, not {self.points}; use {above // 2} or {above}")
        return self

    @property
    def size(self) -> int:
        """The number of rows that `draw` gives."""
        return self.points * (len(self.ranges) + 2 if self.kind == "sobol" else 1)

    def draw(self, seed: int, ranges: Mapping[str, Range]) -> dict[str, list[Any]]:
        """A column of values for each key, over its range in `ranges`. Whole ends give whole values."""
        # scipy.stats takes most of a second to import, which a study without a sample is spared.
        from scipy.stats import qmc

        count = len(ranges)
        rng = np.random.default_rng(seed)
        if self.kind == "sobol":
            shares = _saltelli_rows(qmc.Sobol(2 * count, rng=rng).random(self.points))
        else:
            shares = qmc.LatinHypercube(count, rng=rng).random(self.points)
        return {key: _scaled(column, *ends) for (key, ends), column in zip(ranges.items(), shares.T, strict=True)}


def _saltelli_rows(base: Floats) -> Floats:
    """For each base row: A, B, and then A with each key in turn from B. A doubled sample so begins with the old one."""
    (a, b) = np.split(base[:, None, :], 2, axis=2)
    count = base.shape[1] // 2
    return np.hstack([a, b, np.where(np.eye(count, dtype=bool), b, a)]).reshape(-1, count)


def _scaled(shares: Floats, low: Any, high: Any) -> list[Any]:
    if type(low) is int and type(high) is int:
        return np.minimum(low + (shares * (high - low + 1)).astype(np.int64), high).tolist()
    decimals = DIGITS - math.ceil(math.log10(high - low))
    return [min(max(round(value, decimals), low), high) for value in (low + shares * (high - low)).tolist()]
