"""What a tab computes, without a browser."""

import json
import re
import threading
from pathlib import Path

import pytest

import v2g_abm
from v2g_abm import Config, Report, Scheduler
from v2g_abm.mechanism.payments import PaymentRule
from v2g_abm.server.controls import LIE, PAYMENT, SCHEDULER, SHARE, Controls
from v2g_abm.server.tab import Opening, Tab
from v2g_abm.server.views.driver_panel import car_options, driver_panel
from v2g_abm.server.views.park_panel import config_facts, park_panel, waiting_notice
from v2g_abm.server.views.wording import money

DATA = Path(__file__).parents[2] / "configs" / "data"
FEW = {"cars": {"per_day": 12}}
LATE = {"late": {"share": 0.5, "behaviour": {"kind": "shift", "departure": 2}}}
CASE_A = {
    "cars": {
        "kind": "list",
        "items": [{"arrival": 0, "departure": 2, "soc": 1, "soc_max": 1, "required": 1, "cost": 2.0, "wear": 0.02}],
    },
    "prices": {"path": [3, 2]},
}


class Hurry(Scheduler):
    def action(self, slot, price, car):
        return car.max_action


SETTINGS = {
    "liars who strand": FEW | {"drivers": LATE},
    "limit, losses, ageing and fees": {
        "cars": {"per_day": 12, "charge_efficiency": 0.9, "ageing": {"charging": 0.5, "depth": 1}},
        "site": {"import_kw": 7, "export_kw": 6},
        "tariff": {"per_kwh": 0.1, "per_hour": 0.05},
        "shortfall_cost": 5,
        "drivers": LATE,
    },
    "learners": {
        "cars": {"kind": "commuters", "count": 8},
        "drivers": {"learners": {"share": 1, "behaviour": "learning"}},
    },
    "real data": {
        "cars": {"kind": "log", "file": DATA / "made_up_sessions.csv", "timezone": "Europe/Amsterdam"},
        "prices": {"kind": "series", "file": DATA / "made_up_prices.csv"},
        "mechanism": {"payment": "pass_through"},
        "drivers": {"as logged": {"share": 1, "behaviour": "stated"}},
    },
    "random payments": FEW | {"mechanism": {"payment": {"kind": "resampled", "mu": 0.5}}, "drivers": LATE},
    "hindsight": {"cars": {"per_day": 4}, "mechanism": {"scheduler": "optimum", "payment": "pay_as_bid"}},
    "a plug-in": FEW | {"mechanism": {"scheduler": Hurry}, "drivers": LATE},
}


def settled(tab):
    tab.preparing.wait()
    tab.park.job.wait()
    if tab.driver:
        tab.driver.trying.wait()
        tab.driver.searching.wait()
    return tab


def open_tab(keys, repaint=lambda: None):
    return settled(Tab(Opening.of(Config(**keys), "test"), repaint))


def change(tab, name, value):
    tab.change(name, value)
    settled(tab)


def step(tab, times):
    for _ in range(times):
        tab.park.step()
        settled(tab)


def table(tab):
    return {row["label"]: row["cells"] for row in driver_panel(settled(tab).driver, tab.park.snapshot)["rows"]}


@pytest.mark.parametrize("keys", SETTINGS.values(), ids=SETTINGS)
def test_the_page_shows_the_numbers_of_run(keys):
    results, tab = v2g_abm.run(keys | {"days": 3}, workers=1), open_tab(keys)
    change(tab, "day", "2")
    step(tab, tab.park.day.slots)
    for key in ("trade", "payments", "fees", "wear_cost", "welfare", "aggregator_utility", "stranded", "shortfall"):
        assert tab.park.snapshot.totals[key] == pytest.approx(results.days[key].iloc[2], abs=1e-9)
    for car in results.cars.query("day == 2").itertuples():
        tab.pick(car.car)
        rows = table(tab)
        assert rows["Driver’s utility"][:2] == [money(car.truthful_utility), money(car.utility)]
        assert (rows["Payment"][1], rows["Gain from lying"][1]) == (money(car.payment), money(car.gain, signed=True))
        trial, band = tab.driver.stays[tab.driver.reported]
        assert trial.charges == tab.park.snapshot.cars[car.car].charges
        assert all(low <= charge <= high for charge, (low, high) in zip(trial.charges, band, strict=False))
    shown = [
        park_panel(tab.setting, tab.park.snapshot, 0),
        driver_panel(tab.driver, tab.park.snapshot),
        car_options(tab.setting, 0),
        config_facts(tab.setting.scenario),
    ]
    assert not re.search(r"\b(nan|inf)\b", json.dumps(shown, allow_nan=False))


def test_each_bay_shows_its_cars_latest_action():
    keys = {"cars": {"per_day": 40}, "days": 1, "drivers": LATE}
    results, tab = v2g_abm.run(keys, workers=1), open_tab(keys)
    step(tab, 14)
    bays = re.findall(r'class="bay (\w+)( liar)?', park_panel(tab.setting, tab.park.snapshot, None)["bays"])
    actions = results.trajectories.query("slot == 13").set_index("car").action.clip(-1, 1)
    states = actions.map({1: "charging", 0: "idle", -1: "discharging"})
    assert [(state, bool(liar)) for state, liar in bays] == [
        (states.get(car.car, "due" if car.arrival > 13 else "gone"), car.lied and car.arrival <= 13)
        for car in results.cars.itertuples()
    ]


def test_a_new_payment_rule_keeps_the_time_and_the_lie_but_not_its_gain():
    tab = open_tab(CASE_A)
    step(tab, 1)
    tab.driver.try_out(Report(1, 1, 2.0))
    assert table(tab)["Driver’s utility"] == ["0.060", "0.060", "0.100"]
    change(tab, PAYMENT, "envelope")
    assert (tab.park.slot, tab.driver.tried) == (1, Report(1, 1, 2.0))
    assert table(tab)["Driver’s utility"] == ["0.060", "0.060", "0.000"]


def test_a_lie_is_made_valid():
    tab = open_tab(CASE_A)
    tab.driver.try_out(Report(9, 9, 2.0400000001))
    assert tab.driver.tried == Report(2, 1, 2.0)


def test_the_page_opens_on_the_focus_car():
    assert open_tab(FEW | {"focus_car": 5}).driver.number == 5


def test_a_day_without_cars_can_be_played():
    tab = open_tab(FEW)
    change(tab, "cars.per_day", "0")
    step(tab, 24)
    assert tab.driver is None
    assert park_panel(tab.setting, tab.park.snapshot, None)["progress"] == "day over"


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("seed", "", "seed: '' is refused; expected a whole number"),
        ("day", "-1", "day: '-1' is refused; expected a whole number from 0"),
        ("cars.per_day", "-5", "cars.per_day: '-5' is refused; expected a number greater than or equal to 0"),
        (f"{SCHEDULER}.low", "2", "low (2) is above high (1.2)"),
    ],
)
def test_a_bad_value_is_refused_and_the_last_good_setting_stays(name, value, message):
    tab = open_tab(FEW)
    change(tab, SCHEDULER, "threshold")
    good = tab.setting
    change(tab, name, value)
    assert message in tab.refusal
    assert tab.setting is tab.park.setting is good


def test_a_day_that_the_files_lack_is_refused():
    tab = open_tab(SETTINGS["real data"])
    change(tab, "day", "400")
    assert "There is no day 400" in tab.refusal


def test_every_built_in_kind_can_be_chosen():
    controls = Controls(Config())
    offered = {control.name: dict(control.options) for control in controls.listed({})}
    for key, family in ((SCHEDULER, Scheduler), (PAYMENT, PaymentRule)):
        for kind in (kind for kind, part in family.kinds.items() if part.built_in()):
            assert kind in offered[key]
            assert kind in [part.title for part in controls.configured({key: kind})[0].parts]
    assert {"random", "best_response"} <= set(offered[LIE])
    assert not {"learning", "stated"} & set(offered[LIE])


def test_a_configs_own_parts_and_groups_survive_the_controls():
    groups = {"a.b": {"share": 0.1, "behaviour": "random"}, "c": {"share": 0.3, "behaviour": {"kind": "shift"}}}
    config = Config(mechanism={"payment": {"kind": "paper", "cost_cap": 7}}, drivers=groups)
    controls = Controls(config)
    assert controls.configured({PAYMENT: "paper"}) == (config, 0)
    scaled = controls.configured({SHARE: "0.8"})[0].drivers
    assert {name: group.share for name, group in scaled.items()} == pytest.approx({"a.b": 0.2, "c": 0.6})


def test_slow_replays_go_on_in_the_background_and_end_when_abandoned():
    gate, entered = threading.Event(), threading.Event()

    class Slow(Scheduler):
        def act(self, slot, price, parked):
            entered.set()
            gate.wait()
            return [car.min_action for car in parked]

    gate.set()
    tab = open_tab(CASE_A | {"mechanism": {"scheduler": Slow}})
    step(tab, 1)
    gate.clear()
    entered.clear()
    tab.driver.find_best_lie()
    assert entered.wait(60)
    tab.park.step()
    assert driver_panel(tab.driver, tab.park.snapshot)["verdict"].startswith("Trying all 82 reports… 1 replay ")
    assert waiting_notice(tab.preparing, tab.park.job) == "Working on the next slot…"

    search = tab.driver.searching
    tab.close()
    gate.set()
    search.wait()
    tab.park.job.wait()
    assert (search.replays, search.error, tab.park.snapshot.slots_played) == (1, "", 1)


def test_a_compiled_search_of_the_whole_park_counts_its_replays_and_finds_the_audits_lie():
    keys = FEW | {"days": 1, "mechanism": {"scheduler": "coordinated"}}
    audit = v2g_abm.audit(keys | {"audit": {"cars_per_day": "all", "arrival_cars": 0}}, workers=1).audit
    best, tab = audit.loc[audit.hindsight_joint.idxmax()], open_tab(keys)
    tab.pick(int(best.car))
    settled(tab).driver.find_best_lie()
    assert settled(tab).driver.tried == (best.best_departure, best.best_required, best.best_cost)
    assert tab.driver.best.gain == pytest.approx(best.hindsight_joint)
    assert tab.driver.searching.replays > 0


def test_a_plug_ins_fault_is_shown_and_stops_the_day():
    class Broken(PaymentRule):
        def pay(self, visit, what_if):
            return "much"

    tab = Tab(Opening.of(Config(**CASE_A, focus_car=0, mechanism={"payment": Broken}), "test"), lambda: None)
    step(tab, 3)
    assert "The payment rule Broken failed on day 0, slot 2, car 0" in tab.park.job.error
    assert driver_panel(tab.driver, tab.park.snapshot)["verdict"] == tab.park.job.error
    assert tab.park.snapshot.slots_played == 1


@pytest.mark.parametrize(
    ("amount", "text"), [(0.068, "0.068"), (-1e-12, "0.000"), (0.00012, "0.00012"), (-float("inf"), "−∞")]
)
def test_only_zero_reads_as_zero(amount, text):
    assert money(amount) == text
