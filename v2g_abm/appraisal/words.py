"""An appraisal's findings, in an operator's words."""

import calendar
import math
from collections.abc import Iterator

from v2g_abm.appraisal.answer import PLAIN, SMART, V2G, VISITS_A_MONTH, Appraisal
from v2g_abm.appraisal.assumptions import months_in_words, unseen_seasons
from v2g_abm.appraisal.bills import YEAR
from v2g_abm.reporting.wording import counted, listed, only_if, percent
from v2g_abm.sources.files import Log

WAYS = {"no_cars": "No cars", PLAIN: "Plain charging", SMART: "Smart charging", V2G: "V2G"}
# A yearly saving below this rounds to nothing.
NOTHING = 0.5


def money(appraisal: Appraisal, value: float) -> str:
    """An amount in a sentence, to three digits, and with cents if it is small."""
    value = float(f"{value:.3g}")
    return f"{value:z,.{2 if 0 < abs(value) < 100 else 0}f} {appraisal.currency}".strip()


def findings(appraisal: Appraisal) -> list[str]:
    """The answer, and then what a manager must know beside it."""
    topics = (_verdict, _bills, _stranding, _drivers, _connection, _reversals, coverage)
    return [sentence for topic in topics for sentence in topic(appraisal)]


def _verdict(appraisal: Appraisal) -> Iterator[str]:
    saving, bays = appraisal.ways.v2g_saving, appraisal.bays
    basis = only_if(appraisal.dates < YEAR, f"Judged by {counted(appraisal.dates, 'day')}, ")
    if appraisal.ways.unequal:
        yield "The bills here don't show whether V2G is worth it, as they leave drivers unequally short."
        return
    unclear = abs(saving) < _step_of_the_peak(appraisal)[1]
    rounding = only_if(unclear, " It is so little that the simulation can't tell it from 0.")
    if saving < -NOTHING and unclear:
        yield f"{basis}V2G saves next to nothing here beyond smart charging, before any hardware."
        yield f"As simulated, it costs {money(appraisal, -saving)} a year more.{rounding}"
        return
    if saving < NOTHING:
        more = f"costs {money(appraisal, -saving)} a year more than" if saving < -NOTHING else "saves no more than"
        yield f"{basis}V2G is not worth it here: it {more} smart charging, before any hardware."
        return
    most = money(appraisal, saving / bays)
    if unclear:
        yield f"{basis}V2G saves next to nothing here beyond smart charging: {most} a bay a year, before any hardware."
    else:
        yield f"{basis}V2G pays here only if two-way charging adds less than {most} a bay a year in costs."
    counting = only_if(not appraisal.config.site.bays, " (the most cars that were parked at once)")
    yield (
        f"V2G saves {money(appraisal, saving)} a year more than smart charging, after paying the drivers, over "
        f"{counted(bays, 'bay')}{counting}. That must cover all that two-way chargers cost beyond one-way ones."
        + rounding
    )


def _bills(appraisal: Appraisal) -> Iterator[str]:
    total, saving = appraisal.bills.total[PLAIN], appraisal.ways.smart_saving
    bill = f"{'pays' if total >= 0 else 'earns'} {money(appraisal, abs(total))}"
    effect = f"{'saves' if saving > -NOTHING else 'adds'} {money(appraisal, abs(saving))}"
    yield (
        f"With plain charging the site {bill} a year. Smart charging, which needs no "
        f"two-way chargers, {effect}: {money(appraisal, abs(saving) / appraisal.bays)} a bay."
    )


def _stranding(appraisal: Appraisal) -> Iterator[str]:
    shares, totals = appraisal.bills.stranded_share.dropna(), appraisal.ways.plain.totals
    if shares.any():
        told = listed(f"{percent(share)} with {_within(str(way))}" for way, share in shares.items())
        unfair = only_if(appraisal.ways.unequal, " Energy that they don't get lowers a bill, so the savings mislead.")
        yield f"Some drivers leave with less charge than they need: {told}.{unfair}"
    if away := totals["turned_away"]:
        yield f"{percent(away / (away + totals['arrivals']))} of the cars find no free bay, and are in no figure."


def _drivers(appraisal: Appraisal) -> Iterator[str]:
    paid, rule = appraisal.bills.driver_per_month[V2G], appraisal.config.mechanism.payment
    basis = f", under the payment rule {rule}."
    if rule.title == "pay_as_bid":
        basis = only_if(paid, ". That only makes up for the wear on the battery, so drivers may want more") + "."
    yield (
        f"With V2G, a driver who parks {VISITS_A_MONTH} times a month {'gets' if paid >= 0 else 'pays'} "
        f"{money(appraisal, abs(paid))} a month on average{basis}"
    )
    ways = appraisal.ways
    with_wear = ways.smart.with_wear - ways.v2g.with_wear
    if ways.v2g_saving - with_wear >= NOTHING and not ways.unequal:
        yield (
            f"With their batteries' wear, drivers are {money(appraisal, ways.v2g_saving - with_wear)} a year worse off "
            f"than with smart charging. If the site made that up to them, V2G would "
            f"{'save' if with_wear >= 0 else 'cost'} {money(appraisal, abs(with_wear))} a year."
        )


def _connection(appraisal: Appraisal) -> Iterator[str]:
    told = listed(f"{kw:,} kW with {_within(way)}" for way, kw in appraisal.connections.items())
    yield (
        f"The smallest grid connection found to cut no driver's charge on these days is {told}. That has no margin, "
        "and needs chargers that slow down to keep within it, even for plain charging."
    )
    exports = -appraisal.meter.min()
    if over := [exports[way] for way, kw in appraisal.connections.items() if round(exports[way]) > kw]:
        yield f"That size is for imports alone. The site exports more than that: up to {max(over):,.0f} kW."


def _reversals(appraisal: Appraisal) -> Iterator[str]:
    rows, pays = appraisal.assumptions, appraisal.ways.v2g_saving >= NOTHING
    fair = rows[rows.comparable]
    if flips := fair.index[(fair.v2g_saving >= NOTHING) != pays].tolist():
        yield f"V2G would save {'nothing' if pays else 'something'} beyond smart charging if {', or if '.join(flips)}."
    if len(fair) > 1 and (pays or flips):
        low, high = (money(appraisal, value) for value in fair.v2g_saving_per_bay.agg(["min", "max"]))
        yield f"Over the assumptions tried one at a time, V2G's further saving runs from {low} to {high} a bay a year."
    elif len(fair) > 1:
        yield "None of the assumptions tried makes V2G save anything."
    for words, share in rows.stranded_share[rows.stranded_share > rows.stranded_share.iloc[0]].items():
        yield f"If {words}, {percent(share)} of drivers leave with less charge than they need."


def coverage(appraisal: Appraisal) -> Iterator[str]:
    """How much of a year the data cover, and whether the targets used hindsight."""
    dates, config = appraisal.dates, appraisal.config
    months = sorted({int(month[-2:]) for month in appraisal.ways.plain.months.month})
    source = "The data cover" if isinstance(config.cars, Log) else "The cars are simulated, not logged, on"
    if dates < YEAR:
        seasons = only_if(len(months) < 12, ", and other seasons may differ")
        unpriced = listed((words for words, _ in unseen_seasons(config, set(months))), 12)
        yield (
            f"{source} {counted(dates, 'day')} in {months_in_words(months)}, {percent(dates / YEAR)} of a year. "
            f"Yearly figures scale these days up{seasons}."
            + only_if(unpriced, f" They leave out the tariff's other prices in {unpriced}.")
        )
    else:
        yield f"{source} {dates:,} days. Yearly figures are their mean over {YEAR} days."
    if appraisal.bills.target_kw.notna().any():
        yield "The targets for the peak were chosen with hindsight, on these same days, so expect to save less."


def doubts(appraisal: Appraisal) -> Iterator[str]:
    """What else limits the answer."""
    config, months, interval = appraisal.config, appraisal.ways.plain.months, appraisal.v2g_interval
    if math.isnan(interval):
        yield "One month can't show how much the saving varies from month to month."
    else:
        yield (
            f"Taken as a sample, the {months.month.nunique()} months put V2G's further saving within "
            f"{money(appraisal, interval)} a year of the figure given, with 95% confidence."
        )
    if config.site.demand_charge_per_kw:
        step, cost = _step_of_the_peak(appraisal)
        yield (
            f"The simulation moves power in steps of {step:.3g} kW, and one such step of every month's peak costs "
            f"{money(appraisal, cost)} a year. Smaller differences may be rounding. A peak is the mean "
            f"over {config.slot_minutes} minutes; if the supplier measures it over less, the real one is higher."
        )
        lengths = [calendar.monthrange(int(month[:-3]), int(month[-2:]))[1] for month in months.month]
        if (months.dates < lengths).any():
            yield "Some months are covered only in part. A whole month has more chances of a high peak."
    if isinstance(config.cars, Log) and appraisal.dates % 7 and appraisal.dates < YEAR:
        yield "The days don't make whole weeks, so working days and weekends are not in a year's proportion."
    if isinstance(config.cars, Log) and not config.by_month:
        yield "Cars that stay overnight don't always meet the next day's, so peaks may be understated."
    if config.slots and config.slots * config.slot_minutes < 1440:
        yield "The simulated day is shorter than 24 hours, and the bill leaves out the other hours."


def _step_of_the_peak(appraisal: Appraisal) -> tuple[float, float]:
    """The kW of one unit a slot, and what that costs in a year's demand charge."""
    kw = 1 / appraisal.config.resolution.units_per_slot(1)
    return kw, 12 * appraisal.config.site.demand_charge_per_kw * kw


def _within(way: str) -> str:
    return WAYS[way] if way == V2G else WAYS[way].lower()
