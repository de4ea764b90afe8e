"""Prose and short tables on standard output, and what a config would do."""

from contextlib import suppress
from dataclasses import replace

from rich.console import Console
from rich.text import Text

from v2g_abm.base.wording import counted
from v2g_abm.report.readings import reading_tables
from v2g_abm.report.render.table import Table
from v2g_abm.report.render.text_table import table_lines, wrapped
from v2g_abm.report.wording import only_if
from v2g_abm.runs.store.manifest import Manifest
from v2g_abm.runs.work.progress import printable

WIDEST_PROSE = 80
NARROWEST = 40


def show_plan(manifest: Manifest, days: int) -> None:
    """Prints what a study's files were read as, and how large it is."""
    screen = Screen()
    tables = reading_tables(manifest)
    for table in tables:
        screen.show(table)
    warnings = manifest.warnings
    screen.say(
        only_if(tables, "\n")
        + f"The config is valid: {counted(len(manifest.points), 'point')}, {counted(days, 'day')} in all."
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
        """Prints a table with its title and note, unless it is empty."""
        if not table.rows:
            return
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
