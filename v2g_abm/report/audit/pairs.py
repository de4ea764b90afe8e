"""What an audit of two cars adds to the findings and the report: the world's scope, and the check `pair`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from v2g_abm.auditing.checks import LIE_PAYS
from v2g_abm.auditing.counterexamples.one_driver import Example
from v2g_abm.base.wording import counted
from v2g_abm.lies.kinds import PAIR
from v2g_abm.report.audit_view import AuditView
from v2g_abm.report.wording import amount, only_if, percent

# The terminal uses this module too, and should not wait for the plotting that a page needs.
if TYPE_CHECKING:
    from v2g_abm.report.page import Page

MOST_WORLDS = 3
MOST_PAIRS = 12
LEFT_OUT = (
    "Beside one driver's lie, the other driver is honest. A pair lies by two reports on arrival, and never with the "
    "plug. This is no proof for more cars, other values, longer days, or a building or solar panels on the meter."
)


def pair_findings(view: AuditView) -> Iterator[str]:
    """What two drivers gain together, and what their small world holds."""
    rows = _pair_rows(view)
    gaining = rows.point.isin([verdict.point for verdict in view.results.verdicts if verdict.pair_gains])
    caught = rows[gaining]
    clean = rows[~gaining]
    if len(caught):
        worst = caught.loc[caught.largest_gain.idxmax()]
        files = "".join(f" See {file}." for file in _files(view, worst.point))
        yield (
            f"{percent(worst.share)} of types can be one of two drivers who gain together{view.under(worst.point)}, "
            f"by up to {amount(worst.largest_gain)}.{files}"
        )
    if len(caught) > 1:
        yield f"Two drivers gain together{_where(view, caught)}."
    if len(clean):
        yield f"No two drivers can gain together by any two reports in the small world{_where(view, clean)}."
    yield from _worlds(view)


def pair_not_searched(view: AuditView) -> str:
    """How to search for two drivers who agree, if that was left out where cars may affect each other."""
    verdicts = view.results.verdicts
    missing = [verdict for verdict in verdicts if verdict.n_cars and PAIR in verdict.not_searched]
    if not missing:
        return ""
    everywhere = only_if(any(PAIR in verdict.searched for verdict in verdicts), " everywhere")
    how = "Add them with --set audit.dimensions=all"
    if any(verdict.world != "two cars" for verdict in missing):
        how = "That takes a small world of two cars: --exhaustive --set audit.small_world.cars=2"
    return f"Two drivers who agree were not searched{everywhere}. {how}."


def add_two_cars(view: AuditView, page: "Page") -> None:
    """Adds a section on pairs, if they were searched."""
    rows = _pair_rows(view)
    if rows.empty:
        return
    page.section("Two drivers who agree")
    page.say(
        "The check `pair` asks whether two drivers can raise the sum of their utilities, with hindsight, by any two "
        "reports. One of them may lose, and be paid back by the other."
        + only_if((rows.verdict != LIE_PAYS).all(), " In this small world they never can.")
    )
    examples = _examples(view)
    for example in examples[:MOST_PAIRS]:
        page.heading(f"{view.name(example['point'])}: a pair")
        page.say(f"{example['sentence']} As found, the pair gained {amount(example['found_gain'])}.")
        if "diagnosis" in example:
            page.say(example["diagnosis"])
        if "file" in example:
            page.command("run", page.folder / example["file"])
            page.command("serve", page.folder / example["file"])
    if more := examples[MOST_PAIRS:]:
        page.say(f"The folder `counterexamples` has the pairs of {counted(len(more), 'other setting')}.")


def _pair_rows(view: AuditView) -> pd.DataFrame:
    return view.summary[view.summary.check == PAIR]


def _examples(view: AuditView) -> list[Example]:
    return [example for example in view.results.examples if example.get("dimension") == PAIR]


def _files(view: AuditView, point: int) -> list[str]:
    return [example["file"] for example in _examples(view) if example["point"] == point and "file" in example]


def _where(view: AuditView, rows: pd.DataFrame) -> str:
    return only_if(view.axes, f" under {view.names(rows.point, view.summary.point)}")


def _worlds(view: AuditView) -> list[str]:
    points: dict[str, list[int]] = {}
    for number, point in enumerate(view.manifest.points):
        points.setdefault(point.scope, []).append(number)
    told = [
        only_if(len(points) > 1, f"Under {view.names(numbers, view.summary.point)}: ") + scope
        for scope, numbers in points.items()
        if scope
    ]
    if not told:
        return []
    sentences = told[:MOST_WORLDS]
    if len(told) > MOST_WORLDS:
        sentences.append(f"manifest.json describes {counted(len(told) - MOST_WORLDS, 'other world')}.")
    return [*sentences, LEFT_OUT]
