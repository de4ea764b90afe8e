"""The points of a sweep: each combination of the grid's values, with each variant."""

import itertools
import json
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from v2g_abm import limits
from v2g_abm.config.blocks import SweepSettings
from v2g_abm.config.editing import Keys, covers, edited, expand, family_at
from v2g_abm.config.messages import KeyFault, KeyPath, dotted, suggestion
from v2g_abm.config.model import Config
from v2g_abm.parts import PLUGIN_FILE, describe


@dataclass(frozen=True, eq=False)
class Point:
    number: int
    config: Config
    # The columns that this point adds to every row: `point`, `variant` and the grid's keys. Empty without a sweep.
    labels: dict[str, Any]
    baseline: int | None = None

    @property
    def name(self) -> str:
        return name_of(self.labels)


def name_of(labels: dict[str, Any]) -> str:
    """10 and 10.0 are alike here, so a point keeps its name when a fraction joins its axis."""
    shown = {key: repr(value).removesuffix(".0") if type(value) is float else value for key, value in labels.items()}
    values = [f"{key}={value}" for key, value in shown.items() if key not in ("point", "variant")]
    return ", ".join(filter(None, [labels.get("variant"), *values]))


def points_of(config: Config) -> list[Point]:
    sweep = config.sweep
    if sweep is None:
        return [Point(0, config, {})]
    _check_keys(sweep)
    columns = {key: _column(key, values) for key, values in sweep.grid.items()}
    combinations = list(
        itertools.product(*(range(len(values)) for values in sweep.grid.values()), sweep.variants or [""])
    )
    numbers, fixed = {chosen: number for number, chosen in enumerate(combinations)}, _baseline(sweep)
    base, points = {key: value for key, value in config.as_given().items() if key != "sweep"}, []
    for number, chosen in enumerate(combinations):
        places: dict[str, Any] = dict(zip([*sweep.grid, "variant"], chosen, strict=True))
        variant = places["variant"]
        labels = {"point": number, "variant": variant, **{key: columns[key][places[key]] for key in columns}}
        changes = sweep.variants.get(variant, {}) | {key: values[places[key]] for key, values in sweep.grid.items()}
        try:
            point = Config(**edited(base, changes))
        except KeyFault as fault:
            raise KeyFault(_origin(fault.path, sweep, variant), f"at the point {name_of(labels)}: {fault}") from None
        points.append(Point(number, point, labels, numbers[tuple((places | fixed).values())] if fixed else None))
    return points


def stored_form(config: Config) -> Keys:
    """Every key with its value. What the points of a sweep resolve differently stays as it was written."""
    stored = config.model_dump(mode="json", exclude={"sweep"})
    if config.sweep is None:
        return stored
    for point in points_of(config):
        _unresolve(stored, config.as_given(), point.config.as_keys())
    return stored | {"sweep": _plain(expand(dict(config.sweep), ["sweep"]))}


def _plain(value: Any) -> Any:
    return json.loads(
        json.dumps(value, default=lambda held: held.reference() if hasattr(held, "reference") else str(held))
    )


def _unresolve(stored: Keys, given: Keys, point: Keys) -> None:
    for key, value in list(stored.items()):
        if value == point.get(key) or key == "kind":
            continue
        if isinstance(value, dict) and isinstance(point.get(key), dict):
            _unresolve(value, given.get(key) or {}, point[key])
        elif key not in given:
            del stored[key]
        else:
            stored[key] = _plain(given[key])


def _check_keys(sweep: SweepSettings) -> None:
    count = math.prod(map(len, sweep.grid.values())) * max(1, len(sweep.variants))
    if count > limits.SWEEP_POINTS:
        raise KeyFault(("sweep",), f"it has {count:,} points, over the limit of {limits.SWEEP_POINTS:,}; list fewer")
    for path, key in _swept_keys(sweep):
        if key.partition(".")[0] == "sweep":
            raise KeyFault(path, "a sweep can't vary its own keys; remove this one")
        if path[1] == "variants" and any(covers(key, axis) and covers(axis, key) for axis in sweep.grid):
            raise KeyFault(path, "the grid varies this key too; keep it in one place")


def _swept_keys(sweep: SweepSettings) -> Iterator[tuple[KeyPath, str]]:
    yield from ((("sweep", "grid", key), key) for key in sweep.grid)
    yield from ((("sweep", "variants", name, key), key) for name, keys in sweep.variants.items() for key in keys)


def _origin(fault: KeyPath, sweep: SweepSettings, variant: str) -> KeyPath:
    """The line of the sweep that is likeliest to have caused a fault."""
    for path, key in _swept_keys(sweep):
        if (path[1] == "grid" or path[2] == variant) and (covers(key, dotted(fault)) or covers(dotted(fault), key)):
            return path
    return ("sweep",)


def _column(key: str, values: tuple[Any, ...]) -> list[Any]:
    """Numbers stay numbers, and anything else becomes text."""
    if all(type(value) is bool for value in values) or all(type(value) is int for value in values):
        column = list(values)
    elif all(isinstance(value, int | float) for value in values):
        column = [float(value) for value in values]
    else:
        column = [_text(key, value) for value in values]
    if repeated := [label for label, count in Counter(column).items() if count > 1]:
        raise KeyFault(("sweep", "grid", key), f"{repeated[0]} is listed twice; keep one")
    return column


def _text(key: str, value: Any) -> str:
    value = expand(value, key.split("."))
    if not isinstance(value, dict):
        return str(value)
    family = family_at(key.split("."))
    kind = value.pop("kind", family.default_kind if family else "")
    plugin = PLUGIN_FILE.fullmatch(kind) if isinstance(kind, str) else None
    return describe(plugin["name"] if plugin else getattr(kind, "__name__", str(kind)), value)


def _baseline(sweep: SweepSettings) -> dict[str, Any]:
    """The places on the axes that a point's baseline has in place of its own."""
    wanted = {"variant": sweep.baseline} if isinstance(sweep.baseline, str) else sweep.baseline or {}
    fixed: dict[str, Any] = {}
    for key, value in wanted.items():
        if key == "variant" and value in list(sweep.variants):
            fixed[key] = value
        elif key == "variant":
            names = list(sweep.variants)
            cure = f"choose from {', '.join(names)}" if names else "give values of the grid, as {key: value}"
            raise KeyFault(("sweep", "baseline"), f"there is no variant {value}; {suggestion(str(value), names)}{cure}")
        else:
            values = [expand(held, key.split(".")) for held in sweep.grid.get(key, ())]
            if (value := expand(value, key.split("."))) not in values:
                raise KeyFault(
                    ("sweep", "baseline", key), f"the grid has no such key with {value!r}; use one of its values"
                )
            fixed[key] = values.index(value)
    return fixed
