"""An appraisal's findings, in an operator's words. They only read its tables."""

import calendar
import math
from collections.abc import Iterator
from typing import Any

from v2g_abm.appraisal.assumptions import PLAIN, SMART, V2G
from v2g_abm.appraisal.record import Appraisal
from v2g_abm.appraisal.savings import NOTHING
from v2g_abm.appraisal.tables import NO_CARS, VISITS_A_MONTH
from v2g_abm.appraisal.year import WEEK
from v2g_abm.auditing.guarantee import BOOKING_ASSUMPTIONS, DRIVERS_ARE_SURE
from v2g_abm.base.wording import counted
from v2g_abm.config.investment import Investment
from v2g_abm.report.wording import capital, listed, only_if, percent
from v2g_abm.sources.files import Log
from v2g_abm.sources.markov import Markov

TITLES = {NO_CARS: "No cars", PLAIN: "Plain charging", SMART: "Smart charging", V2G: "V2G"}


def money(appraisal: Appraisal, value: float) -> str:
    """An amount in a sentence, to three digits, and with cents if it is small."""
    value = float(f"{value:.3g}")
    return f"{value:z,.{2 if 0 < abs(value) < 100 else 0}f} {appraisal.currency}".strip()


def findings(appraisal: Appraisal) -> list[str]:
    """The answer, and then what a manager must know beside it."""
    topics = (_headline, _reversal, _saving, coverage, _bills, _stranding, _drivers, _truthful, _connection, defaults)
    return [sentence for topic in topics for sentence in topic(appraisal)]


def _headline(appraisal: Appraisal) -> Iterator[str]:
    facts = appraisal.facts
    if facts.v2g_verdict == "unequal":
        yield "The bills here don't show whether V2G is worth it, as they leave drivers unequally short."
        return
    investment = appraisal.config.investment
    answer = _decision(appraisal, investment) if investment else _most_per_bay(appraisal)
    if facts.extrapolated:
        yield f"By extrapolation from {counted(facts.dates, 'day')}, {answer}"
    elif facts.dates < WEEK:
        yield f"Judged by only {counted(facts.dates, 'day')}, {answer}"
    else:
        yield capital(answer)


def _decision(appraisal: Appraisal, investment: Investment) -> str:
    facts = appraisal.facts
    verdicts = {"pays": "pays here", "loses": "does not pay here", "close": "is too close to call here"}
    payback = "it never pays back"
    if facts.payback_years <= investment.years:
        payback = f"it pays back in {facts.payback_years:,.1f} years"
    elif math.isfinite(facts.payback_years):
        payback = f"it would need {facts.payback_years:,.1f} years to pay back"
    elif facts.decision == "close":
        payback = "no payback can be shown"
    return (
        f"two-way charging {verdicts[facts.decision]}: its net present value over {counted(investment.years, 'year')} "
        f"is {money(appraisal, facts.net_present_value)}, and {payback}."
    )


def _most_per_bay(appraisal: Appraisal) -> str:
    facts = appraisal.facts
    if facts.v2g_verdict == "saves":
        return (
            f"V2G pays here only if a two-way bay costs less than {money(appraisal, facts.v2g_saving / facts.bays)} "
            f"a year more than a one-way bay, or {money(appraisal, facts.most_per_bay)} up front."
        )
    if facts.v2g_verdict == "noise":
        return "V2G saves nothing here that can be told from noise, so nothing shows that a two-way bay may cost more."
    more = f"costs {money(appraisal, -facts.v2g_saving)} a year more than"
    outcome = more if facts.v2g_verdict == "costs" else "saves no more than"
    return f"V2G is not worth it here: it {outcome} {in_a_sentence(facts.against)}, before any hardware."


def _reversal(appraisal: Appraisal) -> Iterator[str]:
    rows = appraisal.assumptions
    others = rows.iloc[1:].query("v2g_verdict != 'unequal'")
    if appraisal.facts.v2g_verdict == "unequal" or others.empty:
        return
    if appraisal.config.investment:
        yield _soonest(appraisal, others)
        return
    saves = appraisal.facts.v2g_verdict == "saves"
    flips = others.index[(others.v2g_verdict == "saves") != saves].tolist()
    if flips:
        yield f"V2G would have {'no' if saves else 'a'} clear saving if {', or if '.join(flips)}."
    elif saves:
        per_bay = [rows.v2g_saving_per_bay.iloc[0], *others.v2g_saving_per_bay]
        span = " to ".join(dict.fromkeys(money(appraisal, value) for value in (min(per_bay), max(per_bay))))
        yield f"Under each assumption tried, V2G still saves: {span} a bay a year."
    else:
        yield "None of the assumptions tried gives V2G a clear saving."


def _soonest(appraisal: Appraisal, others: Any) -> str:
    """The assumption that moves the value furthest towards the other side also gets there first."""
    now = appraisal.facts.net_present_value
    words = others.net_present_value.idxmin() if now > 0 else others.net_present_value.idxmax()
    then = others.net_present_value[words]
    value = f"the net present value would be {money(appraisal, then)}"
    if now * then < 0:
        return (
            f"What would reverse it soonest: if {words}, {value}. "
            f"About {percent(now / (now - then))} of that change would be enough."
        )
    if abs(now - then) < NOTHING:
        return "None of the assumptions tried would bring it any nearer to the other answer."
    return f"None of the assumptions tried would reverse it. The nearest: if {words}, {value}."


def _saving(appraisal: Appraisal) -> Iterator[str]:
    facts = appraisal.facts
    investment = appraisal.config.investment
    against = in_a_sentence(facts.against)
    counting = only_if(not appraisal.config.site.bays, " (the most cars that were parked at once)")
    bays = counted(facts.bays, "bay") + counting
    if facts.v2g_verdict == "saves":
        saved = money(appraisal, facts.v2g_saving)
        each = money(appraisal, facts.v2g_saving / facts.bays)
        yield f"V2G saves {saved} a year against {against}, after paying the drivers: {each} a bay, over {bays}."
    elif facts.v2g_verdict == "noise":
        yield f"With V2G the bill is {_noise(appraisal, V2G, against)}."
    elif investment and facts.v2g_verdict != "unequal":
        more = f"costs {money(appraisal, -facts.v2g_saving)} a year more than"
        yield f"V2G {more if facts.v2g_verdict == 'costs' else 'saves no more than'} {against}, before any hardware."
    if investment and facts.v2g_verdict != "unequal":
        upkeep = only_if(investment.upkeep_per_bay, f", and {money(appraisal, investment.upkeep_per_bay)} a year")
        most = f" A bay could cost up to {money(appraisal, facts.most_per_bay)}." if facts.most_per_bay > 0 else ""
        yield (
            f"Each of {counted(facts.bays, 'two-way bay')} costs {money(appraisal, investment.cost_per_bay)} more "
            f"than a one-way bay{upkeep}. Money is discounted by {100 * investment.discount_rate:g}% a year, but not "
            f"for the payback.{most}"
        )
    elif facts.v2g_verdict == "saves":
        terms = Investment(cost_per_bay=0)
        yield (
            f"The sum up front is for {terms.years} years at {percent(terms.discount_rate)}, with no upkeep. "
            "Give your own terms as `investment`."
        )


def _noise(appraisal: Appraisal, way: str, against: str) -> str:
    saving, noise, deducted = (appraisal.facts[f"{way}_{fact}"] for fact in ("saving", "noise", "deducted"))
    counting = only_if(deducted, " once the energy that drivers lack is counted")
    return (
        f"{money(appraisal, abs(saving))} a year {'lower' if saving > 0 else 'higher'} than with {against}{counting}, "
        f"and up to {money(appraisal, max(noise, abs(saving)))} may be rounding or chance"
    )


def coverage(appraisal: Appraisal) -> Iterator[str]:
    """What the year rests on."""
    facts = appraisal.facts
    days = f"{counted(facts.dates, 'day')} in {months_in_words(_months(facts.months))}"
    is_log = isinstance(appraisal.config.cars, Log)
    cars = f"The log covers {days}." if is_log else f"The cars are simulated, not logged, on {days}."
    borrowed = months_in_words(_months(facts.borrowed_months)) if facts.borrowed_months else ""
    if facts.extrapolated:
        partial = listed(facts.partly_known.split(","))
        cause = only_if(partial, f", as only part of a year's {partial} is known")
        seasons = only_if(borrowed, f" For the tariff of {borrowed}, it repeats those data.")
        if facts.unpriced_months:
            seasons += f" It leaves out the tariff of {months_in_words(_months(facts.unpriced_months))}."
        yield f"Each yearly figure is an extrapolation{cause}.{seasons}"
        yield f"{cars} {_on_its_own_dates(appraisal)}".strip()
    elif facts.whole_year and facts.played_dates > facts.dates:
        yield f"{cars} {'Its weeks are repeated' if is_log else 'More are drawn'} for a whole year of the other data."
    elif facts.whole_year:
        yield cars
    elif isinstance(appraisal.config.prices, Markov):
        yield f"{cars} So are the prices. The year is taken to be like these days."
    else:
        again = only_if(borrowed, f", and are played again under the tariff of {borrowed}")
        yield f"{cars} These cars are taken to come all year{again}."


def _on_its_own_dates(appraisal: Appraisal) -> str:
    facts = appraisal.facts
    if "unequal" in (facts.smart_verdict, facts.v2g_verdict):
        return ""
    smart = money(appraisal, appraisal.bills.played_saving[SMART])
    v2g = money(appraisal, abs(facts.played_v2g_saving))
    when = "In that time" + only_if(facts.smart_deducted or facts.v2g_deducted, ", before missing energy is counted,")
    if facts.smart_verdict == facts.v2g_verdict == "saves" and facts.played_v2g_saving > 0:
        return f"{when} smart charging saves {smart}, and V2G a further {v2g}."
    change = "lowers" if facts.played_v2g_saving >= 0 else "raises"
    return f"{when} smart charging takes {smart} off the bill, and V2G then {change} it by {v2g}."


def _bills(appraisal: Appraisal) -> Iterator[str]:
    facts = appraisal.facts
    total = appraisal.bills.total[PLAIN]
    amount = abs(facts.smart_saving)
    each = f"{money(appraisal, amount)}: {money(appraisal, amount / facts.bays)} a bay"
    smart = {
        "saves": f"Smart charging, which needs no two-way chargers, saves {each}.",
        "nothing": "Smart charging saves nothing.",
        "noise": f"With smart charging the bill is {_noise(appraisal, SMART, 'that')}.",
        "unequal": "Smart charging serves drivers differently, so its bill is no measure of a saving.",
    }
    bill = f"{'pays' if total >= 0 else 'earns'} {money(appraisal, abs(total))}"
    yield f"With plain charging the site {bill} a year. {smart[facts.smart_verdict]}"


def _stranding(appraisal: Appraisal) -> Iterator[str]:
    facts = appraisal.facts
    bills = appraisal.bills.drop(NO_CARS)
    if bills.stranded_share.any():
        told = listed(
            f"{percent(row.stranded_share)} with {in_a_sentence(str(way))} ({row.unserved_kwh:,.0f} kWh a year)"
            for way, row in bills.iterrows()
        )
        unequal = "unequal" in (facts.smart_verdict, facts.v2g_verdict)
        warning = only_if(unequal, " Energy that they don't get lowers a bill, and is no saving.")
        if not unequal and bills.unserved_kwh.nunique() > 1:
            warning = " That is near enough to compare the bills."
        for way in (SMART, V2G):
            if deducted := facts[f"{way}_deducted"]:
                amount = money(appraisal, deducted)
                warning += f" For the missing energy, {amount} a year is taken off the saving of {in_a_sentence(way)}."
        yield f"Some drivers leave with less charge than they need: {told}.{warning}"
    if facts.turned_away_share:
        yield f"{percent(facts.turned_away_share)} of the cars find no free bay, and are in no bill."
    shares = appraisal.assumptions.stranded_share
    # A sample of the dates may strand a few more with nothing changed.
    for words, share in shares[shares > 2 * shares.iloc[0]].items():
        yield f"If {words}, {percent(share)} of drivers leave with less charge than they need."


def _drivers(appraisal: Appraisal) -> Iterator[str]:
    facts = appraisal.facts
    paid = appraisal.bills.driver_per_month[V2G]
    rule = appraisal.config.mechanism.payment
    basis = f", under the payment rule {rule}."
    if rule.title == "pay_as_bid":
        basis = ". That only makes up for the wear on the battery, so drivers may want more."
    if paid or rule.title != "pay_as_bid":
        yield (
            f"With V2G, a driver who parks {VISITS_A_MONTH} times a month {'gets' if paid >= 0 else 'pays'} "
            f"{money(appraisal, abs(paid))} a month on average{basis}"
        )
    if facts.unpaid_wear >= NOTHING and facts.v2g_verdict != "unequal":
        left = facts.v2g_saving - facts.unpaid_wear
        yield (
            f"With their batteries' wear, drivers are {money(appraisal, facts.unpaid_wear)} a year worse off than "
            f"with {in_a_sentence(facts.against)}. If the site made that up to them, V2G would "
            f"{'save' if left >= 0 else 'cost'} {money(appraisal, abs(left))} a year."
        )


def _truthful(appraisal: Appraisal) -> Iterator[str]:
    facts = appraisal.facts
    trusting, truthful = (
        f"{'saves' if amount >= 0 else 'costs'} {money(appraisal, abs(amount))}"
        for amount in (facts.trusting_saving, facts.truthful_saving)
    )
    share = facts.truthful_stranded_share
    foresees = any(block.file for block in appraisal.config.site.powers.values())
    yield (
        f"This V2G trusts what drivers say. For the site and the drivers together, it {trusting} a year against plain "
        f"charging. The mechanism booking {truthful}."
        + only_if(share, f" It leaves {percent(share)} of drivers short, and what they lack is counted.")
        + only_if(share and appraisal.config.values, " It also goes by drivers' own values, which this V2G ignores.")
        + only_if(foresees, " That saving is flattered: booking is told the real load and solar output ahead.")
        + f" No lie pays under booking if {listed([*BOOKING_ASSUMPTIONS, DRIVERS_ARE_SURE.needs])}."
    )


def _connection(appraisal: Appraisal) -> Iterator[str]:
    every = appraisal.bills.connection_kw.drop(NO_CARS)
    sizes = every.dropna()
    unknown = [in_a_sentence(str(way)) for way in every.index.drop(sizes.index)]
    told = listed(f"{kw:,.0f} kW with {in_a_sentence(str(way))}" for way, kw in sizes.items())
    if sizes.min() == sizes.max() and not unknown:
        told = f"{sizes.min():,.0f} kW, with any way of charging"
    managed = appraisal.facts.managed_connection_kw
    exports = -appraisal.meter.min()[sizes.index]
    over = exports[exports.round() > sizes]
    yield (
        f"A grid connection that cuts no driver's charge on these days is {told}. That has no margin, and needs "
        "chargers that slow down to share it, even for plain charging."
        + only_if(unknown, f" None is known for {listed(unknown)}, as drivers leave short there.")
        + only_if(len(over), f" It is for imports alone, and the site exports more: up to {over.max():,.0f} kW.")
        + only_if(
            managed < sizes.min(),
            f" Chargers that never wait for cheap hours, and serve first whoever must leave first, can do with "
            f"{managed:,.0f} kW. The savings here are not theirs.",
        )
    )


def defaults(appraisal: Appraisal) -> Iterator[str]:
    """What a log does not say, and was assumed: losses, the floor and exports."""
    config = appraisal.config
    cars = config.cars
    if not isinstance(cars, Log):
        return
    charging = "charging bills just the logged energy"
    if min(cars.charge_efficiency) < 1:
        charging += f", of which batteries store {_shares(cars.charge_efficiency)} (`cars.charge_efficiency`)"
    yield (
        f"Assumed: {charging}, cars give back {_shares(cars.discharge_efficiency)} of what they discharge "
        f"(`cars.discharge_efficiency`), none is discharged below {100 * cars.min_soc:g}% of its battery "
        f"(`cars.min_soc`), and exports earn {_export_price(appraisal)}."
    )


def _export_price(appraisal: Appraisal) -> str:
    prices = appraisal.config.prices
    stated = getattr(prices, "export_per_kwh", None)
    if stated is not None:
        return f"{stated:g} {appraisal.currency}".strip() + " a kWh (`prices.export_per_kwh`)"
    if prices.sell_ratio:
        return f"{100 * prices.sell_ratio:g}% of the price (`prices.sell_ratio`)"
    if prices.title == "urdb":
        return "what the tariff's file states, or else nothing (`prices.export_per_kwh`)"
    return "nothing (`prices.export_per_kwh`)"


def doubts(appraisal: Appraisal) -> Iterator[str]:
    """What else limits the answer."""
    config = appraisal.config
    facts = appraisal.facts
    if appraisal.bills.demand_charge.any():
        yield (
            f"The simulation moves power in steps of {1 / config.resolution.units_per_slot(1):.3g} kW, so a change in "
            f"the demand charge of less than one step is taken for rounding. A peak is the mean over "
            f"{config.slot_minutes} minutes; if the supplier measures it over less, the real one is higher."
        )
        if not facts.whole_year and appraisal.months.dates.max() < 4 * WEEK:
            yield "No month is covered in full. A whole month has more chances of a high peak."
    if facts.ratchet:
        yield (
            "The ratchet is billed as if the year before had gone just like this one. The control is not told that "
            "year's peak, nor what a new one costs in later months, so a better control could save more."
        )
    if config.site.import_kw < appraisal.bills.connection_kw[PLAIN]:
        yield (
            "The import limit is too small for chargers that just share it evenly. Plain charging is flattered here: "
            "it shares the limit knowing when the cars will leave, and what the load and the solar output will be."
        )
    if isinstance(config.cars, Log) and facts.dates % WEEK and not facts.whole_year:
        yield "The days don't make whole weeks, so working days and weekends are not in a year's proportion."
    if config.slots and config.slots * config.slot_minutes < 1440:
        yield "The simulated day is shorter than 24 hours, and the bill leaves out the other hours."


def months_in_words(months: list[int]) -> str:
    """Such as "November to February" or "January, March and May"."""
    starts = [month for month in months if (month - 1 or 12) not in months] or [1]
    names = [calendar.month_name[month] for month in sorted(months, key=lambda month: (month - starts[0]) % 12)]
    return f"{names[0]} to {names[-1]}" if len(starts) == 1 and len(months) > 2 else listed(names, 12)


def _months(numbers: str) -> list[int]:
    return list(map(int, numbers.split(",")))


def _shares(ends: tuple[float, float]) -> str:
    return " to ".join(dict.fromkeys(f"{100 * end:g}%" for end in ends))


def in_a_sentence(way: str) -> str:
    """A way of charging, by its name."""
    return TITLES[way] if way == V2G else TITLES[way].lower()
