"""What a run or a sweep found, in plain sentences. The first is the headline."""

import math
from collections.abc import Iterator

import pandas as pd

from v2g_abm.reporting.axes import place_name
from v2g_abm.reporting.learning import learning_curves
from v2g_abm.reporting.measures import Measure, significant_sign
from v2g_abm.reporting.spread import Drift, drifts
from v2g_abm.reporting.view import View
from v2g_abm.reporting.wording import amount, counted, listed, only_if, percent, percent_range, quoted
from v2g_abm.sources.files import Log
from v2g_abm.world.numbers import TOLERANCE

MOST_TOLD, LONGEST_PLACE = 4, 80


def findings(view: View) -> list[str]:
    if not view.summary.n_cars.any():
        return ["No car arrived, so there is nothing to measure."]
    # What the study is mostly about goes first.
    lying, operating = (_spread, _lies, _learning), (_connection, _fees, _optimum, _outcomes)
    topics = (*(lying + operating if view.about_lying else operating + lying), _stranding, _caveats)
    return [sentence for topic in topics for sentence in topic(view)]


def _lies(view: View) -> Iterator[str]:
    liars, gain = view.liars, view.measure("gain")
    if liars.empty:
        return
    paying, risky = liars[liars.lure > 0], liars[liars.hides_loss]
    untested = liars[liars.gain_ci.isna() & ~liars.hides_loss]
    clean = set(liars.point) - set(paying.point) - set(untested.point)
    caution = "Other lies may pay: an audit searches them all."
    if _is_one_case(view):
        row = liars.iloc[0]
        outcome = "pays" if row.gain > TOLERANCE else "does not pay"
        yield f"On this day, lying {outcome}: the gain is {gain.text(row)} {gain.unit}."
    elif len(paying):
        best, count, tried = paying.loc[paying.gain.idxmax()], paying.point.nunique(), liars.point.nunique()
        where = f" under {view.names(paying.point, liars.point)}"
        if len(where) > LONGEST_PLACE:
            where = f" in {count:,} of {counted(tried, 'setting')} with liars"
        yield f"Lying pays{only_if(view.axes, where)}."
        yield f"The largest gain is {gain.text(best)} {gain.unit}, for {quoted(best.group)}{view.under(best.point)}."
        if clean:
            yield f"Under {view.names(clean, liars.point)}, no lie tried gains significantly{_safely(risky)}. {caution}"
    elif untested.empty:
        yield f"No lie tried gains significantly{_safely(risky)}."
        yield caution
    else:
        yield "The sample is too small to tell whether lying pays."
    if len(risky):
        shares = risky.groupby("group", sort=False).stranded_share
        told = listed(f"{quoted(str(group))} ({percent_range(values)})" for group, values in shares)
        yield f"Some reports strand the drivers who make them, which no gain makes up for: {told}."


def _is_one_case(view: View) -> bool:
    """One day with given reports, such as a counterexample, is a case and not a sample."""
    liars, draws = view.liars, getattr(view.configs[0].mechanism.payment, "draws_costs", False)
    given = liars.behaviour.tolist() == ["fixed"] and not liars.hides_loss.any()
    return given and view.summary.n_days.tolist() == [1] and not draws


def _safely(risky: pd.DataFrame) -> str:
    return only_if(len(risky), " without stranding drivers")


def _learning(view: View) -> Iterator[str]:
    curves = learning_curves(view)
    if curves.empty:
        return
    ends, gain = (
        curves.groupby(["point", "group"], sort=False).tail(1).dropna(subset="liar_share"),
        view.measure("gain"),
    )
    if len(ends) > MOST_TOLD:
        yield f"By the last days, {percent_range(ends.liar_share)} of the learners lie, depending on the setting."
        return
    for row in ends.to_dict("records"):
        yield (
            f"In the last {counted(row['n_days'], 'day')}{view.under(row['point'])}, {percent(row['liar_share'])} of "
            f"{quoted(row['group'])} lie, and the group's mean gain is {gain.text(row)}."
        )


def _spread(view: View) -> Iterator[str]:
    by_outcome: dict[str, list[str]] = {}
    for drift in drifts(view):
        by_outcome.setdefault(_rests(drift), []).append(drift.name)
    told = [
        outcome + only_if(any(names), f" under {listed(map(quoted, names), 3)}")
        for outcome, names in by_outcome.items()
    ]
    if told:
        yield f"If drivers switch to what pays, the share of liars rests {listed(told, MOST_TOLD)}."


def _rests(drift: Drift) -> str:
    places = [
        f"at {percent(low)}" if low == high else f"between {percent(low)} and {percent(high)}"
        for low, high in drift.rests
    ]
    return " or ".join(places) or "at no clear level"


def _outcomes(view: View) -> Iterator[str]:
    summary = view.summary
    welfare, aggregator = view.measures("welfare", "aggregator_utility")
    if len(summary) == 1:
        row = summary.iloc[0]
        yield f"Welfare is {welfare.text(row)} {welfare.unit}, and the aggregator's utility {aggregator.text(row)}."
    elif len(view.compared):
        yield from _changes(view, "welfare")
        yield " ".join(_changes(view, "aggregator_utility"))
    else:
        unranked = summary.hides_loss.any() and not (summary.hides_loss.all() and _same(summary.shortfall_kwh))
        yield "Welfare is not compared, since the shortfall differs." if unranked else _range(view, "welfare")
        yield _range(view, "aggregator_utility")


def _changes(view: View, column: str) -> Iterator[str]:
    """A scheduler that is not online is left out, unless there is no other."""
    change, title, baseline = view.measure(f"{column}_diff"), view.measure(column).title, view.baseline_name
    rows = view.compared[view.compared.online] if view.compared.online.any() else view.compared
    known = rows.dropna(subset=change.column)
    unfair = int((~rows.welfare_comparable).sum()) if column == "welfare" else 0
    if known.empty:
        reason = "the shortfall differs" if unfair else "they have no days in common"
        yield f"{title} is not compared with that under {baseline}, since {reason}."
        return
    signs = pd.Series(map(significant_sign, known[change.column], known[change.interval]), known.index)
    if (known[change.column].abs() <= TOLERANCE).all():
        yield f"{title} is the same as under {baseline}{only_if(len(known) > 1, ' in every setting compared')}."
    elif known[change.interval].isna().all():
        yield f"{title} differs from that under {baseline}, but the sample is too small to test that."
    elif not signs.any():
        yield f"{title} does not differ significantly from that under {baseline}."
    else:
        sides = {word: known[signs == sign] for sign, word in ((1, "higher"), (-1, "lower")) if (signs == sign).any()}
        yield f"Against {baseline}, {title.lower()} is significantly {_where_it_differs(view, sides, len(known))}."
        yield " ".join(_largest_change(view, found, change) for found in sides.values())
    if unfair:
        yield f"Welfare is not compared in {counted(unfair, 'setting')} where the shortfall differs."


def _where_it_differs(view: View, sides: dict[str, pd.DataFrame], compared: int) -> str:
    """A few settings are named, and many are counted."""
    if compared == 1:
        return listed(sides)
    if compared <= MOST_TOLD and len(view.axes) == 1:
        named = {word: listed(quoted(view.name(point)) for point in rows.point) for word, rows in sides.items()}
        return ", and ".join(f"{word} under {names}" for word, names in named.items())
    return listed(f"{word} in {len(rows):,}" for word, rows in sides.items()) + f" of {compared:,} settings"


def _largest_change(view: View, rows: pd.DataFrame, change: Measure) -> str:
    row = rows.loc[rows[change.column].abs().idxmax()]
    size, config = abs(row[change.column]), view.configs[row.point]
    total = f" ({amount(size * row.n_paired_days / config.replications)} in all)"
    return (
        f"Its {only_if(len(rows) > 1, 'largest ')}{'rise' if row[change.column] > 0 else 'fall'} is "
        f"{amount(size, row[change.interval])} {change.unit}{only_if(isinstance(config.cars, Log), total)}"
        f"{view.under(row.point)}."
    )


def _range(view: View, column: str) -> str:
    measure, values = view.measure(column), view.summary[column]
    low, high = (view.summary.loc[place] for place in (values.idxmin(), values.idxmax()))
    if _same(values):
        return f"{measure.title} is {measure.text(low)} {measure.unit} in every setting."
    return (
        f"{measure.title} runs from {measure.text(low)} {measure.unit}{view.under(low.point)} "
        f"to {measure.text(high)}{view.under(high.point)}."
    )


def _same(values: pd.Series) -> bool:
    return bool(values.max() - values.min() <= TOLERANCE)


def _stranding(view: View) -> Iterator[str]:
    rows = view.summary[view.summary.stranded_share > 0]
    if rows.empty:
        yield "No driver was stranded."
        return
    where = only_if(len(rows) < len(view.summary), f"In {len(rows):,} of {len(view.summary):,} settings, ")
    short = f"{only_if(not _same(rows.shortfall_kwh), 'up to ')}{amount(rows.shortfall_kwh.max())} kWh per {view.day}"
    effect = (
        "Welfare leaves out their loss, and energy that is never bought raises it."
        if rows.hides_loss.any()
        else "Their loss counts in welfare, but not in the aggregator's utility."
    )
    yield f"{where}{percent_range(rows.stranded_share)} of all drivers are stranded, short of {short}. {effect}"


def _optimum(view: View) -> Iterator[str]:
    summary = view.summary
    if "share_of_optimum" in summary:
        rows = summary[summary.online & (summary.scheduler != "no_v2g")].dropna(subset="share_of_optimum")
        shares = rows.groupby("scheduler", sort=False).share_of_optimum
        if told := listed(f"{quoted(str(name))} gets {percent_range(values)}" for name, values in shares):
            yield f'Of the optimum\'s gain in welfare over "no_v2g", {told}.'


def _fees(view: View) -> Iterator[str]:
    if not view.summary.fees.any():
        return
    for name in ("per_kwh", "per_hour"):
        fee = view.measure(f"break_even_{name}")
        if not any(getattr(config.tariff, name) for config in view.configs):
            continue
        # The break-even fee replaces the tariff, so the tariff's own axes don't place it.
        axes = [axis for axis in view.axes if not axis.key.startswith("tariff")]
        rows = view.summary.dropna(subset=fee.column).sort_values(fee.column).to_dict("records")
        ends = [
            f"{fee.text(row)} {fee.unit}" + only_if(axes, f" under {quoted(place_name(axes, row))}") for row in rows
        ]
        if ends:
            least, most = ends[0], ends[-1]
            yield f"The fee that breaks even {f'is {most}' if least == most else f'runs from {least} to {most}'}."


def _connection(view: View) -> Iterator[str]:
    """Each scheduler, or whatever else varies beside the limit, needs a connection of its own size."""
    limits = pd.Series([config.site.import_kw for config in view.configs])
    if limits.nunique() < 2:
        return
    others = [axis for axis in view.axes if limits.groupby(view.summary[axis.key]).nunique().min() > 1]
    places = pd.Series([place_name(others, row) for row in view.summary.to_dict("records")])
    cut = limits.index.isin(view.groups.point[view.groups.stranded_cut_share > 0])
    by_need: dict[float, list[str]] = {}
    for place, tried in limits.groupby(places, sort=False):
        too_small = max(tried[cut[tried.index]], default=-1)
        by_need.setdefault(min(tried[tried > too_small], default=math.inf), []).append(str(place))

    def under(need: float) -> str:
        return only_if(len(by_need) > 1, f" under {listed(map(quoted, by_need[need]), 3)}")

    if needs := [f"{need:g} kW{under(need)}" for need in sorted(by_need) if need < math.inf]:
        yield f"Of the import limits tried, the least that is large enough is {listed(needs, MOST_TOLD)}."
    if math.inf in by_need:
        largest = limits[places.isin(by_need[math.inf]) & (limits < math.inf)].max()
        yield f"Even with an import limit of {largest:g} kW, some requests are cut{under(math.inf)}."
    if needs:
        yield "A limit is large enough if neither it nor a larger one strands a driver by a cut on these days."


def _caveats(view: View) -> Iterator[str]:
    if "share_of_optimum" in view.results.summary and "share_of_optimum" not in view.summary:
        yield "No share of the optimum is given, since drivers are stranded. A finite shortfall_cost would allow one."
    if len(offline := view.summary[~view.summary.online]):
        names = listed(map(quoted, offline.scheduler))
        yield f"The scheduler {names} knows the whole day in advance. It is a yardstick, not online."
    if len(lone := view.summary[view.summary.welfare_ci.isna()]) and not _is_one_case(view):
        unit = "replication" if (lone.sampling_unit == "replication").any() else view.day
        yield f"One {unit} gives no intervals, so its numbers may be chance."
