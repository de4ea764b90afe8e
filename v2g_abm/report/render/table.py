"""A table of finished text, which the page, LaTeX and the terminal each set in their own way."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import pandas as pd

from v2g_abm.report.axes import Axis, value_text
from v2g_abm.report.measures import Measure
from v2g_abm.report.wording import MISSING

# The letters of a table that fit across a phone, and those that the gap between two columns takes.
PHONE_LETTERS = 46
GAP_LETTERS = 1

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

    @property
    def fits_a_phone(self) -> bool:
        """Whether it does if names and headings wrap between words. A list of facts always does."""
        letters = 0
        for place, (heading, *cells) in enumerate(zip(self.header, *self.rows, strict=False)):
            pieces = f"{heading.text} {heading.detail}".split()
            for cell in cells:
                pieces += cell.text.split() if place < self.label_columns else [cell.text, cell.detail]
            letters += max(map(len, pieces), default=0) + GAP_LETTERS
        return letters <= PHONE_LETTERS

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
    """Rows go in the order of the axes, the first changing slowest. A column with nothing in it is left out."""
    places = [{value: place for place, value in enumerate(axis.values)} for axis in axes]
    records = sorted(
        frame.to_dict("records"),
        key=lambda row: [place[row[axis.key]] for axis, place in zip(axes, places, strict=True)],
    )
    columns = [one for one in columns if any(one[1](row).text not in ("", MISSING) for row in records)]
    header = [*(Cell(axis.title) for axis in axes), *(heading for heading, _ in columns)]
    rows = [
        [*(Cell(value_text(row[axis.key])) for axis in axes), *(cell_of(row) for _, cell_of in columns)]
        for row in records
    ]
    return Table(title, header, rows, len(axes), note)
