"""What the report, the terminal and a notebook all open with."""

from v2g_abm.report.audit import tables as audit_tables
from v2g_abm.report.audit.findings import audit_findings, best_lies
from v2g_abm.report.audit.lying_map import mapped_measures, where_lying_pays
from v2g_abm.report.audit.repairs import repair_prices, repairs_of
from v2g_abm.report.outcomes import tables as outcome_tables
from v2g_abm.report.outcomes.findings import findings
from v2g_abm.report.render.table import Table
from v2g_abm.report.sample_tables import ranges
from v2g_abm.report.view import View
from v2g_abm.report.wording import as_findings


def all_findings(view: View) -> list[str]:
    """The study's findings in plain sentences. The first is the headline."""
    if not view.is_audit:
        return findings(view)
    headline, *others = audit_findings(view)
    return as_findings([headline, *where_lying_pays(view), *others])


def main_tables(view: View, narrow: bool = False) -> list[Table]:
    """The tables that sum a study up. `narrow` ones fit a terminal."""
    if view.is_audit:
        rows = best_lies(view)
        repairs = repairs_of(view)
        summed_up = view.sampled and len(rows)
        verdicts = ranges(view, rows, mapped_measures(view)) if summed_up else audit_tables.brief_verdicts(view)
        return [verdicts, *([repair_prices(view, repairs)] if view.axes and repairs is not None else [])]
    if view.sampled:
        return [ranges(view, view.summary, view.outcomes)]
    gains = [outcome_tables.brief_gains(view)] if len(view.liars) else []
    return [*gains, (outcome_tables.brief_outcomes if narrow else outcome_tables.outcomes)(view)]
