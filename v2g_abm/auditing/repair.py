"""The cure for a mechanism that an audit caught: chosen by the diagnosis, audited on the same cars, and priced."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pandas as pd

from v2g_abm.auditing.counterexamples.explanations import PAYMENT, SCHEDULER
from v2g_abm.auditing.counterexamples.one_driver import Example
from v2g_abm.auditing.guarantee import TRUTHFUL_RULE, assumptions, breaches
from v2g_abm.auditing.verdict import Verdict
from v2g_abm.base.errors import InputError
from v2g_abm.config import Config, Point, stored_form
from v2g_abm.mechanism.schedulers import Booking
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.stats.summary import serve_unequally

# In place of a scheduler that treats cars one by one, and of one that plans them together.
TRUTHFUL_ALONE = "independent"
TRUTHFUL_TOGETHER = "price_taking"
IRONING = "monotone"

SCHEDULER_KEY = "mechanism.scheduler"
# Its proof covers the settings that TRUTHFUL_RULE's does not.
BOOKING = {SCHEDULER_KEY: "booking", "mechanism.payment": "quoted"}

REPAIRED = "repaired"
REPLACED = "replaced"
# The verdicts of a cure that passed its audit.
CURED = (REPAIRED, REPLACED)
NO_CURE = "no cure"
NOT_NEEDED = "not needed"
PRICED = ("payments", "welfare", "aggregator_utility")
SERVICE = ("stranded_share", "unserved")
COLUMNS = (
    *("point", "verdict", "fault", "scheduler", "payment", "proved", "not_covered", "n_cars", "share_high"),
    *(name + part for name in PRICED for part in ("_before", "", "_diff", "_diff_ci")),
    *(name + part for name in SERVICE for part in ("_before", "")),
    *("serves_equally", "booking_welfare_diff", "booking_welfare_diff_ci", "sentence", "file"),
)

BECAUSE_OF_PAIRS = " The scheduler changes, as no rule on offer stops two drivers who can move each other's schedules."

# Runs a command on a config, and returns its results.
Runner = Callable[[Config, str], Any]


def repairs(points: Sequence[Point], verdicts: Sequence[Verdict], run: Runner) -> Iterator[Example]:
    """A repair for each point of an audit. `run` must audit in the same way, sampled or exhaustive."""
    audits: list[tuple[Config, Verdict]] = []

    def audit_once(config: Config) -> Verdict:
        # Points that differ only in what is replaced share a cure.
        if not any(config == done for done, _ in audits):
            audits.append((config, run(config, "audit").verdicts[0]))
        return next(verdict for done, verdict in audits if done == config)

    for point, verdict in zip(points, verdicts, strict=True):
        yield {"kind": "repair", "point": point.number} | _repair(point.config, verdict, audit_once, run)


def repair_table(points: Sequence[Point], examples: Sequence[Example]) -> pd.DataFrame:
    """The table `repairs`, from an audit's examples."""
    rows = [points[one["point"]].labels | one for one in examples if one["kind"] == "repair"]
    return pd.DataFrame(rows, columns=list(dict.fromkeys([*points[0].labels, *COLUMNS])))


def _repair(config: Config, found: Verdict, audit: Callable[[Config], Verdict], run: Runner) -> Example:
    if not found.lie_pays:
        return {"verdict": NOT_NEEDED, "sentence": f"{_why_not_needed(found)}, so there is nothing to repair."}
    row: Example = {"fault": found.fault or PAYMENT}
    changes: dict[str, Any] = {}
    ironed = _ironed(config)
    tried_ironing = False
    cured = config
    verdict = found
    why = ""
    # One fault can hide another, so each cure's own verdict chooses the next.
    while verdict.lie_pays and (step := _changes(cured, verdict, ironed)):
        if SCHEDULER_KEY in step and _pairs_move_schedules(cured, verdict):
            why = BECAUSE_OF_PAIRS
        elif SCHEDULER_KEY in step:
            row["fault"] = SCHEDULER
        if SCHEDULER_KEY in step:
            tried_ironing |= step[SCHEDULER_KEY] is ironed
            ironed = None
        changes |= step
        cured = config.updated(changes)
        verdict = audit(cured)
        row |= {"scheduler": str(cured.mechanism.scheduler), "payment": str(cured.mechanism.payment)}
    booked = _booked(config) if breaches(Scenario(cured)) else None
    if booked and verdict.lie_pays and not audit(booked).lie_pays:
        changes = BOOKING
        cured = booked
        verdict = audit(booked)
        why = ""
        row |= {"scheduler": str(cured.mechanism.scheduler), "payment": str(cured.mechanism.payment)}
    elif booked:
        price = _price(config, BOOKING, run)
        row |= {f"booking_{column}": price[column] for column in ("welfare_diff", "welfare_diff_ci")}
    scenario = Scenario(cured)
    gaps = breaches(scenario)
    row |= {"proved": not gaps and not verdict.lie_pays, "not_covered": "; ".join(gaps)}
    if verdict.lie_pays:
        return row | {"verdict": NO_CURE, "sentence": _no_cure(cured, verdict, bool(changes), gaps)}
    is_replaced = _kind(cured, SCHEDULER_KEY) not in (_kind(config, SCHEDULER_KEY), IRONING)
    cure = _replacement(config, cured, tried_ironing) if is_replaced else _cure(config, cured)
    return row | {
        "verdict": REPLACED if is_replaced else REPAIRED,
        "n_cars": verdict.n_cars,
        "share_high": math.nan if verdict.share_high is None else verdict.share_high,
        **_price(config, changes, run),
        "sentence": f"{cure}{why} {_proof(scenario, gaps)}",
        "config": stored_form(cured),
    }


def _why_not_needed(verdict: Verdict) -> str:
    if not verdict.n_cars:
        return "No car arrived"
    return "The audit found no lie of the kinds searched" if verdict.narrowed else "The audit found no lie"


def _ironed(config: Config) -> dict[str, Any] | None:
    """The config's scheduler inside `monotone`, if it may go there and the proof then covers more."""
    ironed = {"kind": IRONING, "of": config.mechanism.scheduler}
    guarded = {} if _kind(config, "mechanism.payment") == TRUTHFUL_RULE else {"mechanism.payment": TRUTHFUL_RULE}
    try:
        candidate = config.updated(guarded | {SCHEDULER_KEY: ironed})
    except InputError:
        return None
    # A site limit moves a car off its ironed course.
    helps = not config.site.limited and set(breaches(Scenario(candidate))) < set(breaches(Scenario(config)))
    return ironed if helps else None


def _booked(config: Config) -> Config | None:
    """The config under `booking` with `quoted`, if that is a change and their proof covers it."""
    if isinstance(config.mechanism.scheduler, Booking):
        return None
    booked = config.updated(BOOKING)
    return None if breaches(Scenario(booked)) else booked


def _changes(config: Config, verdict: Verdict, ironed: dict[str, Any] | None) -> dict[str, Any]:
    """The parts to change. One that is already of the right kind keeps its parameters."""
    if isinstance(config.mechanism.scheduler, Booking):
        return {} if _kind(config, "mechanism.payment") == "quoted" else {"mechanism.payment": "quoted"}
    changes: dict[str, Any] = {"mechanism.payment": TRUTHFUL_RULE}
    guarded = _kind(config, "mechanism.payment") == TRUTHFUL_RULE
    suspect = guarded and verdict.fault is None and not config.mechanism.scheduler.tags.monotone
    if _pairs_move_schedules(config, verdict):
        changes[SCHEDULER_KEY] = TRUTHFUL_ALONE
    elif verdict.fault == SCHEDULER or suspect:
        # Under a site limit, TRUTHFUL_TOGETHER has no more proof than TRUTHFUL_ALONE, and takes far longer to audit.
        alone = config.mechanism.scheduler.tags.keeps_cars_apart or config.site.limited
        changes[SCHEDULER_KEY] = ironed or (TRUTHFUL_ALONE if alone else TRUTHFUL_TOGETHER)
    return {key: kind for key, kind in changes.items() if _kind(config, key) != kind}


def _pairs_move_schedules(config: Config, verdict: Verdict) -> bool:
    return verdict.pair_gains and not config.mechanism.scheduler.tags.keeps_cars_apart


def _cure(config: Config, cured: Config) -> str:
    sentence = f"The cure is {_name(cured)}, under which the same audit finds no lie."
    if cured.mechanism.scheduler.tags.irons and not config.mechanism.scheduler.tags.irons:
        title = config.mechanism.scheduler.title
        return (
            f"{sentence} It keeps {title}, and overrules it only where a higher cost would commit a car to more work."
        )
    return sentence


def _replacement(config: Config, cured: Config, tried_ironing: bool) -> str:
    attempt = ", and a lie pays even if it is ironed" if tried_ironing else ""
    return (
        f"No cure was found that keeps the scheduler {config.mechanism.scheduler}{attempt}. The replacement is "
        f"{_name(cured)}, under which the same audit finds no lie."
    )


def _no_cure(config: Config, verdict: Verdict, tried: bool, gaps: list[str]) -> str:
    attempt = "was tried, and a lie pays under it too" if tried else "is already the best on offer"
    sentences = [f"No cure is known: {_name(config)} {attempt}."]
    if verdict.fault == SCHEDULER:
        sentences.append("No payment rule can make that scheduler truthful here.")
    uncovered = [*gaps, "two drivers who lie together"] if verdict.pair_gains else gaps
    if uncovered:
        sentences.append(f"The proof of {config.mechanism.payment.title} does not cover {' or '.join(uncovered)}.")
    return " ".join(sentences)


def _proof(scenario: Scenario, gaps: list[str]) -> str:
    rule = scenario.mechanism.payment.title
    if gaps:
        return f"But the proof of {rule} does not cover {' or '.join(gaps)}, so a lie may still pay."
    return f"The proof of {rule} covers this setting, if {' and '.join(assumptions(scenario))}."


def _price(config: Config, changes: dict[str, Any], run: Runner) -> dict[str, Any]:
    """The daily accounts before and after, with paired differences. Drivers behave as the config says."""
    sweep = {"variants": {"before": {}, "after": changes}, "baseline": "before"}
    engine = {} if config.has_learners else {"engine": "replay"}
    before, after = run(config.updated({"sweep": sweep} | engine), "sweep").summary.to_dict("records")
    row: dict[str, Any] = {"serves_equally": not serve_unequally(after)}
    for name in (*PRICED, *SERVICE):
        row[f"{name}_before"] = before[name]
        row[name] = after[name]
    for name in PRICED:
        # Only welfare counts what a driver did not get.
        comparable = row["serves_equally"] or name == "welfare"
        for column in (f"{name}_diff", f"{name}_diff_ci"):
            row[column] = after[column] if comparable else math.nan
    return row


def _kind(config: Config, key: str) -> str:
    return getattr(config.mechanism, key.removeprefix("mechanism.")).reference()


def _name(config: Config) -> str:
    return f"the scheduler {config.mechanism.scheduler} with the payment rule {config.mechanism.payment}"
