"""Opens a run folder of any format."""

import json
from functools import partial
from pathlib import Path

import pandas as pd
import pyarrow as pa

from v2g_abm.base.errors import InputError
from v2g_abm.base.parts import plugins_left_unloaded
from v2g_abm.commands import format_1
from v2g_abm.commands.registry import COMMANDS
from v2g_abm.config import read_config
from v2g_abm.runs.record import Examples, Readers, Record
from v2g_abm.runs.store.folder import CONFIG, EXAMPLES, is_older_appraisal, is_ours
from v2g_abm.runs.store.manifest import FILE, Manifest, StoredTable, read_manifest
from v2g_abm.runs.store.table_files import read_table


def load_record(folder: Path) -> Record:
    """No plug-in's code is run, and no data file is needed."""
    manifest = _finished_manifest(folder)
    if manifest.is_damaged(folder, CONFIG):
        raise _damaged(folder / CONFIG)
    examples = _examples(folder, manifest)
    with plugins_left_unloaded():
        config = read_config(folder / CONFIG)
    readers: Readers = {}
    record = Record(config, manifest, readers, examples, folder)
    for name, stored in manifest.tables.items():
        readers[name] = partial(_read, folder.resolve(), stored, record)
    return format_1.converted(record) if manifest.format_version == 1 else record


def _finished_manifest(folder: Path) -> Manifest:
    manifest = read_manifest(folder)
    if is_older_appraisal(folder):
        raise InputError(
            f"{folder} holds an appraisal by an earlier release. Read its report.html and its CSV files as they are, "
            "or appraise its config.yaml again."
        )
    if manifest is None and is_ours(folder):
        raise _damaged(folder / FILE)
    if manifest is None:
        inside = ", ".join(str(path.parent) for path in sorted(folder.glob("*/manifest.json")))
        raise InputError(
            f"{folder} is not a run folder: it has no manifest. Name one, such as {inside or 'runs/paper/run'}."
        )
    if manifest.command not in COMMANDS:
        raise InputError(f"{folder} was made by `{manifest.command}`, which this release lacks. Upgrade v2g-abm.")
    if not manifest.finished:
        raise InputError(f"The {manifest.noun} in {folder} has not finished. Give its command again to finish it.")
    return manifest


def _examples(folder: Path, manifest: Manifest) -> Examples:
    file = EXAMPLES if EXAMPLES in manifest.checksums else format_1.examples_file(manifest)
    if not file:
        return []
    if manifest.is_damaged(folder, file):
        raise _damaged(folder / file)
    try:
        return json.loads((folder / file).read_text("utf-8"))
    except ValueError:
        raise _damaged(folder / file) from None


def _read(folder: Path, stored: StoredTable, record: Record) -> pd.DataFrame:
    file = folder / stored.file
    manifest = record.manifest
    try:
        if not manifest.is_damaged(folder, stored.file):
            table = read_table(file, stored.types)
            if not format_1.is_cut(file, table, record):
                return table
    except OSError as error:
        raise InputError(f"{file} can't be read: {error.strerror or error}.") from None
    except pa.ArrowException:
        pass
    now = read_manifest(folder)
    if now and now.checksums != manifest.checksums:
        raise InputError(f"{file} was replaced by a later command. Open {folder} again with `load`.")
    raise _damaged(file)


def _damaged(file: Path) -> InputError:
    return InputError(
        f"{file} is lost, cut or changed. Restore it, or give the command that made it again to rebuild it."
    )
