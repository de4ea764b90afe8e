"""What a tab computes, without a browser."""

import datetime
import json
import re
import threading
from pathlib import Path

import pytest
from tabs import CASE_A, FEW, LATE, change, open_tab, settled, step, table

import v2g_abm
from v2g_abm import Config, Scheduler
from v2g_abm.mechanism.payments import PaymentRule
from v2g_abm.server.clock import Clock
from v2g_abm.server.controls.mechanism import PAYMENT, SCHEDULER
from v2g_abm.server.downloads import config_text
from v2g_abm.server.lie import FlatStrategy
from v2g_abm.server.live_park import LivePark
from v2g_abm.server.tab import Opening, Tab
from v2g_abm.server.views.driver_panel import car_options, driver_panel
from v2g_abm.server.views.park_panel import park_panel
from v2g_abm.server.views.status import config_facts, notice
from v2g_abm.server.views.verdict import verdict
from v2g_abm.server.views.wording import money

DATA = Path(__file__).parents[2] / "configs" / "data"


class Hurry(Scheduler):
    def action(self, slot, price, car):
        return car.max_action


PLUGGERS = {kind: {"share": 0.4, "behaviour": kind} for kind in ("delay", "replug")}
SITE = {
    "cars": {"per_day": 16, "max_stay": 5},
    "site": {"bays": 3, "load": {"kw": [6] * 24}, "solar": {"kw": [0] * 10 + [12] * 4 + [0] * 10}, "import_kw": 15},
    "mechanism": {"scheduler": {"kind": "peak_shaving", "target_kw": 12}, "payment": "pay_as_bid"},
    "shortfall_cost": 5,
    "drivers": LATE,
}
SETTINGS = {
    "lies with the plug": FEW | {"drivers": PLUGGERS, "mechanism": {"payment": "guarded"}},
    "liars who strand": FEW | {"drivers": LATE},
    "limit, losses, ageing and fees": {
        "cars": {"per_day": 12, "charge_efficiency": 0.9, "ageing": {"charging": 0.5, "depth": 1}},
        "site": {"import_kw": 7, "export_kw": 6},
        "tariff": {"per_kwh": 0.1, "per_hour": 0.05},
        "shortfall_cost": 5,
        "drivers": LATE,
    },
    "learners": {
        "days": 3,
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
    "a building, solar panels and too few bays": SITE,
    "vcg": FEW | {"mechanism": {"scheduler": "price_taking", "payment": "vcg"}, "drivers": PLUGGERS},
    "a plug-in": FEW | {"mechanism": {"scheduler": Hurry}, "drivers": LATE},
}


@pytest.mark.parametrize("keys", SETTINGS.values(), ids=SETTINGS)
def test_the_page_shows_the_numbers_of_run(keys):
    keys = keys | {"days": 3}
    results, tab = v2g_abm.run(keys, workers=1), open_tab(keys)
    change(tab, "day", "2")
    step(tab, tab.setting.end)
    assert tab.park.slot == tab.park.day.slots
    for key in ("trade", "payments", "fees", "wear_cost", "welfare", "aggregator_utility", "stranded", "shortfall"):
        assert tab.park.snapshot().totals()[key] == pytest.approx(results.days[key].iloc[2], abs=1e-9)
    for car in results.cars.query("day == 2").itertuples():
        tab.pick(car.car)
        rows = table(tab)
        assert rows["Driver’s utility"][:2] == [money(car.truthful_utility), money(car.utility)]
        assert (rows["Payment"][1], rows["Gain from lying"][1]) == (money(car.payment), money(car.gain, signed=True))
        charges, bands, *_ = tab.driver.trajectories[tab.driver.told]
        assert charges == tab.driver.trials[tab.driver.told].charges == tab.park.evs[tab.driver.number].charges
        limits = [limit for band in bands for limit in band if limit[0] <= car.departure]
        assert all(low <= charges[slot - car.arrival] <= high for slot, low, high in limits)
    shown = [
        park_panel(tab.park.snapshot(), 0),
        driver_panel(tab.driver, tab.park.snapshot()),
        car_options(tab.setting, 0),
        config_facts(tab.setting.scenario),
    ]
    assert not re.search(r"\b(nan|inf)\b", json.dumps(shown, allow_nan=False))


def test_a_day_of_a_log_starts_with_the_cars_that_stayed_the_night(tmp_path):
    nights = "".join(f"2024-06-0{date} 20:00,2024-06-0{date + 1} 09:00,30\n" for date in (1, 2, 3))
    (tmp_path / "log.csv").write_text("arrival,departure,energy_kwh\n" + nights)
    keys = {"cars": {"kind": "log", "file": tmp_path / "log.csv"}, "site": {"import_kw": 3}, "shortfall_cost": 5}
    row, tab = v2g_abm.run(keys, workers=1).days.iloc[1], open_tab(keys)
    change(tab, "day", "1")
    panel = park_panel(tab.park.snapshot(), None)
    assert (panel["date"], panel["clock"], panel["progress"]) == ("2024-06-02", "00:00", "step 0/33")
    assert "1 car of earlier days" in panel["census"]
    assert [name for name, _ in car_options(tab.setting, None)] == [0]
    step(tab, 33)
    for key in ("bought", "trade", "payments", "welfare"):
        assert tab.park.snapshot().totals()[key] == pytest.approx(row[key])


def test_each_bay_shows_its_cars_latest_action():
    keys = {"cars": {"per_day": 40}, "days": 1, "drivers": LATE}
    results, tab = v2g_abm.run(keys, workers=1), open_tab(keys)
    step(tab, 14)
    bays = [styles.partition(" ")[::2] for styles, *_ in park_panel(tab.park.snapshot(), None)["lot"]["bays"]]
    actions = results.trajectories.query("slot == 13").set_index("car").action.clip(-1, 1)
    states = actions.map({1: "charging", 0: "idle", -1: "discharging"})
    assert [(state, bool(liar)) for state, liar in bays] == [
        (
            states.get(car.car, "due" if car.arrival > 13 else "stranded" if car.stranded else "gone"),
            car.lied and car.arrival <= 13,
        )
        for car in results.cars.itertuples()
    ]


def test_a_new_payment_rule_keeps_the_time_and_the_lie_but_not_its_gain():
    tab = open_tab(CASE_A)
    step(tab, 1)
    tab.driver.try_out(FlatStrategy(1, 1, 2.0))
    assert table(tab)["Driver’s utility"] == ["0.060", "0.060", "0.100"]
    change(tab, PAYMENT, "envelope")
    assert (tab.park.slot, tab.driver.tried) == (1, FlatStrategy(1, 1, 2.0))
    assert table(tab)["Driver’s utility"] == ["0.060", "0.060", "0.000"]


@pytest.mark.parametrize(
    ("path", "size", "required", "plug", "utilities"),
    [
        ([1, 0, 0], 2, 2, {"replug_slot": 2, "replug_required": 1}, ["0.000", "0.000", "0.060"]),
        ([1, 2, 1, 2, 2, 1], 3, 1, {"plug_in": 1}, ["0.120", "0.120", "0.140"]),
    ],
)
def test_plugging_in_again_or_late_pays_under_envelope_as_worked_by_hand(path, size, required, plug, utilities):
    car = CASE_A["cars"]["items"][0] | {"departure": len(path), "soc_max": size, "required": required}
    keys = {"cars": {"kind": "list", "items": [car]}, "prices": {"path": path}, "mechanism": {"payment": "envelope"}}
    tab = open_tab(keys)
    tab.driver.edit({name: str(value) for name, value in plug.items()})
    assert table(tab)["Driver’s utility"] == utilities
    tab.driver.find_best_lie()
    assert settled(tab).driver.tried.strategy.uses_the_plug
    assert tab.driver.best.gain >= float(utilities[2]) - float(utilities[0]) - 1e-9
    change(tab, PAYMENT, "guarded")
    tab.driver.find_best_lie()
    assert verdict(settled(tab).driver)[1].startswith("No lie pays")


def test_a_listed_lie_with_the_plug_opens_with_its_gain_and_an_address_can_take_it_back():
    car = CASE_A["cars"]["items"][0] | {"departure": 6, "soc_max": 3}
    keys = {"cars": {"kind": "list", "items": [car, car | {"plug_in": 1}]}, "prices": {"path": [1, 2, 1, 2, 2, 1]}}
    tab = open_tab(keys | {"mechanism": {"payment": "envelope"}})
    assert verdict(tab.driver) == ("pays", "This driver’s lie gains 0.02 under the payment rule envelope.")
    tab.driver.edit({"plug_in": "0"})
    assert open_tab(keys, tab.query).driver.tried == tab.driver.truth


def test_cars_keep_their_numbers_when_others_are_turned_away():
    results, tab = v2g_abm.run(SITE | {"days": 1}, workers=1), open_tab(SITE, "time=24")
    names, away = results.cars.car.tolist(), results.days.turned_away[0]
    last = names[-1]
    assert last >= len(names)
    tab.pick(last)
    park = park_panel(tab.park.snapshot(), settled(tab).driver.number)
    assert [bay[-1] for bay in park["lot"]["bays"]] == [name for name, _ in car_options(tab.setting, 0)] == names
    assert park["lot"]["chosen"] == last
    assert park["census"].endswith(f"; {away} turned away")
    assert open_tab(SITE, tab.query).driver.name == open_tab(SITE | {"focus_car": last}).driver.name == last
    change(tab, "site.bays", "")
    assert (tab.refusal, tab.driver.number, tab.driver.name) == ("", last, last)
    assert open_tab(SITE, f"car={min(set(range(last)) - set(names))}").driver.name in names


def test_a_lower_peak_wins_on_the_page_when_the_demand_charge_outweighs_dearer_energy():
    car = {"arrival": 0, "departure": 2, "soc": 0, "soc_max": 2, "required": 2, "cost": 1, "max_charge": 2}
    keys = {
        "cars": {"kind": "list", "items": [car]},
        "prices": {"kind": "time_of_use", "periods": [{"hours": [0, 1], "per_kwh": 0.1}, {"per_kwh": 0.2}]},
        "site": {"demand_charge_per_kw": 31},
    }
    for target, profit in ((6, -0.6 - 6), (3, -0.9 - 3)):
        mechanism = {"scheduler": {"kind": "peak_shaving", "target_kw": target}, "payment": "none"}
        totals = open_tab(keys | {"mechanism": mechanism}, "time=24").park.snapshot().totals()
        assert [totals["aggregator_utility"], totals["welfare"]] == pytest.approx([profit, profit])


def test_the_charts_show_curtailment_and_the_real_price_of_exports():
    keys = {
        "cars": {"per_day": 2},
        "mechanism": {"scheduler": "immediate", "payment": "none"},
        "prices": {"kind": "time_of_use", "periods": [{"per_kwh": 0.1}], "export_per_kwh": 0.2},
        "site": {"solar": {"kw": [90] * 24}, "export_kw": 6},
        "shortfall_cost": 5,
    }
    setting = open_tab(keys).setting
    assert setting.meter.tolist() == [-2] * 24
    assert setting.books.prices["sell"] == pytest.approx([0.6] * 24)


def test_the_flow_chart_shows_the_meter_and_the_accounts_count_the_demand_charge(tmp_path):
    keys = SITE | {"days": 1, "site": SITE["site"] | {"demand_charge_per_kw": 9}}
    tab = open_tab(keys, "time=24")
    park = park_panel(tab.park.snapshot(), None)
    (file := tmp_path / "page.yaml").write_text(config_text(tab.setting, None))
    day, totals = v2g_abm.run(file, workers=1).days.iloc[0].copy(), tab.park.snapshot().totals()
    assert float(park["peak"]) == day.meter_peak_kw
    assert day.demand_charge > 0
    assert totals == pytest.approx(day[list(totals)].to_dict())
    assert "The bill counts only the peaks shown here." in park["notes"]

    def heights(style):
        points = " ".join(re.findall(f'class="{style}" points="(.*?)"', park["flow"])).split()
        return sorted({float(point.partition(",")[2]) for point in points}, reverse=True)

    (zero,), (limit,) = heights("zero"), heights("limit")
    for style, kw in {"load": [6], "solar": [0, 12], "target": [12]}.items():
        assert [15 * (zero - y) / (zero - limit) for y in heights(style)] == pytest.approx(kw, abs=0.01)
    assert 15 * (zero - heights("import")[-1]) / (zero - limit) == pytest.approx(float(park["peak"]), abs=0.01)


def test_vcgs_payments_are_pending_until_the_day_ends_and_a_refusal_names_the_labels():
    tab = open_tab(FEW, f"{SCHEDULER}=price_taking&{PAYMENT}=vcg&time=23")
    assert tab.park.snapshot().gone.any()
    assert (tab.park.snapshot().payments, notice(tab)) == (None, None)
    assert park_panel(tab.park.snapshot(), None)["notes"] == ["Payments are pending until the day ends."]
    tab.finish_day()
    assert settled(tab).park.snapshot().payments
    assert park_panel(tab.park.snapshot(), None)["notes"] == []
    change(tab, "site.import_kw", "30")
    assert re.fullmatch(r"Payment rule: vcg .*; remove “Import limit, kW”, or choose another rule", tab.refusal)
    tab.pin(True)
    change(settled(tab), PAYMENT, "paper")
    change(tab, "site.import_kw", "30")
    assert tab.refusal.startswith("The pinned mechanism does not fit")


def test_peak_shaving_starts_with_the_peak_of_even_charging():
    car = {"arrival": 0, "departure": 2, "soc": 0, "soc_max": 1, "required": 1, "cost": 2}
    tab = open_tab(CASE_A | {"cars": {"kind": "list", "items": [car, car]}}, f"{SCHEDULER}=peak_shaving&time=2")
    assert tab.setting.scenario.config.mechanism.scheduler.target_kw == 3
    assert park_panel(tab.park.snapshot(), None)["peak"] == "3"


def test_a_lie_is_made_valid():
    tab = open_tab(CASE_A)
    tab.driver.try_out(FlatStrategy(9, 9, 2.0400000001))
    assert tab.driver.tried == FlatStrategy(2, 1, 2.0)


def test_a_private_value_has_a_slider_and_the_search_finds_its_lie():
    class Billed(PaymentRule):
        def pay(self, visit, what_if):
            return -visit.report.value

    def sliders(tab):
        return {one["name"]: one for one in driver_panel(tab.driver, tab.park.snapshot())["sliders"]}

    assert "value" not in sliders(open_tab(CASE_A))
    car = {"arrival": 0, "departure": 2, "soc": 0, "soc_max": 1, "required": 1, "cost": 2, "value": 7}
    keys = {"cars": {"kind": "list", "items": [car]}, "values": {"step": 2}, "mechanism": {"payment": Billed}}
    tab = open_tab(CASE_A | keys)
    assert [sliders(tab)["value"][key] for key in ("min", "max", "step", "value")] == [1, 9, 2, 7]
    tab.driver.edit({"value": "3.2", "required": "0"})
    assert settled(tab).driver.trials[FlatStrategy(2, 0, 2.0, value=3.0)].utility == -3 - 7
    tab.driver.find_best_lie()
    assert settled(tab).driver.best == (FlatStrategy(2, 1, 2.0, value=1.0), 6)


def test_the_page_opens_on_the_focus_car():
    assert open_tab(FEW | {"focus_car": 5}).driver.number == 5


def test_a_day_without_cars_can_be_played():
    tab = open_tab(FEW)
    change(tab, "cars.per_day", "0")
    step(tab, 24)
    assert tab.driver is None
    assert park_panel(tab.park.snapshot(), None)["progress"] == "day over"


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("seed", "", "Seed: '' is refused; expected a whole number"),
        ("day", "-1", "Day: '-1' is refused; expected a whole number from 0"),
        (
            "cars.per_day",
            "-5",
            "Arrivals a day, on average: -5 is refused; expected a number greater than or equal to 0",
        ),
        (f"{SCHEDULER}.low", "2", "Scheduler: low (2) is above high (1.2)"),
        ("cars.charge_efficiency", "0.9 to 90", "Charging efficiency: 90 is refused"),
        ("site.import_kw", "lots", "Import limit, kW: 'lots' is refused"),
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


def test_slow_payments_lag_behind_the_clock_can_be_paused_and_end_when_abandoned():
    gate = threading.Event()

    class Slow(Scheduler):
        def act(self, slot, price, parked):
            gate.wait()
            return [car.min_action for car in parked]

    gate.set()
    keys = CASE_A | {"mechanism": {"scheduler": Slow}}
    tab = open_tab(keys)
    gate.clear()
    for _ in range(2):
        tab.park.step()
    assert (tab.park.snapshot().over, tab.park.snapshot().payments) == (True, None)
    assert notice(tab)["text"].startswith("Working out the payments: 0 of 1 driver paid")
    tab.stop()
    gate.set()
    tab.park.job.wait(0.2)
    assert (notice(tab)["action"], tab.park.snapshot().payments) == ("resume", None)
    tab.resume()
    assert settled(tab).park.snapshot().payments == v2g_abm.run(keys | {"days": 1}, workers=1).days.payments[0]

    gate.clear()
    tab.driver.find_best_lie()
    assert verdict(tab.driver)[1].startswith("Trying 82 reports and 2 lies with the plug")
    search = tab.driver.searching
    tab.close()
    gate.set()
    search.wait()
    assert (search.replays <= 41, search.error) == (True, "")


def test_the_last_step_of_a_play_loop_from_before_reset_is_not_taken():
    tab, was_reset = open_tab(CASE_A), threading.Event()
    loop = threading.Thread(target=lambda: was_reset.wait() and tab.park.step())
    loop.start()
    tab.adopt(LivePark(tab.current_setting, tab.repaint, reset=True))
    was_reset.set()
    loop.join()
    assert tab.park.shown == 0
    step(tab, 1)
    assert tab.park.shown == 1


def test_a_plug_ins_fault_is_shown_and_stops_the_day():
    class Broken(PaymentRule):
        def pay(self, visit, what_if):
            return "much"

    tab = Tab(Opening.of(Config(**CASE_A, focus_car=0, mechanism={"payment": Broken}), "test"), lambda: None)
    step(tab, 3)
    assert "The payment rule Broken failed on day 0, slot 2, car 0" in tab.park.job.error
    assert driver_panel(tab.driver, tab.park.snapshot())["verdict"] == tab.park.job.error
    assert notice(tab) == {"tone": "error", "text": tab.park.job.error}
    assert tab.park.snapshot().payments is None


@pytest.mark.parametrize(
    ("amount", "text"), [(0.068, "0.068"), (-1e-12, "0.000"), (0.00012, "0.00012"), (-float("inf"), "−∞")]
)
def test_only_zero_reads_as_zero(amount, text):
    assert money(amount) == text


def test_the_clock_follows_the_sites_clock_change():
    clock = Clock(60, datetime.date(2024, 3, 31), "Europe/Amsterdam")
    assert [clock.moment(slot) for slot in (1, 2, 23, 30)] == ["01:00", "03:00", "00:00 +1d", "07:00 +1d"]


@pytest.mark.parametrize("name", ["real data", "learners", "random payments", "vcg"])
def test_a_downloaded_config_gives_the_pages_accounts(name, tmp_path):
    tab = open_tab(SETTINGS[name] | {"replications": 2}, "day=1&time=999&tariff.per_hour=0.1")
    (file := tmp_path / "page.yaml").write_text(config_text(tab.setting, 0))
    totals = tab.park.snapshot().totals()
    assert totals["fees"] > 0
    assert totals == pytest.approx(v2g_abm.run(file, workers=1).days.iloc[1][list(totals)].to_dict())


def test_an_address_gives_the_same_view_again():
    keys = FEW | {"drivers": LATE, "sweep": {"grid": {"prices.sell_ratio": [0.25, 0.5]}}}
    tab = open_tab(keys)
    assert tab.query == ""
    change(tab, SCHEDULER, "threshold")
    change(tab, f"{SCHEDULER}.low", "0.15")
    tab.pin(True)
    for name, value in ((SCHEDULER, "coordinated"), ("sweep.prices.sell_ratio", "0.5"), ("seed", "x"), ("seed", "3")):
        change(settled(tab), name, value)
    step(tab, 9)
    tab.pick(2)
    tab.driver.edit({"departure": "24", "cost": "1.3", "replug_slot": str(tab.driver.truth.departure - 1)})
    assert tab.driver.tried.replug_slot
    again = open_tab(keys, settled(tab).query)
    assert (again.query, again.remark, again.park.shown) == (tab.query, "", 9)
    assert str(again.setting.pinned.scenario.config.mechanism.scheduler) == "threshold(low=0.15, high=1.2)"
    assert park_panel(again.park.snapshot(), 2) == park_panel(tab.park.snapshot(), 2)
    assert table(again) == table(tab)


@pytest.mark.parametrize(
    "query",
    [
        "time=-1",
        "time=²",
        "car=x",
        "car=999",
        "lie.cost=nan",
        "lie.cost=1e308",
        "lie.x=1",
        "lie.plug_in=99&lie.replug_slot=-4&lie.replug_required=9",
        "liars.share=2",
        "=&&%",
    ],
)
def test_an_odd_address_still_opens_the_page(query):
    tab = open_tab(CASE_A, f"car=0&{query}")
    assert (tab.refusal, tab.driver.number, tab.park.shown, tab.driver.trying.error) == ("", 0, 0, "")
