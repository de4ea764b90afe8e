"""What an audit found, in plain sentences. The first is the headline."""

from collections.abc import Iterator

import pandas as pd

from v2g_abm.experiments.audit_summary import BROKEN, LIE_PAYS, NO_CARS
from v2g_abm.incentives.search import DIMENSIONS
from v2g_abm.reporting.view import View
from v2g_abm.reporting.wording import amount, counted, listed, only_if, percent

LIES = {
    "cost": "another cost",
    "earlier": "an earlier departure",
    "later": "a later departure",
    "charge": "another charge",
    "joint": "any mix of lies",
}
PROMISES = {
    "monotone_cost": "Work never rises with cost",
    "monotone_departure": "Work never rises with haste",
    "monotone_charge": "Work never rises with charge",
    "never_loses": "Honest drivers never lose",
}


def audit_findings(view: View) -> list[str]:
    if hindsight_rows(view).empty:
        return ["No car arrived, so nothing was audited."]
    return [sentence for topic in (_hindsight, _dimensions, _arrival, _promises) for sentence in topic(view)]


def hindsight_rows(view: View) -> pd.DataFrame:
    return view.summary[view.summary.check.isin(DIMENSIONS) & (view.summary.verdict != NO_CARS)]


def widest_checks(view: View) -> pd.DataFrame:
    """For each point the joint search, or without one the search that caught most drivers."""
    rows = hindsight_rows(view)
    ranked = rows.assign(is_joint=rows.check == "joint").sort_values(["point", "is_joint", "share"])
    return ranked.groupby("point").tail(1)


def _hindsight(view: View) -> Iterator[str]:
    rows = widest_checks(view)
    caught, clean = rows[rows.verdict == LIE_PAYS], rows[rows.verdict != LIE_PAYS]
    if len(caught):
        yield f"With hindsight, a lie pays{_in_settings(view, caught, rows)}."
        worst = caught.loc[caught.mean_gain.idxmax()]
        who = "types" if view.manifest.exhaustive else "drivers"
        opening = only_if(len(caught) > 1, f"The mean gain is highest{view.under(worst.point)}. There, ")
        yield (
            f"{opening}{percent(worst.share)} of {who} have a lie that pays. Over all {who} the best report gains "
            f"{amount(worst.mean_gain, worst.mean_gain_ci)}{only_if(view.manifest.exhaustive, ' on its best path')}, "
            "beside an honest utility of "
            f"{amount(worst.honest_utility, worst.honest_utility_ci)}."
        )
    if len(clean):
        yield from _nothing_found(view, clean, only_if(len(caught), f" under {view.names(clean.point, rows.point)}"))


def _nothing_found(view: View, clean: pd.DataFrame, where: str) -> Iterator[str]:
    kinds = only_if((clean.check != "joint").any(), " of the kinds searched")
    if view.manifest.exhaustive:
        worlds = (view.configs[point].audit.small_world for point in clean.point)
        size = listed(
            f"{counted(one.slots, 'slot')} and batteries of up to {counted(one.battery, 'unit')}" for one in worlds
        )
        yield f"No profitable lie{kinds} exists in the small world{where}."
        yield (
            f"That covers every type and price path with {size}. Wear and efficiencies are taken at the ends of "
            "their ranges, and wear at the middle too. It is no proof for other values or larger worlds."
        )
    else:
        yield f"No profitable lie{kinds} was found{where}."
        yield (
            "That none was found does not show that none exists: at 95% confidence, up to "
            f"{percent(clean.share_high.max())} of drivers could have one."
        )


def _dimensions(view: View) -> Iterator[str]:
    rows = hindsight_rows(view)
    if "joint" not in set(rows.check):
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


def _arrival(view: View) -> Iterator[str]:
    rows = view.summary[view.summary.check == "arrival"]
    if rows.empty:
        return
    opening, paying = "Chosen on arrival, without hindsight,", rows[rows.verdict == LIE_PAYS]
    if paying.empty:
        yield f"{opening} no lie gains significantly among the {counted(rows.n_cars.sum(), 'driver')} tried."
        return
    best = paying.loc[paying.mean_gain.idxmax()]
    yield (
        f"{opening} a lie gains significantly{_in_settings(view, paying, rows)}: {only_if(len(paying) > 1, 'up to ')}"
        f"{amount(best.mean_gain, best.mean_gain_ci)} {view.measure('gain').unit}{view.under(best.point)}."
    )


def _promises(view: View) -> Iterator[str]:
    broken = view.summary[view.summary.verdict == BROKEN].check.value_counts()
    told = (
        f'"{promise.lower()}"' + only_if(view.axes, f" in {counted(broken[check], 'setting')}")
        for check, promise in PROMISES.items()
        if check in broken
    )
    if len(broken):
        yield f"Other promises that fail: {listed(told)}."


def _in_settings(view: View, some: pd.DataFrame, rows: pd.DataFrame) -> str:
    return only_if(view.axes, f" in {len(some):,} of {counted(len(rows), 'setting')}")
