"""A table as a booktabs tabular, ready for \\input."""

import re
import textwrap

from v2g_abm.report.render.table import Cell, Table
from v2g_abm.runs.work.progress import printable

_ESCAPES = str.maketrans(
    {
        **{sign: f"\\{sign}" for sign in "&%$#_{}"},
        # At the start of a row these would be read as options of the line break before it.
        **{sign: f"{{{sign}}}" for sign in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",
        "±": r"$\pm$",
    }
)
HEADING_WIDTH = 14


def as_latex(table: Table) -> str:
    """The text of the .tex file. Its comment has the title and the note."""
    labels = table.label_columns
    about = (
        f"{table.title}. {table.note} Needs \\usepackage{{booktabs}}, and XeLaTeX or LuaLaTeX for non-Latin letters."
    )
    sides = "l" * labels + "r" * (len(table.header) - labels)
    rows = [[*(escaped(cell.text) for cell in row[:labels]), *map(_number, row[labels:])] for row in table.rows]
    lines = [
        *(f"% {line}" for line in textwrap.wrap(" ".join(printable(about).split()), 110)),
        rf"\begin{{tabular}}{{{sides}}}",
        r"\toprule",
        _row(list(map(_heading, table.header, sides))),
        r"\midrule",
        *map(_row, rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def escaped(text: str) -> str:
    """Text that LaTeX prints as it is."""
    # Two hyphens would merge into a dash.
    return re.sub("-(?=-)", "-{}", " ".join(printable(text).split()).translate(_ESCAPES))


def _number(cell: Cell) -> str:
    return re.sub(r"-(?=\d)", "$-$", escaped(cell.text))


def _heading(cell: Cell, side: str) -> str:
    lines = textwrap.wrap(cell.text, HEADING_WIDTH, break_long_words=False)
    if cell.detail:
        lines.append(f"({cell.detail})")
    stacked = r"\\".join(map(escaped, lines))
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}" if len(lines) > 1 else stacked


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"
