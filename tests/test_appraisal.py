import math
from dataclasses import replace

import pytest
from pytest import approx

import v2g_abm
from v2g_abm.appraisal.assumptions import assumptions, months_in_words
from v2g_abm.appraisal.bills import bill_of
from v2g_abm.appraisal.searches import best_control, smallest_connection
from v2g_abm.appraisal.study import plain_site
from v2g_abm.appraisal.words import doubts, findings
from v2g_abm.cli import main
from v2g_abm.config import read_config
from v2g_abm.config.yaml_text import dump
from v2g_abm.examples import EXAMPLES


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """One date of January. The building takes 10 kW, and 16 kW from 08:00, when a car comes for 8 hours and 6 kWh."""
    log = tmp_path_factory.mktemp("site") / "log.csv"
    log.write_text("arrival,departure,energy_kwh\n2023-01-16 08:00,2023-01-16 16:00,6\n")
    return {
        "unit_kwh": 1,
        "costs": {"min": 1, "max": 1},
        "cars": {"kind": "log", "file": str(log), "charger_kw": 3, "wear_per_kwh": 0.05, "max_stay_hours": 8},
        "prices": {"kind": "time_of_use", "periods": [{"per_kwh": 0.1}]},
        "site": {"load": {"kw": [10 + 6 * (hour == 8) for hour in range(24)]}, "demand_charge_per_kw": 31, "bays": 2},
    }


@pytest.fixture(scope="module")
def worked(keys):
    return v2g_abm.appraise(keys, currency="EUR", workers=1)


def test_a_site_worked_by_hand(worked):
    """A kW of peak costs 1 a date. Smart charging waits an hour. V2G gives 3 kWh, which wear 0.15, and then refills."""
    bills = worked.bills
    assert bills.peak_kw.tolist() == approx([16, 19, 16, 13])
    assert (bills.energy / 365).tolist() == approx([24.6, 25.2, 25.2, 25.2])
    assert (bills.demand_charge / 365).tolist() == approx([16, 19, 16, 13])
    assert (bills.payments / 365).tolist() == approx([0, 0, 0, 0.15])
    assert (bills.total / 365).tolist() == approx([40.6, 44.2, 41.2, 38.35])
    assert bills.saving_per_bay.v2g == approx(365 * 5.85 / 2)
    assert bills.driver_per_month.v2g == approx(21 * 0.15)
    assert bills.share_of_bound.dropna().tolist() == approx([1, 1])
    assert bills.connection_kw.dropna().tolist() == [16, 16, 16]
    assert worked.meter.loc["2023-01-16 08:00"].tolist() == approx([16, 19, 16, 13])


def test_each_assumption_is_measured(worked):
    savings = worked.assumptions.v2g_saving / 365
    assert savings["as assumed"] == approx(2.85)
    assert savings["battery wear costs drivers twice as much"] == approx(2.7)
    assert savings["the demand charge is halved"] == approx(1.35)


def test_the_findings_give_the_answer_and_its_limits(worked):
    headline, *others = findings(worked)
    assert headline.startswith("Judged by 1 day, ") and headline.endswith("less than 520 EUR a bay a year in costs.")
    assert "needs chargers that slow down" in " ".join(others)
    assert "1 day in January, 0.27% of a year" in " ".join(others)
    assert "hindsight" in others[-1]
    assert "don't make whole weeks" in " ".join(doubts(worked))


@pytest.mark.parametrize(("loss", "verdict"), [(0.5, "saves next to nothing"), (2, "is not worth it")])
def test_a_loss_within_one_step_of_the_peak_is_no_verdict_against_v2g(worked, loss, verdict):
    """One step of the peak costs about 1 a date."""
    smart = worked.ways.smart
    dearer = replace(smart, totals=smart.totals | {"trade": smart.totals["trade"] - loss})
    assert verdict in findings(replace(worked, ways=worked.ways._replace(v2g=dearer)))[0]


def test_a_saving_at_the_drivers_expense_is_named(keys, worked):
    """Unpaid, the driver bears the wear of 0.15 a date, and the site seems to save 3 in place of 2.85."""
    told = " ".join(findings(v2g_abm.appraise(keys | {"mechanism": {"payment": "none"}}, workers=1)))
    assert "V2G saves 1,100 a year" in told and "54.80 a year worse off" in told and "would save 1,040 a year" in told
    assert "worse off" not in " ".join(findings(worked))


def test_exports_beyond_the_smallest_connection_are_named(keys, worked):
    sunny = {"site.solar": {"kw": [100 * (hour == 17) for hour in range(24)]}, "site.demand_charge_per_kw": 0}
    assert "up to 90 kW" in " ".join(findings(v2g_abm.appraise(v2g_abm.Config(**keys).updated(sunny), workers=1)))
    assert "exports" not in " ".join(findings(worked))


def test_cars_that_cannot_discharge_are_no_verdict_on_v2g(keys):
    with pytest.raises(v2g_abm.InputError, match="No car can discharge"):
        v2g_abm.appraise(v2g_abm.Config(**keys).updated({"cars.no_discharge_share": 1}))


def test_without_a_demand_charge_nothing_is_saved_and_no_target_is_sought(keys):
    appraisal = v2g_abm.appraise(v2g_abm.Config(**keys).updated({"site.demand_charge_per_kw": 0}), workers=1)
    assert findings(appraisal)[0].startswith("Judged by 1 day, V2G is not worth it here")
    assert "hindsight" not in " ".join(findings(appraisal))
    assert appraisal.bills.share_of_bound.isna().all()


@pytest.fixture(scope="module")
def example():
    return plain_site(read_config(EXAMPLES / "site.yaml", ["cars.last_date=2024-06-04"]))


def test_the_bill_is_that_of_a_run_and_the_target_is_as_good_as_its_neighbours(example):
    best = best_control(example)
    assert best.added == approx(-365 * v2g_abm.sweep(best.config, workers=1).summary.aggregator_utility[0])
    for step in (-1, 1):
        assert (
            bill_of(best.config.updated({"mechanism.scheduler.target_kw": best.target_kw + step})).added >= best.added
        )


def test_the_smallest_connection_cuts_nobody_and_a_smaller_one_does(example):
    site = example.updated({"site.load": None, "site.solar": None, "site.import_kw": 5, "shortfall_cost": 5})
    kw = smallest_connection(bill_of(site))
    cars, fewer = (v2g_abm.run(site.updated({"site.import_kw": kw - less}), workers=1).cars for less in (0, 1))
    assert not cars.stranded.any() and (fewer.cause == "cut").any()


def test_a_control_that_waits_for_cheap_hours_needs_no_larger_connection_than_its_cars_do():
    """Each car needs 3 kW for an hour. The first would wait for the cheap hour, which is the second's only one."""
    cars = [{"arrival": slot, "departure": 2, "soc": 0, "soc_max": 1, "required": 1, "cost": 1} for slot in (0, 1)]
    prices = {"kind": "time_of_use", "periods": [{"hours": [0, 1], "per_kwh": 0.3}, {"per_kwh": 0.1}]}
    site = v2g_abm.Config(days=1, cars={"kind": "list", "items": cars}, prices=prices)
    waiting = best_control(plain_site(site))
    assert (waiting.peak_kw, smallest_connection(waiting)) == (6, 3)


def test_a_season_that_the_data_miss_is_an_assumption(example):
    def seasons(months):
        return [one for one in assumptions(example, months) if "prices" in one.words]

    (winter,) = seasons({6})
    assert winter.words == "the prices of November to February hold all year"
    assert [(one.months, one.per_kwh) for one in winter.config.prices.periods] == [
        (None, 0.38),
        (None, 0.24),
        (None, 0.17),
    ]
    assert seasons({6, 12}) == []


def test_the_findings_name_the_prices_that_the_yearly_figures_leave_out(keys):
    periods = [{"months": [6, 7, 8], "per_kwh": 0.5}, {"per_kwh": 0.1}]
    site = v2g_abm.Config(**keys).updated({"prices.periods": periods, "site.demand_charge_per_kw": 0})
    assert "leave out the tariff's other prices in June to August." in findings(v2g_abm.appraise(site, workers=1))[-1]


@pytest.mark.parametrize(
    ("months", "words"),
    [
        ([1, 12], "December and January"),
        ([1, 3, 12], "March, December and January"),
        (range(1, 13), "January to December"),
    ],
)
def test_months_are_named_in_their_order(months, words):
    assert months_in_words(list(months)) == words


def test_bills_that_leave_drivers_unequally_short_give_no_verdict():
    cars = [{"arrival": slot, "departure": 2, "soc": 0, "soc_max": 1, "required": 1, "cost": 1} for slot in (0, 1)]
    prices = {"kind": "time_of_use", "periods": [{"hours": [0, 1], "per_kwh": 0.3}, {"per_kwh": 0.1}]}
    site = {"days": 1, "cars": {"kind": "list", "items": cars}, "prices": prices, "site": {"import_kw": 3}}
    appraisal = v2g_abm.appraise(site | {"shortfall_cost": 5}, workers=1)
    assert appraisal.bills.stranded_share.dropna().tolist() == [0, 0.5, 0.5]
    assert findings(appraisal)[0].startswith("The bills here don't show")


def test_generated_cars_have_no_bound_under_a_demand_charge():
    site = {"days": 2, "cars": {"per_day": 4}, "site": {"demand_charge_per_kw": 5}, "mechanism": {"scheduler": "edf"}}
    with pytest.warns(v2g_abm.DataWarning, match="ignores the config's scheduler"):
        appraisal = v2g_abm.appraise(site, workers=1)
    assert all(map(math.isnan, appraisal.bounds.values()))
    assert "The cars are simulated" in " ".join(findings(appraisal))


def test_the_command_writes_a_report_and_keeps_another_sites(keys, tmp_path, capsys):
    (config := tmp_path / "site.yaml").write_text(dump(keys))
    command = ["appraise", str(config), "--out", str(out := tmp_path / "out"), "--workers", "1"]
    assert main([*command, "--currency", "<b>"]) == 0
    assert "520 &lt;b&gt; a bay" in (page := (out / "report.html").read_text("utf-8"))
    assert "config.yaml --currency " in page
    assert v2g_abm.run(out / "v2g.yaml", workers=1).months.peak_kw.tolist() == approx([13])
    assert main(["report", str(out)]) == 2 and "holds an appraisal" in capsys.readouterr().err
    assert main([*command, "--set", "site.bays=3"]) == 2
    assert "--overwrite" in capsys.readouterr().err and (out / "report.html").read_text("utf-8") == page
