"""What a command has to say of its results, and the three places where it is said: a page, a terminal, a notebook."""

from pathlib import Path
from typing import TYPE_CHECKING

from v2g_abm.report.glance import Glance
from v2g_abm.report.readings import reading_tables, what_was_used
from v2g_abm.report.render.latex import as_latex
from v2g_abm.report.render.table import Cell, Table
from v2g_abm.report.render.templating import render
from v2g_abm.report.terminal import Screen
from v2g_abm.report.wording import listed
from v2g_abm.runs.record import Record
from v2g_abm.runs.store.folder import CONFIG, REPORT, claim
from v2g_abm.runs.store.table_files import write_text

if TYPE_CHECKING:
    from v2g_abm.report.page import Page

ROWS_ON_A_SCREEN = 42
ROWS_IN_A_NOTEBOOK = 24
ANSWER = "answer"


class Writeup:
    """Made from stored results alone. Each command has a subclass.

    Seaborn takes seconds to import. So whatever draws is imported in the methods that are handed a page.
    """

    def __init__(self, record: Record) -> None:
        self.record = record
        self.manifest = record.manifest

    def findings(self) -> list[str]:
        """The findings in plain sentences. The first is the headline."""
        raise NotImplementedError

    def glance(self) -> Glance | None:
        """The answer for each mechanism, if there are several."""
        return None

    def scope(self) -> str:
        """What was played."""
        raise NotImplementedError

    def main_tables(self, narrow: bool = False) -> list[Table]:
        """The tables that sum it all up. `narrow` ones fit a terminal."""
        raise NotImplementedError

    def add_sections(self, page: "Page") -> None:
        """Fills the page with the command's own tables and figures."""
        raise NotImplementedError

    def latex_tables(self) -> dict[str, Table]:
        """The tables to store as LaTeX, by the names of their files."""
        return {}

    def flags(self) -> list[str]:
        """What the command needs beside its config, to give these results again."""
        return []

    def add_sources(self, page: "Page") -> None:
        """Ends the page with the data that was read, and how to get the same results again."""
        self._add_data(page)
        self._add_reproduction(page)

    def show_details(self, screen: Screen) -> None:
        """Prints what stands between the findings and the report's path."""
        screen.say(f"\n{self.scope()}")
        for table in self.main_tables(narrow=True):
            screen.show(table.cut_to(ROWS_ON_A_SCREEN, "the CSV files"))
        if used := what_was_used(self.manifest):
            screen.show(used)
        self._show_warnings(screen)

    def show_glance(self, screen: Screen, glance: Glance) -> None:
        """Prints a line for each mechanism, and the one table."""
        for line in glance.lines:
            screen.say(line, style="bold")
        screen.show(glance.table.cut_to(ROWS_ON_A_SCREEN, "the CSV files"))
        if glance.remarks:
            screen.say("\n" + " ".join(glance.remarks))
        self._show_warnings(screen)

    def show(self) -> None:
        """Prints the glance, or else the findings and the main tables; and where the report is."""
        screen = Screen()
        if glance := self.glance():
            self.show_glance(screen, glance)
        else:
            headline, *details = self.findings()
            screen.say(headline, style="bold")
            for sentence in details:
                screen.say(sentence, bullet="- ")
            self.show_details(screen)
        if folder := self.record.folder:
            latex = folder / f"{ANSWER}.tex"
            screen.say_unbroken(f"\nThe table as LaTeX: {latex}" if latex.is_file() else "")
            screen.say_unbroken(f"Report: {folder / REPORT}")

    def as_html(self) -> str:
        """For a notebook: the findings and the main tables, without the figures, which would take seconds to draw."""
        tables = [table.cut_to(ROWS_IN_A_NOTEBOOK, "results.summary") for table in self.main_tables() if table.rows]
        told = {"glance": self.glance(), "findings": self.findings(), "scope": self.scope()}
        return render("notebook.html", tables=tables, results=self.record, **told)

    def write(self, folder: Path) -> None:
        """Writes the report, its figures and its LaTeX tables. The page goes last, so a folder with one has all."""
        from v2g_abm.report.figures.style import paper_style
        from v2g_abm.report.page import FIGURES, Page

        page = Page(folder)
        with paper_style():
            self.add_sections(page)
        self.add_sources(page)
        glance = self.glance()
        for name, table in (self.latex_tables() | ({ANSWER: glance.table} if glance else {})).items():
            write_text(claim(folder, f"{name}.tex"), as_latex(table))
        html = render(
            "report.html",
            manifest=self.manifest,
            scope=self.scope(),
            findings=self.findings(),
            glance=glance,
            sections={title: blocks for title, blocks in page.sections.items() if blocks},
            figures=FIGURES,
        )
        write_text(folder / REPORT, html)

    def add_command(self, page: "Page") -> None:
        """Shows the command that gives these results again."""
        again = Path("runs", self.manifest.name, "again")
        page.command(self.manifest.command, page.folder / CONFIG, *self.flags(), "--out", again)

    def add_readings(self, page: "Page") -> None:
        """Shows, folded, what each file was read as."""
        with page.folded("What each file was read as"):
            for table in reading_tables(self.manifest):
                page.table(table, folded=False)

    def add_config(self, page: "Page") -> None:
        """Shows the stored config, folded."""
        from v2g_abm.report.page import Words

        config = page.folder / CONFIG
        if config.is_file():
            with page.folded(CONFIG):
                page.add(Words("code", config.read_text(encoding="utf-8-sig")))

    def _show_warnings(self, screen: Screen) -> None:
        for warning in self.manifest.warnings:
            screen.say(f"Warning: {warning}", style="yellow")

    def _add_data(self, page: "Page") -> None:
        if not self.manifest.readings:
            return
        page.section("The data")
        if used := what_was_used(self.manifest):
            page.table(used)
        self.add_readings(page)

    def _add_reproduction(self, page: "Page") -> None:
        manifest = self.manifest
        page.section("How to reproduce this")
        page.say("The first command gives the same tables again. The second redraws this page.")
        self.add_command(page)
        page.command("report", page.folder)
        files = [table.file for table in manifest.tables.values() if "/" not in table.file]
        page.say(
            f"The folder has the unrounded tables ({listed(files, len(files))}), the summaries as LaTeX, and every "
            "figure as PNG and PDF. Those tables count energy in units, not kWh."
        )
        self.add_config(page)
        facts = manifest.versions | {f"SHA-256 of {file}": digest for file, digest in manifest.hashes.items()}
        rows = [[Cell(name), Cell(value)] for name, value in facts.items()]
        page.table(Table("Versions and files", [], rows, label_columns=2), folded=True)
