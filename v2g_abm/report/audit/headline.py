"""An audit's headline: its verdicts in words, with what was searched wherever that is not everything."""

from collections.abc import Sequence

from v2g_abm.auditing.checks import WITH_HINDSIGHT
from v2g_abm.auditing.verdict import Verdict
from v2g_abm.base.wording import counted
from v2g_abm.lies.kinds import FALSE_REPORTS, IMPLEMENTABLE, JOINT, PAIR
from v2g_abm.report.audit_view import AuditView
from v2g_abm.report.wording import listed, only_if

# What follows "The search covered only".
SEARCHED = {name: check.words for name, check in WITH_HINDSIGHT.items()}
SEARCHED |= {JOINT: "false reports", IMPLEMENTABLE: "cycles of reports"}
A_LIE_PAYS = "A lie pays"


def headline(view: AuditView) -> str:
    """Says that a lie pays exactly if some verdict does."""
    audited = [verdict for verdict in view.results.verdicts if verdict.n_cars]
    if not audited:
        return "No car arrived, so nothing was audited."
    caught = [verdict for verdict in audited if verdict.lie_pays]
    truth = _caught(view, caught, audited) if caught else _clean(audited)
    return " ".join([truth, *of_the_drivers(view, audited), *search_scope(view, audited)])


def of_the_drivers(view: AuditView, audited: Sequence[Verdict]) -> list[str]:
    """What must be added where drivers already lie, or are unsure."""
    return [*_changes(view, audited), *_unsure(view, [verdict for verdict in audited if verdict.lie_pays])]


def _changes(view: AuditView, audited: Sequence[Verdict]) -> list[str]:
    """That the truth is not best does not tell whether those who lie already would change."""
    words = {verdict.point: _who_would_change(verdict) for verdict in audited if verdict.would_change is not None}
    places = view.by_wording(words, [verdict.point for verdict in audited])
    return [f"Drivers already lie{where}, and {who}." for who, where in places.items()]


def _who_would_change(verdict: Verdict) -> str:
    if verdict.would_change_on_arrival:
        return "some would gain by changing what they do"
    if not verdict.would_change:
        return "none of those audited would gain by changing what they do"
    if verdict.would_change_on_arrival is None:
        return "with hindsight some would gain by changing what they do"
    return "only with hindsight were any found to gain by changing what they do"


def _unsure(view: AuditView, caught: Sequence[Verdict]) -> list[str]:
    if any(view.configs[verdict.point].cars.departure_noise for verdict in caught):
        return ["For an unsure driver, hindsight includes the real departure."]
    return []


def _caught(view: AuditView, caught: Sequence[Verdict], audited: Sequence[Verdict]) -> str:
    claims = {_claim(verdict) for verdict in caught}
    claim = claims.pop() if len(claims) == 1 else A_LIE_PAYS
    return claim + only_if(view.axes, f" in {len(caught):,} of {counted(len(audited), 'setting')}") + "."


def _claim(verdict: Verdict) -> str:
    if verdict.hindsight:
        return "With hindsight, a lie pays"
    if verdict.found("arrival"):
        return "Chosen on arrival, a lie pays"
    if verdict.found("cycle"):
        return "No payment rule can help the scheduler, so a lie pays"
    if verdict.pair_gains:
        return "Two drivers gain together by agreeing on their reports"
    if verdict.found("future"):
        return "With hindsight, a lie pays on a day that could have come"
    return A_LIE_PAYS


def _clean(audited: Sequence[Verdict]) -> str:
    kinds = only_if(any(verdict.narrowed for verdict in audited), " of the kinds searched")
    whose = only_if(any(PAIR in verdict.not_searched for verdict in audited), " by one driver")
    outcome = "was found" if audited[0].world == "sampled" else "exists in the small world"
    if all(verdict.searched == (IMPLEMENTABLE,) for verdict in audited):
        return f"No cycle of reports that gains {outcome}, but no lie was searched with hindsight."
    return f"No profitable lie{kinds}{whose} {outcome}."


def search_scope(view: AuditView, audited: Sequence[Verdict]) -> list[str]:
    """What was searched, wherever that is not everything."""
    words = {verdict.point: _searched(verdict) for verdict in audited if verdict.narrowed}
    places = view.by_wording(words, [verdict.point for verdict in audited])
    return [f"The search covered only {kinds}{where}." for kinds, where in places.items()]


def _searched(verdict: Verdict) -> str:
    """A joint search holds every other false report."""
    implied = set(FALSE_REPORTS) - {JOINT} if JOINT in verdict.searched else set()
    return listed((SEARCHED[kind] for kind in verdict.searched if kind not in implied), len(SEARCHED))
