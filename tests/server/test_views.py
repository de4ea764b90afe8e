"""What the page shows of long logs, learners, a pinned mechanism, pairs and slow work, without a browser."""

import re
import threading
from pathlib import Path

from tabs import CASE_A, FEW, LATE, change, open_tab, settled, table

import v2g_abm
from v2g_abm import Scheduler
from v2g_abm.behaviours.simple import Shift
from v2g_abm.server.controls.mechanism import PAYMENT, SCHEDULER
from v2g_abm.server.downloads import file_stem
from v2g_abm.server.setting import PairGain
from v2g_abm.server.views.driver_panel import car_options
from v2g_abm.server.views.learning import learning_panel
from v2g_abm.server.views.park_panel import park_panel
from v2g_abm.server.views.status import notice
from v2g_abm.server.views.verdict import verdict
from v2g_abm.server.views.wording import money, progress
from v2g_abm.simulation.stages import Stage

LOG = Path(__file__).parents[2] / "configs" / "data" / "made_up_sessions.csv"
CAR = CASE_A["cars"]["items"][0]
PLAIN = {"scheduler": "immediate", "payment": "pay_as_bid"}


def panel(tab):
    return park_panel(settled(tab).park.snapshot(), None, tab.zoom)


def times(plot):
    return re.findall(r'class="time".*?>(.*?)<', plot)


def test_a_month_is_shown_by_bay_a_date_or_a_week_at_a_time_and_its_clock_can_be_turned_back():
    keys = {
        "cars": {"kind": "log", "file": LOG, "last_date": "2024-06-12"},
        "site": {"bays": 20, "demand_charge_per_kw": 12},
        "mechanism": {"payment": "pay_as_bid"},
    }
    cars = v2g_abm.run(keys, workers=1).cars
    tab = open_tab(keys, "time=11")
    assert cars.set_index("car").arrival[tab.driver.name] < 24
    morning = panel(tab)
    tab.go_to_date(8)
    park = panel(tab)
    now = 8 * 24 + 11
    assert (park["date"], park["clock"], park["played"]) == ("2024-06-11", "11:00", now)
    assert times(park["flow"])[::4] == ["11 Jun", "12:00", "12 Jun"]
    tiles = park["lot"]["bays"]
    parked = [tile.car for tile in tiles if tile.style not in ("due", "gone")]
    assert len(tiles) == 20
    assert sorted(parked) == cars.query("arrival < @now <= departure").car.tolist()
    listed = car_options(tab.setting, None, tab.setting.dates.span(now))
    assert [name for name, _ in listed] == cars.query("arrival < 9 * 24 and departure > 8 * 24").car.tolist()

    tab.set_zoom("week")
    assert panel(tab)["calendar"]["times"] == [7 * 24, tab.setting.end]
    assert panel(open_tab(keys, tab.query)) == panel(tab)
    tab.set_zoom("day")
    tab.finish_day()
    assert panel(tab)["over"]
    tab.go_to(11)
    assert panel(tab) == morning
    tab.go_to(0)
    tab.go_to_date(1)
    assert (panel(tab)["date"], panel(tab)["clock"]) == ("2024-06-04", "24:00")


def test_dates_follow_a_change_of_the_clocks(tmp_path):
    rows = "".join(f"2024-10-{date} 08:00,2024-10-{date} 17:00,9\n" for date in range(25, 31))
    (tmp_path / "log.csv").write_text("arrival,departure,energy_kwh\n" + rows)
    cars = {"kind": "log", "file": tmp_path / "log.csv", "timezone": "Europe/Amsterdam"}
    tab = open_tab({"cars": cars, "site": {"demand_charge_per_kw": 1}, "mechanism": PLAIN}, "time=80")
    assert tab.setting.dates.starts == [0, 24, 48, 73, 97, 121]
    assert times(panel(tab)["flow"])[:2] == ["28 Oct", "03:00"]
    assert len(panel(tab)["lot"]["bays"]) == 1
    tab.set_zoom("all")
    assert times(panel(tab)["flow"]) == [f"{date} Oct" for date in range(25, 31)]


def test_learners_show_the_shares_and_the_mean_utilities_of_run():
    keys = {
        "days": 21,
        "cars": {"kind": "commuters", "count": 8},
        "drivers": {"learners": {"share": 1, "behaviour": "learning"}},
    }
    cars = v2g_abm.run(keys, workers=1).cars
    tab = open_tab(keys, "car=3")
    learning = learning_panel(tab.setting, 3)
    lately = cars.query("day in (18, 19)")
    shares = {way["name"]: way["shares"] for way in learning["ways"]}
    assert learning["lately"] == "Days 18 to 19"
    assert shares["any lie"] == [f"{lately.lied.mean():.0%}"]
    assert shares["earlier departure"] == [f"{(lately.reported_departure < lately.departure).mean():.0%}"]
    honest = cars.query("car == 3 and day < 20 and not lied")
    choices = {choice["name"]: choice for choice in learning["choices"]}
    assert (choices["the truth"]["days"], choices["the truth"]["mean"]) == (len(honest), money(honest.utility.mean()))
    assert sum(choice["days"] for choice in choices.values()) == 20
    assert sum(choice["today"] for choice in choices.values()) == 1
    assert learning_panel(open_tab(FEW).setting, 0) is None


def test_the_pinned_row_has_differences_and_a_pin_keeps_what_was_chosen_during_a_refusal():
    keys = FEW | {"days": 1, "drivers": LATE, "shortfall_cost": 5}
    tab = open_tab(keys, "time=24")
    change(tab, "seed", "x")
    change(tab, SCHEDULER, "immediate")
    tab.pin(True)
    assert panel(tab)["pinned"] == "independent with paper"
    assert tab.refusal.startswith("Seed")
    change(tab, "seed", "0")
    ours = v2g_abm.run(keys | {"mechanism": {"scheduler": "immediate"}}, workers=1).days.iloc[0]
    theirs = v2g_abm.run(keys, workers=1).days.iloc[0]
    rows = {row["key"]: [row["text"], row["pinned"], row["difference"]] for row in panel(tab)["accounts"]}
    assert theirs.shortfall > ours.shortfall == 0
    assert rows["shortfall"] == ["0", f"{3 * theirs.shortfall:g}", f"−{3 * theirs.shortfall:g}"]
    assert rows["liars"] == [f"{ours.liars:g}", f"{ours.liars:g}", "0"]
    assert rows["welfare"][2] == money(ours.welfare - theirs.welfare, 2, signed=True)
    assert file_stem("mine", tab.setting) == "mine-immediate-paper-day_0"
    assert file_stem("mine", tab.setting.pinned) == "mine-independent-paper-day_0"


def test_a_lie_that_pays_one_of_two_drivers_is_shown_as_paying_whatever_the_other_loses():
    def opened(other):
        items = [CAR | {"report": {"departure": 1}}, other]
        return open_tab(CASE_A | {"cars": {"kind": "list", "items": items}, "shortfall_cost": 5}, "car=0").driver

    own = "This driver’s lie gains 0.04 under the payment rule paper."
    beside_honest = opened(CAR)
    beside_honest.pair_gain = PairGain(-1.0, on_one_draw=False)
    assert verdict(beside_honest) == ("pays", own)
    tone, sentence = verdict(opened(CAR | {"soc": 0, "report": {"required": 0}}))
    assert tone == "pays"
    assert sentence.startswith(f"{own} The two drivers lose ")


def test_the_request_after_a_replug_is_the_one_that_is_used():
    car = CAR | {"departure": 4, "soc": 0, "soc_max": 4, "required": 2}
    tab = open_tab({"cars": {"kind": "list", "items": [car]}, "prices": {"path": [3] * 4}, "mechanism": PLAIN})
    for first, asked, used in ((0, 4, "3 kWh"), (3, 2, "9 kWh")):
        tab.driver.edit({"replug_slot": "3", "replug_required": str(first), "required": str(asked)})
        assert table(tab)["Charge needed"][2] == table(tab)["Leaves with"][2] == used


def test_a_car_that_is_not_there_is_named():
    assert open_tab(CASE_A, "car=9999").remark == "No car 9999 parks on this day, so car 0 is shown."
    assert open_tab(FEW | {"focus_car": 99}).remark.startswith("No car 99 parks")
    assert open_tab(CASE_A, "car=0").remark == ""


def test_each_limit_has_its_figure():
    tab = open_tab(FEW | {"site": {"import_kw": 60, "export_kw": 6}, "shortfall_cost": 5, "mechanism": PLAIN})
    assert re.findall(r">(limit .*?)<", panel(tab)["flow"]) == ["limit 60 kW", "limit −6 kW"]


def test_slow_decisions_are_counted_can_be_stopped_and_are_made_once(monkeypatch):
    reached = threading.Event()
    gate = threading.Event()
    asked = []

    def report(self, car, true_type, view, rng):
        asked.append(car.number)
        if car.number == 2:
            reached.set()
            gate.wait()
        return true_type.as_report()

    tab = open_tab(FEW)
    monkeypatch.setattr(Shift, "report", report)
    tab.change("liars.share", "1")
    reached.wait()
    count = len(tab.setting.day.cars)
    assert re.search(f"drivers to decide: 2 of {count} done, about .* to go", notice(tab)["text"])
    tab.stop()
    gate.set()
    tab.preparing.wait()
    assert asked == [0, 1, 2]
    change(tab, "liars.share", "1")
    tab.finish_day()
    assert settled(tab).park.snapshot().payments
    assert asked[3:] == list(range(count))


def test_the_checks_of_a_slow_plug_in_tell_their_progress_and_the_page_is_repainted_meanwhile():
    gate = threading.Event()
    repainted = threading.Event()
    said = set()
    tabs = []

    class Slow(Scheduler):
        def act(self, slot, price, parked):
            said.update(progress(tab.preparing.stages) for tab in tabs)
            gate.wait()
            return [car.min_action for car in parked]

    gate.set()
    tab = open_tab(CASE_A | {"mechanism": {"scheduler": Slow}})
    tabs.append(tab)
    tab.repaint = repainted.set
    gate.clear()
    tab.change(PAYMENT, "pay_as_bid")
    assert repainted.wait(60)
    assert "Now checking the plug-ins." in notice(tab)["text"]
    gate.set()
    settled(tab)
    assert any(text.startswith("Now checking the plug-ins, playing trial days: 5 of 12 done") for text in said)


def test_the_time_left_follows_the_pace_so_far():
    stages = [Stage("checking"), Stage("playing", 10, 2, 100.0, 106.0), Stage("deciding", 5)]
    assert progress(stages) == "Now checking, playing: 2 of 10 done, about 24 seconds to go."
