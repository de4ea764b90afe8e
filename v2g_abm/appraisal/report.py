"""An appraisal's report, which can go to a manager, from its stored tables alone."""

import math
from pathlib import Path

from v2g_abm.appraisal.assumptions import SMART, V2G, WAYS
from v2g_abm.appraisal.figure import week_figure
from v2g_abm.appraisal.results import Appraisal
from v2g_abm.appraisal.tables import NO_CARS
from v2g_abm.appraisal.words import doubts, findings, in_a_sentence, money
from v2g_abm.report.figures.style import paper_style
from v2g_abm.report.readings import reading_tables, what_was_used
from v2g_abm.report.render.page import FIGURES, Page, Words
from v2g_abm.report.render.table import Cell, Table
from v2g_abm.report.render.templating import render
from v2g_abm.report.terminal import Screen
from v2g_abm.report.wording import counted, listed, only_if, percent
from v2g_abm.runs.store.folder import CONFIG, REPORT
from v2g_abm.runs.store.table_files import write_text
from v2g_abm.sources.files import Log

MARKS = {"unequal": " !", "noise": " ?"}
NOTES = {
    "unequal": "! Drivers are left unequally short, and energy that they don't get is no saving.",
    "noise": "? It can't be told from noise.",
}
SHORT_TITLES = {NO_CARS: "No cars", "plain": "Plain", SMART: "Smart", V2G: "V2G"}


def write_appraisal(appraisal: Appraisal, folder: Path) -> None:
    """Writes the report and its figure. The page goes last, so a folder with one has all."""
    page = Page(folder)
    with paper_style():
        for add in (_add_bill, _add_assumptions, _add_meter, _add_trust, _add_sources):
            add(appraisal, page)
    unit = only_if(not appraisal.currency, " Amounts are in the currency of the prices.")
    html = render(
        "report.html",
        manifest=appraisal.manifest,
        scope=f"V2G (vehicle-to-grid) lets parked cars supply the building or the grid.{unit}",
        findings=findings(appraisal),
        sections=page.sections,
        figures=FIGURES,
    )
    write_text(folder / REPORT, html)


def show_appraisal(appraisal: Appraisal) -> None:
    """Prints the findings, the bill, and where the report is."""
    screen = Screen()
    headline, *details = findings(appraisal)
    screen.say(headline, style="bold")
    for sentence in details:
        screen.say(sentence, bullet="- ")
    screen.show(bill_table(appraisal))
    if appraisal.folder:
        screen.say_unbroken(f"\nReport: {appraisal.folder / REPORT}")


def bill_table(appraisal: Appraisal) -> Table:
    """The yearly bill, in its parts. A fourth column of amounts would not fit a phone, so that is a note."""
    bills = appraisal.bills
    facts = appraisal.facts
    lines = {
        "energy": "Energy",
        "demand_charge": "Demand charge",
        "fixed_charge": "Fixed charges",
        "payments": "Paid to drivers",
        "total": "Total",
        "fees": "Drivers' fees, not in the total",
    }
    shown = {name: words for name, words in lines.items() if name in ("energy", "total") or bills[name].any()}
    rows = [
        [Cell(words), *(Cell(_whole(bills[name][way]), tone="proven" if name == "total" else "") for way in WAYS)]
        for name, words in shown.items()
    ]
    further = {
        SMART: _saving(facts.smart_saving, facts.smart_verdict),
        V2G: _saving(facts.v2g_saving, facts.v2g_verdict),
    }
    rows.append([Cell("Further saving"), *(further.get(way, Cell("")) for way in WAYS)])
    title = _in_currency(appraisal, "The bill for a year" + only_if(facts.extrapolated, ", extrapolated"))
    alone = bills.loc[NO_CARS]
    demand = only_if(alone.demand_charge, f", of which {_whole(alone.demand_charge)} is the demand charge")
    without = only_if(alone.total, f"Without cars it is {_whole(alone.total)}{demand}.")
    note = f"{without} {_notes([facts.smart_verdict, facts.v2g_verdict])}".strip()
    return Table(title, _header(WAYS), rows, 1, note)


def power_table(appraisal: Appraisal) -> Table:
    """The peaks and the smallest connections."""
    ways = (NO_CARS, *WAYS) if appraisal.config.site.powers else WAYS
    lines = {"peak_kw": "Highest peak", "connection_kw": "Smallest connection"}
    rows = [[Cell(words), *(Cell(_whole(appraisal.bills[name][way])) for way in ways)] for name, words in lines.items()]
    return Table("Power, in kW", _header(ways), rows, 1)


def assumption_table(appraisal: Appraisal) -> Table:
    """The savings under each assumption."""
    frame = appraisal.assumptions
    has_terms = appraisal.config.investment is not None
    header = ["If", "Smart charging saves", "V2G saves a further", "Net present value" if has_terms else "For each bay"]
    rows = []
    for words, row in frame.iterrows():
        last = _saving(row.v2g_saving_per_bay, row.v2g_verdict)
        if has_terms:
            last = Cell(_whole(row.net_present_value))
        smart = _saving(row.smart_saving, row.smart_verdict)
        rows.append([Cell(str(words)), smart, _saving(row.v2g_saving, row.v2g_verdict), last])
    note = _notes([*frame.smart_verdict, *frame.v2g_verdict])
    return Table(_in_currency(appraisal, "Savings for a year"), list(map(Cell, header)), rows, 1, note)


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
        how = f"on a sample of {counted(sampled, 'day')}. Its effect is carried over to the year, so the rows are estimates."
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
        "The smallest connection was found by search, and is never below the peak without cars. It can be below the "
        "highest peak, since the chargers then slow down to keep within it. That may raise the bill, which is given "
        "above for the site's present connection."
    )
    months = appraisal.months.loc[0]
    if len(months) > 1:
        header = [Cell("Month"), Cell("Days"), *map(Cell, SHORT_TITLES.values())]
        rows = [
            [Cell(str(month)), Cell(f"{row.dates:.3g}"), *(Cell(_whole(kw)) for kw in row.filter(like="peak_kw"))]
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


def _add_sources(appraisal: Appraisal, page: Page) -> None:
    manifest = appraisal.manifest
    config = page.folder / CONFIG
    page.section("For the analyst")
    page.say(
        "The first command makes this report again. The others play smart charging and V2G on the site's own dates, "
        "with every table. The folder has this report's unrounded figures as CSV."
    )
    currency = ("--currency", appraisal.currency) if appraisal.currency else ()
    page.command("appraise", config, *currency, "--out", Path("runs", manifest.name, "again"))
    for way in (SMART, V2G):
        page.command("run", page.folder / f"{way}.yaml")
    if used := what_was_used(manifest):
        page.table(used, folded=True)
        with page.folded("What each file was read as"):
            for table in reading_tables(manifest):
                page.table(table, folded=False)
    with page.folded(CONFIG):
        page.add(Words("code", config.read_text(encoding="utf-8-sig")))


def _header(ways: tuple[str, ...]) -> list[Cell]:
    return [Cell(""), *(Cell(SHORT_TITLES[way]) for way in ways)]


def _saving(amount: float, verdict: str) -> Cell:
    return Cell(_whole(amount) + MARKS.get(verdict, ""), tone="quiet" if verdict in MARKS else "")


def _notes(verdicts: list[str]) -> str:
    return " ".join(note for verdict, note in NOTES.items() if verdict in verdicts)


def _in_currency(appraisal: Appraisal, title: str) -> str:
    return title + only_if(appraisal.currency, f", in {appraisal.currency}")


def _whole(value: float) -> str:
    return "" if math.isnan(value) else f"{value:z,.0f}"
