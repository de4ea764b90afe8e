"""Taking a run folder for one command: never two at once, never over someone else's files, and losing nothing.

A folder's manifest describes the tables beside it. A second one, among the chunks, describes the study begun last.
"""

import errno
import re
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, SoftFileLock, Timeout

from v2g_abm.base.errors import InputError, RunStopped
from v2g_abm.config.yaml_text import dump
from v2g_abm.runs.store import manifest
from v2g_abm.runs.store.manifest import FORMAT_VERSION, Manifest, differences, read_manifest, same_tables
from v2g_abm.runs.store.table_files import UNFINISHED, checksum, write_text
from v2g_abm.runs.work.interrupts import ctrl_c_kept

LOCK = ".lock"
CHUNKS = "chunks"
CONFIG = "config.yaml"
REPORT_DATA = "report_data"
EXAMPLES = f"{REPORT_DATA}/examples.json"
REPORT = "report.html"
SHOWN_DIFFERENCES = 8
_WRITTEN = f"{REPORT_DATA}/written.txt"
_STAGE = f"results{UNFINISHED}"
_LOCK_MARKER = ".lock.held"
_ALWAYS_WRITTEN = (REPORT, "summary.tex", "group_summary.tex", REPORT_DATA)
_HARMLESS = {LOCK, _LOCK_MARKER, manifest.FILE + UNFINISHED, ".DS_Store", "Thumbs.db", "desktop.ini"}
_NO_LOCKS = {errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS, errno.EINVAL}


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keeps other commands out of the folder, and turns a failure to write into a message."""
    folder = folder.expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = _acquire(folder)
    except Timeout as error:
        stale = f" If none is, delete {error.lock_file}." if error.lock_file.endswith(_LOCK_MARKER) else ""
        raise InputError(
            f"Another command is working in {folder}. Wait for it, or choose another --out.{stale}"
        ) from None
    except OSError as error:
        raise InputError(f"{folder} can't be written: {error.strerror}. Choose another --out.") from None
    try:
        with lock:
            yield
    except OSError as error:
        raise RunStopped(f"Writing to {folder} failed: {error.strerror or error}. Put that right.") from error


def _acquire(folder: Path) -> AbstractContextManager[Any]:
    """Some cluster file systems have no locks. There a file stands for the lock while it exists."""
    try:
        return FileLock(folder / LOCK).acquire(blocking=False)
    except (OSError, NotImplementedError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
            raise
    return SoftFileLock(folder / _LOCK_MARKER).acquire(blocking=False)


def is_ours(folder: Path) -> bool:
    """Whether a study was stored in the folder, even if its manifest has since been damaged."""
    return bool(read_manifest(folder) or read_manifest(folder / CHUNKS)) or (folder / _WRITTEN).is_file()


def is_older_appraisal(folder: Path) -> bool:
    """Whether the folder has an appraisal's tables from before appraisals had a manifest and chunks."""
    return (folder / "bills.csv").is_file() and not (folder / manifest.FILE).exists() and not (folder / CHUNKS).exists()


def refuse_if_foreign(folder: Path) -> None:
    """Refuses a folder that holds files, and no study."""
    if folder.is_dir() and not is_ours(folder) and any(path.name not in _HARMLESS for path in folder.iterdir()):
        raise InputError(
            f"{folder} holds files, and no manifest of v2g-abm, so it is never written to, even with --overwrite. "
            "Choose another --out."
        )


def refuse_if_older(folder: Path) -> None:
    """Refuses to go on from a folder of an older format, whose days were played by other rules."""
    if is_older_appraisal(folder):
        raise InputError(
            f"{folder} holds an appraisal by an earlier release. Give --overwrite to replace it, or --out for another "
            "folder."
        )
    # An --overwrite that has begun in this format may go on.
    old = read_manifest(folder / CHUNKS) or read_manifest(folder)
    if old and old.format_version < FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {old.format_version}, and this release goes on only from version "
            f"{FORMAT_VERSION}. Give --overwrite to replace it, or --out for another folder. "
            "`report` and `load` still open it, if it is finished."
        )


def begin(folder: Path, new: Manifest, config: str, files: list[str], overwrite: bool) -> bool:
    """Readies the folder for a study whose tables are `files`, or returns False if it holds them whole.

    It sets the study's generation, and leaves finished results as they are. `config` is the text of its config.
    """
    stored = read_manifest(folder)
    begun = read_manifest(folder / CHUNKS)
    finished = stored if stored and stored.finished else None
    if finished and not overwrite and _holds(folder, finished, new, files):
        return False
    reported = finished and begun and finished.generation == begun.generation and (folder / REPORT).exists()
    is_same_study = begun and begun.format_version == new.format_version and not differences(begun, new)
    if begun and begun.overwriting and is_same_study and not reported:
        new.generation = begun.generation
        new.overwriting = True
    elif overwrite:
        new.generation = 1 + max((one.generation for one in (stored, begun) if one), default=0)
        new.overwriting = True
        _remove_chunks(folder, but=finished)
    elif old := stored or begun:
        _refuse_if_different(folder, old, new)
        new.generation = old.generation
    elif is_ours(folder):
        raise InputError(
            f"{folder / manifest.FILE} is lost or damaged, so the study there is unknown. Restore that file, or give "
            "--overwrite to start again."
        )
    if not finished:
        new.write(folder)
        write_text(folder / CONFIG, config)
    new.write(folder / CHUNKS)
    return True


def leave_overwrite_open(folder: Path) -> None:
    """Notes that an --overwrite stopped before its report, so that the same command keeps its days."""
    if begun := read_manifest(folder / CHUNKS):
        begun.model_copy(update={"overwriting": True}).write(folder / CHUNKS)


def chunk_prefix(study: Manifest) -> str:
    """How the names of a study's folders of chunks begin."""
    return f"{study.generation}-"


@contextmanager
def staged(folder: Path, new: Manifest) -> Iterator[Path]:
    """A place to write a study's results. Once they are whole, they replace the folder's old ones."""
    stage = folder / _STAGE
    _remove(folder, [_STAGE])
    try:
        yield stage
        new.finished = True
        new.overwriting = False
        new.write(stage / CHUNKS)
        new.write(stage)
        last = [stage / manifest.FILE, stage / CHUNKS / manifest.FILE]
        files = [path for path in stage.rglob("*") if path.is_file() and path not in last]
        with ctrl_c_kept(deferred=True):
            _remove(folder, [*_claimed(folder), *_ALWAYS_WRITTEN])
            for path in (*files, *last):
                target = folder / path.relative_to(stage)
                target.parent.mkdir(exist_ok=True)
                path.replace(target)
    finally:
        shutil.rmtree(stage, ignore_errors=True)
    _remove_chunks(folder, but=new)


def adopt_report_keys(folder: Path, new: Manifest, stored: dict[str, Any]) -> None:
    """Gives a finished study other `report` keys. Its tables stay, and its report is removed to be drawn again."""
    old = read_manifest(folder)
    if old and old.config.get("report.metrics") != new.config.get("report.metrics"):
        _remove(folder, [REPORT, *(file for file in _claimed(folder) if file.startswith("figures/"))])
        write_text(folder / CONFIG, dump(stored))
        old.config = new.config
        old.checksums[CONFIG] = checksum(folder / CONFIG)
        old.write(folder)


def claim(folder: Path, file: str) -> Path:
    """Notes a file that is about to be written. A later study removes these, and leaves what the user has added."""
    (folder / REPORT_DATA).mkdir(parents=True, exist_ok=True)
    with (folder / _WRITTEN).open("a", encoding="utf-8") as written:
        written.write(f"{file}\n")
    return folder / file


def _holds(folder: Path, old: Manifest, new: Manifest, files: list[str]) -> bool:
    return (
        old.format_version == new.format_version
        and not differences(old, new)
        and same_tables(old, new)
        and {table.file for table in old.tables.values()} == set(files)
        and not any(old.is_damaged(folder, file) for file in old.checksums)
    )


def _refuse_if_different(folder: Path, old: Manifest, new: Manifest) -> None:
    is_older = old.format_version < new.format_version
    found = [f"it has format version {old.format_version}"] if is_older else differences(old, new)
    if found:
        listed = "".join(f"\n  {difference}" for difference in found[:SHOWN_DIFFERENCES])
        raise InputError(
            f"{folder} holds another study:{listed}\nGive --overwrite to replace it, or --out for another folder."
        )


def _remove_chunks(folder: Path, but: Manifest | None) -> None:
    ours = [path.name for path in (folder / CHUNKS).glob("*") if re.fullmatch(r"(\d+-)?[0-9a-f]{16}", path.name)]
    _remove(folder / CHUNKS, [name for name in ours if not (but and name.startswith(chunk_prefix(but)))])


def _claimed(folder: Path) -> list[str]:
    written = folder / _WRITTEN
    inside = folder.resolve()
    files = written.read_text(encoding="utf-8", errors="replace").splitlines() if written.exists() else []
    return [file for file in files if (folder / file).is_file() and (folder / file).resolve().is_relative_to(inside)]


def _remove(folder: Path, names: list[str]) -> None:
    for path in map(folder.joinpath, names):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
