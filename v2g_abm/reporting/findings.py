"""What a run or a sweep found, in plain sentences. The first is the headline."""

from collections.abc import Iterator

import pandas as pd

from v2g_abm.reporting.learning import learning_curves
from v2g_abm.reporting.measures import significant_sign
from v2g_abm.reporting.spread import Drift, drifts
from v2g_abm.reporting.view import View
from v2g_abm.reporting.wording import amount, counted, listed, only_if, percent, percent_range, quoted
from v2g_abm.world.numbers import TOLERANCE

MOST_TOLD = 4


def findings(view: View) -> list[str]:
    if not view.summary.n_cars.any():
        return ["No car arrived, so there is nothing to measure."]
    topics = (_lies, _learning, _spread, _outcomes, _stranding, _optimum, _fees, _connection, _intervals)
    return [sentence for topic in topics for sentence in topic(view)]


def _lies(view: View) -> Iterator[str]:
    liars, gain = view.liars, view.measure("gain")
    if liars.empty:
        return
    paying, risky = liars[liars.lure > 0], liars[liars.hides_loss]
    testable = liars[liars.gain_ci.notna() | liars.hides_loss]
    clean = [point for point in testable.point.unique() if point not in set(paying.point)]
    caution = "Other lies may pay: an audit searches them all."
    if len(paying):
        best, tried = paying.loc[paying.gain.idxmax()], liars.point.nunique()
        where = f" under {view.names(paying.point)}" if paying.point.nunique() <= MOST_TOLD else ""
        where = where or f" in {paying.point.nunique():,} of {tried:,} settings with liars"
        yield f"Lying pays{where if view.axes else ''}."
        yield f"The largest gain is {gain.text(best)} {gain.unit}, for {quoted(best.group)}{view.under(best.point)}."
        if clean:
            yield f"Under {view.names(clean)}, no lie tried gains significantly{_safely(risky)}. {caution}"
    elif len(testable) == len(liars):
        yield f"No lie tried gains significantly{_safely(risky)}."
        yield caution
    else:
        yield "There are too few days to tell whether lying pays."
    if len(risky):
        shares = risky.groupby("group", sort=False).stranded_share
        told = listed(f"{quoted(str(group))} ({percent_range(values)})" for group, values in shares)
        yield f"Some lies strand the drivers who tell them, which no gain makes up for: {told}."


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
    for outcome, names in list(by_outcome.items())[:MOST_TOLD]:
        yield f"As lying spreads{f' under {listed(map(quoted, names))}' * any(names)}, {outcome}."


def _rests(drift: Drift) -> str:
    if not drift.rests:
        return "no share of liars tried is clearly one at which drivers would stay"
    words = {(0, 0): "when nobody lies", (1, 1): "when everybody lies"}
    places = (words.get(rest, f"somewhere between {percent(rest[0])} and {percent(rest[1])}") for rest in drift.rests)
    return f"no driver gains on average by switching {listed(places)}"


def _outcomes(view: View) -> Iterator[str]:
    summary = view.summary
    welfare, aggregator = view.measures("welfare", "aggregator_utility")
    if len(summary) == 1:
        row = summary.iloc[0]
        yield f"Welfare is {welfare.text(row)} {welfare.unit}, and the aggregator's utility {aggregator.text(row)}."
    elif len(view.compared):
        yield _changes(view, "welfare")
        yield _changes(view, "aggregator_utility")
    else:
        unranked = summary.hides_loss.any() and not (summary.hides_loss.all() and _same(summary.shortfall_kwh))
        yield "Welfare is not compared, since the shortfall differs." if unranked else _range(view, "welfare")
        yield _range(view, "aggregator_utility")


def _changes(view: View, column: str) -> str:
    """Only online schedulers can be the best, unless there are no others."""
    change, title = view.measure(f"{column}_diff"), view.measure(column).title
    rows = view.compared[view.compared.online] if view.compared.online.any() else view.compared
    known, baseline = rows.dropna(subset=change.column), view.baseline_name
    unfair = int((~rows.welfare_comparable).sum()) if column == "welfare" else 0
    if known.empty:
        reason = "the shortfall differs" if unfair else "they have no days in common"
        return f"{title} is not compared with that under {baseline}, since {reason}."
    left_out = only_if(unfair, f" It is not compared in {counted(unfair, 'setting')} where the shortfall differs.")
    if (known[change.column].abs() <= TOLERANCE).all():
        return f"{title} is the same as under {baseline}{' in every setting compared' * (len(known) > 1)}.{left_out}"
    signs = pd.Series(map(significant_sign, known[change.column], known[change.interval]), known.index)
    if not signs.any():
        return f"{title} does not differ significantly from that under {baseline}.{left_out}"
    clauses = []
    for sign, word in ((1, "higher"), (-1, "lower")):
        if len(found := known[signs == sign]):
            row = found.loc[found[change.column].abs().idxmax()]
            size = f"{amount(abs(row[change.column]), row[change.interval])} {change.unit}{view.under(row.point)}"
            several = only_if(len(known) > 1, f" in {len(found):,} of {len(known):,} settings")
            clauses.append(f"{word}{several}, by {'up to ' * (len(found) > 1)}{size}")
    return f"Against {baseline}, {title.lower()} is significantly {'. It is '.join(clauses)}.{left_out}"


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
    short = f"{'up to ' * (not _same(rows.shortfall_kwh))}{amount(rows.shortfall_kwh.max())} kWh per {view.day}"
    effect = only_if(
        rows.hides_loss.any(), " Welfare leaves out their loss, and energy that is never bought raises it."
    )
    yield f"{where}{percent_range(rows.stranded_share)} of all drivers are stranded, short of {short}.{effect}"


def _optimum(view: View) -> Iterator[str]:
    summary = view.summary
    if not summary.online.all():
        names = listed(map(quoted, summary.scheduler[~summary.online]))
        yield f"The scheduler {names} knows the whole day in advance. It is a yardstick, not online."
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
        if any(getattr(config.tariff, name) for config in view.configs) and view.summary[fee.column].notna().any():
            worst = view.summary.loc[view.summary[fee.column].idxmax()]
            # The break-even fee replaces the tariff, so the tariff's own axes don't place it.
            place = ", ".join(axis.phrase(worst[axis.key]) for axis in view.axes if not axis.key.startswith("tariff"))
            where = only_if(place, f" under {quoted(place)}, the setting that needs most")
            yield f"The aggregator breaks even at a fee of {fee.text(worst)} {fee.unit}{where}."


def _connection(view: View) -> Iterator[str]:
    limits = pd.Series([config.site.import_kw for config in view.configs])
    if limits.nunique() < 2:
        return
    cut = set(limits[view.groups.point[view.groups.stranded_cut_share > 0]])
    enough = limits[limits > max(cut, default=-1)]
    if enough.empty:
        yield f"Even with an import limit of {limits.max():g} kW, some requests are cut."
    elif enough.min() < float("inf"):
        yield f"Of the import limits tried, {enough.min():g} kW is the least from which no request was cut."


def _intervals(view: View) -> Iterator[str]:
    if len(lone := view.summary[view.summary.welfare_ci.isna()]):
        unit = "replication" if (lone.sampling_unit == "replication").any() else view.day
        yield f"One {unit} gives no intervals, so its numbers may be chance."
