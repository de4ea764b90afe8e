"""The sections of an appraisal's page."""

from v2g_abm.appraisal.record import Appraisal
from v2g_abm.base.wording import counted
from v2g_abm.report.appraisal.figure import week_figure
from v2g_abm.report.appraisal.tables import SHORT_TITLES, assumption_table, bill_table, power_table, whole
from v2g_abm.report.appraisal.words import doubts, in_a_sentence, money
from v2g_abm.report.page import Page
from v2g_abm.report.render.table import Cell, Table
from v2g_abm.report.wording import listed, only_if, percent
from v2g_abm.sources.files import Log


def add_appraisal_sections(appraisal: Appraisal, page: Page) -> None:
    """Fills the page."""
    for add in (_add_bill, _add_assumptions, _add_meter, _add_trust):
        add(appraisal, page)


def _add_bill(appraisal: Appraisal, page: Page) -> None:
    page.section("The bill")
    page.say(
        "Plain charging fills each car at full power from the moment it plugs in. Smart charging picks the hours, and "
        "never takes energy from a car. V2G may also discharge cars, and pays their drivers for it."
    )
    page.table(bill_table(appraisal))
    page.say(
        "Energy is all that passes the meter, less what exports earn. "
        + only_if(appraisal.bills.demand_charge.any(), "A year has twelve demand charges. ")
        + "Chargers, installation, software and any income from grid services are not in the bill."
    )


def _add_assumptions(appraisal: Appraisal, page: Page) -> None:
    config = appraisal.config
    sampled = appraisal.assumptions.dates.min()
    how = "and plays all the days again."
    if sampled < appraisal.facts.played_dates:
        days = counted(sampled, "day")
        how = f"on a sample of {days}. Its effect is carried over to the year, so the rows are estimates."
    page.section("What could change the answer")
    page.say(f"Each row changes one thing, {how}")
    page.table(assumption_table(appraisal))
    cars = config.cars
    if isinstance(cars, Log):
        ends = zip((config.costs.min, config.costs.max), cars.wear_per_kwh, strict=True)
        wear = " to ".join(dict.fromkeys(money(appraisal, 100 * cost * work) for cost, work in ends))
        page.say(
            f"The log gives only times and energy. Assumed are batteries of {cars.battery_kwh:g} kWh that arrive at "
            f"most {cars.arrival_soc:.0%} full, chargers of {cars.charger_kw:g} kW, and wear that costs {wear} for "
            "100 kWh discharged."
            + only_if(
                cars.arrival_soc < 1, " A car that must leave full also arrives fuller, and so has more to discharge."
            )
        )
    if not config.drivers:
        page.say(
            "Drivers are taken to know when they will leave, and to state that, their needs and their cost of wear "
            "honestly."
            + only_if(config.mechanism.payment.title == "pay_as_bid", " Overstating that cost could pay a driver.")
        )


def _add_meter(appraisal: Appraisal, page: Page) -> None:
    page.section("The meter and the connection")
    page.figure("week", week_figure(appraisal), "The week in which plain charging has its highest peak.")
    page.table(power_table(appraisal))
    page.say(
        "No connection is below the peak without cars. That of plain charging can be below its highest peak, since the "
        "chargers then share the room evenly. That may change its bill, which is given above for the site's present "
        "connection. Smart charging and V2G wait for cheap hours, so theirs carries their highest peak."
    )
    months = appraisal.months.loc[0]
    if len(months) > 1:
        header = [Cell("Month"), Cell("Days"), *map(Cell, SHORT_TITLES.values())]
        rows = [
            [Cell(str(month)), Cell(f"{row.dates:.3g}"), *(Cell(whole(kw)) for kw in row.filter(like="peak_kw"))]
            for month, row in months.iterrows()
        ]
        page.table(Table("The peak of each month that was played, in kW", header, rows, 1))


def _add_trust(appraisal: Appraisal, page: Page) -> None:
    page.section("How far to trust it")
    shares = appraisal.bills.share_of_bound.dropna()
    told = listed(f"{percent(share)} with {in_a_sentence(str(way))}" for way, share in shares.items())
    page.say(
        "The control decides as cars come. It knows the tariff, and forecasts the load, the solar output and arrivals "
        "from earlier days alone. "
        + only_if(told, f"Of the most that any control could save with hindsight, it gets {told}.")
    )
    for sentence in doubts(appraisal):
        page.say(sentence)
