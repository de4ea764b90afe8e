"""Several mechanisms get a line each and one table, and a finding is printed only if it tells something."""

import re
from pathlib import Path

import pytest

import v2g_abm
from v2g_abm.auditing.guarantee import ASSUMPTIONS, CONDITIONS
from v2g_abm.commands.registry import writeup_of
from v2g_abm.config import read_config
from v2g_abm.report.axes import Axis
from v2g_abm.report.figures.style import label
from v2g_abm.report.outcomes.findings import findings
from v2g_abm.report.page import Page
from v2g_abm.report.render.table import Cell, tabulate

DEMO = Path(__file__).parents[2] / "configs" / "demo.yaml"
# It sells a unit for 2.25 and buys it back for 1.5, at 0.04 of wear. Saying "I leave early" spares that wear.
CAR = {"arrival": 0, "departure": 2, "soc": 1, "soc_max": 1, "required": 1, "cost": 2, "wear": 0.02}
ONE_CAR = {"days": 2, "slots": 2, "cars": {"kind": "list", "items": [CAR]}, "prices": {"path": [3, 2]}}
RULES = {"grid": {"mechanism.payment": ["paper", "guarded"]}}
EARLY = {"share": 0.5, "behaviour": {"kind": "shift", "departure": -3, "keep_charge": True}}
LESS = {"share": 0.5, "behaviour": {"kind": "shift", "required": -1}}


def printed(results, capsys):
    writeup_of(results).show()
    return capsys.readouterr().out


def texts(table):
    return [[cell.text for cell in row] for row in table.rows]


@pytest.mark.usefixtures("quick_pdfs")
def test_an_audit_opens_with_what_beats_each_mechanism(tmp_path, capsys):
    audit = {"arrival_cars": 0, "dimensions": ["earlier", "delay"]}
    results = v2g_abm.audit(ONE_CAR | {"sweep": RULES, "audit": audit}, out=tmp_path, workers=1)
    told = printed(results, capsys)
    assert told.startswith("paper: beaten by claiming to leave early\nguarded: no lie of the kinds searched found\n\n")
    assert "drivers act alone" in " ".join(told.split()) and "\n- " not in told
    paper, guarded = texts(writeup_of(results).glance().table)
    assert paper[2:] == ["0.1", "100% (22 to 100%)", "0.04"] and guarded[-1] == "none found"
    assert r"& 0.1 & 100\% (22 to 100\%) & 0.04 \\" in (tmp_path / "answer.tex").read_text("utf-8")
    assert "<li>paper: beaten by claiming to leave early</li>" in (tmp_path / "report.html").read_text("utf-8")
    (proof,) = (sentence for sentence in writeup_of(results).findings() if "proved truthful" in sentence)
    assert all(needs in proof for needs in (*ASSUMPTIONS, *(condition.needs for condition in CONDITIONS)))
    assert "They hold under the guarded rule if the driver acts alone and the park recognises a" in proof
    assert "does not cover" not in told


@pytest.mark.usefixtures("no_report")
def test_a_clean_audit_names_the_conditions_of_the_proof_that_fail(tmp_path, capsys):
    audit = {"arrival_cars": 0, "dimensions": ["earlier"]}
    config = ONE_CAR | {"mechanism": {"payment": "guarded"}, "shortfall_cost": 50, "audit": audit}
    sweep = {"variants": {"free": {}, "limited": {"site.import_kw": 30}}}
    v2g_abm.audit(config | {"sweep": sweep}, out=tmp_path, workers=1)
    results = v2g_abm.load(tmp_path)
    opening = "The proof of guarded does not cover a finite shortfall_cost or private values"
    found = writeup_of(results).findings()
    assert [sentence for sentence in found if "does not cover" in sentence] == [
        f'{opening}, so a lie may still pay under "free".',
        f'{opening} or a site limit, so a lie may still pay under "limited".',
    ]
    assert "They hold" not in " ".join(found)
    assert "or a site limit, so a lie may still pay" in " ".join(printed(results, capsys).split())
    results.examples = []
    assert "This stored audit did not test whether they hold here." in " ".join(writeup_of(results).findings())


@pytest.mark.parametrize("site", [{}, {"site": {"import_kw": 6}, "shortfall_cost": 5}])
def test_an_audits_accounts_are_those_of_a_sweep(site):
    """Under a limit only the audited cars are paid, and here that is all of them."""
    audit = {"arrival_cars": 0, "dimensions": ["later"], "cars_per_day": "all" if site else 1}
    config = {"days": 3, "slots": 8, "cars": {"per_day": 12}, "audit": audit, "engine": "replay"} | site
    audited = v2g_abm.audit(config, workers=1).days
    played = v2g_abm.sweep(config, workers=1).days
    assert played.payments.any()
    for name in ("welfare", "payments"):
        assert audited[name].tolist() == pytest.approx(played[name].tolist())


def test_the_demo_finds_a_lie_under_every_rule_but_guarded():
    glance = writeup_of(v2g_abm.audit(read_config(DEMO, ["days=4"]), workers=1)).glance()
    assert [": beaten by" in line for line in glance.lines] == [True, True, True, True, False]
    assert glance.lines[-1] == "guarded: no lie found"


def test_a_sweep_claims_no_more_than_the_lies_it_tried(view_of, capsys):
    view = view_of(drivers={"early": EARLY, "less": LESS}, sweep=RULES)
    told = printed(view.results, capsys)
    assert told.startswith('paper: lying pays for "early"\nguarded: no lie tried pays significantly\n')
    assert "only the lies in its config" in told and "!" not in told and "*" not in told
    payments = writeup_of(view.results).glance().table.header[2]
    assert payments == Cell("Payments", f"per day, with {view.summary.liar_share[0]:.0%} lying")


def test_a_sweep_without_liars_compares_each_mechanism_with_the_baseline(view_of):
    grid = {"mechanism.payment": ["pay_as_bid", "window"]}
    view = view_of(sweep={"grid": grid, "baseline": {"mechanism.payment": "pay_as_bid"}})
    baseline, window = writeup_of(view.results).glance().lines
    assert baseline.startswith("pay_as_bid: the baseline, where payments are ")
    size = re.fullmatch(r"window: payments are ([\d.]+) ± [\d.]+ per day higher than the baseline's", window)[1]
    assert float(size) == pytest.approx(view.summary.payments_diff[1], abs=0.01)


def test_an_audit_that_finds_nothing_prints_no_table(capsys):
    config = ONE_CAR | {"mechanism": {"payment": "guarded"}, "audit": {"arrival_cars": 0}}
    assert "---" not in printed(v2g_abm.audit(config, workers=1), capsys)


def test_noise_is_no_finding(view_of):
    view = view_of(days=4, sweep={"grid": {"seed": [0, 1]}})
    assert view.summary.welfare.nunique() == 2
    assert findings(view)[0].startswith("These days show no significant difference in welfare")
    assert "runs from" not in " ".join(findings(view))


def test_a_definition_is_no_finding(view_of):
    schedulers = {"grid": {"mechanism.scheduler": ["no_v2g", "independent", "optimum"]}}
    metrics = {"metrics": ["share_of_optimum"]}
    view = view_of(days=3, slots=5, mechanism={"payment": "none"}, sweep=schedulers, report=metrics)
    assert findings(view)[0].startswith("The share of the optimum is ")
    assert findings(view)[0].endswith("under the independent scheduler.")


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("mechanism.payment.cost_cap", "the payment rule's cost cap at 2"),
        ("cars.soc_min", "the cars' soc min at 2"),
        ("drivers.a few.behaviour.cost_factor", 'a cost factor of 2 for "a few"'),
    ],
)
def test_every_key_has_words(key, words):
    assert Axis(key, (1, 2)).spoken(2) == words


def test_nothing_empty_is_shown(view_of, tmp_path):
    view = view_of(days=1)
    columns = [(Cell("Known"), lambda row: Cell("1")), (Cell("Unknown"), lambda row: Cell("n/a"))]
    assert tabulate("", view.summary, [], columns).header == [Cell("Known")]
    page = Page(tmp_path)
    page.section("One")
    with page.folded("Nothing"):
        pass
    assert page.sections["One"] == []


def test_a_figures_label_breaks_no_word():
    assert label("Discharging efficiency", width=10).split("\n") == ["Discharging", "efficiency"]
