"""An audit of several mechanisms at a glance: what beats each, and what that is worth."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from v2g_abm.auditing.checks import ON_ARRIVAL
from v2g_abm.auditing.verdict import Verdict
from v2g_abm.base.wording import counted
from v2g_abm.lies.kinds import IMPLEMENTABLE, JOINT, KINDS, ONE_FIELD, PAIR, VALUE
from v2g_abm.report.audit.headline import of_the_drivers, search_scope
from v2g_abm.report.audit.proof import proof_gaps
from v2g_abm.report.audit.tables import main_table
from v2g_abm.report.audit_view import AuditView
from v2g_abm.report.glance import Glance, in_settings, line, mechanisms
from v2g_abm.report.wording import listed, only_if, percent

# What follows "beaten by".
LIES = {name: kind.words for name, kind in KINDS.items()} | {
    "cost": "misstating the cost of wear",
    "earlier": "claiming to leave early",
    "later": "claiming to leave late",
    "charge": "misstating the charge needed",
    VALUE: "misstating what charge is worth",
    JOINT: "a false report",
    PAIR: "two drivers who agree",
    IMPLEMENTABLE: "lies that no payment rule can stop",
}


def audit_glance(view: AuditView) -> Glance | None:
    """None unless several mechanisms were audited."""
    audited = {verdict.point: verdict for verdict in view.results.verdicts if verdict.n_cars}
    named = mechanisms(view)
    if not (named and audited):
        return None
    lines = []
    cleared: list[Verdict] = []
    for name, points in named.items():
        verdicts = [audited[point] for point in points if point in audited]
        caught = [verdict for verdict in verdicts if verdict.lie_pays]
        if caught:
            lines.append(line(name, _beaten(caught, verdicts)))
        else:
            lines.append(line(name, _cleared(verdicts) if verdicts else "no car arrived"))
            cleared += verdicts
    everywhere = list(audited.values())
    remarks = [*of_the_drivers(view, everywhere), *search_scope(view, everywhere), *_conditions(view, cleared)]
    remarks += proof_gaps(view)
    return Glance(lines, remarks, main_table(view))


def _beaten(caught: Sequence[Verdict], verdicts: Sequence[Verdict]) -> str:
    """Names the kind of lie that gains most. A false report in several fields counts only if one field won't do."""
    gains = defaultdict[str, float](float)
    for one in (one for verdict in caught for one in verdict.evidence):
        kind = (ON_ARRIVAL[one.check].search or JOINT) if one.check in ON_ARRIVAL else one.check
        gains[kind] += (one.gain or 0) if one.source == "hindsight" and kind != PAIR else 0
    if gains.keys() & set(ONE_FIELD):
        gains.pop(JOINT, None)
    if len(gains) > 1:
        gains.pop(IMPLEMENTABLE, None)
    best, *others = sorted(gains, key=lambda kind: -gains[kind])
    more = only_if(others, f", and by {counted(len(others), 'other kind')} of lie")
    where = in_settings(len(caught), verdicts)
    return f"beaten{where}{only_if(where, ',')} by {LIES[best]}{more}"


def _cleared(verdicts: Sequence[Verdict]) -> str:
    if all(verdict.searched == (IMPLEMENTABLE,) for verdict in verdicts):
        return "no lie was searched with hindsight"
    kinds = only_if(any(verdict.narrowed for verdict in verdicts), " of the kinds searched")
    whose = only_if(any(PAIR in verdict.not_searched for verdict in verdicts), " by one driver")
    return f"no lie{kinds}{whose} {'found' if verdicts[0].world == 'sampled' else 'exists in the small world'}"


def _conditions(view: AuditView, cleared: Sequence[Verdict]) -> Iterator[str]:
    if not cleared:
        return
    conditions = []
    if not all(PAIR in verdict.searched for verdict in cleared):
        conditions.append("drivers act alone")
    if any("replug" in verdict.searched for verdict in cleared):
        conditions.append("the park recognises a car that comes back")
    if all(math.isinf(view.configs[verdict.point].highest_value) for verdict in cleared):
        conditions.append("no driver will risk being stranded")
    bounds = [verdict.share_high for verdict in cleared if verdict.share_high is not None]
    unseen = f" Up to {percent(max(bounds))} of drivers could still have one, at 95% confidence." if bounds else ""
    provided = only_if(conditions, f", if {listed(conditions)}")
    yield f'"No lie" holds only for these cars and prices{provided}.{unseen}'
