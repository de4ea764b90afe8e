"""The points of a sweep: each combination of the grid's values, with each variant and each sampled row."""

import itertools
import json
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from v2g_abm.base import limits
from v2g_abm.base.parts import PLUGIN_FILE, describe
from v2g_abm.config.blocks import SweepSettings
from v2g_abm.config.editing import Keys, covers, edited, expand, family_at
from v2g_abm.config.messages import KeyFault, KeyPath, dotted, suggestion
from v2g_abm.config.model import Config
from v2g_abm.config.samples import Range

_PLACES = {"grid": "the grid", "sample": "the sample", "points": "the table of points"}


@dataclass(frozen=True, eq=False)
class Point:
    """One config of a sweep."""

    number: int
    config: Config
    # The columns that this point adds to every row: `point`, `variant` and the swept keys. Empty without a sweep.
    labels: dict[str, Any]
    baseline: int | None = None

    @property
    def name(self) -> str:
        """Its variant and values, by which a run folder knows it."""
        return name_of(self.labels)


def name_of(labels: dict[str, Any]) -> str:
    """A point's name. 10 and 10.0 are alike here, so a point keeps its name when a fraction joins its axis."""
    shown = {key: repr(value).removesuffix(".0") if type(value) is float else value for key, value in labels.items()}
    values = [f"{key}={value}" for key, value in shown.items() if key not in ("point", "variant")]
    return ", ".join(filter(None, [labels.get("variant"), *values]))


def sampled_keys(config: Config) -> list[str]:
    """The keys of the config's sample, or of its own table of points."""
    sweep = config.sweep
    return list(sweep.sample.ranges if sweep.sample else sweep.points or ()) if sweep else []


def points_of(config: Config) -> list[Point]:
    """Every point, checked. The grid's first key changes slowest, and the sampled row fastest."""
    sweep = config.sweep
    if sweep is None:
        return [Point(0, config, {})]
    _check_keys(sweep)
    rows = sweep.sample.draw(config.seed, _typed_ranges(config)) if sweep.sample else sweep.points or {}
    values: dict[str, Sequence[Any]] = {**sweep.grid, **rows}
    columns = {key: _column(key, listed) for key, listed in values.items()}
    _refuse_repeats(sweep, columns)
    combinations = list(
        itertools.product(*map(range, map(len, sweep.grid.values())), sweep.variants or [""], range(_rows(sweep)))
    )
    numbers = {chosen: number for number, chosen in enumerate(combinations)}
    fixed = _baseline(sweep)
    points = []
    for number, (*chosen, row) in enumerate(combinations):
        crossed: dict[str, Any] = dict(zip([*sweep.grid, "variant"], chosen, strict=True))
        places: dict[str, Any] = crossed | dict.fromkeys(rows, row)
        variant = crossed["variant"]
        labels = {"point": number, "variant": variant, **{key: columns[key][places[key]] for key in columns}}
        changes = {key: listed[places[key]] for key, listed in values.items()}
        point = _changed(config, variant, changes, f"at the point {name_of(labels)}")
        points.append(Point(number, point, labels, numbers[*(crossed | fixed).values(), row] if fixed else None))
    return points


def stored_form(config: Config, points: Sequence[Point] | None = None) -> Keys:
    """Every key with its value. What the points of a sweep resolve differently stays as it was written."""
    stored = config.model_dump(mode="json", exclude={"sweep"})
    report = {"report": config.report.model_dump(mode="json")} if config.report.metrics else {}
    if config.sweep is None:
        return stored | report
    for point in points or points_of(config):
        _unresolve(stored, config.as_given(), point.config.as_keys())
    sweep = {key: value for key, value in config.sweep if value is not None or key == "baseline"}
    if sample := config.sweep.sample:
        sweep["sample"] = dict(sample) | {"ranges": _typed_ranges(config)}
    return stored | {"sweep": _plain(expand(sweep, ["sweep"]))} | report


def _changed(config: Config, variant: str, changes: Keys, where: str) -> Config:
    assert config.sweep
    base = {key: value for key, value in config.as_given().items() if key not in ("sweep", "report")}
    try:
        return Config(**edited(base, config.sweep.variants.get(variant, {}) | changes))
    except KeyFault as fault:
        raise KeyFault(_origin(fault.path, config.sweep, variant), f"{where}: {fault}") from None


def _typed_ranges(config: Config) -> dict[str, Range]:
    """The sample's ranges, checked at both ends, and as floats unless the key takes whole numbers.

    A stored config has them in this form, which tells the two apart even when a plug-in is not loaded.
    """
    assert config.sweep and config.sweep.sample
    ranges = config.sweep.sample.ranges
    variant = next(iter(config.sweep.variants), "")
    first = {key: values[0] for key, values in config.sweep.grid.items()}
    ends = [
        _changed(config, variant, first | {key: pair[end] for key, pair in ranges.items()}, where).as_keys()
        for end, where in enumerate(("at the lowest end of the ranges", "at the highest end of the ranges"))
    ]
    kinds = {key: int if all(_is_whole(keys, key) for keys in ends) else float for key in ranges}
    return {key: (kinds[key](low), kinds[key](high)) for key, (low, high) in ranges.items()}


def _is_whole(keys: Any, key: str) -> bool:
    for step in key.split("."):
        keys = keys[int(step)] if isinstance(keys, list) else keys.get(step) if isinstance(keys, dict) else None
    # One number may stand for a pair of them.
    return type(keys[0] if isinstance(keys, list) else keys) is int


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


def _rows(sweep: SweepSettings) -> int:
    return sweep.sample.size if sweep.sample else len(next(iter(sweep.points.values()))) if sweep.points else 1


def _check_keys(sweep: SweepSettings) -> None:
    if sweep.sample and sweep.points:
        raise KeyFault(("sweep", "points"), "a sweep takes a sample or your own points, not both; remove one")
    count = math.prod(map(len, sweep.grid.values())) * max(1, len(sweep.variants)) * _rows(sweep)
    if count > limits.SWEEP_POINTS:
        raise KeyFault(("sweep",), f"it has {count:,} points, over the limit of {limits.SWEEP_POINTS:,}; ask for fewer")
    varied: dict[str, str] = {}
    for path, key in _swept_keys(sweep):
        if key.partition(".")[0] in ("sweep", "report"):
            raise KeyFault(path, "a sweep can't vary its own keys, or the report's; remove this one")
        owners = [owner for other, owner in varied.items() if covers(key, other) and covers(other, key)]
        if owner := next((owner for owner in owners if owner != _PLACES.get(str(path[1]))), None):
            raise KeyFault(path, f"{owner} varies this key too; keep it in one place")
        if path[1] in _PLACES:
            varied[key] = _PLACES[str(path[1])]


def _swept_keys(sweep: SweepSettings) -> Iterator[tuple[KeyPath, str]]:
    yield from ((("sweep", "grid", key), key) for key in sweep.grid)
    yield from ((("sweep", "sample", "ranges", key), key) for key in (sweep.sample.ranges if sweep.sample else ()))
    yield from ((("sweep", "points", key), key) for key in sweep.points or ())
    yield from ((("sweep", "variants", name, key), key) for name, keys in sweep.variants.items() for key in keys)


def _origin(fault: KeyPath, sweep: SweepSettings, variant: str) -> KeyPath:
    """The line of the sweep that is likeliest to have caused a fault."""
    for path, key in _swept_keys(sweep):
        applies = path[1] != "variants" or path[2] == variant
        if applies and (covers(key, dotted(fault)) or covers(dotted(fault), key)):
            return path
    return ("sweep",)


def _column(key: str, values: Sequence[Any]) -> list[Any]:
    """Numbers stay numbers, and anything else becomes text."""
    if all(type(value) is bool for value in values) or all(type(value) is int for value in values):
        return list(values)
    if all(isinstance(value, int | float) for value in values):
        return [float(value) for value in values]
    return [_text(key, value) for value in values]


def _refuse_repeats(sweep: SweepSettings, columns: dict[str, list[Any]]) -> None:
    for key in sweep.grid:
        if repeated := [label for label, count in Counter(columns[key]).items() if count > 1]:
            raise KeyFault(("sweep", "grid", key), f"{repeated[0]} is listed twice; keep one")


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
            value = expand(value, key.split("."))
            if value not in values:
                raise KeyFault(
                    ("sweep", "baseline", key), f"the grid has no such key with {value!r}; use one of its values"
                )
            # Equal mappings in another order, such as two orders of `drivers`, are other points.
            written = [repr(held) for held in values]
            fixed[key] = written.index(repr(value)) if repr(value) in written else values.index(value)
    return fixed
