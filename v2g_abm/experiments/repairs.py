"""The cure for a mechanism that an audit caught: chosen by the diagnosis, audited on the same cars, and priced."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pandas as pd

from v2g_abm.config import Config, Point, stored_form
from v2g_abm.experiments.audit_summary import NO_CARS, failures
from v2g_abm.experiments.counterexamples import Example
from v2g_abm.experiments.explanations import PAYMENT, SCHEDULER
from v2g_abm.experiments.manifest import Command
from v2g_abm.incentives.search import KINDS
from v2g_abm.sources.base import Ageing

TRUTHFUL_RULE = "guarded"
# In place of a scheduler that treats cars one by one, and of one that plans them together.
TRUTHFUL_ALONE, TRUTHFUL_TOGETHER = "independent", "price_taking"

REPAIRED, NO_CURE, NOT_NEEDED = "repaired", "no cure", "not needed"
PRICED = ("payments", "welfare", "aggregator_utility")
COLUMNS = (
    *("point", "verdict", "fault", "scheduler", "payment", "n_cars", "share_high"),
    *(name + part for name in PRICED for part in ("_before", "", "_diff", "_diff_ci")),
    *("sentence", "file"),
)

# Runs a command on a config, and returns its results.
Runner = Callable[[Config, Command], Any]


def repairs(points: Sequence[Point], summary: pd.DataFrame, run: Runner) -> Iterator[Example]:
    """A repair for each point of an audit. `run` must audit in the same way, sampled or exhaustive."""
    audits: list[tuple[Config, Any]] = []

    def audit_once(config: Config) -> Any:
        # Points that differ only in what is replaced share a cure.
        if not any(config == done for done, _ in audits):
            audits.append((config, run(config, "audit")))
        return next(results for done, results in audits if done == config)

    for point in points:
        rows = summary[summary.point == point.number] if "point" in summary else summary
        yield {"kind": "repair", "point": point.number} | _repair(point.config, rows, audit_once, run)


def repair_table(points: Sequence[Point], examples: Sequence[Example]) -> pd.DataFrame:
    """The table `repairs`, from an audit's examples."""
    rows = [points[one["point"]].labels | one for one in examples if one["kind"] == "repair"]
    return pd.DataFrame(rows, columns=list(dict.fromkeys([*points[0].labels, *COLUMNS])))


def _repair(config: Config, found: pd.DataFrame, audit: Callable[[Config], Any], run: Runner) -> Example:
    if failures(found).empty:
        reason = "No car arrived" if (found.verdict == NO_CARS).all() else "The audit found no lie"
        return {"verdict": NOT_NEEDED, "sentence": f"{reason}, so there is nothing to repair."}
    hopeless = "implementable" in set(failures(found).check)
    changes: dict[str, Any] = {"mechanism.payment": TRUTHFUL_RULE}
    if hopeless:
        # Under a site limit, TRUTHFUL_TOGETHER has no more proof than TRUTHFUL_ALONE, and takes far longer to audit.
        alone = config.mechanism.scheduler.one_by_one or config.site.limited
        changes["mechanism.scheduler"] = TRUTHFUL_ALONE if alone else TRUTHFUL_TOGETHER
    why = ""
    if "pair" in set(failures(found).check) and not config.mechanism.scheduler.one_by_one:
        changes["mechanism.scheduler"] = TRUTHFUL_ALONE
        why = " The scheduler changes because no rule on offer stops two drivers who can move each other's schedules."
    # A part that is already of the right kind keeps its parameters.
    changes = {key: kind for key, kind in changes.items() if _kind(config, key) != kind}
    cured, fault = config.updated(changes), {"fault": SCHEDULER if hopeless else PAYMENT}
    if not changes:
        return fault | _no_cure(config, f"{_name(config)} is already the best on offer", hopeless)
    row = fault | {"scheduler": str(cured.mechanism.scheduler), "payment": str(cured.mechanism.payment)}
    summary = audit(cured).summary
    if len(left := failures(summary)):
        worst = left.loc[left.n_affected.idxmax()]
        tried = f"{_name(cured)} was tried, and fails in {worst.n_affected:,} of the same {worst.n_cars:,} cases"
        return row | _no_cure(cured, tried, "implementable" in set(left.check))
    widest = summary[summary.check.isin(KINDS)].iloc[-1]
    return row | {
        "verdict": REPAIRED,
        "n_cars": int(widest.n_cars),
        "share_high": float(widest.share_high),
        **_price(config, changes, run),
        "sentence": f"The cure is {_name(cured)}, under which the same audit finds no lie.{why}{_caveat(cured)}",
        "config": stored_form(cured),
    }


def _no_cure(config: Config, attempt: str, hopeless: bool) -> Example:
    reason = " No payment rule can make that scheduler truthful here." * hopeless
    return {"verdict": NO_CURE, "sentence": f"No cure is known: {attempt}.{reason}{_caveat(config)}"}


def _caveat(config: Config) -> str:
    """The features of a setting under which the truthful rule has no proof, whatever a sample shows."""
    scheduler = config.mechanism.scheduler
    features = {
        f"a shortfall_cost of {config.shortfall_cost:g}": math.isfinite(config.shortfall_cost),
        "a site limit": config.site.limited,
        "ageing": config.cars.ageing != Ageing(),
        "a negative fee by the kWh": config.tariff.per_kwh < 0,
        "a scheduler that plans cars together": not scheduler.one_by_one and scheduler.reference() != TRUTHFUL_TOGETHER,
        "two drivers who lie together": scheduler.reference() == TRUTHFUL_TOGETHER,
    }
    uncovered = " or ".join(feature for feature, present in features.items() if present)
    return f" The guarantee of {TRUTHFUL_RULE} does not cover {uncovered}." * bool(uncovered)


def _price(config: Config, changes: dict[str, Any], run: Runner) -> dict[str, float]:
    """The daily accounts before and after, with paired differences. Drivers behave as the config says."""
    sweep = {"variants": {"before": {}, "after": changes}, "baseline": "before"}
    engine = {} if config.has_learners else {"engine": "replay"}
    before, after = run(config.updated({"sweep": sweep} | engine), "sweep").summary.to_dict("records")
    row = {f"{name}_before": before[name] for name in PRICED}
    return row | {name + part: after[name + part] for name in PRICED for part in ("", "_diff", "_diff_ci")}


def _kind(config: Config, key: str) -> str:
    return getattr(config.mechanism, key.removeprefix("mechanism.")).reference()


def _name(config: Config) -> str:
    return f"the scheduler {config.mechanism.scheduler} with the payment rule {config.mechanism.payment}"
