"""An appraisal's tables, as they are shown."""

import math

from v2g_abm.appraisal.assumptions import SMART, V2G, WAYS
from v2g_abm.appraisal.record import Appraisal
from v2g_abm.appraisal.tables import NO_CARS
from v2g_abm.report.render.table import Cell, Table
from v2g_abm.report.wording import only_if

MARKS = {"unequal": " !", "noise": " ?"}
NOTES = {
    "unequal": "! Drivers are left unequally short, and energy that they don't get is no saving.",
    "noise": "? It can't be told from noise.",
}
SHORT_TITLES = {NO_CARS: "No cars", "plain": "Plain", SMART: "Smart", V2G: "V2G"}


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
        [Cell(words), *(Cell(whole(bills[name][way]), tone="proven" if name == "total" else "") for way in WAYS)]
        for name, words in shown.items()
    ]
    if facts.smart_deducted or facts.v2g_deducted:
        deducted = {SMART: facts.smart_deducted, V2G: facts.v2g_deducted}
        rows.append([Cell("Further missing energy"), *(Cell(whole(deducted.get(way, math.nan))) for way in WAYS)])
    further = {
        SMART: _saving(facts.smart_saving, facts.smart_verdict),
        V2G: _saving(facts.v2g_saving, facts.v2g_verdict),
    }
    rows.append([Cell("Further saving"), *(further.get(way, Cell("")) for way in WAYS)])
    title = _in_currency(appraisal, "The bill for a year" + only_if(facts.extrapolated, ", extrapolated"))
    alone = bills.loc[NO_CARS]
    demand = only_if(alone.demand_charge, f", of which {whole(alone.demand_charge)} is the demand charge")
    without = only_if(alone.total, f"Without cars it is {whole(alone.total)}{demand}.")
    note = f"{without} {_notes([facts.smart_verdict, facts.v2g_verdict])}".strip()
    return Table(title, _header(WAYS), rows, 1, note)


def power_table(appraisal: Appraisal) -> Table:
    """The peaks and the connections that are enough."""
    ways = (NO_CARS, *WAYS) if appraisal.config.site.powers else WAYS
    lines = {"peak_kw": "Highest peak", "connection_kw": "Connection that is enough"}
    rows = [[Cell(words), *(Cell(whole(appraisal.bills[name][way])) for way in ways)] for name, words in lines.items()]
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
            last = Cell(whole(row.net_present_value))
        smart = _saving(row.smart_saving, row.smart_verdict)
        rows.append([Cell(str(words)), smart, _saving(row.v2g_saving, row.v2g_verdict), last])
    note = _notes([*frame.smart_verdict, *frame.v2g_verdict])
    return Table(_in_currency(appraisal, "Savings for a year"), list(map(Cell, header)), rows, 1, note)


def whole(value: float) -> str:
    """Without decimals, or nothing if it is unknown."""
    return "" if math.isnan(value) else f"{value:z,.0f}"


def _header(ways: tuple[str, ...]) -> list[Cell]:
    return [Cell(""), *(Cell(SHORT_TITLES[way]) for way in ways)]


def _saving(amount: float, verdict: str) -> Cell:
    return Cell(whole(amount) + MARKS.get(verdict, ""), tone="quiet" if verdict in MARKS else "")


def _notes(verdicts: list[str]) -> str:
    return " ".join(note for verdict, note in NOTES.items() if verdict in verdicts)


def _in_currency(appraisal: Appraisal, title: str) -> str:
    return title + only_if(appraisal.currency, f", in {appraisal.currency}")
