"""Writes a study's files, and enters them in its manifest."""

import json
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pyarrow as pa

from v2g_abm.runs.store.folder import CONFIG, EXAMPLES, claim
from v2g_abm.runs.store.manifest import Manifest, StoredTable
from v2g_abm.runs.store.table_files import checksum, write_table, write_text


class Stage:
    """The place where a study's results are written, until they are whole."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self._folder = folder
        self._manifest = manifest

    def table(self, name: str, file: str, schema: pa.Schema, pieces: Iterator[pa.Table]) -> None:
        """Stores a table, piece by piece."""
        write_table(claim(self._folder, file), schema, pieces)
        self._manifest.tables[name] = StoredTable(file=file, types={field.name: str(field.type) for field in schema})
        self._seal(file)

    def frame(self, name: str, file: str, frame: pd.DataFrame) -> None:
        """Stores a table that is whole in memory."""
        table = pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
        self.table(name, file, table.schema, iter([table]))

    def config(self, text: str) -> None:
        """Stores the study's config."""
        write_text(self._folder / CONFIG, text)
        self._seal(CONFIG)

    def examples(self, examples: list[dict]) -> None:
        """Stores the study's worked examples."""
        write_text(self._folder / EXAMPLES, json.dumps(examples))
        self._seal(EXAMPLES)

    def extra(self, file: str, text: str) -> None:
        """Stores a file that `load` does not read, so that the user may edit it."""
        write_text(claim(self._folder, file), text)

    def _seal(self, file: str) -> None:
        self._manifest.checksums[file] = checksum(self._folder / file)
