"""Made-up tariffs in the form of the Utility Rate Database."""

import json

import numpy as np
import pytest
from pytest import approx

import v2g_abm
from v2g_abm import Config, DataWarning, InputError
from v2g_abm.simulation.scenario import Scenario

ALWAYS = [[0] * 24] * 12
DAYTIME = [[0] * 9 + [1] * 9 + [0] * 6] * 12
ENERGY = {
    "energyratestructure": [[{"rate": 0.1}], [{"rate": 0.25, "adj": 0.05}]],
    "energyweekdayschedule": DAYTIME,
    "energyweekendschedule": ALWAYS,
}
FLAT_DEMAND = {"flatdemandstructure": [[{"rate": 10}]], "flatdemandmonths": [0] * 12}
TIMED_DEMAND = {
    "demandratestructure": [[{"rate": 0}], [{"rate": 6, "max": 12}, {"rate": 9}]],
    "demandweekdayschedule": DAYTIME,
    "demandweekendschedule": ALWAYS,
}


@pytest.fixture
def site(tmp_path):
    """From Monday 5 June: a building takes 10 kW, and a car 6 kW from 08:00 to 10:00."""

    def make(held, **keys):
        (tmp_path / "tariff.json").write_text(json.dumps(held))
        car = {"arrival": 8, "departure": 17, "soc": 0, "soc_max": 4, "required": 4, "cost": 1, "max_charge": 2}
        return Config(
            days=1,
            engine="replay",
            mechanism={"scheduler": "immediate", "payment": "none"},
            cars={"kind": "list", "items": [car]},
            prices={"kind": "urdb", "file": tmp_path / "tariff.json", "first_date": "2023-06-05"},
            site={"load": {"kw": [10] * 24}},
        ).updated(keys)

    return make


def months(config):
    return v2g_abm.sweep(config, workers=1).months


def test_every_item_of_a_day(site):
    fixed = {"fixedchargefirstmeter": 2, "fixedchargeunits": "$/day", "fueladjustmentsmonthly": [0] * 5 + [0.01] * 7}
    month = months(site(ENERGY | FLAT_DEMAND | TIMED_DEMAND | fixed)).iloc[0]
    assert month.base_energy == approx(150 * 0.11 + 90 * 0.31)
    assert month.bill_energy - month.base_energy == approx(6 * 0.11 + 6 * 0.31)
    assert month.base_demand_charge == approx((100 + 60) / 30)
    assert month.bill_demand_charge == approx((160 + 12 * 6 + 4 * 9) / 30)
    assert month.bill_fixed_charge == approx(2)


@pytest.mark.parametrize("top", [{"max": 3000, "unit": "kWh"}, {"max": 100, "unit": "kWh daily"}])
def test_periods_share_each_tier_and_the_accounts_bear_it(site, top):
    structure = [[{"rate": 0.1} | top, {"rate": 0.2}], [{"rate": 0.3} | top, {"rate": 0.5}]]
    results = v2g_abm.sweep(site(ENERGY | {"energyratestructure": structure}), workers=1)
    base = 150 * (0.1 + 0.1 * 140 / 240) + 90 * (0.3 + 0.2 * 140 / 240)
    whole = 156 * (0.1 + 0.1 * 152 / 252) + 96 * (0.3 + 0.2 * 152 / 252)
    assert results.months[["base_bill", "bill"]].to_numpy().tolist() == [approx([base, whole])]
    assert results.days[["trade", "welfare"]].to_numpy().tolist() == [approx([base - whole] * 2)]


def test_a_minimum_bill_takes_in_the_cars_energy(site):
    results = v2g_abm.sweep(site(ENERGY | {"mincharge": 3000, "fixedmonthlycharge": 30}), workers=1)
    assert results.months.bill.tolist() == approx([100])
    assert results.days.aggregator_utility.tolist() == approx([0])


@pytest.mark.parametrize(
    ("ratchet", "share"),
    [
        ({"lookbackPercent": 0.9, "lookbackRange": 2}, 0.9),
        ({"demandratchetpercentage": [0.9] * 12}, 0.9),
        ({"lookbackpercent": 0.9, "lookbackmonths": [month == 5 for month in range(12)]}, 0.9),
        ({"lookbackpercent": 0.9, "lookbackmonths": [month == 6 for month in range(12)]}, 0),
    ],
)
def test_a_ratchet_carries_junes_peak_into_july(site, ratchet, share):
    meter = Scenario(site(ENERGY | FLAT_DEMAND | ratchet, **{"prices.first_date": "2023-06-30"})).meter
    (july,) = meter.demand_charges(1, 24, meter.peaks_after(0, np.full(24, 10.0), {}))
    assert july.paid == approx(10 * share)


def test_schedulers_are_told_rising_tiers_of_demand_as_charges_that_add_up(site):
    scenario = Scenario(site(ENERGY | TIMED_DEMAND))
    charges = scenario.context(scenario.day(0)).demand_charges
    assert [(one.paid, one.per_unit) for one in charges] == [approx((0, 6 * 3 / 30)), approx((4, 3 * 3 / 30))]


def test_exports_earn_what_the_config_says_or_else_the_file(site):
    sells = {"energyratestructure": [[{"rate": 0.1, "sell": 0.15}], [{"rate": 0.3}]], "dgrules": "Net Metering"}
    sunny = {"site.solar.kw": [11] * 24}
    assert months(site(ENERGY, **sunny)).base_exports.tolist() == [0]
    assert months(site(ENERGY | sells, **sunny)).base_exports.tolist() == approx([-15 * 0.15])
    assert months(site(ENERGY | sells, **sunny, **{"prices.sell_ratio": 1})).base_exports.tolist() == approx([-4.2])


@pytest.mark.parametrize(
    ("fields", "name"),
    [
        ({"demandreactivepowercharge": 0.5}, "demandreactivepowercharge"),
        ({"coincidentratestructure": [[{"rate": 3}]]}, "coincidentratestructure"),
        ({"demandratestructre": [[{"rate": 3}]]}, "demandratestructre"),
        ({"mincharge": 5, "minchargeunits": "$/year"}, "mincharge"),
        ({"dgrules": "Net Metering"}, "dgrules"),
        ({"dgrules": "Buy All Sell All"}, "dgrules"),
        (FLAT_DEMAND | {"flatdemandunit": "kVA"}, "flatdemandunit"),
        (FLAT_DEMAND | {"demandwindow": 15}, "demandwindow"),
        (FLAT_DEMAND | {"demandratchetpercentage": [0.5] * 6 + [0.8] * 6}, "demandratchetpercentage"),
        (TIMED_DEMAND | {"lookbackpercent": 0.5}, "lookbackpercent"),
    ],
)
def test_what_cannot_be_billed_is_refused_by_name_until_it_is_ignored(site, fields, name):
    with pytest.raises(InputError, match=rf"can't be billed: '{name}'.*prices.ignore: \['{name}'\]"):
        Scenario(site(ENERGY | fields))
    reading = Scenario(site(ENERGY | fields, **{"prices.ignore": [name]})).source.readings["Tariff"]
    assert name in reading.facts["left out of the bill"]


@pytest.mark.parametrize(
    ("held", "message"),
    [
        (ENERGY | {"energyratestructure": [[{"rate": 1, "max": 3, "unit": "kWh/kW"}, {"rate": 2}]] * 2}, "'kWh/kW'"),
        (ENERGY | {"energyratestructure": [[{"rate": 1}]]}, "uses period 1"),
        (ENERGY | {"energyratestructure": [[{"rate": 1}, {"rate": 2}]] * 2}, "needs a max"),
        (ENERGY | {"energyweekendschedule": None}, "no energyweekendschedule"),
        (ENERGY | {"energyweekendschedule": [[0] * 23] * 12}, r"energyweekendschedule\[0\]"),
        ({"items": [ENERGY | {"label": "a"}, ENERGY | {"label": "b"}]}, "'a', 'b'. Pick one with `prices.label`"),
        ({"items": []}, "holds no tariff"),
        ({"error": "no key"}, "no energyratestructure"),
    ],
)
def test_a_faulty_file_is_told_its_fault(site, held, message):
    with pytest.raises(InputError, match=f"tariff.json: .*{message}"):
        Scenario(site(held))


def test_a_label_picks_a_tariff_from_an_answer_of_the_api_and_notes_are_pointed_out(site):
    noted = ENERGY | {"label": "b", "fixedmonthlycharge": 30, "energyattrs": [{"Rider": "1%"}]}
    with pytest.warns(DataWarning, match="energyattrs"):
        table = months(site({"items": [ENERGY | {"label": "a"}, noted]}, **{"prices.label": "b"}))
    assert table.bill_fixed_charge.tolist() == approx([1])


def test_a_changed_tariff_does_not_go_on_in_the_same_folder(site, tmp_path, monkeypatch):
    monkeypatch.setattr("v2g_abm.api.draw_report", lambda folder: None)
    results = v2g_abm.sweep(site(ENERGY), out=tmp_path / "out", workers=1)
    assert "holidays" in results.manifest.versions
    with pytest.raises(InputError, match=r"tariff\.json"):
        v2g_abm.sweep(site(ENERGY | FLAT_DEMAND), out=tmp_path / "out", workers=1)
