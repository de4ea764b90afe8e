"""The pieces of a report, gathered section by section."""

import base64
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple

from v2g_abm.experiments.folder import claim
from v2g_abm.reporting.figures.style import WIDTH, Drawing, save
from v2g_abm.reporting.table import Table
from v2g_abm.shell import command_line

FIGURES = "figures"
MOST_ROWS, MOST_OPEN_ROWS = 1000, 24


class Words(NamedTuple):
    kind: Literal["paragraph", "heading", "code"]
    text: str


class Picture(NamedTuple):
    name: str
    caption: str
    png: str  # in base 64
    wide: bool
    kind: str = "picture"


class Grid(NamedTuple):
    table: Table
    titled: bool
    kind: str = "table"


class Fold(NamedTuple):
    title: str
    blocks: list[Any]
    kind: str = "fold"


Block = Words | Picture | Grid | Fold


class Page:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.sections: dict[str, list[Block]] = {}
        self._blocks: list[Block] = []

    def section(self, title: str) -> None:
        self._blocks = self.sections[title] = []

    @contextmanager
    def folded(self, title: str) -> Iterator[None]:
        """What is added meanwhile is shown on a click."""
        outer, self._blocks = self._blocks, []
        yield
        outer.append(Fold(title, self._blocks))
        self._blocks = outer

    def add(self, block: Block) -> None:
        self._blocks.append(block)

    def say(self, text: str) -> None:
        self.add(Words("paragraph", text))

    def command(self, *words: object) -> None:
        self.add(Words("code", command_line(*words)))

    def table(self, table: Table, folded: bool | None = None) -> None:
        """Left to itself, a long table is folded."""
        if not table.rows:
            return
        shown = table.cut_to(MOST_ROWS, "the CSV files")
        if len(table.rows) > MOST_OPEN_ROWS if folded is None else folded:
            self.add(Fold(f"Table: {table.title}", [Grid(shown, titled=False)]))
        else:
            self.add(Grid(shown, titled=True))

    def figure(self, name: str, drawing: Drawing, caption: str) -> None:
        """Also stores it in the folder of figures."""
        stem = self.folder / FIGURES / name
        for kind in ("png", "pdf"):
            claim(self.folder, f"{FIGURES}/{name}.{kind}")
        save(drawing.figure, stem)
        png = base64.b64encode(stem.with_suffix(".png").read_bytes()).decode()
        self.add(Picture(name, f"{caption} {drawing.note}".strip(), png, drawing.figure.get_figwidth() > WIDTH))
