"""A table of finished text, which the page, LaTeX and the terminal each set in their own way."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import pandas as pd

from v2g_abm.report.axes import Axis, value_text
from v2g_abm.report.measures import Measure

Tone = Literal["", "alarm", "proven", "quiet"]


class Cell(NamedTuple):
    """A finished text, and how it is to be stressed."""

    text: str
    # A second, smaller line, such as a unit.
    detail: str = ""
    tone: Tone = ""


Column = tuple[Cell, Callable[[Any], Cell]]


@dataclass(frozen=True)
class Table:
    """Rows of cells under a header. A table without a header lists facts."""

    title: str
    header: list[Cell]
    rows: list[list[Cell]]
    # How many columns at the left hold names, not numbers.
    label_columns: int
    note: str = ""

    def cut_to(self, most: int, where: str) -> "Table":
        """Only the first rows, with a note on where the others are."""
        if len(self.rows) <= most:
            return self
        notice = f"These are the first {most:,} of {len(self.rows):,} rows. All are in {where}."
        return replace(self, rows=self.rows[:most], note=f"{notice} {self.note}".strip())

    def rows_without_repeats(self) -> list[list[Cell]]:
        """A name is left out while it, and those to its left, are as in the row above."""
        return [
            [
                Cell("") if place < self.label_columns - 1 and row[: place + 1] == above[: place + 1] else cell
                for place, cell in enumerate(row)
            ]
            for above, row in zip([[], *self.rows], self.rows, strict=False)
        ]


def column_of(measure: Measure) -> Column:
    """A measure's heading, and how to make its cell of a row."""
    return Cell(measure.title, measure.unit), lambda row: Cell(measure.text(row))


def tabulate(title: str, frame: pd.DataFrame, axes: Sequence[Axis], columns: Sequence[Column], note: str = "") -> Table:
    """Rows go in the order of the axes, the first changing slowest."""
    places = [{value: place for place, value in enumerate(axis.values)} for axis in axes]
    records = sorted(
        frame.to_dict("records"),
        key=lambda row: [place[row[axis.key]] for axis, place in zip(axes, places, strict=True)],
    )
    header = [*(Cell(axis.title) for axis in axes), *(heading for heading, _ in columns)]
    rows = [
        [*(Cell(value_text(row[axis.key])) for axis in axes), *(cell_of(row) for _, cell_of in columns)]
        for row in records
    ]
    return Table(title, header, rows, len(axes), note)
