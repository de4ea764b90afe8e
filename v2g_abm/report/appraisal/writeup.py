"""What `appraise` has to say."""

from typing import TYPE_CHECKING

from v2g_abm.appraisal.assumptions import SMART, V2G
from v2g_abm.appraisal.record import Appraisal
from v2g_abm.report.appraisal.tables import bill_table
from v2g_abm.report.appraisal.words import findings
from v2g_abm.report.readings import what_was_used
from v2g_abm.report.render.table import Table
from v2g_abm.report.terminal import Screen
from v2g_abm.report.wording import only_if
from v2g_abm.report.writeup import Writeup
from v2g_abm.runs.record import Record

if TYPE_CHECKING:
    from v2g_abm.report.page import Page


class AppraisalWriteup(Writeup):
    """The decision, the bill, and what could change them."""

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self.appraisal = Appraisal.of(record)

    def findings(self) -> list[str]:
        """Whether V2G is worth it, and by how much."""
        return findings(self.appraisal)

    def scope(self) -> str:
        """The one term that a manager may not know."""
        unit = only_if(not self.appraisal.currency, " Amounts are in the currency of the prices.")
        return f"V2G (vehicle-to-grid) lets parked cars supply the building or the grid.{unit}"

    def main_tables(self, narrow: bool = False) -> list[Table]:
        """The yearly bill."""
        return [bill_table(self.appraisal)]

    def add_sections(self, page: "Page") -> None:
        """The bill, the assumptions, the meter and the doubts."""
        from v2g_abm.report.appraisal.sections import add_appraisal_sections

        add_appraisal_sections(self.appraisal, page)

    def flags(self) -> list[str]:
        """The currency, if it has a name."""
        return ["--currency", self.appraisal.currency] if self.appraisal.currency else []

    def add_sources(self, page: "Page") -> None:
        """One short section, as the page is for a manager."""
        page.section("For the analyst")
        page.say(
            "The first command makes this report again. The others play smart charging and V2G on the site's own "
            "dates, with every table. The folder has this report's unrounded figures as CSV."
        )
        self.add_command(page)
        for way in (SMART, V2G):
            page.command("run", page.folder / f"{way}.yaml")
        if used := what_was_used(self.manifest):
            page.table(used, folded=True)
            self.add_readings(page)
        self.add_config(page)

    def show_details(self, screen: Screen) -> None:
        """The bill alone."""
        screen.show(bill_table(self.appraisal))
