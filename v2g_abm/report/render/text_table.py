"""A table as lines of a given width. Names give way to make room, and a number is never broken or cut."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

from rich.cells import cell_len, chop_cells
from rich.text import Text

from v2g_abm.report.render.table import Cell, Table
from v2g_abm.report.wording import shortened

GAP = 2
LONGEST_NAME = 76
NARROWEST_NAME = 12
WIDEST_HEADING = 12
STYLES = {"alarm": "bold red", "proven": "green", "quiet": "dim"}


def table_lines(table: Table, width: int) -> Iterator[Text]:
    """The lines of a table, at most `width` columns wide if its numbers allow."""
    if not table.header:
        yield from _fact_lines(table, width)
        return
    labels = table.label_columns
    header, *rows = (
        [cell._replace(text=shortened(cell.text, LONGEST_NAME)) for cell in row[:count]] + row[count:]
        for row, count in ((table.header, len(table.header)), *((row, labels) for row in table.rows))
    )
    widths = [
        max(min(cell_len(heading.text), WIDEST_HEADING), *(cell_len(row[place].text) for row in rows))
        for place, heading in enumerate(header)
    ]

    def excess(first: int) -> int:
        return sum(widths[first:]) + GAP * (len(widths) - first - 1) - width

    # Names that don't fit beside the numbers go on a line above them. The last is wrapped if that is enough.
    raised = next((first for first in range(labels) if excess(first) <= 0), max(labels - 1, 0))
    if labels and (over := excess(raised)) > 0:
        widths[raised] -= over
        raised += widths[raised] < NARROWEST_NAME
    widths = widths[raised:]
    labels = labels - raised
    headings = [Cell(f"{cell.text} {cell.detail}".strip()) for cell in header[raised:]]
    yield from _row_lines(headings, widths, labels)
    yield Text("-" * (sum(widths) + GAP * (len(widths) - 1)), "dim")
    for above, row, bare in zip([[], *rows], rows, table.rows_without_repeats(), strict=False):
        if raised and row[:raised] != above[:raised]:
            names = ", ".join(f"{title.text}: {cell.text}" for title, cell in zip(header[:raised], row, strict=False))
            yield from (Text(line, "bold") for line in wrapped(names, width))
        cells = [cell if kept.text else kept for cell, kept in zip(row, bare, strict=True)]
        yield from _row_lines(cells[raised:], widths, labels)


def wrapped(text: str, width: int) -> list[str]:
    """By the columns that letters take on a screen. An interval stays on one line."""
    lines: list[str] = []
    for paragraph in text.replace(" ± ", "\0±\0").split("\n"):
        lines.append("")
        for word in paragraph.replace("\t", " ").split(" "):
            for piece in chop_cells(word.replace("\0", " "), width):
                if cell_len(joined := f"{lines[-1]} {piece}".lstrip()) <= width:
                    lines[-1] = joined
                else:
                    lines.append(piece)
    return lines


def _fact_lines(table: Table, width: int) -> Iterator[Text]:
    left = min(width // 2, max(cell_len(row[0].text) for row in table.rows))
    for row in table.rows:
        yield from _row_lines(row, [left, max(width - left - GAP, NARROWEST_NAME)], labels=2)


def _row_lines(cells: Sequence[Cell], widths: Sequence[int], labels: int) -> Iterator[Text]:
    columns = [
        [cell.text] if cell_len(cell.text) <= width and "\n" not in cell.text else wrapped(cell.text, width)
        for cell, width in zip(cells, widths, strict=True)
    ]
    for texts in zip_longest(*columns, fillvalue=""):
        parts = [Text(text, STYLES.get(cell.tone, "")) for text, cell in zip(texts, cells, strict=True)]
        for place, (part, width) in enumerate(zip(parts, widths, strict=True)):
            part.align("left" if place < labels else "right", width)
        line = Text(" " * GAP).join(parts)
        line.rstrip()
        yield line
