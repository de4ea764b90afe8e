"""From a path to bytes, unpacked, and from bytes to UTF-8."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bs4 import UnicodeDammit

from v2g_abm.base.errors import InputError
from v2g_abm.readers import limits
from v2g_abm.readers.reading import listed

ZIP = b"PK\x03\x04"
_COMPRESSIONS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


def read_bytes(path: Path) -> bytes:
    """The file's content, whatever it is called, with any compression undone."""
    if not path.is_file():
        raise InputError("this is a folder, not a file." if path.is_dir() else "there is no such file. Check `file`.")
    try:
        limits.check_bytes(path.stat().st_size)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"it can't be opened: {error.strerror}.") from None
    try:
        return _unpack(data)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"it can't be unpacked ({error}). Download or save it again.") from None


def _unpack(data: bytes) -> bytes:
    for magic, open_stream in _COMPRESSIONS.items():
        if data.startswith(magic):
            # Measure first, so that a small file that unpacks to a huge one costs no memory.
            with open_stream(io.BytesIO(data)) as stream:
                size = 0
                while block := stream.read(limits.MEGABYTE):
                    size += len(block)
                    limits.check_bytes(size)
            with open_stream(io.BytesIO(data)) as stream:
                return stream.read()
    return _unzip(data) if data.startswith(ZIP) else data


def _unzip(data: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_bytes(sum(member.file_size for member in archive.infolist()))
        names = archive.namelist()
        if "[Content_Types].xml" in names or "mimetype" in names:
            return data
        tables = [name for name in names if not re.search(r"/$|(^|/)(\.|__MACOSX|readme|licen[cs]e)", name.lower())]
        if len(tables) != 1:
            raise InputError(f"the archive must hold one table, and holds {listed(names)}. Unpack it, and name one.")
        return archive.read(tables[0])


def as_utf8(data: bytes) -> tuple[bytes, str]:
    """Text in any usual encoding as UTF-8 with plain line feeds, and the name of that encoding."""
    if not data:
        return data, "utf-8"
    text = UnicodeDammit(data, user_encodings=["utf-8", "cp1252"])
    data = (text.unicode_markup or "").encode()
    data = data.replace(codecs.BOM_UTF8, b"").replace(b"\0", b"").rstrip(b"\x1a")
    if re.search(rb"[\x01-\x08]", data[:1000]) or data.startswith(b"%PDF"):
        raise InputError("it is not a table. Save it as CSV, xlsx, Parquet or JSON.")
    data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data, text.original_encoding or "utf-8"
