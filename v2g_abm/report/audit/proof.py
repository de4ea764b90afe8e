"""What the proof of `guarded` adds to an audit that found no lie."""

from collections.abc import Iterator

from v2g_abm.auditing.counterexamples.one_driver import Example
from v2g_abm.auditing.guarantee import ASSUMPTIONS, CONDITIONS, TRUTHFUL_RULE
from v2g_abm.report.audit_view import AuditView
from v2g_abm.report.wording import listed


def proof_findings(view: AuditView) -> Iterator[str]:
    """The conditions that fail, and then the proof with all of its conditions."""
    cleared = _cleared(view)
    if not cleared:
        return
    yield from proof_gaps(view)
    conditions = "; ".join([*ASSUMPTIONS, *(condition.needs for condition in CONDITIONS)])
    sentences = [f"The rule {TRUTHFUL_RULE} is proved truthful if all of these hold: {conditions}."]
    tested = _tested(view)
    if not tested:
        sentences.append("This stored audit did not test whether they hold here.")
    covered = {one["point"]: listed(one["assumptions"], len(one["assumptions"])) for one in tested if not one["gaps"]}
    for assumed, where in view.by_wording(covered, _audited(view)).items():
        sentences.append(f"They hold{where or ' here'} if {assumed}, which no config can show.")
    yield " ".join(sentences)


def proof_gaps(view: AuditView) -> Iterator[str]:
    """A sentence for each set of conditions that fail where no lie was found."""
    gaps = {one["point"]: " or ".join(one["gaps"]) for one in _tested(view) if one["gaps"]}
    for gap, where in view.by_wording(gaps, _audited(view)).items():
        yield f"The proof of {TRUTHFUL_RULE} does not cover {gap}, so a lie may still pay{where}."


def _audited(view: AuditView) -> list[int]:
    return [verdict.point for verdict in view.results.verdicts if verdict.n_cars]


def _cleared(view: AuditView) -> set[int]:
    clean = (verdict.point for verdict in view.results.verdicts if verdict.n_cars and not verdict.lie_pays)
    return {point for point in clean if view.configs[point].mechanism.payment.title == TRUTHFUL_RULE}


def _tested(view: AuditView) -> list[Example]:
    cleared = _cleared(view)
    return [one for one in view.results.examples if one["kind"] == "proof" and one["point"] in cleared]
