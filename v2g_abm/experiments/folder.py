"""Taking a run folder for one command: never two at once, and never over someone else's files."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from v2g_abm.config.yaml_text import dump
from v2g_abm.errors import InputError, RunStopped
from v2g_abm.experiments import manifest
from v2g_abm.experiments.chunks import UNFINISHED
from v2g_abm.experiments.manifest import Manifest, differences, read_manifest
from v2g_abm.experiments.table_files import write_text

LOCK, CHUNKS, CONFIG, REPORT_DATA, COUNTEREXAMPLES = ".lock", "chunks", "config.yaml", "report_data", "counterexamples"
EXHIBITS = f"{REPORT_DATA}/exhibits.json"
_WRITTEN = f"{REPORT_DATA}/written.txt"
_ALWAYS_WRITTEN = ("report.html", "summary.tex", "group_summary.tex", REPORT_DATA)
_HARMLESS = {LOCK, manifest.FILE + UNFINISHED, ".DS_Store", "Thumbs.db", "desktop.ini"}
SHOWN_DIFFERENCES = 8


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Also turns a failure to write into a message."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / LOCK).acquire(blocking=False)
    except Timeout:
        raise InputError(f"Another command is working in {folder}. Wait for it, or choose another --out.") from None
    except OSError as error:
        raise InputError(f"{folder} can't be written: {error.strerror}. Choose another --out.") from None
    try:
        with lock:
            yield
    except OSError as error:
        raise RunStopped(f"Writing to {folder} failed: {error.strerror or error}. Put that right.") from error


def refuse_if_foreign(folder: Path) -> None:
    if folder.is_dir() and not read_manifest(folder) and any(path.name not in _HARMLESS for path in folder.iterdir()):
        raise InputError(
            f"{folder} holds files, and no manifest of v2g-abm, so it is never written to, even with --overwrite. "
            "Choose another --out."
        )


def is_finished(folder: Path, new: Manifest, overwrite: bool, suffix: str) -> bool:
    """Whether the folder already holds this whole study. If not, it is made ready to go on."""
    old = read_manifest(folder)
    if old and not overwrite:
        if found := differences(old, new):
            listed = "".join(f"\n  {difference}" for difference in found[:SHOWN_DIFFERENCES])
            raise InputError(
                f"{folder} holds another study:{listed}\nGive --overwrite to replace it, or --out for another folder."
            )
        needed = [CONFIG, *(table.file for table in old.tables.values()), *[EXHIBITS] * (old.command == "audit")]
        whole = old.finished and all((folder / file).exists() for file in needed)
        if whole and old.points == new.points and old.tables["days"].file.endswith(suffix):
            return True
    if old:
        # In this order, a crash at any moment leaves no chunk under a manifest that it does not belong to.
        old.model_copy(update={"finished": False}).write(folder)
        _remove(folder, [CHUNKS] if overwrite else [])
        _remove(folder, [*_claimed(folder), *_ALWAYS_WRITTEN])
    new.write(folder)
    return False


def adopt_report_keys(folder: Path, new: Manifest, stored: dict[str, Any]) -> None:
    """Gives a finished study other `report` keys. Its tables stay, and its report is removed to be drawn again."""
    old = read_manifest(folder)
    if old and old.config.get("report.metrics") != new.config.get("report.metrics"):
        _remove(folder, ["report.html", *(file for file in _claimed(folder) if file.startswith("figures/"))])
        write_text(folder / CONFIG, dump(stored))
        old.model_copy(update={"config": new.config}).write(folder)


def claim(folder: Path, file: str) -> Path:
    """Notes a file that is about to be written. A later study removes these, and leaves what the user has added."""
    (folder / REPORT_DATA).mkdir(parents=True, exist_ok=True)
    with (folder / _WRITTEN).open("a", encoding="utf-8") as written:
        written.write(f"{file}\n")
    return folder / file


def _claimed(folder: Path) -> list[str]:
    written, inside = folder / _WRITTEN, folder.resolve()
    files = written.read_text(encoding="utf-8", errors="replace").splitlines() if written.exists() else []
    return [file for file in files if (folder / file).is_file() and (folder / file).resolve().is_relative_to(inside)]


def _remove(folder: Path, names: list[str]) -> None:
    for path in map(folder.joinpath, names):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
