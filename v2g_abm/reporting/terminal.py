"""Results, and what a config would do, as short tables on standard output."""

import textwrap

import rich.table
from rich import box
from rich.console import Console
from rich.text import Text

from v2g_abm.experiments.progress import printable
from v2g_abm.experiments.results import Results
from v2g_abm.experiments.study import Study
from v2g_abm.reporting import audit_tables, outcome_tables
from v2g_abm.reporting.audit_findings import audit_findings
from v2g_abm.reporting.findings import findings
from v2g_abm.reporting.readings import reading_tables, what_was_used
from v2g_abm.reporting.table import Cell, Table
from v2g_abm.reporting.view import View
from v2g_abm.reporting.wording import counted, only_if, shortened

WIDTH, MOST_ROWS, LONGEST_NAME = 80, 24, 60
STYLES = {"alarm": "bold red", "proven": "green", "quiet": "dim"}


def show_results(results: Results) -> None:
    view, screen = View(results), Screen()
    headline, *details = audit_findings(view) if view.is_audit else findings(view)
    screen.say(headline, style="bold")
    for sentence in details:
        screen.say(sentence, bullet="- ")
    screen.say(f"\n{view.scope}")
    if view.is_audit:
        screen.show(audit_tables.brief_verdicts(view).cut_to(MOST_ROWS, "the report"))
    else:
        if len(view.liars):
            screen.show(outcome_tables.brief_gains(view).cut_to(MOST_ROWS, "group_summary.csv"))
        screen.show(outcome_tables.brief_outcomes(view).cut_to(MOST_ROWS, "summary.csv"))
    if used := what_was_used(view.manifest):
        screen.show(used)
    for warning in view.manifest.warnings:
        screen.say(f"Warning: {warning}", style="yellow")
    if results.folder:
        screen.say_unbroken(f"\nReport: {results.folder / 'report.html'}")


def show_plan(study: Study) -> None:
    screen, tables = Screen(), reading_tables(study.manifest)
    for table in tables:
        screen.show(table)
    days = counted(sum(job.days * job.replications for job in study.jobs), "day")
    warnings = study.manifest.warnings
    screen.say(
        only_if(tables, "\n")
        + f"The config is valid: {counted(len(study.points), 'point')}, {days} in all."
        + only_if(warnings, f" Read the {counted(len(warnings), 'warning')} above.")
    )


class Screen:
    """Standard output, on which no text is taken for markup."""

    def __init__(self) -> None:
        self._console = Console(highlight=False)
        self._width = min(WIDTH, self._console.width)

    def say(self, text: str, style: str = "", bullet: str = "") -> None:
        for paragraph in self._plain(text).split("\n"):
            # An interval stays on one line.
            joined, indent = paragraph.replace(" ± ", "\0±\0"), " " * len(bullet)
            lines = textwrap.fill(bullet + joined, self._width, subsequent_indent=indent, break_on_hyphens=False)
            self._console.print(Text(lines.replace("\0", " "), style), soft_wrap=True)

    def say_unbroken(self, text: str) -> None:
        self._console.print(Text(self._plain(text)), soft_wrap=True)

    def show(self, table: Table) -> None:
        self.say(f"\n{table.title}", style="bold")
        grid = rich.table.Table(
            box=box.SIMPLE_HEAD,
            show_edge=False,
            show_header=bool(table.header),
            padding=(0, 0, 0, 1),
            pad_edge=False,
            header_style="",
        )
        rows = table.rows_without_repeats()
        for place, heading in enumerate(table.header or [Cell("")] * len(rows[0])):
            is_label = place < table.label_columns
            name = Cell(f"{shortened(heading.text, LONGEST_NAME)}\n{heading.detail}".strip())
            grid.add_column(self._plain_cell(name), justify="left" if is_label else "right", overflow="fold")
        for row in rows:
            cells = [cell._replace(text=shortened(cell.text, LONGEST_NAME)) for cell in row[: table.label_columns]]
            grid.add_row(*map(self._plain_cell, [*cells, *row[table.label_columns :]] if table.header else row))
        self._console.print(grid, width=self._width)
        if table.note:
            self.say(table.note, style="dim")

    def _plain_cell(self, cell: Cell) -> Text:
        return Text(self._plain(cell.text), STYLES.get(cell.tone, ""))

    def _plain(self, text: str) -> str:
        """What the terminal can't encode is spelled out."""
        encoding = self._console.encoding
        text = printable(text) if "±".encode(encoding, "ignore") else printable(text).replace("±", "+-")
        return text.encode(encoding, "backslashreplace").decode(encoding)
