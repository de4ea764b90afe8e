"""From a file, a dict or a command line to a checked config."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from v2g_abm.base import limits
from v2g_abm.base.errors import InputError
from v2g_abm.config.editing import Keys, anchored, covers, overridden
from v2g_abm.config.messages import KeyFault, KeyPath, dotted
from v2g_abm.config.model import Config
from v2g_abm.config.points import points_of
from v2g_abm.config.yaml_text import parse
from v2g_abm.readers.formats.files import as_utf8

ConfigLike = Config | Mapping[str, Any] | str | PathLike[str] | None


def as_config(config: ConfigLike) -> Config:
    """A checked config from a file's path, a dict or a `Config`. None gives the paper's setting."""
    if isinstance(config, Config):
        return config
    if isinstance(config, Mapping):
        return Config(**{str(key): value for key, value in config.items()})
    if config is None or isinstance(config, str | PathLike):
        return read_config(None if config is None else Path(config))
    raise InputError(f"A config is a file's path, a dict or a Config, not {type(config).__name__}.")


def read_config(file: Path | None, settings: Sequence[str] = ()) -> Config:
    """Reads a config file, applies the texts of `--set`, and checks every point of its sweep."""
    keys, lines = _read_keys(file.expanduser()) if file else ({}, {})
    changes = dict(map(_parse_setting, settings))
    try:
        config = Config(**overridden(anchored(keys, file.parent) if file else keys, changes))
        points_of(config)
    except KeyFault as fault:
        raise InputError(f"{_place(fault.path, file, lines, changes)}: {fault}") from None
    return config


def _read_keys(file: Path) -> tuple[Keys, dict[KeyPath, int]]:
    try:
        if file.stat().st_size > limits.CONFIG_BYTES:
            raise InputError(f"it is over {limits.CONFIG_BYTES // 10**6} MB, too large for a config; name a YAML file")
        data = file.read_bytes()
        keys, lines = parse(as_utf8(data)[0].decode() if data.strip() else "")
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}. Name a config file; `v2g-abm init` writes examples.") from None
    except InputError as error:
        raise InputError(f"{file}{',' if str(error).startswith('line') else ':'} {error}") from None
    if not isinstance(keys, dict):
        raise InputError(f"{file}: a config is a list of `key: value` lines, such as `days: 100`; this file has none")
    return keys, lines


def _parse_setting(setting: str) -> tuple[str, Any]:
    key, equals, text = setting.partition("=")
    key = key.strip()
    if not (key and equals and text.strip()):
        raise InputError(f"--set {setting}: write KEY=VALUE, such as --set cars.per_day=50")
    # A path is taken as typed, even with a colon or a # in it.
    if key.endswith(".file") and not key.startswith("sweep.") and not text.startswith(("'", '"')):
        return key, text
    try:
        return key, parse(text)[0]
    except InputError as error:
        raise InputError(f"--set {setting}: {error}") from None


def _place(path: KeyPath, file: Path | None, lines: dict[KeyPath, int], changes: Keys) -> str:
    if not file or any(covers(key, dotted(path)) or (dotted(path) in key and path not in lines) for key in changes):
        return "--set"
    written = next((path[:depth] for depth in range(len(path), 0, -1) if path[:depth] in lines), None)
    return f"{file}, line {lines[written]}" if written else str(file)
