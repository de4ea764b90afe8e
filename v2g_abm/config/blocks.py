"""The blocks of a config that are not parts themselves."""

import math
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from v2g_abm.base import limits
from v2g_abm.base.parts import AS_CONFIG, one_of
from v2g_abm.base.schema import AS_WHOLE, Number, Settings, Whole
from v2g_abm.behaviours import Behaviour
from v2g_abm.config.own_points import as_columns
from v2g_abm.config.samples import Sample
from v2g_abm.lies.expected import PARK_FUTURES, SOLO_FUTURES
from v2g_abm.lies.kinds import SEARCHES, VALUE, SearchOrAll
from v2g_abm.mechanism.payments import PaymentRule
from v2g_abm.mechanism.schedulers import Booking, Scheduler
from v2g_abm.world.numbers import TOLERANCE


def default_part(description: str) -> Any:
    """A key that takes its family's default kind if it is left out."""
    return Field(default_factory=dict, validate_default=True, description=description)


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _all_spelled_out(searches: tuple[str, ...]) -> tuple[str, ...]:
    return SEARCHES if "all" in searches else searches


def _usual_payment(mechanism: dict[str, Any]) -> Any:
    return "quoted" if isinstance(mechanism.get("scheduler"), Booking) else {}


class MechanismSettings(Settings):
    """The `mechanism` block: who schedules, and how drivers are paid."""

    scheduler: Annotated[Scheduler, one_of(Scheduler), AS_CONFIG] = default_part("Decides every action.")
    payment: Annotated[PaymentRule, one_of(PaymentRule), AS_CONFIG] = Field(
        default_factory=_usual_payment, validate_default=True, description="Pays drivers as they leave."
    )


class Group(Settings):
    """A share of the drivers, who all report in one way."""

    share: Number = Field(ge=0, le=1, description="The chance that a car belongs to this group.")
    behaviour: Annotated[Behaviour, one_of(Behaviour), AS_CONFIG] = default_part("How its drivers report.")


class SmallWorld(Settings):
    """The size of the world that an exhaustive audit enumerates."""

    slots: Whole | None = Field(None, ge=1, le=100, description="The length of its day: 5, or 3 with two cars.")
    battery: Annotated[int, Field(ge=1, le=limits.BATTERY_UNITS), AS_WHOLE] | None = Field(
        None, description="Its largest battery, in units: 3, or 2 with two cars."
    )
    cars: Whole | None = Field(
        None, ge=1, le=2, description="1 or 2. By default 2 where cars affect each other, or `dimensions` names `pair`."
    )
    costs: Whole | None = Field(
        None,
        ge=2,
        le=limits.COST_POINTS,
        description="With two cars, how many costs from `costs.min` to `costs.max`: 5, or 3 for plain Python. "
        "If the mechanism reads values, 3 or 2.",
    )
    values: Whole | None = Field(
        None,
        ge=2,
        le=limits.COST_POINTS,
        description="With two cars, how many values from `values.min` to `values.max`: 3.",
    )

    @property
    def size(self) -> tuple[int, int]:
        """The slots and the largest battery."""
        slots, battery = (3, 2) if self.cars == 2 else (5, 3)
        return self.slots or slots, self.battery or battery


class AuditSettings(Settings):
    """The `audit` block: which cars and lies are searched."""

    cars_per_day: Annotated[Whole, Field(ge=1)] | Literal["all"] = Field(
        5, description="How many cars of each day are searched, or `all`."
    )
    arrival_cars: Whole = Field(200, ge=0, description="How many of the searched cars also get an arrival gain.")
    futures: Whole | None = Field(
        None,
        ge=1,
        le=limits.FUTURES,
        description=f"Futures on which a report is chosen: {SOLO_FUTURES}, or {PARK_FUTURES} where cars affect each "
        "other. Five times as many score it. None are drawn where the expectation is exact.",
    )
    dimensions: Annotated[tuple[SearchOrAll, ...], BeforeValidator(_as_list), AfterValidator(_all_spelled_out)] = Field(
        SEARCHES,
        min_length=1,
        description="The kinds of lie to search, `implementable`, and with two cars `pair`; or `all`. "
        "Without `joint` and `replug` the search is far quicker, and the headline says what it covered.",
    )
    small_world: SmallWorld = Field(SmallWorld(), description="The world that `--exhaustive` enumerates.")

    @property
    def names_pair(self) -> bool:
        """Whether `pair` is asked for by name. As a part of `all` it is searched only where there are two cars."""
        return "pair" in self.dimensions and {*self.dimensions, VALUE} != set(SEARCHES)


class SweepSettings(Settings):
    """The `sweep` block: the points to run, and what to keep of them."""

    grid: dict[str, tuple[Any, ...]] = Field(
        {}, description="Dotted keys, each with a list of values or `{from, to, step}`. Every combination is run."
    )
    variants: dict[str, dict[str, Any]] = Field(
        {}, description="Named sets of dotted keys and values. Each is run with every combination of the grid."
    )
    sample: Sample | None = Field(None, description="Points drawn over ranges. Each is run with the grid and variants.")
    points: Annotated[dict[str, list[Any]] | None, BeforeValidator(as_columns)] = Field(
        None,
        description="Your own points, in place of a sample: a file or a DataFrame with a column for each dotted key.",
    )
    baseline: str | dict[str, Any] | None = Field(
        None, description="What paired differences are taken from: a variant's name, or values of the grid's keys."
    )
    keep: Annotated[tuple[Literal["cars", "slots", "trajectories"], ...], BeforeValidator(_as_list)] = Field(
        (), description="The tables to store beside `days`, `groups` and the summary."
    )

    @field_validator("grid", mode="before")
    @classmethod
    def _spell_out(cls, grid: Any) -> Any:
        return {key: _axis(key, values) for key, values in grid.items()} if isinstance(grid, dict) else grid

    @field_validator("variants", mode="before")
    @classmethod
    def _allow_no_changes(cls, variants: Any) -> Any:
        return {name: keys or {} for name, keys in variants.items()} if isinstance(variants, dict) else variants

    @field_validator("baseline", mode="before")
    @classmethod
    def _name_is_text(cls, baseline: Any) -> Any:
        return str(baseline).lower() if isinstance(baseline, int | float) else baseline


class ReportSettings(Settings):
    """What the report shows. These keys change no result."""

    metrics: Annotated[tuple[str, ...], BeforeValidator(_as_list)] = Field(
        (), description="The columns of the summary to draw and tabulate. By default, those that the study moves."
    )


def _axis(key: str, values: Any) -> list[Any]:
    if isinstance(values, dict) and set(values) == {"from", "to", "step"}:
        return _range(key, values["from"], values["to"], values["step"])
    listed = values.tolist() if hasattr(values, "tolist") else values
    if not isinstance(listed, list | tuple | range) or len(listed) == 0:
        raise ValueError(f"{key} has {values!r}; give a list of values, or {{from: ..., to: ..., step: ...}}")
    return list(listed)


def _range(key: str, first: Any, last: Any, step: Any) -> list[Any]:
    numbers = all(type(value) in (int, float) and math.isfinite(value) for value in (first, last, step))
    if not numbers or step == 0 or (last - first) / step < 0:
        raise ValueError(f"{key} can't go from {first!r} to {last!r} in steps of {step!r}; correct these numbers")
    steps = (last - first) / step + TOLERANCE
    if steps >= limits.SWEEP_POINTS:
        raise ValueError(f"{key} would have over {limits.SWEEP_POINTS:,} values; raise its step")
    return [round(first + step * count, 12) for count in range(int(steps) + 1)]
