"""Where does lying pay? An audit's answer over many points."""

from collections.abc import Iterator

import pandas as pd

from v2g_abm.auditing.checks import LIE_PAYS
from v2g_abm.report.audit.findings import best_lies
from v2g_abm.report.audit_view import AuditView
from v2g_abm.report.axes import place_in_words
from v2g_abm.report.influence import crossings, influences
from v2g_abm.report.measures import MEASURES, Measure
from v2g_abm.report.wording import listed, varies

AUDIT_MEASURES = {"share": "gainers", "mean_gain": "hindsight_gain"}


def mapped_rows(view: AuditView) -> pd.DataFrame:
    """Each point's best lies. Empty unless a lie pays, and there is a sample or a numeric key to map it on."""
    rows = best_lies(view)
    return rows if view.keys and (rows.verdict == LIE_PAYS).any() else rows[:0]


def mapped_measures(view: AuditView) -> list[Measure]:
    """The audit's outcomes that `report.metrics` names, or else the share who can gain and their mean gain."""
    names = view.metrics or AUDIT_MEASURES
    measures = [view.measure(AUDIT_MEASURES.get(name, name))._replace(column=name) for name in names]
    return [measure._replace(unit=measure.unit.replace("drivers", view.who)) for measure in measures]


def where_lying_pays(view: AuditView) -> Iterator[str]:
    """How far the first measure ranges, and the keys and ranges that matter most to it."""
    rows = mapped_rows(view)
    measure = mapped_measures(view)[0]
    if varies(rows[measure.column]):
        subject = f"the share of {view.who} who can gain" if measure.title == MEASURES["gainers"].title else ""
        yield from influences(view, rows, measure, subject)
    parts = list(crossings(view, rows)) if len(rows) else []
    if clean := [place_in_words(axes, part.iloc[0]) for axes, part in parts if (part.verdict != LIE_PAYS).all()]:
        yield f"Under {listed(clean)}, no lie paid with hindsight in any of the {len(parts[0][1]):,} settings."
