"""What an audit found, in plain sentences. The first is the headline."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import pandas as pd

from v2g_abm.auditing.checks import BROKEN, CHECKS, LIE_PAYS, NO_CARS, ON_ARRIVAL, PROMISES, REGRETS
from v2g_abm.auditing.counterexamples.explanations import PAYMENT, SCHEDULER
from v2g_abm.auditing.counterexamples.one_driver import Example
from v2g_abm.auditing.summary import hindsight_figures
from v2g_abm.auditing.verdict import Verdict
from v2g_abm.base.wording import counted
from v2g_abm.lies.kinds import IMPLEMENTABLE, JOINT, KINDS, PAIR, PLUG_LIES
from v2g_abm.report.audit.headline import headline
from v2g_abm.report.audit.pairs import pair_findings, pair_not_searched
from v2g_abm.report.audit.proof import proof_findings
from v2g_abm.report.audit.repairs import repair_findings
from v2g_abm.report.audit_view import AuditView
from v2g_abm.report.wording import amount, listed, only_if, percent


def audit_findings(view: AuditView) -> list[str]:
    """The findings, the most important first."""
    if not any(verdict.n_cars for verdict in view.results.verdicts):
        return [headline(view)]
    topics = (
        _hindsight,
        _regret,
        _not_in_the_sample,
        _arrival,
        _nothing_found,
        proof_findings,
        pair_findings,
        _diagnosis,
        _least_rent,
        repair_findings,
        _not_searched,
        _promises,
    )
    return [headline(view), *(sentence for topic in topics for sentence in topic(view))]


def examples_of(view: AuditView, *kinds: str) -> list[Example]:
    """The audit's examples of these kinds."""
    return [example for example in view.results.examples if example["kind"] in kinds]


def telling_counterexample(view: AuditView) -> Example | None:
    """The saved counterexample to show first: from the point named as worst, and in one field if there is one."""
    saved = [one for one in examples_of(view, "counterexample") if "file" in one]
    rows = best_checks(view)
    gains = dict(zip(rows.point, rows.mean_gain, strict=True))

    def rank(one: Example) -> tuple[Any, ...]:
        simple = one["dimension"] not in (JOINT, IMPLEMENTABLE, PAIR)
        return gains.get(one["point"], 0), -one["point"], simple, one["found_gain"]

    return max(saved, key=rank, default=None)


def gain_and_interval(row: Any) -> tuple[str, str]:
    """A mean hindsight gain with its interval, which is lopsided, since no such gain is below 0."""
    low = row["mean_gain_low"]
    high = row["mean_gain_high"]
    interval = only_if(high > low, f"{amount(low, digits=2)} to {amount(high, digits=2)}")
    return amount(row["mean_gain"], digits=2 if interval else 3), interval


def gain_in_words(row: Any) -> str:
    """Such as `0.09 (0.062 to 0.12)`."""
    gain, interval = gain_and_interval(row)
    return gain + only_if(interval, f" ({interval})")


def not_searched(view: AuditView) -> str:
    """What a verdict of "none" leaves open, and how to close it."""
    audited = [verdict for verdict in view.results.verdicts if verdict.n_cars]
    searched = {kind for verdict in audited for kind in verdict.searched}
    missing = [kind for kind in KINDS if any(kind in verdict.not_searched for verdict in audited)]
    told = []
    if missing:
        kinds = listed((KINDS[kind].words for kind in missing), len(missing))
        told.append(f"Not searched{only_if(searched.intersection(missing), ' everywhere')}: {kinds}.")
        told.append("Add them with --set audit.dimensions=all.")
    if searched.intersection(PLUG_LIES):
        told.append("Lies with the plug were not combined with any other lie.")
    return " ".join(filter(None, [*told, pair_not_searched(view)]))


def hindsight_rows(view: AuditView) -> pd.DataFrame:
    """The summary's rows for the kinds of lie that were searched."""
    return view.summary[view.summary.check.isin(list(KINDS)) & (view.summary.verdict != NO_CARS)]


def best_checks(view: AuditView) -> pd.DataFrame:
    """For each point, the row of the kind of lie that gains most. A tie goes to `joint`, which holds other reports."""
    rows = hindsight_rows(view)
    ranked = rows.assign(is_joint=rows.check == JOINT).sort_values(["point", "mean_gain", "is_joint"])
    return ranked.groupby("point").tail(1)


@lru_cache(maxsize=1)
def best_lies(view: AuditView) -> pd.DataFrame:
    """As `best_checks`, but each driver counts with the best lie of any kind."""
    rows = best_checks(view)
    cars = view.labelled(view.results.audit).groupby("point")
    figures = pd.DataFrame([_of_any_kind(view, point, cars.get_group(point)) for point in rows.point], rows.index)
    return rows.assign(**{str(name): figures[name] for name in figures})


def arrival_rows(view: AuditView) -> pd.DataFrame:
    """Each point's arrival gains, with a sign on those that pay."""
    rows = view.summary[view.summary.check.isin(list(ON_ARRIVAL))]
    return rows.assign(mean_gain_sign=(rows.verdict == LIE_PAYS).astype(int))


def _of_any_kind(view: AuditView, point: int, cars: pd.DataFrame) -> dict[str, float]:
    gains = cars.filter([CHECKS[kind].column for kind in KINDS]).max(axis=1).to_numpy()
    sample = (cars.weight.to_numpy(), view.units(cars, point))
    return hindsight_figures(gains, *sample, view.manifest.exhaustive)


def _hindsight(view: AuditView) -> Iterator[str]:
    rows = best_checks(view)
    caught = rows[rows.point.isin([verdict.point for verdict in view.results.verdicts if verdict.hindsight])]
    if caught.empty:
        return
    worst = caught.loc[caught.mean_gain.idxmax()]
    opening = only_if(len(caught) > 1, f"The mean gain is highest{view.under(worst.point)}. There, ")
    lie = _one_lie(worst.check)
    yield (
        f"{opening}{percent(worst.share)} of {view.who} gain by {lie} ({worst.n_cars:,} audited). Over all of them the "
        f"best such lie gains {gain_in_words(worst)}{only_if(view.manifest.exhaustive, ' on its best path')}, "
        f"beside an honest utility of {amount(worst.honest_utility, worst.honest_utility_ci)}."
    )


def _regret(view: AuditView) -> Iterator[str]:
    for check in REGRETS:
        rows = view.summary[view.summary.check == check.name]
        if not rows.n_affected.any():
            continue
        row = rows.loc[rows.mean_gain.idxmax()]
        endless = only_if(math.isinf(row.largest_gain), ", leaving out infinite losses from stranding")
        yield (
            f"The regret {check.words}, or the best gain from changing what one does now, is "
            f"{only_if(len(rows) > 1, 'up to ')}{gain_in_words(row)} {view.measure('gain').unit}{view.under(row.point)}"
            f"{endless} ({row.n_cars:,} audited)."
        )


def _not_in_the_sample(view: AuditView) -> Iterator[str]:
    """A counterexample can give an audited car to a driver of another type."""
    unseen = [verdict for verdict in view.results.verdicts if not verdict.found("hindsight")]
    gains = [(one.gain or 0.0, verdict.point) for verdict in unseen for one in verdict.found("counterexample")]
    if gains:
        gain, point = max(gains)
        yield (
            f"No audited driver gained with hindsight{view.under(point)}, but in a counterexample a driver of "
            f"another type gains {amount(gain)}."
        )


def _nothing_found(view: AuditView) -> Iterator[str]:
    audited = [verdict for verdict in view.results.verdicts if verdict.n_cars]
    clean = [verdict for verdict in audited if not verdict.lie_pays and set(verdict.searched) & set(KINDS)]
    if not clean:
        return
    if any(verdict.lie_pays for verdict in audited):
        kinds = only_if(any(verdict.narrowed for verdict in clean), " of the kinds searched")
        outcome = "exists in the small world" if view.manifest.exhaustive else "was found"
        yield f"No profitable lie{kinds} {outcome}{view.where(_points(clean), _points(audited))}."
    if bounds := [verdict.share_high for verdict in clean if verdict.share_high is not None]:
        yield (
            "That none was found does not show that none exists: at 95% confidence, up to "
            f"{percent(max(bounds))} of drivers could have a lie of the kinds searched. More days lower that bound."
        )
    if alone := [verdict.point for verdict in clean if verdict.world == "one car"]:
        worlds = (view.configs[point].audit.small_world.size for point in alone)
        size = listed(f"{counted(one[0], 'slot')} and batteries of up to {counted(one[1], 'unit')}" for one in worlds)
        yield (
            f"{'With one car, that' if len(alone) < len(clean) else 'That'} covers every type and price path with "
            f"{size}. Wear and efficiencies are taken at the ends of their ranges, and wear at the middle too. It is "
            "no proof for other values or larger worlds."
        )


def _diagnosis(view: AuditView) -> Iterator[str]:
    verdicts = view.results.verdicts
    hopeless = [verdict for verdict in verdicts if verdict.fault == SCHEDULER]
    curable = [verdict for verdict in verdicts if verdict.fault == PAYMENT]

    def all_checked(some: list[Verdict]) -> bool:
        return all(IMPLEMENTABLE in verdict.searched for verdict in some)

    def where(some: list[Verdict]) -> str:
        # Only a few of a sample's points get counterexamples, so counting those would mislead.
        if view.sampled and not all_checked(some):
            return " in the settings with a counterexample"
        return view.where(_points(some), _points(verdicts))

    if hopeless:
        shares = [one.share or 0.0 for verdict in hopeless for one in verdict.found("cycle")]
        share = f"for {only_if(len(shares) > 1, 'up to ')}{percent(max(shares))} of {view.who}, " if shares else ""
        yield (
            f"No payment rule can help the scheduler{where(hopeless)}: {share}some reports form a cycle around which "
            "lying gains, whatever is paid."
        )
    if curable:
        cars = "the car of each counterexample. Other cars may differ: --set audit.dimensions=all checks every one"
        cars = "every car audited" if all_checked(curable) else cars
        yield f"The payment rule is at fault{where(curable)}: the schedules allow truthful payments for {cars}."
    if hindsight_rows(view).empty and not hopeless and any(IMPLEMENTABLE in one.searched for one in verdicts):
        yield "Some payment rule would make the truth best for every car audited."


def _least_rent(view: AuditView) -> Iterator[str]:
    rows = view.summary[view.summary.check == IMPLEMENTABLE]
    if len(rows) == 1 and not rows.n_affected.any() and not math.isnan(rows.least_rent.iloc[0]):
        least = rows.least_rent.iloc[0]
        yield (
            f"Honest drivers get a mean rent, or payment above their cost of wear, of {amount(rows.rent.iloc[0])}. "
            f"The least that stops every false report, lies with the plug aside, is {amount(least)}."
            + only_if(least < 0, " It is below 0 because drivers could be made to pay for the charge that they value.")
        )


def _not_searched(view: AuditView) -> Iterator[str]:
    all_caught = all(verdict.lie_pays for verdict in view.results.verdicts)
    left_open = not_searched(view)
    if left_open and (not all_caught or hasattr(view.results, "repairs")):
        yield left_open


def _arrival(view: AuditView) -> Iterator[str]:
    rows = arrival_rows(view)
    opening = "Chosen on arrival, without hindsight,"
    paying = rows[rows.verdict == LIE_PAYS]
    for check, some in paying.groupby("check"):
        best = some.loc[some.mean_gain.idxmax()]
        where = _in_settings(view, some, rows[rows.check == check])
        how = "in exact expectation" if best.get("arrival_exact") else "significantly"
        yield (
            f"{opening} {ON_ARRIVAL[str(check)].words} gains {how}{where}: {only_if(len(some) > 1, 'up to ')}"
            f"{amount(best.mean_gain, best.mean_gain_ci)} {view.measure('gain').unit}{view.under(best.point)}, "
            f"among {counted(best.n_cars, 'driver')}."
            + only_if(best.get("arrival_exact") and best.mean_gain_ci > 0, " Only the mean over drivers is uncertain.")
        )
    verdicts = view.results.verdicts
    unsettled = [one for one in verdicts if one.found("future") and not one.hindsight and not one.found("arrival")]
    if unsettled:
        yield (
            f"Some drivers gained on futures that were drawn for them{view.where(_points(unsettled), rows.point)}, "
            "though none did on the days played. To settle whether they can expect that gain, raise `days` and "
            "`audit.arrival_cars`."
        )


def _promises(view: AuditView) -> Iterator[str]:
    broken = view.summary[
        (view.summary.verdict == BROKEN) & view.summary.check.isin(list(PROMISES))
    ].check.value_counts()
    told = (
        f'{check} ("{promise.words.lower()}")' + only_if(view.axes, f" in {counted(broken[check], 'setting')}")
        for check, promise in PROMISES.items()
        if check in broken
    )
    if len(broken):
        yield f"Broken properties, which do not decide the verdict: {listed(told)}."


def _one_lie(kind: str) -> str:
    return "a false report" if kind == JOINT else KINDS[kind].words


def _in_settings(view: AuditView, some: pd.DataFrame, rows: pd.DataFrame) -> str:
    return only_if(view.axes, f" in {len(some):,} of {counted(len(rows), 'setting')}")


def _points(verdicts: Sequence[Verdict]) -> list[int]:
    return [verdict.point for verdict in verdicts]
