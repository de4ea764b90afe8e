"""What an audit found, in plain sentences. The first is the headline."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from v2g_abm.experiments.audit_summary import BROKEN, LIE_PAYS, NO_CARS, failures
from v2g_abm.experiments.counterexamples import Example
from v2g_abm.experiments.explanations import SCHEDULER
from v2g_abm.incentives.search import DIMENSIONS, KINDS, PLUG_LIES
from v2g_abm.reporting.audit_repairs import repair_findings, repairs_of
from v2g_abm.reporting.significance import significant_signs
from v2g_abm.reporting.two_cars import pair_not_searched, with_two_cars
from v2g_abm.reporting.view import View
from v2g_abm.reporting.wording import amount, counted, listed, only_if, percent

LIES = {
    "cost": "another cost",
    "earlier": "an earlier departure",
    "later": "a later departure",
    "charge": "another charge",
    "joint": "any false report",
    "delay": "plugging in late",
    "replug": "plugging in again",
}
# The checks of a lie chosen on arrival.
ARRIVAL_LIES = {"arrival": "a false report"} | {f"arrival_{kind}": LIES[kind] for kind in PLUG_LIES}
PROMISES = {
    "monotone_cost": "Work never rises with cost",
    "monotone_departure": "Work never rises with haste",
    "monotone_charge": "Work never rises with charge",
    "never_loses": "Honest drivers never lose, fees aside",
}
IMPLEMENTABLE = "Some payment rule can be truthful"


def audit_findings(view: View) -> list[str]:
    """The findings, the most important first."""
    if (view.summary.verdict == NO_CARS).all():
        return ["No car arrived, so nothing was audited."]
    lies = [*_hindsight(view), *_dimensions(view), *_plug_lies(view)]
    topics = (_diagnosis, _least_rent, repair_findings, _not_searched, _arrival, _promises)
    return with_two_cars(view, lies) + [sentence for topic in topics for sentence in topic(view)]


def examples_of(view: View, *kinds: str) -> list[Example]:
    """The audit's examples of these kinds."""
    return [example for example in view.results.examples if example["kind"] in kinds]


def telling_counterexample(view: View) -> Example | None:
    """The saved counterexample to show first: from the point named as worst, and in one field if there is one."""
    saved, rows = [one for one in examples_of(view, "counterexample") if "file" in one], widest_checks(view)
    gains = dict(zip(rows.point, rows.mean_gain, strict=True))

    def rank(one: Example) -> tuple[Any, ...]:
        simple = one["dimension"] not in ("joint", "implementable", "pair")
        return gains.get(one["point"], 0), -one["point"], simple, one["found_gain"]

    return max(saved, key=rank, default=None)


def gain_and_interval(row: Any) -> tuple[str, str]:
    """A mean hindsight gain with its interval, which is lopsided, since no such gain is below 0."""
    # Folders of format 1 have only Student's interval.
    low = row.get("mean_gain_low", max(row["mean_gain"] - row["mean_gain_ci"], 0))
    high = row.get("mean_gain_high", row["mean_gain"] + row["mean_gain_ci"])
    interval = only_if(high > low, f"{amount(low, digits=2)} to {amount(high, digits=2)}")
    return amount(row["mean_gain"], digits=2 if interval else 3), interval


def gain_in_words(row: Any) -> str:
    """Such as `0.09 (0.062 to 0.12)`."""
    gain, interval = gain_and_interval(row)
    return gain + only_if(interval, f" ({interval})")


def not_searched(view: View) -> str:
    """What a verdict of "none" leaves open, and how to close it."""
    rows = hindsight_rows(view)
    points = rows.groupby("check").point.nunique()
    missing = [kind for kind in KINDS if points.get(kind, 0) < max(1, rows.point.nunique())]
    kinds = listed((LIES[kind] for kind in missing), len(missing))
    advice = f"Not searched{only_if(set(missing) & set(points.index), ' everywhere')}: {kinds}. "
    advice += "Add them with --set audit.dimensions=all. "
    mixes = only_if(set(PLUG_LIES) & set(points.index), "Lies with the plug were not combined with any other lie.")
    return " ".join(filter(None, [(only_if(missing, advice) + mixes).strip(), pair_not_searched(view)]))


def hindsight_rows(view: View) -> pd.DataFrame:
    """The summary's rows for the kinds of lie that were searched."""
    return view.summary[view.summary.check.isin(KINDS) & (view.summary.verdict != NO_CARS)]


def widest_checks(view: View) -> pd.DataFrame:
    """For each point the search that caught most drivers. A tie goes to `joint`, which holds all other reports."""
    rows = hindsight_rows(view)
    ranked = rows.assign(is_joint=rows.check == "joint").sort_values(["point", "share", "is_joint"])
    return ranked.groupby("point").tail(1)


def arrival_rows(view: View) -> pd.DataFrame:
    """Each point's arrival gains, with their signs where those are exact, or significant among them all."""
    rows = view.summary[view.summary.check.isin(list(ARRIVAL_LIES))]
    signs = significant_signs(rows.mean_gain, rows.mean_gain_ci, rows.n_units)
    return rows.assign(mean_gain_sign=np.where((rows.n_affected > 0) & rows.get("arrival_exact", False), 1, signs))


def _hindsight(view: View) -> Iterator[str]:
    rows = widest_checks(view)
    caught, clean = rows[rows.verdict == LIE_PAYS], rows[rows.verdict != LIE_PAYS]
    if len(caught):
        yield f"With hindsight, a lie pays{_in_settings(view, caught, rows)}."
        worst = caught.loc[caught.mean_gain.idxmax()]
        who = "types" if view.manifest.exhaustive else "drivers"
        opening = only_if(len(caught) > 1, f"The mean gain is highest{view.under(worst.point)}. There, ")
        plug = worst.check in PLUG_LIES
        gain, best = (f"gain by {LIES[worst.check]}", "such lie") if plug else ("have a lie that pays", "report")
        yield (
            f"{opening}{percent(worst.share)} of {who} {gain} ({worst.n_cars:,} audited). Over all "
            f"of them the best {best} gains "
            f"{gain_in_words(worst)}{only_if(view.manifest.exhaustive, ' on its best path')}, "
            "beside an honest utility of "
            f"{amount(worst.honest_utility, worst.honest_utility_ci)}."
        )
    if len(clean):
        yield from _nothing_found(view, clean, only_if(len(caught), view.where(clean.point, rows.point)))


def _nothing_found(view: View, clean: pd.DataFrame, where: str) -> Iterator[str]:
    kinds = only_if((clean.check != "joint").any(), " of the kinds searched")
    if view.manifest.exhaustive:
        alone = [point for point in clean.point if not view.manifest.points[point].scope]
        worlds = (view.configs[point].audit.small_world.size for point in alone)
        size = listed(f"{counted(one[0], 'slot')} and batteries of up to {counted(one[1], 'unit')}" for one in worlds)
        whose = only_if(len(alone) < len(clean), " by one driver")
        yield f"No profitable lie{kinds}{whose} exists in the small world{where}."
        if alone:
            yield (
                f"{'With one car, that' if whose else 'That'} covers every type and price path with {size}. Wear and "
                "efficiencies are taken at the ends of their ranges, and wear at the middle too. It is no proof for "
                "other values or larger worlds."
            )
    else:
        yield f"No profitable lie{kinds} was found{where}."
        yield (
            "That none was found does not show that none exists: at 95% confidence, up to "
            f"{percent(clean.share_high.max())} of drivers could have one."
        )


def _dimensions(view: View) -> Iterator[str]:
    rows = hindsight_rows(view)
    rows = rows[rows.check.isin(DIMENSIONS)]
    if len(rows) and "joint" not in set(rows.check):
        yield f"Only reports of {listed(LIES[check] for check in rows.check)} were searched."
    single = rows[rows.check != "joint"]
    paying = single[single.verdict == LIE_PAYS].check.value_counts()
    if paying.empty:
        return
    told = (
        LIES[check] + only_if(view.axes, f" in {counted(paying[check], 'setting')}")
        for check in LIES
        if check in paying
    )
    others = listed(LIES[check] for check in single.check if check not in paying).replace(" and ", " or ")
    yield f"Changing one field is enough: {listed(told)}." + only_if(others, f" No gain was found from just {others}.")


def _plug_lies(view: View) -> Iterator[str]:
    rows, who = hindsight_rows(view), "types" if view.manifest.exhaustive else "drivers"
    if not (rows.verdict == LIE_PAYS).any() or not rows.check.isin(PLUG_LIES).any():
        return
    told, clean = [], []
    for kind, name in (("joint", "a false report"), *((kind, LIES[kind]) for kind in PLUG_LIES)):
        searched = rows[rows.check == kind]
        if len(paying := searched[searched.verdict == LIE_PAYS]):
            share = f"{only_if(len(paying) > 1, 'up to ')}{percent(paying.share.max())} of {who}"
            told.append(f"{name} pays for {share}{_in_settings(view, paying, searched)}")
        elif len(searched):
            clean.append(name)
    nothing = only_if(clean, f" No gain was found from {' or '.join(clean)}.")
    if told:
        yield f"By kind, {listed(told)}.{nothing}"


def _diagnosis(view: View) -> Iterator[str]:
    # A pair's gain has a diagnosis of its own.
    summary = view.summary[view.summary.check != "pair"]
    diagnosed = [one for one in examples_of(view, "counterexample") if one.get("fault") and one["dimension"] != "pair"]
    checked = summary[summary.check == "implementable"]
    broken, caught = checked[checked.verdict == BROKEN], set(failures(summary).point)
    hopeless = set(broken.point) | {one["point"] for one in diagnosed if one["fault"] == SCHEDULER}
    curable = caught & {*checked.point, *(one["point"] for one in diagnosed)} - hopeless

    def where(points: set[int]) -> str:
        # Only a few of a sample's points get counterexamples, so counting those would mislead.
        whole = not view.sampled or points <= set(checked.point)
        return view.where(points, summary.point) if whole else " in the settings with a counterexample"

    if hopeless:
        who = "types" if view.manifest.exhaustive else "drivers"
        share = f"for {only_if(len(broken) > 1, 'up to ')}{percent(broken.share.max())} of {who}, "
        yield (
            f"No payment rule can help the scheduler{where(hopeless)}: {only_if(len(broken), share)}some reports form "
            "a cycle around which lying gains, whatever is paid."
        )
    if curable:
        cars = "the car of each counterexample. Other cars may differ: --set audit.dimensions=all checks every one"
        cars = "every car audited" if curable <= set(checked.point) else cars
        yield f"The payment rule is at fault{where(curable)}: other payments would make the truth best for {cars}."
    if hindsight_rows(view).empty and not hopeless and len(checked):
        yield "Some payment rule would make the truth best for every car audited."


def _least_rent(view: View) -> Iterator[str]:
    rows = view.summary[view.summary.check == "implementable"]
    if len(rows) == 1 and not rows.n_affected.any() and not math.isnan(rows.least_rent.iloc[0]):
        yield (
            f"Honest drivers get a mean rent of {amount(rows.rent.iloc[0])}. The cheapest rule that stops every false "
            f"report on arrival would pay them {amount(rows.least_rent.iloc[0])}."
        )


def _not_searched(view: View) -> Iterator[str]:
    rows = widest_checks(view)
    if rows.empty or (rows.verdict != LIE_PAYS).any() or repairs_of(view) is not None:
        yield not_searched(view)


def _arrival(view: View) -> Iterator[str]:
    rows, opening = arrival_rows(view), "Chosen on arrival, without hindsight,"
    paying = rows[(rows.verdict == LIE_PAYS) & (rows.mean_gain_sign > 0)]
    if len(rows) and paying.empty:
        drivers = rows[rows.check == "arrival"].n_cars.sum()
        yield f"{opening} no lie gains significantly among the {counted(drivers, 'driver')} tried."
    for check, some in paying.groupby("check"):
        best, where = some.loc[some.mean_gain.idxmax()], _in_settings(view, some, rows[rows.check == check])
        how = "in exact expectation" if best.get("arrival_exact") else "significantly"
        yield (
            f"{opening} {ARRIVAL_LIES[str(check)]} gains {how}{where}: {only_if(len(some) > 1, 'up to ')}"
            f"{amount(best.mean_gain, best.mean_gain_ci)} {view.measure('gain').unit}{view.under(best.point)}, "
            f"among {counted(best.n_cars, 'driver')}."
        )


def _promises(view: View) -> Iterator[str]:
    broken = view.summary[
        (view.summary.verdict == BROKEN) & view.summary.check.isin(list(PROMISES))
    ].check.value_counts()
    told = (
        f'"{promise.lower()}"' + only_if(view.axes, f" in {counted(broken[check], 'setting')}")
        for check, promise in PROMISES.items()
        if check in broken
    )
    if len(broken):
        yield f"Other promises that fail: {listed(told)}."


def _in_settings(view: View, some: pd.DataFrame, rows: pd.DataFrame) -> str:
    return only_if(view.axes, f" in {len(some):,} of {counted(len(rows), 'setting')}")
