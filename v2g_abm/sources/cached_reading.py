"""Reads the file that a block of a config names."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, TypeVar

from v2g_abm.base.errors import InputError
from v2g_abm.readers.settings import TableFile

Result = TypeVar("Result")


def read_cached(
    load: Callable[..., Result], keys: type[TableFile], source: TableFile, block: str, *more: Any
) -> Result:
    """Call `load` with the `keys` of `source`, and name them in errors as keys of `block`.

    The points of a sweep mostly share their files, so each is read once for as long as it is unchanged.
    """
    spec = source.model_dump_json(include=set(keys.model_fields))
    status = source.file.stat() if source.file.is_file() else None
    with naming_the_block(keys, block):
        return _read(load, keys, spec, more, status and (status.st_mtime_ns, status.st_size))


@contextmanager
def naming_the_block(keys: type[TableFile], block: str) -> Iterator[None]:
    """Name the `keys` in the message of any `InputError` as keys of `block`."""
    try:
        yield
    except InputError as error:
        raise InputError(re.sub(rf"`({'|'.join(keys.model_fields)})\b(?=[`:])", rf"`{block}.\1", str(error))) from None


@lru_cache(maxsize=8)
def _read(load: Callable[..., Any], keys: type[TableFile], spec: str, more: Any, version: Any) -> Any:
    return load(keys.model_validate_json(spec), *more)
