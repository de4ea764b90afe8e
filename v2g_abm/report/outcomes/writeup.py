"""What `run` and `sweep` have to say."""

from typing import TYPE_CHECKING

from v2g_abm.report.glance import Glance
from v2g_abm.report.outcome_view import OutcomeView
from v2g_abm.report.outcomes import tables
from v2g_abm.report.outcomes.findings import findings
from v2g_abm.report.outcomes.glance import outcome_glance
from v2g_abm.report.render.table import Table
from v2g_abm.report.sample_tables import indices_table, ranges, titled_indices
from v2g_abm.report.writeup import Writeup
from v2g_abm.runs.record import Record

if TYPE_CHECKING:
    from v2g_abm.report.page import Page


class OutcomeWriteup(Writeup):
    """The outcomes at each point, and what each group of drivers gains."""

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self.view = OutcomeView(record)

    def findings(self) -> list[str]:
        """Whether lying pays, and how the points compare."""
        return findings(self.view)

    def glance(self) -> Glance | None:
        """Whether the lies tried pay under each mechanism, or else how each does."""
        return outcome_glance(self.view)

    def scope(self) -> str:
        """The mechanism, what was varied, and on how many days."""
        return self.view.scope

    def main_tables(self, narrow: bool = False) -> list[Table]:
        """A sample's ranges, or else the liars' gains and each point's outcomes."""
        view = self.view
        if view.sampled:
            return [ranges(view, view.summary, view.outcomes)]
        outcomes = tables.brief_outcomes(view) if narrow else tables.outcomes(view)
        return [tables.brief_gains(view), outcomes] if len(view.liars) else [outcomes]

    def add_sections(self, page: "Page") -> None:
        """The outcomes, with their figures."""
        from v2g_abm.report.outcomes.sections import add_outcome_sections

        add_outcome_sections(self.view, page)

    def latex_tables(self) -> dict[str, Table]:
        """Both summaries, and a sample's indices."""
        view = self.view
        made = {"summary": tables.outcomes(view), "group_summary": tables.groups(view)}
        if indices := titled_indices(view, view.summary, view.outcomes):
            made["sensitivity"] = indices_table(view, indices)
        return made
