"""Reports of samples and of grids of two numbers, and what a report leaves out."""

import base64
import html
import re

import numpy as np
import pandas as pd
import pytest

import v2g_abm
from v2g_abm.commands.registry import writeup_of
from v2g_abm.config.samples import Sample
from v2g_abm.report.axes import Axis
from v2g_abm.report.figures import letters
from v2g_abm.report.figures.choice import outcome_figure
from v2g_abm.report.figures.style import Drawing, new_figure, paper_style
from v2g_abm.report.influence import effects
from v2g_abm.report.outcomes import tables as outcome_tables
from v2g_abm.report.page import Page
from v2g_abm.report.render.latex import as_latex
from v2g_abm.report.wording import percent_range
from v2g_abm.stats.metrics import CHANGES
from v2g_abm.stats.summary import LEVELS

PAYMENTS = {"grid": {"mechanism.payment": ["pay_as_bid", "envelope"]}, "baseline": {"mechanism.payment": "pay_as_bid"}}


def headings(table):
    return [cell.text for cell in table.header[table.label_columns :]]


def test_a_study_of_payment_rules_shows_payments_and_not_what_is_equal(view_of):
    view = view_of(sweep=PAYMENTS)
    told, table = writeup_of(view.results).findings(), outcome_tables.outcomes(view)
    assert told[0] == "Against pay-as-bid, payments are significantly higher."
    assert len(told) == 2 and headings(table) == ["Payments", "Aggregator utility", "Change in payments"]
    assert "In every setting, welfare is" in table.note
    assert view.scope.count("pay-as-bid (pay_as_bid)") == 1 and "mechanism.payment" not in view.scope


def test_metrics_choose_the_findings_and_the_latex(view_of):
    view = view_of(sweep=PAYMENTS, report={"metrics": ["sold", "payments"]})
    latex = as_latex(outcome_tables.outcomes(view))
    assert headings(outcome_tables.outcomes(view)) == ["Sold", "Payments", "Change in payments"]
    assert "Sold" in latex and "Welfare" not in latex
    assert (
        writeup_of(view.results).findings()[0].startswith(f"The energy sold is {3 * view.results.summary.sold[0]:.1f} ")
    )


def test_every_metric_can_be_chosen(view_of):
    view = view_of(days=2, sweep=PAYMENTS, report={"metrics": [*LEVELS, *CHANGES]})
    assert len(headings(outcome_tables.outcomes(view))) == len(LEVELS) + len(CHANGES)
    assert "The energy sold is" in " ".join(writeup_of(view.results).findings())


@pytest.mark.parametrize("baseline", [{"site.import_kw": 300}, None])
def test_utility_is_not_ranked_where_cuts_inflate_it(view_of, baseline):
    sweep = {"grid": {"site.import_kw": [3, 6, 300]}, "baseline": baseline}
    view = view_of(shortfall_cost=5, mechanism={"scheduler": "immediate"}, sweep=sweep)
    assert view.summary.aggregator_utility.idxmax() == view.summary.stranded_share.idxmax() == 0
    told = [
        sentence
        for sentence in writeup_of(view.results).findings()
        if sentence.startswith(("The aggregator", "Against"))
    ]
    assert "welfare is significantly lower" in told[0] or not baseline
    assert told[-1].startswith("The aggregator's utility is not compared")
    assert [row[2].text.endswith(", serving fewer") for row in outcome_tables.outcomes(view).rows] == [
        True,
        True,
        False,
    ]


def test_a_heat_map_has_the_summarys_numbers_and_marks_what_is_not_significant(view_of):
    grid = {"prices.sell_ratio": [1, 0, 0.5], "cars.max_stay": [1, 4, 8, 10]}
    variants = {"smart": {"mechanism.scheduler": "no_v2g"}, "V2G": {}}
    view = view_of(days=40, sweep={"grid": grid, "variants": variants, "baseline": "smart"})
    with paper_style():
        panel = outcome_figure(view.compared, view.axes, view.measures("welfare_diff")).figure.axes[0]
    cells, hatched = (np.reshape(layer.get_array(), (3, 4)) for layer in panel.collections)
    expected = view.compared.pivot(index="prices.sell_ratio", columns="cars.max_stay")
    assert cells.tolist() == expected.welfare_diff.to_numpy().tolist()
    assert (hatched.mask == (expected.welfare_diff_sign != 0).to_numpy()).all()
    assert hatched.mask[2, 3] and not hatched.mask[0].any() and not hatched.mask[:, 0].any()


def test_a_key_that_does_nothing_is_not_said_to_matter():
    ranges = dict.fromkeys("abc", (0.0, 1.0))
    rows = pd.DataFrame(Sample(points=64, ranges=ranges).draw(0, ranges))
    rows["y"] = (rows.b > 0.75) + np.random.default_rng(0).normal(0, 0.1, 64)
    first, *others = effects(rows, "y", [Axis.of(rows, key, sampled=True) for key in ranges])
    assert first.axis.key == "b" and first.clear and not any(effect.clear for effect in others)
    assert first.bands["mean"].tolist() == pytest.approx([0, 0, 0, 1], abs=0.1)


@pytest.mark.usefixtures("quick_pdfs")
def test_an_audit_of_a_sample_says_where_lying_pays(tmp_path):
    sample = {"kind": "sobol", "points": 8, "ranges": {"prices.sell_ratio": [0, 1], "tariff.per_kwh": [0, 1]}}
    audit = {"arrival_cars": 0, "dimensions": ["earlier"]}
    config = {"days": 3, "slots": 24, "cars": {"per_day": 8}, "audit": audit, "sweep": {"sample": sample}}
    results = v2g_abm.audit(config, out=tmp_path, workers=1)
    page, share = (
        html.unescape((tmp_path / "report.html").read_text("utf-8")),
        results.summary.query("check == 'earlier'").share,
    )
    assert f"who can gain runs from {percent_range(share)}. In this sample, the sell ratio matters most." in page
    assert {"where_lying_pays", "sensitivity"} <= {path.stem for path in (tmp_path / "figures").iterdir()}
    assert "audited drivers in 3 days, for each setting." in page
    total = results.sensitivity.query("check == 'earlier' and metric == 'share'").total
    assert f"& {total.iloc[0]:.2f} (" in (tmp_path / "sensitivity.tex").read_text("utf-8")


@pytest.mark.usefixtures("quick_pdfs")
def test_own_points_may_hold_names_and_infinities(tmp_path):
    points = pd.DataFrame({"mechanism.payment": ["none", "paper", "none"], "site.import_kw": [6, np.inf, 30]})
    config = {"days": 12, "slots": 6, "cars": {"per_day": 10}, "shortfall_cost": 5, "sweep": {"points": points}}
    results = v2g_abm.sweep(config, out=tmp_path, workers=1)
    assert "Over the 3 sampled settings" in (tmp_path / "report.html").read_text("utf-8")
    assert writeup_of(results).findings()[0].startswith("The share of drivers stranded runs from 0% to")


def test_a_notebook_shows_the_findings_as_text(view_of):
    view = view_of(days=2, sweep={"variants": {"<b>mine</b>": {}, "other": {"prices.sell_ratio": 0}}})
    shown = view.results._repr_html_()
    assert "<b>mine" not in shown and writeup_of(view.results).findings()[0] in html.unescape(shown)
    assert outcome_tables.outcomes(view).rows[1][1].text in shown


def test_letters_without_a_font_stay_text_in_the_page(tmp_path, monkeypatch):
    monkeypatch.setattr(letters, "_installed", list)
    page = Page(tmp_path)
    page.section("One")
    with paper_style():
        panel = (figure := new_figure(1)).subplots()
        panel.set_yticks([0, 1], ["充电", "Зарядка"])
        page.figure("names", Drawing(figure), "Names.")
    svg = base64.b64decode(page.sections["One"][0].source.removeprefix("data:image/svg+xml;base64,")).decode()
    assert re.search(">充电</text>", svg) and "Install a font" in page.sections["One"][0].caption
    assert [text.get_text() for text in panel.get_yticklabels()] == ["<5145><7535>", "Зарядка"]


def test_a_letter_is_drawn_by_any_installed_font_that_has_it(tmp_path, monkeypatch):
    # Matplotlib brings this font, which has a letter that DejaVu Sans lacks.
    monkeypatch.setattr(letters, "_installed", lambda: [letters.font_manager.findfont("STIXGeneral")])
    page = Page(tmp_path)
    page.section("One")
    with paper_style():
        title = (figure := new_figure(1)).subplots().set_title("の")
        page.figure("names", Drawing(figure), "Names.")
    assert title.get_text() == "の" and page.sections["One"][0].source.startswith("data:image/png")
