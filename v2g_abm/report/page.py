"""The pieces of a report, gathered section by section."""

import base64
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple

from v2g_abm.base.shell import command_line
from v2g_abm.report.figures.style import Drawing, save
from v2g_abm.report.render.table import Table
from v2g_abm.runs.store.folder import claim

FIGURES = "figures"
MOST_ROWS = 300
MOST_OPEN_ROWS = 24
NO_FONT = "The PNG and PDF give some letters as codes. Install a font that has them, and draw the report again."


class Words(NamedTuple):
    """A paragraph, a heading or code."""

    kind: Literal["paragraph", "heading", "code"]
    text: str


class Picture(NamedTuple):
    """A figure with its caption."""

    name: str
    caption: str
    source: str  # a data URL
    inches: float
    kind: str = "picture"


class TableBlock(NamedTuple):
    """A table, with or without its title."""

    table: Table
    titled: bool
    kind: str = "table"


class Fold(NamedTuple):
    """Blocks that are shown on a click."""

    title: str
    blocks: list[Any]
    kind: str = "fold"


Block = Words | Picture | TableBlock | Fold


class Page:
    """A report in the making. Each block goes to the end of the last section."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.sections: dict[str, list[Block]] = {}
        self._blocks: list[Block] = []

    def section(self, title: str) -> None:
        """Begins a section."""
        self._blocks = self.sections[title] = []

    @contextmanager
    def folded(self, title: str) -> Iterator[None]:
        """What is added meanwhile is shown on a click."""
        outer = self._blocks
        self._blocks = []
        yield
        if self._blocks:
            outer.append(Fold(title, self._blocks))
        self._blocks = outer

    def add(self, block: Block) -> None:
        """Adds any block."""
        self._blocks.append(block)

    def heading(self, text: str) -> None:
        """Adds a heading within a section."""
        self.add(Words("heading", text))

    def say(self, text: str) -> None:
        """Adds a paragraph."""
        self.add(Words("paragraph", text))

    def command(self, *words: object) -> None:
        """Adds a command line, quoted for the shell."""
        self.add(Words("code", command_line(*words)))

    def table(self, table: Table, folded: bool | None = None) -> None:
        """Adds a table. Left to itself, a long one is folded. A very long one always is."""
        if not table.rows:
            return
        shown = table.cut_to(MOST_ROWS, "the CSV files")
        if folded or len(table.rows) > MOST_OPEN_ROWS * (1 if folded is None else 2):
            self.add(Fold(f"Table: {table.title}", [TableBlock(shown, titled=False)]))
        else:
            self.add(TableBlock(shown, titled=True))

    def figure(self, name: str, drawing: Drawing, caption: str, basis: str = "") -> None:
        """Adds a figure, and stores it in the folder of figures. `basis` says which sample it rests on."""
        stem = self.folder / FIGURES / name
        for kind in ("png", "pdf"):
            claim(self.folder, f"{FIGURES}/{name}.{kind}")
        svg = save(drawing.figure, stem)
        image = base64.b64encode(svg or stem.with_suffix(".png").read_bytes()).decode()
        caption = " ".join(filter(None, [caption, drawing.note, basis, NO_FONT if svg else ""]))
        source = f"data:image/{'svg+xml' if svg else 'png'};base64,{image}"
        self.add(Picture(name, caption, source, drawing.figure.get_figwidth()))
