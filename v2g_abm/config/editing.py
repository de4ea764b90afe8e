"""The one rule by which `--set` and sweeps change a config's keys."""

import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from v2g_abm.base import limits
from v2g_abm.base.errors import DataWarning, InputError
from v2g_abm.base.parts import PLUGIN_FILE, Part, Unloaded
from v2g_abm.behaviours import Behaviour
from v2g_abm.config.messages import KeyFault
from v2g_abm.config.own_points import read_points
from v2g_abm.mechanism.payments import PaymentRule
from v2g_abm.mechanism.schedulers import Scheduler
from v2g_abm.sources.base import CarSource, PriceSource

Keys = dict[str, Any]

_OPTIONAL_BLOCKS = ("costs", "mechanism", "site", "tariff", "drivers", "audit", "report")
_KEYS_THAT_NAME_A_KIND = ("kind", "scheduler", "of", "payment", "behaviour")


def family_at(path: list[str]) -> type[Part] | None:
    """The family of parts that the block at this path takes, if it takes one."""
    match path:
        case ["cars"]:
            return CarSource
        case ["prices"]:
            return PriceSource
        case ["mechanism", "scheduler"] | ["mechanism", "scheduler", "of"]:
            return Scheduler
        case ["mechanism", "payment"]:
            return PaymentRule
        case ["drivers", _, "behaviour"]:
            return Behaviour
    return None


def expanded(keys: Mapping[str, Any]) -> Keys:
    """A copy in which every block is a dict, and a kind's bare name has become `{kind: name}`."""
    return {
        key: expand(value, [key]) for key, value in keys.items() if value is not None or key not in _OPTIONAL_BLOCKS
    }


def expand(value: Any, path: list[str]) -> Any:
    """The value at this path as plain dicts and lists."""
    if isinstance(value, Unloaded):
        return value.as_config()
    if isinstance(value, pd.DataFrame):
        if not value.columns.is_unique:
            raise KeyFault(tuple(path), f"it has the column {value.columns[value.columns.duplicated()][0]} twice")
        value = {
            str(key): column.astype(object).where(column.notna(), np.nan).tolist() for key, column in value.items()
        }
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, BaseModel):
        kind = {"kind": value.title if value.built_in() else type(value)} if isinstance(value, Part) else {}
        value = kind | {key: held for key, held in value if key in value.model_fields_set}
    if family_at(path) and isinstance(value, str | type):
        return {"kind": value}
    if isinstance(value, Mapping):
        return {key: expand(held, [*path, key]) for key, held in value.items()}
    return [expand(held, [*path, ""]) for held in value] if isinstance(value, list | tuple) else value


def anchored(value: Any, folder: Path, key: str = "") -> Any:
    """With the paths of data files and plug-ins made absolute."""
    sweep = value.get("sweep") if isinstance(value, Mapping) and not key else None
    if isinstance(sweep, Mapping) and isinstance(sweep.get("points"), str | PathLike):
        points = _points_in(anchored(sweep["points"], folder, "file"), value)
        value = {**value, "sweep": {**sweep, "points": points}}
    if isinstance(value, Mapping) and key != "where":
        return {name: anchored(held, folder, str(name).rpartition(".")[2]) for name, held in value.items()}
    if isinstance(value, list | tuple):
        return [anchored(held, folder, key) for held in value]
    if key == "file" and isinstance(value, str | PathLike):
        return str((folder / Path(value).expanduser()).resolve())
    if key in _KEYS_THAT_NAME_A_KIND and isinstance(value, str):
        plugin = PLUGIN_FILE.fullmatch(value)
        if plugin:
            return f"{anchored(plugin['file'], folder, 'file')}:{plugin['name']}"
    return value


def _points_in(file: str, keys: Mapping[str, Any]) -> Any:
    """A file of points joins the keys as they are read, so a config stands without it from then on."""
    try:
        return anchored(read_points(Path(file), keys), Path(file).parent)
    except InputError as error:
        raise KeyFault(("sweep", "points"), str(error)) from None


def edited(keys: Keys, changes: Mapping[str, Any]) -> Keys:
    """Whole blocks and kinds are set first, so the order of the changes does not matter."""
    keys = expanded(keys)
    for key in sorted(changes, key=lambda key: (len(_target(key)), key.endswith(".kind"))):
        _set(keys, _split(key), changes[key])
    return keys


def overridden(keys: Keys, changes: Mapping[str, Any]) -> Keys:
    """`edited`, after which the sweep no longer varies what was set."""
    keys = anchored(edited(keys, changes), Path.cwd())
    sweep = keys.get("sweep")
    if isinstance(sweep, dict):
        for key in changes:
            _stop_sweeping(sweep, key)
            _warn_if_replaced(sweep, key, keys)
    return keys


def covers(key: str, other: str) -> bool:
    """Whether setting `key` decides `other` too."""
    return _target(other)[: len(_target(key))] == _target(key)


def _target(key: str) -> list[str]:
    path = _split(key)
    return path[:-1] if path[-1] == "kind" and family_at(path[:-1]) else path


def _split(key: str) -> list[str]:
    """The keys of a grid, a variant, a sample's ranges and a table of points are dotted themselves."""
    shallow = key.startswith(("sweep.grid.", "sweep.baseline.", "sweep.points."))
    return key.split(".", 2 if shallow else 3 if key.startswith("sweep.") else -1)


def _set(keys: Keys, path: list[str], value: Any) -> None:
    if len(path) > limits.CONFIG_DEPTH:
        raise KeyFault((), f"a key has {len(path):,} parts, and none has over {limits.CONFIG_DEPTH}; correct it")
    holder: Any = keys
    for depth, step in enumerate(path):
        place: Any = step
        if isinstance(holder, list) and step.isdecimal() and int(step) < len(holder):
            place = int(step)
        elif not isinstance(holder, dict):
            cure = f"number its {len(holder)} entries from 0" if isinstance(holder, list) else "set it as a whole"
            raise KeyFault(tuple(path), f"{'.'.join(path[:depth])} has no key {step}; {cure}")
        if depth == len(path) - 1:
            family = family_at(path[:-1])
            if family and step == "kind" and holder.get("kind", family.default_kind) != value:
                holder.clear()
            holder[place] = expand(value, path)
        elif isinstance(holder, dict) and holder.get(place) is None:
            holder[place] = {}
        holder = holder[place]


def _warn_if_replaced(sweep: Keys, key: str, keys: Keys) -> None:
    """A point that sets a whole block, or another kind, drops what was set inside it."""
    blocks = {name: block for name, block in sweep.items() if isinstance(block, dict)}
    axes = blocks.get("grid", {}) | blocks.get("points", {})
    variants = blocks.get("variants", {})
    swept = [(axis, value) for axis, values in axes.items() if isinstance(values, list) for value in values]
    swept += [change for changes in variants.values() if isinstance(changes, dict) for change in changes.items()]
    for other, value in swept:
        if isinstance(other, str) and covers(other, key) and not _keeps_kind(keys, other, value):
            message = f"{key} does not reach the points that set {other}, which replaces it. Set it in the sweep."
            warnings.warn(message, DataWarning, stacklevel=4)
            return


def _keeps_kind(keys: Keys, key: str, value: Any) -> bool:
    part: Any = keys
    for step in _target(key):
        part = part.get(step) if isinstance(part, dict) else None
    family = family_at(_split(key)[:-1])
    return bool(family and key.endswith(".kind") and (part or {}).get("kind", family.default_kind) == value)


def _stop_sweeping(sweep: Keys, key: str) -> None:
    def others(block: Any) -> Any:
        return (
            {other: held for other, held in block.items() if not covers(key, other)}
            if isinstance(block, dict)
            else block
        )

    for name in {"grid", "baseline"} & set(sweep):
        sweep[name] = others(sweep[name])
    own = sweep.get("points")
    if isinstance(own, dict | list) and own:
        left = others(own) if isinstance(own, dict) else list(map(others, own))
        sweep["points"] = left if any(left) else None
    sample = sweep.get("sample")
    if isinstance(sample, dict) and sample.get("ranges"):
        ranges = others(sample["ranges"])
        sweep["sample"] = sample | {"ranges": ranges} if ranges else None
    variants = sweep.get("variants")
    if not isinstance(variants, dict):
        return
    kept = {name: others(changes) for name, changes in variants.items()}
    if kept == variants:
        return
    if any(kept.values()):
        sweep["variants"] = kept
        warnings.warn(f"{key} now has one value in every variant, whatever its name says.", DataWarning, stacklevel=4)
    else:
        del sweep["variants"]
        if not isinstance(sweep.get("baseline"), dict):
            sweep.pop("baseline", None)
