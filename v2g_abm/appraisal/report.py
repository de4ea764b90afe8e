"""An appraisal's folder: a report that can go to a manager, with its tables and configs."""

import math
from pathlib import Path

import pandas as pd

from v2g_abm.appraisal.answer import SMART, V2G, Appraisal
from v2g_abm.appraisal.figure import week_figure
from v2g_abm.appraisal.words import WAYS, coverage, doubts, findings, money
from v2g_abm.config import Config, stored_form
from v2g_abm.config.yaml_text import dump
from v2g_abm.errors import InputError
from v2g_abm.experiments import folder as folders
from v2g_abm.experiments.manifest import read_manifest
from v2g_abm.experiments.table_files import write_text
from v2g_abm.reporting.figures.style import paper_style
from v2g_abm.reporting.page import FIGURES, Page, Words
from v2g_abm.reporting.readings import reading_tables, what_was_used
from v2g_abm.reporting.table import Cell, Table
from v2g_abm.reporting.templating import render
from v2g_abm.reporting.terminal import Screen
from v2g_abm.reporting.wording import only_if, percent
from v2g_abm.sources.files import Log

TABLES = ("bills", "assumptions", "months", "meter")


def refuse_if_taken(folder: Path, config: Config, overwrite: bool) -> None:
    """Refuses a folder with anything in it but this appraisal, or with `overwrite` another."""
    folders.refuse_if_foreign(folder)
    if other := read_manifest(folder) or read_manifest(folder / folders.CHUNKS):
        raise InputError(f"{folder} holds the tables of `{other.command}`. Choose another --out.")
    stored = folder / folders.CONFIG
    if not overwrite and stored.is_file() and stored.read_text("utf-8", "replace") != dump(stored_form(config)):
        raise InputError(
            f"{folder} holds the appraisal of another config. Give --overwrite to replace it, or --out for another."
        )


def write_appraisal(appraisal: Appraisal, folder: Path) -> None:
    """Writes the configs, the tables and the report. The report goes last, so a folder with one has all."""
    (folder / folders.REPORT).unlink(missing_ok=True)
    for file, bill in zip((folders.CONFIG, f"{SMART}.yaml", f"{V2G}.yaml"), appraisal.ways, strict=True):
        write_text(folders.claim(folder, file), dump(stored_form(bill.config)))
    for name in TABLES:
        write_text(folders.claim(folder, f"{name}.csv"), getattr(appraisal, name).to_csv(lineterminator="\n"))
    page = Page(folder)
    with paper_style():
        for add in (_add_bill, _add_meter, _add_assumptions, _add_trust, _add_sources):
            add(appraisal, page)
    unit = only_if(not appraisal.currency, " Amounts are in the currency of the prices.")
    html = render(
        "report.html",
        manifest=appraisal.manifest.model_copy(update={"command": "appraise"}),
        scope=f"V2G (vehicle-to-grid) lets parked cars supply the building or the grid.{unit}",
        findings=findings(appraisal),
        sections=page.sections,
        figures=FIGURES,
    )
    write_text(folder / folders.REPORT, html)


def show_appraisal(appraisal: Appraisal, folder: Path) -> None:
    """Prints the findings, the bill, and where the report is."""
    screen, (headline, *details) = Screen(), findings(appraisal)
    screen.say(headline, style="bold")
    for sentence in details:
        screen.say(sentence, bullet="- ")
    screen.show(bill_table(appraisal))
    screen.say_unbroken(f"\nReport: {folder / folders.REPORT}")


def bill_table(appraisal: Appraisal) -> Table:
    """The yearly bill, in its parts."""
    lines = {"energy": "Energy", "demand_charge": "Demand charge", "payments": "Payments to drivers", "total": "Total"}
    lines |= {"saving": "Saving against plain charging", "saving_per_bay": "The same, for each bay"}
    lines |= {"fees": "Fees from drivers, not in the total"} if appraisal.bills.fees.any() else {}
    return _by_way(appraisal, _in_currency(appraisal, "The bill for a year"), lines)


def power_table(appraisal: Appraisal) -> Table:
    """The peaks, the targets and the smallest connections."""
    lines = {"peak_kw": "Highest peak", "target_kw": "Target for the peak", "connection_kw": "Smallest connection"}
    return _by_way(appraisal, "Power, in kW", lines)


def assumption_table(appraisal: Appraisal) -> Table:
    """The savings under each assumption."""
    header = ["If", "Smart charging saves", "V2G saves a further", "The same, for each bay"]
    rows, frame = [], appraisal.assumptions
    for words, row in frame.iterrows():
        mark = only_if(not row.comparable, " !")
        savings = (_whole(value) + mark for value in (row.smart_saving, row.v2g_saving, row.v2g_saving_per_bay))
        rows.append([Cell(str(words)), *(Cell(text, tone="quiet" if mark else "") for text in savings)])
    note = only_if(not frame.comparable.all(), "! Drivers leave short, and energy that they don't get is no saving.")
    return Table(_in_currency(appraisal, "Savings for a year"), list(map(Cell, header)), rows, 1, note)


def _add_bill(appraisal: Appraisal, page: Page) -> None:
    rate = appraisal.config.site.demand_charge_per_kw
    page.section("The bill")
    page.say(
        "Plain charging fills each car at full power from the moment it plugs in. Smart charging picks the hours, and "
        "never takes energy from a car. V2G may also discharge cars, and pays their drivers for it."
    )
    page.table(bill_table(appraisal))
    page.say(
        "Energy is all that passes the meter, less what exports earn. "
        + only_if(
            rate, f"The demand charge is {f'{rate:g} {appraisal.currency}'.strip()} for each kW of a month's peak. "
        )
        + "Fixed charges, chargers, installation, software and any income from grid services are not counted."
    )


def _add_meter(appraisal: Appraisal, page: Page) -> None:
    page.section("The meter and the connection")
    page.figure("week", week_figure(appraisal), "The week in which plain charging has its highest peak.")
    page.table(power_table(appraisal))
    if appraisal.bills.target_kw.notna().any():
        page.say(
            "Drivers' charge comes first, so a peak can pass its target. One target serves all months, and a target "
            "for each might save more."
            + only_if(
                (appraisal.bills.target_kw == 0).any(), " A target of 0 holds the meter as low as the cars allow."
            )
        )
    page.say(
        "The smallest connection was found by search, and is never below the peak without cars. It can be below the "
        "highest peak, since the chargers then slow down to keep within it. That may raise the bill, which is given "
        "above for the site's present connection."
    )
    if len(months := appraisal.months.loc[0]) > 1:
        header = [Cell("Month"), Cell("Days"), *map(Cell, WAYS.values())]
        rows = [[Cell(str(month)), *(Cell(_whole(value)) for value in row)] for month, row in months.iterrows()]
        page.table(Table("Each month's peak, in kW", header, rows, 1))


def _add_assumptions(appraisal: Appraisal, page: Page) -> None:
    page.section("What could change the answer")
    page.say(
        "Each row changes one thing, and plays all the days again. Any targets are searched for afresh, except in "
        "rows about the targets themselves or about stated times."
    )
    page.table(assumption_table(appraisal))
    config = appraisal.config
    if isinstance(cars := config.cars, Log):
        wear = (money(appraisal, 100 * cost * work) for cost, work in zip(
            (config.costs.min, config.costs.max), cars.wear_per_kwh, strict=True
        ))  # fmt: skip
        page.say(
            f"The log gives only times and energy. Assumed are batteries of {cars.battery_kwh:g} kWh that arrive at "
            f"most {cars.arrival_soc:.0%} full, chargers of {cars.charger_kw:g} kW, and wear that costs "
            f"{' to '.join(dict.fromkeys(wear))} for 100 kWh discharged."
            + only_if(
                cars.arrival_soc < 1, " A car that must leave full also arrives fuller, and so has more to discharge."
            )
        )
    page.say(
        "Assumed throughout: the control knows any building's load and solar output ahead, without error"
        + only_if(not config.drivers, ", and drivers state their needs and their cost of wear honestly")
        + only_if(
            config.mechanism.payment.title == "pay_as_bid", ". A driver could be paid more by overstating that cost"
        )
        + "."
    )


def _add_trust(appraisal: Appraisal, page: Page) -> None:
    page.section("How far to trust it")
    for sentence in (*coverage(appraisal), *doubts(appraisal)):
        page.say(sentence)
    shares, bounds = appraisal.bills.share_of_bound, appraisal.bounds
    if shares[[SMART, V2G]].notna().all():
        page.say(
            "The controls decide as cars come. With every arrival known ahead, and wear at its true cost, no control "
            f"could save more than {money(appraisal, appraisal.ways.plain.with_wear - bounds[SMART])} a year by smart "
            f"charging, or {money(appraisal, appraisal.ways.plain.with_wear - bounds[V2G])} with V2G. The controls "
            f"used here get {percent(shares[SMART])} and {percent(shares[V2G])} of that. Between the two limits, V2G "
            f"saves a further {money(appraisal, (bounds[SMART] - bounds[V2G]) / appraisal.bays)} a bay a year."
        )
    else:
        page.say(
            "How much a perfect control could save is not given. That needs a saving to be made, honest drivers who "
            "all get their charge and, with a demand charge, a log that is played by the month."
        )


def _add_sources(appraisal: Appraisal, page: Page) -> None:
    manifest, config = appraisal.manifest, page.folder / folders.CONFIG
    page.section("For the analyst")
    page.say(
        "The first command makes this report again. The others play smart charging and V2G as they were chosen, with "
        "every table. The folder has this report's unrounded figures as CSV."
    )
    currency = ("--currency", appraisal.currency) * bool(appraisal.currency)
    page.command("appraise", config, *currency, "--out", Path("runs", manifest.name, "again"))
    for way in (SMART, V2G):
        page.command("run", page.folder / f"{way}.yaml")
    if used := what_was_used(manifest):
        page.table(used, folded=True)
        with page.folded("What each file was read as"):
            for table in reading_tables(manifest):
                page.table(table, folded=False)
    with page.folded(folders.CONFIG):
        page.add(Words("code", config.read_text(encoding="utf-8")))


def _by_way(appraisal: Appraisal, title: str, lines: dict[str, str]) -> Table:
    """A column for each way, and for the site without cars if that has a bill."""
    bills: pd.DataFrame = appraisal.bills.iloc[0 if appraisal.config.site.powers else 1 :]
    rows = [
        [Cell(words), *(Cell(_whole(value), tone="proven" if name == "total" else "") for value in bills[name])]
        for name, words in lines.items()
        if bills[name].notna().any()
    ]
    return Table(title, [Cell(""), *(Cell(WAYS[way]) for way in bills.index)], rows, 1)


def _in_currency(appraisal: Appraisal, title: str) -> str:
    return title + only_if(appraisal.currency, f", in {appraisal.currency}")


def _whole(value: float) -> str:
    return "" if math.isnan(value) else f"{value:z,.0f}"
