"""The sentences and tables follow the numbers."""

import pytest

import v2g_abm
from v2g_abm.report.audit import tables as audit_tables
from v2g_abm.report.audit.findings import audit_findings
from v2g_abm.report.audit_view import AuditView
from v2g_abm.report.outcome_view import OutcomeView
from v2g_abm.report.outcomes import tables as outcome_tables
from v2g_abm.report.outcomes.findings import findings
from v2g_abm.report.outcomes.learning import learning_curves
from v2g_abm.report.wording import amount, percent

EARLY = {"kind": "shift", "departure": -3, "keep_charge": True}
LESS = {"less": {"share": 0.5, "behaviour": {"kind": "shift", "required": -1}}}
PAYMENTS = {"grid": {"mechanism.payment": ["paper", "envelope"]}}


def column(table, title):
    place = [cell.text for cell in table.header].index(title)
    return [row[place].text for row in table.rows]


def test_the_headline_names_where_lying_pays(view_of):
    view = view_of(drivers={"early": {"share": 0.5, "behaviour": EARLY}}, sweep=PAYMENTS)
    headline, largest, clean, *_ = findings(view)
    best = view.results.group_summary.query("group == 'early' and payment == 'paper'").iloc[0]
    assert headline == "Lying pays under the paper's rule."
    assert amount(best.gain, best.gain_ci, signed=True) in largest
    assert clean.startswith("Under the envelope rule, no lie tried gains significantly.")


def test_a_lie_that_strands_never_pays(view_of):
    later = {"later": {"share": 1, "behaviour": {"kind": "shift", "departure": 3}}}
    view = view_of(days=40, drivers=later, mechanism={"payment": "none"})
    row = view.liars.iloc[0]
    assert row.gain > row.gain_ci and row.stranded_share > 0
    assert findings(view)[0] == "No lie tried gains significantly without stranding drivers."
    assert column(outcome_tables.groups(view), "Gain from lying")[0] == f"strands {percent(row.stranded_share)}"


def test_one_day_shows_nothing_significant(view_of):
    told = findings(view_of(days=1, drivers={"early": {"share": 1, "behaviour": EARLY}}))
    assert told[0] == "The sample is too small to tell whether lying pays."
    assert "±" not in " ".join(told)


@pytest.mark.parametrize(
    ("payment", "outcome"), [("paper", "pays: the gain is +0.04"), ("window", "does not pay: the gain is -0.06")]
)
def test_a_replayed_counterexample_is_no_small_sample(view_of, payment, outcome):
    car = {"arrival": 0, "departure": 2, "soc": 1, "soc_max": 1, "required": 1, "cost": 2, "wear": 0.02}
    cars = {"kind": "list", "items": [car | {"report": {"departure": 1}}]}
    told = findings(view_of(days=1, slots=2, cars=cars, prices={"path": [3, 2]}, mechanism={"payment": payment}))
    assert told[0] == f"On this day, lying {outcome} per driver."
    assert "chance" not in " ".join(told) and "together" not in " ".join(told)


def test_a_replayed_pair_is_not_passed_off_as_no_gain(view_of):
    car = {"arrival": 0, "soc_max": 1, "cost": 1}
    empty = car | {"departure": 1, "soc": 0, "required": 0, "report": {"required": 1}}
    cars = {"kind": "list", "items": [empty, car | {"departure": 2, "soc": 1, "required": 1}]}
    mechanism = {"scheduler": "coordinated", "payment": "guarded"}
    told = findings(
        view_of(days=1, slots=2, cars=cars, prices={"path": [3, 2], "sell_ratio": 0.25}, mechanism=mechanism)
    )
    assert "does not pay" in told[0] and "gain together" in told[1]


BAYS = {"grid": {"site.bays": [1, 30]}, "baseline": {"site.bays": 30}}
SMART = {"scheduler": "no_v2g", "payment": "pay_as_bid"}


def test_one_bay_does_not_beat_thirty(view_of):
    view = view_of(mechanism=SMART, sweep=BAYS)
    told = findings(view)
    assert view.summary.aggregator_utility_diff[0] > view.summary.aggregator_utility_diff_ci[0]
    assert told[0] == "Against 30 bays, welfare is significantly lower."
    assert told[2] == (
        "The aggregator's utility is not compared with 30 bays, since drivers are served unequally. Drivers lack "
        f"{amount(3 * view.summary.unserved[0])} kWh per day under 1 bay, and 0 under 30 bays."
    )


@pytest.mark.parametrize("baseline", [BAYS["baseline"], None])
def test_a_lower_peak_does_not_let_fewer_bays_win(view_of, baseline):
    view = view_of(mechanism=SMART, site={"demand_charge_per_kw": 100}, sweep=BAYS | {"baseline": baseline})
    assert view.summary.welfare[0] > view.summary.welfare[1]
    assert findings(view)[0].startswith("Welfare is not compared")


@pytest.mark.parametrize("sweep", [BAYS, {"variants": {"a": {}, "b": {"drivers": LESS}}, "baseline": "a"}])
def test_the_welfare_of_an_old_format_names_no_winner_where_it_leaves_out_a_loss(view_of, sweep):
    results = view_of(mechanism=SMART, sweep=sweep).results
    summary = results.summary
    summary["welfare"] += summary.unserved_cost
    summary["welfare_diff"] += summary.unserved_cost
    for name in summary.filter(like="unserved"):
        del summary[name]
    assert summary.welfare_diff.max() > 0
    assert any(sentence.startswith("Welfare is not compared") for sentence in findings(OutcomeView(results)))


def test_welfare_is_compared_when_shortfall_has_a_price(view_of):
    view = view_of(shortfall_cost=50, sweep={"variants": {"a": {}, "b": {"drivers": LESS}}, "baseline": "a"})
    assert any(told.startswith('Against "a", welfare is significantly lower.') for told in findings(view))


def test_energy_is_in_kwh_whatever_the_unit(view_of):
    view = view_of(drivers=LESS, sweep={"grid": {"unit_kwh": [3, 1.5]}})
    short = view.results.summary.shortfall
    assert view.summary.shortfall_kwh.tolist() == [3 * short[0], 1.5 * short[1]]


def test_the_optimum_is_marked_as_not_online(view_of):
    schedulers = {"grid": {"mechanism.scheduler": ["no_v2g", "independent", "optimum"]}}
    view = view_of(days=3, slots=5, mechanism={"payment": "none"}, sweep=schedulers)
    assert column(outcome_tables.outcomes(view), "Scheduler") == ["no_v2g", "independent", "optimum (not online)"]
    assert f"the independent scheduler gets {view.summary.share_of_optimum[1]:.0%}" in findings(view)[0]


def test_a_share_of_the_optimum_ranks_where_a_limit_cuts_requests(view_of):
    schedulers = {"grid": {"mechanism.scheduler": ["no_v2g", "independent", "optimum"]}}
    site = {"import_kw": 9}
    view = view_of(days=3, slots=6, mechanism={"payment": "none"}, site=site, shortfall_cost=5, sweep=schedulers)
    table = outcome_tables.outcomes(view)
    assert any(text.endswith("serving fewer") for text in column(table, "Aggregator utility"))
    assert not any("fewer" in text for text in column(table, "Share of the optimum") + column(table, "Welfare"))


def test_a_few_settings_are_named(view_of):
    grid = {"mechanism.scheduler": ["immediate", "no_v2g", "independent"]}
    view = view_of(days=40, sweep={"grid": grid, "baseline": {"mechanism.scheduler": "no_v2g"}})
    assert findings(view)[0].endswith("higher under the independent scheduler, and lower under charging at once.")


def test_each_scheduler_gets_a_connection_of_its_own_size(view_of):
    # A first car that waits for the cheap slot must share it with the second.
    car = {"departure": 2, "soc": 0, "soc_max": 2, "required": 2, "max_charge": 2, "cost": 2, "wear": 0.02}
    cars = {"kind": "list", "items": [car | {"arrival": 0}, car | {"arrival": 1}]}
    grid = {"site.import_kw": [3, 6, 9], "mechanism.scheduler": ["least_laxity", "no_v2g"]}
    view = view_of(days=2, slots=2, cars=cars, prices={"path": [3, 0]}, shortfall_cost=5, sweep={"grid": grid})
    enough, too_small, *_ = findings(view)
    assert enough.endswith("is 6 kW under least laxity first.")
    assert too_small == "Even with an import limit of 9 kW, some requests are cut under smart charging."


def test_learning_curves_add_up_the_groups_table(view_of):
    learners = {"learners": {"share": 1, "behaviour": "learning"}}
    view = view_of(days=4, replications=2, engine="agents", cars={"kind": "commuters", "count": 8}, drivers=learners)
    last = view.results.groups.query("day == 3 and group == 'learners'")
    assert learning_curves(view).liar_share.iloc[-1] == pytest.approx(last.liars.sum() / last.arrivals.sum())


def test_none_found_is_not_none_exists():
    world = {"arrival_cars": 0, "small_world": {"slots": 2, "battery": 1}}
    config = {"days": 5, "slots": 6, "costs": {"step": 2}, "mechanism": {"payment": "guarded"}, "audit": world}
    sampled, whole = (AuditView(v2g_abm.audit(config, exhaustive=flag, workers=1)) for flag in (False, True))
    assert audit_findings(sampled)[0] == "No profitable lie was found."
    assert f"up to {1 - 0.05 ** (1 / 5):.0%} of drivers" in audit_findings(sampled)[1]
    assert audit_findings(whole)[0] == "No profitable lie exists in the small world."
    assert column(audit_tables.hindsight_verdicts(sampled), "Joint") == ["none found"]
    assert column(audit_tables.hindsight_verdicts(whole), "Joint") == ["none exists"]
