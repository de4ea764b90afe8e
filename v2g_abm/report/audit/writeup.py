"""What `audit` has to say."""

from pathlib import Path
from typing import TYPE_CHECKING

from v2g_abm.auditing.record import AuditRecord
from v2g_abm.base.shell import command_line
from v2g_abm.report.audit import tables
from v2g_abm.report.audit.findings import audit_findings, examples_of, telling_counterexample
from v2g_abm.report.audit.glance import audit_glance
from v2g_abm.report.audit.lying_map import mapped_measures, mapped_rows, where_lying_pays
from v2g_abm.report.audit.repairs import repair_findings, repair_prices, repairs_of
from v2g_abm.report.audit_view import AuditView
from v2g_abm.report.glance import Glance
from v2g_abm.report.render.table import Table
from v2g_abm.report.sample_tables import indices_table, titled_indices
from v2g_abm.report.terminal import Screen
from v2g_abm.report.wording import as_findings, only_if
from v2g_abm.report.writeup import Writeup
from v2g_abm.runs.record import Record

if TYPE_CHECKING:
    from v2g_abm.report.page import Page


class AuditWriteup(Writeup):
    """The verdicts, the counterexamples and the repairs."""

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self.view = AuditView(record if isinstance(record, AuditRecord) else AuditRecord.of(record))

    def findings(self) -> list[str]:
        """Whether a lie pays, where, and why."""
        headline, *others = audit_findings(self.view)
        return as_findings([headline, *where_lying_pays(self.view), *others])

    def glance(self) -> Glance | None:
        """What beats each mechanism."""
        return audit_glance(self.view)

    def scope(self) -> str:
        """The mechanism, what was varied, and on which days or world."""
        return self.view.scope

    def main_tables(self, narrow: bool = False) -> list[Table]:
        """The gains, and the prices of several cures."""
        view = self.view
        repairs = repairs_of(view)
        made = [tables.main_table(view)]
        if view.axes and repairs is not None:
            made.append(repair_prices(view, repairs))
        return made

    def add_sections(self, page: "Page") -> None:
        """The map of where lying pays, and then each check."""
        from v2g_abm.report.audit.map_section import add_lying_map
        from v2g_abm.report.audit.sections import add_audit_sections

        add_lying_map(self.view, page)
        add_audit_sections(self.view, page)

    def latex_tables(self) -> dict[str, Table]:
        """The hindsight gains, and a sample's indices."""
        view = self.view
        made = {"summary": tables.hindsight_numbers(view)}
        rows = mapped_rows(view)
        indices = titled_indices(view, rows, mapped_measures(view)) if len(rows) else []
        if indices:
            made["sensitivity"] = indices_table(view, indices)
        return made

    def flags(self) -> list[str]:
        """Those that chose this kind of audit."""
        given = {"--exhaustive": self.manifest.exhaustive, "--repair": "repairs" in self.manifest.tables}
        return [flag for flag in given if given[flag]]

    def show_details(self, screen: Screen) -> None:
        """Also the most telling counterexample, and where the cures are."""
        super().show_details(screen)
        if self.record.folder:
            self._show_counterexample(screen, self.record.folder)
            self._show_cures(screen, self.record.folder)

    def show_glance(self, screen: Screen, glance: Glance) -> None:
        """Also the repairs, if they were asked for."""
        super().show_glance(screen, glance)
        repairs = repairs_of(self.view)
        if repairs is not None:
            screen.show(repair_prices(self.view, repairs))
            screen.say("\n" + " ".join(repair_findings(self.view)))
            if self.record.folder:
                self._show_cures(screen, self.record.folder)

    def _show_counterexample(self, screen: Screen, folder: Path) -> None:
        if lie := telling_counterexample(self.view):
            screen.say(f"\nA counterexample{self.view.under(lie['point'])}", style="bold")
            screen.say(" ".join(filter(None, [lie["sentence"], lie.get("diagnosis"), "Replay it, or watch it:"])))
            for command in ("run", "serve"):
                screen.say_unbroken(command_line(command, folder / lie["file"]))

    def _show_cures(self, screen: Screen, folder: Path) -> None:
        cures = [one["file"] for one in examples_of(self.view, "repair") if "file" in one]
        if cures:
            others = only_if(cures[1:], f", and {len(cures) - 1} more")
            screen.say_unbroken(f"\nRepaired config: {folder / cures[0]}{others}")
