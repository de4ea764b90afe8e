"""The sections of an audit's report."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from v2g_abm.experiments.audit_summary import LIE_PAYS
from v2g_abm.experiments.exhibits import Exhibit
from v2g_abm.reporting import audit_tables as tables
from v2g_abm.reporting.audit_findings import LIES, hindsight_rows, widest_checks
from v2g_abm.reporting.axes import Axis
from v2g_abm.reporting.figures.audit import counterexample_figure, landscape_figure, who_gains_figure
from v2g_abm.reporting.figures.estimates import INTERVALS, estimates_figure
from v2g_abm.reporting.page import Page, Words
from v2g_abm.reporting.view import View
from v2g_abm.reporting.wording import amount, counted, only_if

# A figure takes about half a second.
MOST_LANDSCAPES, MOST_COUNTEREXAMPLES, MOST_CURVES = 7, 8, 4


def add_audit_sections(view: View, page: Page) -> None:
    if len(hindsight_rows(view)):
        for add in (_hindsight, _arrival, _who_gains, _landscapes, _counterexamples):
            add(view, page)


def _hindsight(view: View, page: Page) -> None:
    page.section("Verdicts")
    page.say(
        "A hindsight gain is the most that a driver could have gained by another report, on the prices that occurred. "
        "A mechanism is truthful ex post exactly when it is 0 for every driver."
    )
    page.table(tables.hindsight_verdicts(view), folded=False)
    rows = widest_checks(view) if view.axes else hindsight_rows(view)
    if (rows.verdict == LIE_PAYS).any():
        caption = "The best report's gain with hindsight, as a mean over all who were audited."
        caption += " Each type counts with its best price path." if view.manifest.exhaustive else f" {INTERVALS}"
        _gain_figure(view, page, rows, "hindsight_gain", caption)
    page.table(tables.hindsight_numbers(view))
    page.table(tables.promise_verdicts(view))


def _arrival(view: View, page: Page) -> None:
    rows = view.summary[view.summary.check == "arrival"]
    if rows.empty:
        return
    page.section("Without hindsight")
    page.say(
        "An arrival gain is what a driver can expect from the best report chosen on arrival. The report is chosen on "
        "some futures and scored on others. This is another question than the one above, so don't mix their numbers."
    )
    if view.axes:
        caption = f"The expected gain of the best report on arrival. {INTERVALS}"
        _gain_figure(view, page, rows, "arrival_gain", caption)
    page.table(tables.arrival_numbers(view))


def _gain_figure(view: View, page: Page, rows: pd.DataFrame, name: str, caption: str) -> None:
    measure = view.measure(name)._replace(column="mean_gain")
    page.figure(name, estimates_figure(rows, view.axes or [Axis.of(rows, "check")], [measure]), caption)


def _who_gains(view: View, page: Page) -> None:
    rows = widest_checks(view)
    caught = rows[rows.verdict == LIE_PAYS].sort_values("share", ascending=False, kind="stable").point.tolist()
    if not caught:
        return
    chosen = _varied(view, [{"point": point} for point in caught], MOST_CURVES)
    page.section("Who gains")
    caption = "Hindsight gain by the length of the stay, and by its slack: the slots not needed for charging."
    caption += only_if(not view.manifest.exhaustive, " Bands are 95% intervals.")
    caption += only_if(
        len(chosen) < len(caught), f" These are {len(chosen)} of the {len(caught):,} settings with a lie."
    )
    page.figure("who_gains", who_gains_figure(view, sorted(one["point"] for one in chosen)), caption)


def _landscapes(view: View, page: Page) -> None:
    exhibits = [exhibit for exhibit in view.results.exhibits if exhibit["kind"] == "landscape"]
    chosen = _varied(view, exhibits, MOST_LANDSCAPES)
    page.section("One driver's reports")
    page.say(
        "Each figure shows the driver who gains most, or if nobody gains, the one with the highest utility. Left: "
        "utility for each departure and charge, orange above the truth's and blue below. Middle: utility for each "
        "cost, at the marked departures and charges. Right: work for each cost, which should never rise."
        + only_if(len(chosen) < len(exhibits), f" These are {len(chosen)} of {len(exhibits):,} settings.")
    )
    for exhibit in chosen:
        lie, truth = exhibit["best"], exhibit["true_type"]
        told = "departure {departure}, charge {required} and cost {cost:g}"
        verdict = "No report searched beats it." if lie == truth else f"The best lie is {told.format(**lie)}."
        caption = f"Under {view.names([exhibit['point']])}. The truth is {told.format(**truth)}. {verdict}"
        page.figure(f"reports_{exhibit['point']}", landscape_figure(exhibit), caption)


def _counterexamples(view: View, page: Page) -> None:
    exhibits = [exhibit for exhibit in view.results.exhibits if exhibit["kind"] == "counterexample"]
    if not exhibits:
        return
    drawn = _varied(view, [exhibit for exhibit in exhibits if "truth" in exhibit], MOST_COUNTEREXAMPLES)
    page.section("Counterexamples")
    page.say(
        "The worst lie of each kind, shrunk to a small case. Its command replays it through the agents."
        + only_if(0 < len(drawn) < len(exhibits), f" {len(drawn)} of them are drawn, and the others follow.")
    )
    for exhibit in drawn:
        _tell(view, page, exhibit)
        caption = "Truth beside lie. Work paid for is the compensation for wear, divided by the reported cost."
        caption += only_if(exhibit["averaged"], " This is one draw of the rule, and the gain is a mean over all.")
        name = f"counterexample_{exhibit['point']}_{exhibit['dimension']}"
        page.figure(name, counterexample_figure(exhibit), caption)
    if others := [exhibit for exhibit in exhibits if exhibit not in drawn]:
        with page.folded(counted(len(others), "counterexample") + " without a figure"):
            for exhibit in others:
                _tell(view, page, exhibit)


def _tell(view: View, page: Page, exhibit: Exhibit) -> None:
    page.add(Words("heading", f"{view.name(exhibit['point'])}: {LIES[exhibit['dimension']]}"))
    before = only_if(exhibit["found_gain"] > 0, f" As found, the lie gained {amount(exhibit['found_gain'])}.")
    page.say(exhibit["sentence"] + before)
    if "file" in exhibit:
        page.command("run", page.folder / exhibit["file"])


def _varied(view: View, exhibits: Sequence[Exhibit], most: int) -> list[Exhibit]:
    """A few that differ as much as they can: in payment rule first, then in the kind of lie and the scheduler."""

    def traits(place: int) -> list[tuple[str, object]]:
        mechanism = view.configs[exhibits[place]["point"]].mechanism
        kind = exhibits[place].get("dimension")
        return [("payment", str(mechanism.payment)), ("lie", kind), ("scheduler", str(mechanism.scheduler))]

    left, seen = {place: traits(place) for place in range(len(exhibits))}, Counter[tuple[str, object]]()
    for _ in range(min(most, len(exhibits))):
        seen.update(left.pop(min(left, key=lambda place: [seen[trait] for trait in left[place]])))
    return [exhibit for place, exhibit in enumerate(exhibits) if place not in left]
