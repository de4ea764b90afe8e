"""Results, and what a config would do, as short tables on standard output."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rich.console import Console
from rich.text import Text

from v2g_abm.base.shell import command_line
from v2g_abm.commands.results import Results
from v2g_abm.commands.study import Study
from v2g_abm.report.audit.findings import examples_of, telling_counterexample
from v2g_abm.report.overview import all_findings, main_tables
from v2g_abm.report.readings import reading_tables, what_was_used
from v2g_abm.report.render.table import Table
from v2g_abm.report.render.text_table import table_lines, wrapped
from v2g_abm.report.view import View
from v2g_abm.report.wording import counted, only_if
from v2g_abm.runs.work.progress import printable

WIDEST_PROSE = 80
NARROWEST = 40
MOST_ROWS = 42


def show_results(results: Results) -> None:
    """Prints a study's findings, its main tables, and where its report is."""
    view = View(results)
    screen = Screen()
    headline, *details = all_findings(view)
    screen.say(headline, style="bold")
    for sentence in details:
        screen.say(sentence, bullet="- ")
    screen.say(f"\n{view.scope}")
    for table in main_tables(view, narrow=True):
        screen.show(table.cut_to(MOST_ROWS, "the CSV files"))
    if used := what_was_used(view.manifest):
        screen.show(used)
    for warning in view.manifest.warnings:
        screen.say(f"Warning: {warning}", style="yellow")
    if results.folder:
        if view.is_audit:
            _show_worst_lie(view, screen, results.folder)
        screen.say_unbroken(f"\nReport: {results.folder / 'report.html'}")


def _show_worst_lie(view: View, screen: "Screen", folder: Path) -> None:
    if lie := telling_counterexample(view):
        screen.say(f"\nA counterexample{view.under(lie['point'])}", style="bold")
        screen.say(" ".join(filter(None, [lie["sentence"], lie.get("diagnosis"), "Replay it, or watch it:"])))
        for command in ("run", "serve"):
            screen.say_unbroken(command_line(command, folder / lie["file"]))
    if cures := [one["file"] for one in examples_of(view, "repair") if "file" in one]:
        screen.say_unbroken(
            f"\nRepaired config: {folder / cures[0]}{only_if(cures[1:], f', and {len(cures) - 1} more')}"
        )


def show_plan(study: Study) -> None:
    """Prints what a study's files were read as, and how large it is."""
    screen = Screen()
    tables = reading_tables(study.manifest)
    for table in tables:
        screen.show(table)
    days = counted(sum(job.days * job.replications for job in study.jobs), "day")
    warnings = study.manifest.warnings
    screen.say(
        only_if(tables, "\n")
        + f"The config is valid: {counted(len(study.points), 'point')}, {days} in all."
        + only_if(warnings, f" Read the {counted(len(warnings), 'warning')} above.")
    )


class _Output(Console):
    def on_broken_pipe(self) -> None:
        """A reader that leaves early, such as `head`, doesn't change the exit status."""
        with suppress(SystemExit):
            super().on_broken_pipe()


class Screen:
    """Standard output, on which no text is taken for markup."""

    def __init__(self) -> None:
        self._console = _Output(highlight=False, soft_wrap=True)
        self._width = max(NARROWEST, self._console.width)

    def say(self, text: str, style: str = "", bullet: str = "") -> None:
        """Prints prose, wrapped to the screen."""
        lines = wrapped(self._plain(text), min(self._width, WIDEST_PROSE) - len(bullet))
        self._console.print(Text(bullet + f"\n{' ' * len(bullet)}".join(lines), style))

    def say_unbroken(self, text: str) -> None:
        """Prints a path or a command in one piece, so that it can be copied."""
        self._console.print(Text(self._plain(text)))

    def show(self, table: Table) -> None:
        """Prints a table with its title and note."""
        header, *rows = (
            [cell._replace(text=self._plain(cell.text)) for cell in row] for row in (table.header, *table.rows)
        )
        self.say(f"\n{table.title}", style="bold")
        self._console.print(Text("\n").join(table_lines(replace(table, header=header, rows=rows), self._width)))
        if table.note:
            self.say(table.note, style="dim")

    def _plain(self, text: str) -> str:
        """What the terminal can't encode is spelled out."""
        encoding = self._console.encoding
        text = printable(text) if "±".encode(encoding, "ignore") else printable(text).replace("±", "+-")
        return text.encode(encoding, "backslashreplace").decode(encoding)
