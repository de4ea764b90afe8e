"""What a run or a sweep found, in plain sentences. The first is the headline."""

import math
from collections.abc import Iterator

import pandas as pd

from v2g_abm.base.wording import counted
from v2g_abm.config import Config
from v2g_abm.report.axes import place_in_words
from v2g_abm.report.drift import Drift, drifts
from v2g_abm.report.influence import influences
from v2g_abm.report.names import kind_in_words
from v2g_abm.report.outcome_view import OutcomeView
from v2g_abm.report.outcomes.comparisons import outcome_findings
from v2g_abm.report.outcomes.learning import learning_curves
from v2g_abm.report.wording import (
    amount,
    as_findings,
    capital,
    listed,
    only_if,
    percent,
    percent_range,
    quoted,
    varies,
)
from v2g_abm.world.numbers import TOLERANCE

MOST_TOLD = 4


def findings(view: OutcomeView) -> list[str]:
    """The findings, beginning with the answer to what the study is about."""
    if not view.summary.n_cars.any():
        return ["No car arrived, so there is nothing to measure."]
    lying = (_spread, _lies, _learning)
    asked = (_connection, _fees, _optimum)
    operating = (outcome_findings,) if view.metrics else (*asked, outcome_findings)
    topics = lying + operating if view.about_lying else operating + lying
    told = [sentence for topic in topics for sentence in topic(view)] or [_no_difference(view)]
    told += [sentence for topic in (_stranding, _site, _unserved, _caveats) for sentence in topic(view)]
    return as_findings(told)


def answers(view: OutcomeView) -> list[str]:
    """The findings on what a study asks beside which mechanism does best."""
    topics = (_spread, _learning) if view.about_lying else () if view.metrics else (_connection, _fees, _optimum)
    return [sentence for topic in topics for sentence in topic(view)]


def _no_difference(view: OutcomeView) -> str:
    names = listed(measure.noun for measure in view.outcomes if measure.column != "stranded_share" or view.metrics)
    if not any(varies(view.summary[measure.column]) for measure in view.outcomes):
        return "No outcome differs between the settings."
    pairing = only_if(view.compared.empty, "\nWith a `sweep.baseline`, smaller differences would show.")
    return f"These days show no significant difference in {names.replace(' and ', ' or ') or 'welfare'}.{pairing}"


def _lies(view: OutcomeView) -> Iterator[str]:
    liars = view.liars
    gain = view.measure("gain")
    if liars.empty:
        return
    paying = liars[liars.lure > 0]
    risky = liars[liars.hides_loss]
    untested = liars[liars.gain_ci.isna() & ~liars.hides_loss]
    clean = set(liars.point) - set(paying.point) - set(untested.point)
    caution = "Other lies may pay: an audit searches for them."
    if _is_one_case(view):
        row = liars.iloc[0]
        outcome = "pays" if row.gain > TOLERANCE else "does not pay"
        yield f"On this day, lying {outcome}: the gain is {gain.text(row)} {gain.unit}."
        if row.gain <= TOLERANCE and view.summary.n_cars.sum() > 1:
            yield (
                "That is the gain of a liar alone. To see if drivers gain together, add up `utility` in the table "
                "`cars`, with and without the lies."
            )
    elif len(paying):
        best = paying.loc[paying.gain.idxmax()]
        yield f"Lying pays{view.where(paying.point, liars.point)}."
        yield (
            f"The largest gain is {gain.text(best)} {gain.unit}, for the {best.n_cars:,} drivers of "
            f"{quoted(best.group)}{view.under(best.point)}."
        )
        if view.sampled:
            safe = liars[(liars.group == best.group) & ~liars.hides_loss]
            yield from influences(view, safe, gain, f"the gain of {quoted(best.group)}")
        if clean:
            where = capital(view.where(clean, liars.point).strip())
            yield f"{where}, no lie tried gains significantly{_safely(risky)}. {caution}"
    elif untested.empty:
        yield f"No lie tried gains significantly{_safely(risky)}."
        yield caution
    else:
        yield "The sample is too small to tell whether lying pays."
    if len(risky):
        shares = risky.groupby("group", sort=False).stranded_share
        told = listed(f"{percent_range(values)} of {quoted(str(group))}" for group, values in shares)
        yield f"Some reports strand the drivers who make them, which no gain makes up for: {told}."


def _is_one_case(view: OutcomeView) -> bool:
    """One day with given reports, such as a counterexample, is a case and not a sample."""
    liars = view.liars
    draws = getattr(view.configs[0].mechanism.payment, "draws_costs", False)
    given = liars.behaviour.tolist() == ["fixed"] and not liars.hides_loss.any()
    return given and view.summary.n_days.tolist() == [1] and not draws


def _safely(risky: pd.DataFrame) -> str:
    return only_if(len(risky), " without stranding drivers")


def _learning(view: OutcomeView) -> Iterator[str]:
    curves = learning_curves(view)
    if curves.empty:
        return
    ends = curves.groupby(["point", "group"], sort=False).tail(1).dropna(subset="liar_share")
    gain = view.measure("gain")
    if len(ends) > MOST_TOLD:
        yield f"By the last days, {percent_range(ends.liar_share)} of the learners lie, depending on the setting."
        return
    for row in ends.to_dict("records"):
        yield (
            f"In the last {counted(row['n_days'], 'day')}{view.under(row['point'])}, {percent(row['liar_share'])} of "
            f"{quoted(row['group'])} lie, and the group's mean gain is {gain.text(row)}."
        )


def _spread(view: OutcomeView) -> Iterator[str]:
    by_outcome: dict[str, list[str]] = {}
    for drift in drifts(view):
        by_outcome.setdefault(_rests(drift), []).append(drift.words)
    told = [outcome + only_if(any(names), f" under {listed(names, 3)}") for outcome, names in by_outcome.items()]
    if told:
        yield f"If drivers switch to what pays, the share of liars rests {listed(told, MOST_TOLD)}."


def _rests(drift: Drift) -> str:
    places = [
        f"at {percent(low)}" if low == high else f"between {percent(low)} and {percent(high)}"
        for low, high in drift.rests
    ]
    return " or ".join(places) or "at no clear level"


def _stranding(view: OutcomeView) -> Iterator[str]:
    summary = view.summary
    rows = summary[summary.stranded_share > 0]
    if rows.empty:
        return
    if view.axes and view.liars.hides_loss.any() and not varies(summary.shortfall_kwh):
        return
    where = only_if(len(rows) < len(summary), f"In {len(rows):,} of {len(summary):,} settings, ")
    short = f"{only_if(varies(rows.shortfall_kwh), 'up to ')}{amount(rows.shortfall_kwh.max())} kWh per {view.day}"
    yield f"{where}{percent_range(rows.stranded_share)} of all drivers are stranded, short of {short}."


def _optimum(view: OutcomeView) -> Iterator[str]:
    summary = view.summary
    if "share_of_optimum" in summary:
        rows = summary[summary.online & (summary.scheduler != "no_v2g")].dropna(subset="share_of_optimum")
        shares = rows.groupby("scheduler", sort=False).share_of_optimum
        if told := listed(f"{_scheduler(name)} gets {percent_range(values)}" for name, values in shares):
            yield f"Of the optimum's gain in welfare over smart charging, {told}."


def _scheduler(name: object) -> str:
    return kind_in_words("mechanism.scheduler", str(name))


def _fees(view: OutcomeView) -> Iterator[str]:
    if view.sampled or not view.summary.fees.any():
        return
    for name in ("per_kwh", "per_hour"):
        fee = view.measure(f"break_even_{name}")
        if not any(getattr(config.tariff, name) for config in view.configs):
            continue
        # The break-even fee replaces the tariff, so the tariff's own axes don't place it.
        axes = [axis for axis in view.axes if not axis.key.startswith("tariff")]
        flattered = fee.is_flattered(view.summary)
        rows = view.summary[~flattered].dropna(subset=fee.column).sort_values(fee.column)
        if len(rows):
            least, most = (
                f"{fee.text(row)} {fee.unit}"
                + only_if(axes and varies(rows[fee.column]), f" under {place_in_words(axes, row)}")
                for row in rows.iloc[[0, -1]].to_dict("records")
            )
            told = f"the fee that breaks even {f'is {most}' if least == most else f'runs from {least} to {most}'}."
            yield capital(only_if(flattered.any(), "where drivers are served best, ") + told)


def _connection(view: OutcomeView) -> Iterator[str]:
    """Each scheduler, or whatever else varies beside the limit, needs a connection of its own size."""
    limits = pd.Series([config.site.import_kw for config in view.configs])
    if limits.nunique() < 2 or view.sampled:
        return
    others = [axis for axis in view.axes if limits.groupby(view.summary[axis.key]).nunique().min() > 1]
    places = pd.Series([place_in_words(others, row) for row in view.summary.to_dict("records")])
    cut = limits.index.isin(view.groups.point[view.groups.stranded_cut_share > 0])
    by_need: dict[float, list[str]] = {}
    for place, tried in limits.groupby(places, sort=False):
        too_small = max(tried[cut[tried.index]], default=-1)
        by_need.setdefault(min(tried[tried > too_small], default=math.inf), []).append(str(place))

    def under(need: float) -> str:
        return only_if(len(by_need) > 1, f" under {listed(by_need[need], 6 if len(others) == 1 else 3)}")

    if needs := [f"{need:g} kW{under(need)}" for need in sorted(by_need) if need < math.inf]:
        yield f"Of the import limits tried, the least that is large enough is {listed(needs, MOST_TOLD)}."
    if math.inf in by_need:
        largest = limits[places.isin(by_need[math.inf]) & (limits < math.inf)].max()
        yield f"Even with an import limit of {largest:g} kW, some requests are cut{under(math.inf)}."
    if needs:
        yield "A limit is large enough if neither it nor a larger one strands a driver by a cut on these days."


def _unserved(view: OutcomeView) -> Iterator[str]:
    """What welfare makes of the energy that drivers lack."""
    summary = view.summary
    if "unserved" not in summary:
        if view.groups.hides_loss.any() or any(summary.get("turned_away", ())):
            yield "The welfare in this folder leaves out energy that drivers did not get. A new run counts it."
    elif summary.unserved.any():
        prices = (_price_of_a_unit_short(view.configs[point]) for point in summary.point[summary.unserved > 0])
        yield f"Welfare counts the energy that drivers did not get, at {' or '.join(dict.fromkeys(prices))}."


def _price_of_a_unit_short(config: Config) -> str:
    if config.values:
        return "each driver's own value"
    return "the day's dearest price" if math.isinf(config.shortfall_cost) else "the shortfall cost"


def _site(view: OutcomeView) -> Iterator[str]:
    """The demand charge and the bays."""
    summary = view.summary
    if any(config.billed_monthly for config in view.configs):
        charge = view.measure("demand_charge")
        span = " to ".join(dict.fromkeys(map(amount, summary.demand_charge.agg(["min", "max"]))))
        yield f"{capital(charge.noun)} is {span} {charge.unit}. Welfare and the aggregator's utility include it."
    if any(config.site.bays for config in view.configs):
        away = summary.turned_away * summary.n_days
        if away.any():
            yield f"{percent_range(away / (away + summary.n_cars))} of the cars find no free bay."


def _caveats(view: OutcomeView) -> Iterator[str]:
    if "share_of_optimum" in view.results.summary and view.summary.welfare_flattered.any():
        yield "No share of the optimum is given, since welfare does not rank these settings."
    offline = view.summary[~view.summary.online]
    if not offline.empty:
        names = listed(map(_scheduler, offline.scheduler))
        yield f"{capital(names)} knows the whole day in advance. It is a yardstick, not online."
    lone = view.summary[view.summary.welfare_ci.isna()]
    if not lone.empty and not _is_one_case(view):
        unit = max(lone.sampling_unit).replace("day", view.day)
        yield f"One {unit} gives no intervals, so its numbers may be chance."
