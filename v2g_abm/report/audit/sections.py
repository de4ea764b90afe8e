"""The sections of an audit's report."""

from collections import Counter
from collections.abc import Sequence

from v2g_abm.auditing.checks import LIE_PAYS
from v2g_abm.auditing.counterexamples.explanations import report_in_words
from v2g_abm.auditing.counterexamples.one_driver import Example
from v2g_abm.auditing.repair import CURED, NOT_NEEDED
from v2g_abm.base.wording import counted
from v2g_abm.lies.kinds import IMPLEMENTABLE, KINDS, PAIR
from v2g_abm.report.audit import tables
from v2g_abm.report.audit.findings import arrival_rows, best_lies, examples_of, hindsight_rows
from v2g_abm.report.audit.lying_map import mapped_measures, mapped_rows
from v2g_abm.report.audit.pairs import add_two_cars
from v2g_abm.report.audit.repairs import repair_prices, repairs_of
from v2g_abm.report.audit_view import AuditView
from v2g_abm.report.axes import Axis
from v2g_abm.report.figures.audit import (
    counterexample_figure,
    cycle_figure,
    utility_surface_figure,
    who_gains_figure,
)
from v2g_abm.report.figures.choice import outcome_figure
from v2g_abm.report.page import Page
from v2g_abm.report.wording import amount, only_if
from v2g_abm.world.cars import Report

# A figure takes about half a second.
MOST_SURFACES = 7
MOST_COUNTEREXAMPLES = 8
MOST_CURVES = 4
MOST_REPAIRS = 24


def add_audit_sections(view: AuditView, page: Page) -> None:
    """Adds each section for which the audit has something to show."""
    if len(hindsight_rows(view)):
        _hindsight(view, page)
    for add in (add_two_cars, _implementability, _repairs, _arrival, _who_gains, _utility_surfaces, _counterexamples):
        add(view, page)


def _hindsight(view: AuditView, page: Page) -> None:
    page.section("Verdicts")
    page.say(
        "A hindsight gain is the most that a driver could have gained by a kind of lie, on the prices that occurred. "
        "A mechanism is truthful ex post exactly when it is 0 for every driver."
    )
    page.table(tables.hindsight_verdicts(view), folded=False)
    rows = best_lies(view) if view.axes else hindsight_rows(view)
    if (rows.verdict == LIE_PAYS).any() and mapped_rows(view).empty:
        caption = "What the best lie gains with hindsight, among all who were audited."
        caption += only_if(view.axes, " Each driver counts with the best lie of any kind searched.")
        caption += only_if(view.manifest.exhaustive, " Each type counts with its best price path.")
        drawing = outcome_figure(rows, view.axes or [Axis.of(rows, "check")], mapped_measures(view))
        page.figure("hindsight_gain", drawing, caption, view.basis(rows))
    page.table(tables.hindsight_numbers(view))
    page.table(tables.promise_verdicts(view))


def _implementability(view: AuditView, page: Page) -> None:
    if IMPLEMENTABLE not in set(view.summary.check):
        return
    page.section("Scheduler or payment rule?")
    page.say(
        "Let each report of a car stand for a driver whose truth it is. If some of them, each reporting as the next "
        "around a cycle, would gain in total before payments, then no payments can keep them all honest. If there is "
        "no such cycle, some payments can (Rochet, 1987), and a lie that pays is the payment rule's fault."
    )
    page.table(tables.implementability(view), folded=False)


def _repairs(view: AuditView, page: Page) -> None:
    rows = repairs_of(view)
    if rows is None:
        return
    page.section("The repair")
    page.say(
        "Where the payment rule is at fault, it is replaced. Where no rule can help, the scheduler is ironed if it "
        "can be, and otherwise replaced. The cure is audited on the same cars, and saved as a config if it passes."
    )
    if rows.verdict.isin(CURED).any():
        page.table(repair_prices(view, rows), folded=False)
    for repair in sorted(rows.to_dict("records"), key=lambda one: one["verdict"] == NOT_NEEDED)[:MOST_REPAIRS]:
        page.say(only_if(view.axes, f"{view.name(repair['point'])}. ") + repair["sentence"])
        if isinstance(repair["file"], str) and repair["file"]:
            page.command("run", page.folder / repair["file"])


def _arrival(view: AuditView, page: Page) -> None:
    rows = arrival_rows(view)
    if rows.empty:
        return
    page.section("Without hindsight")
    page.say(
        "An arrival gain is what a driver can expect from the best lie chosen on arrival. The lie is chosen on "
        "some futures and scored on others, unless all futures can be weighed exactly. This is another question than "
        "the one above, so don't mix their numbers."
    )
    if view.axes:
        rows = rows[rows.check == "arrival"]
        drawing = outcome_figure(rows, view.axes, [view.measure("arrival_gain")._replace(column="mean_gain")])
        page.figure("arrival_gain", drawing, "The expected gain of the best report on arrival.", view.basis(rows))
    page.table(tables.arrival_numbers(view))


def _who_gains(view: AuditView, page: Page) -> None:
    rows = best_lies(view)
    caught = rows[rows.verdict == LIE_PAYS].sort_values("share", ascending=False, kind="stable").point.tolist()
    # Four of a sample's settings would stand for nothing.
    if not caught or view.sampled:
        return
    chosen = _varied(view, [{"point": point} for point in caught], MOST_CURVES)
    page.section("Who gains")
    caption = "Hindsight gain by the length of the stay, and by its slack: the slots not needed for charging."
    caption += only_if(not view.manifest.exhaustive, " Bands are 95% intervals.")
    caption += only_if(
        len(chosen) < len(caught), f" These are {len(chosen)} of the {len(caught):,} settings with a lie."
    )
    points = sorted(one["point"] for one in chosen)
    page.figure("who_gains", who_gains_figure(view, points), caption, view.basis(rows[rows.point.isin(points)]))


def _utility_surfaces(view: AuditView, page: Page) -> None:
    examples = [one for one in examples_of(view, "utility_surface") if not _is_flat(one)]
    if not examples:
        return
    chosen = _varied(view, examples, MOST_SURFACES)
    page.section("One driver's reports")
    page.say(
        "Each figure shows the driver who gains most by a report, or else the one with the highest utility. The "
        "map gives the utility for each departure and charge, orange above the truth's and blue below. The lines give "
        "it for each cost, and for each value if one can matter, at the marked reports. "
        "Work should never rise with cost."
        + only_if(len(chosen) < len(examples), f" These are {len(chosen)} of {len(examples):,} settings.")
    )
    for example in chosen:
        lie = example["best"]
        truth = example["true_type"]
        unit_kwh = view.configs[example["point"]].unit_kwh
        true, told = (report_in_words(Report(**report), unit_kwh) for report in (truth, lie))
        verdict = "No report searched beats it." if lie == truth else f"The best lie is {told}."
        caption = f"Under {view.names([example['point']])}. The truth is {true}. {verdict}"
        page.figure(f"reports_{example['point']}", utility_surface_figure(example, unit_kwh), caption)


def _is_flat(surface: Example) -> bool:
    """Whether the car never works and every report brings the same, so that a figure would be blank."""
    rows = [*surface["utility"], *(line["by_value"] for line in surface.get("lines", ()))]
    return not any(surface["work_by_cost"]) and len({utility for row in rows for utility in row}) == 1


def _counterexamples(view: AuditView, page: Page) -> None:
    examples = [one for one in examples_of(view, "counterexample") if one["dimension"] != PAIR]
    if not examples:
        return
    drawn = _varied(view, [example for example in examples if "truth" in example], MOST_COUNTEREXAMPLES)
    page.section("Counterexamples")
    page.say(
        "The worst lie of each kind, shrunk to a small case. The first command replays it through the agents, and "
        "the second opens it on the page, with the liar chosen. A report with several false fields is shown only "
        "where it beats every lie in one field."
        + only_if(0 < len(drawn) < len(examples), f" {len(drawn)} of them are drawn, and the others follow.")
    )
    for example in drawn:
        _tell(view, page, example)
        caption = "Truth beside lie. Work paid for is the compensation for wear, divided by the reported cost."
        caption += only_if(example["averaged"], " This is one draw of the rule, and the gain is a mean over all.")
        name = f"counterexample_{example['point']}_{example['dimension']}"
        unit_kwh = view.configs[example["point"]].unit_kwh
        page.figure(name, counterexample_figure(example, unit_kwh), caption)
        if example.get("cycle"):
            caption = "Each arrow is what a driver would gain, payments aside, by reporting as the next."
            page.figure(f"cycle_{example['point']}_{example['dimension']}", cycle_figure(example, unit_kwh), caption)
    if others := [example for example in examples if example not in drawn]:
        with page.folded(counted(len(others), "counterexample") + " without a figure"):
            for example in others:
                _tell(view, page, example)


def _tell(view: AuditView, page: Page, example: Example) -> None:
    kind = KINDS[example["dimension"]].words if example["dimension"] in KINDS else "a cycle of reports"
    page.heading(f"{view.name(example['point'])}: {kind}")
    before = only_if(example["found_gain"] > 0, f" As found, the lie gained {amount(example['found_gain'])}.")
    page.say(example["sentence"] + before)
    if "diagnosis" in example:
        page.say(example["diagnosis"])
    if "file" in example:
        page.command("run", page.folder / example["file"])
        page.command("serve", page.folder / example["file"])


def _varied(view: AuditView, examples: Sequence[Example], most: int) -> list[Example]:
    """A few that differ as much as they can: in payment rule first, then in the kind of lie and the scheduler."""

    def traits(place: int) -> list[tuple[str, object]]:
        mechanism = view.configs[examples[place]["point"]].mechanism
        kind = examples[place].get("dimension")
        return [("payment", str(mechanism.payment)), ("lie", kind), ("scheduler", str(mechanism.scheduler))]

    left = {place: traits(place) for place in range(len(examples))}
    seen = Counter[tuple[str, object]]()
    for _ in range(min(most, len(examples))):
        seen.update(left.pop(min(left, key=lambda place: [seen[trait] for trait in left[place]])))
    return [example for place, example in enumerate(examples) if place not in left]
