"""A table as lines of a given width. Names give way to make room, and a number is never broken or cut."""

from collections.abc import Iterator, Sequence

import rich.table
from rich.cells import cell_len, chop_cells
from rich.console import Console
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
        left = min(width // 2, max(cell_len(row[0].text) for row in table.rows))
        yield from _set(table.rows, [left, max(width - left - GAP, NARROWEST_NAME)], labels=2)
        return
    labels = table.label_columns
    header = [_short(cell) for cell in table.header]
    rows = [[*map(_short, row[:labels]), *row[labels:]] for row in table.rows]
    widths = _widths(header, rows, labels, width)
    # Names that have no column go on a line above their rows.
    raised = len(header) - len(widths)
    yield from _set([[Cell(_heading(cell)) for cell in header[raised:]]], widths, labels - raised)
    yield Text("-" * _span(widths), "dim")
    for above, row, bare in zip([[], *rows], rows, table.rows_without_repeats(), strict=False):
        if row[:raised] != above[:raised]:
            names = ", ".join(f"{title.text}: {cell.text}" for title, cell in zip(header[:raised], row, strict=False))
            yield from (Text(line, "bold") for line in wrapped(names, width))
        cells = [cell if kept.text else kept for cell, kept in zip(row, bare, strict=True)]
        yield from _set([cells[raised:]], widths, labels - raised)


def wrapped(text: str, width: int) -> list[str]:
    """By the columns that letters take on a screen. An interval stays on one line, which rich can't promise."""
    lines: list[str] = []
    for paragraph in text.replace(" ± ", "\0±\0").split("\n"):
        lines.append("")
        for word in paragraph.replace("\t", " ").split(" "):
            for piece in chop_cells(word.replace("\0", " "), width):
                joined = f"{lines[-1]} {piece}".lstrip()
                if cell_len(joined) <= width:
                    lines[-1] = joined
                else:
                    lines.append(piece)
    return lines


def _widths(header: list[Cell], rows: list[list[Cell]], labels: int, width: int) -> list[int]:
    """Of the columns that stay. Left to itself, rich would cut numbers to make a table fit."""
    widths = []
    for heading, *cells in zip(header, *rows, strict=True):
        of_heading = max(min(cell_len(_heading(heading)), WIDEST_HEADING), _longest_word(_heading(heading)))
        widths.append(max([of_heading, *(cell_len(cell.text) for cell in cells)]))
    for first in range(labels):
        if _span(widths[first:]) <= width:
            return widths[first:]
    if not labels:
        return widths
    # The last column of names stays if wrapping it between words is enough.
    numbers = widths[labels:]
    room = width - _span(numbers) - GAP
    texts = [_heading(header[labels - 1]), *(row[labels - 1].text for row in rows)]
    return [room, *numbers] if room >= max(NARROWEST_NAME, *map(_longest_word, texts)) else numbers


def _set(rows: Sequence[Sequence[Cell]], widths: Sequence[int], labels: int) -> Iterator[Text]:
    """Names go to the left and numbers to the right. A `Text` is never read as markup."""
    grid = rich.table.Table.grid(padding=(0, GAP, 0, 0), pad_edge=True)
    for place, width in enumerate(widths):
        grid.add_column(justify="left" if place < labels else "right", width=width)
    for row in rows:
        grid.add_row(*(_text(cell, width) for cell, width in zip(row, widths, strict=True)))
    for segments in Console(width=_span(widths) + GAP, legacy_windows=False).render_lines(grid, pad=False):
        line = Text.assemble(*((segment.text, segment.style or "") for segment in segments))
        line.rstrip()
        yield line


def _text(cell: Cell, width: int) -> Text:
    lines = [cell.text] if cell_len(cell.text) <= width else wrapped(cell.text, width)
    return Text("\n".join(lines), STYLES.get(cell.tone, ""))


def _short(cell: Cell) -> Cell:
    return cell._replace(text=shortened(cell.text, LONGEST_NAME))


def _heading(cell: Cell) -> str:
    return f"{cell.text} {cell.detail}".strip()


def _longest_word(text: str) -> int:
    return max(map(cell_len, text.split()), default=0)


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + GAP * (len(widths) - 1)
