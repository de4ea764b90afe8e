"""Drivers who are unsure when they will leave."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import v2g_abm
from v2g_abm import Config, InputError, Report
from v2g_abm.auditing.guarantee import breaches
from v2g_abm.lies.expected import ExpectedUtility
from v2g_abm.lies.plugs import search_plugs
from v2g_abm.lies.twins import try_report
from v2g_abm.mechanism.what_if.replays import what_if
from v2g_abm.simulation.replay import schedule_day
from v2g_abm.simulation.scenario import Scenario

PARK = {"days": 6, "shortfall_cost": 5, "costs": {"step": 1}, "cars": {"per_day": 15, "departure_noise": 2}}
CAR = {"arrival": 0, "departure": 3, "soc": 0, "soc_max": 2, "required": 1, "cost": 1}
# The price falls, and is known to, so the car is charged in the last slot of the reported stay.
FALLING = {
    "days": 1,
    "slots": 4,
    "shortfall_cost": 6,
    "costs": {"step": 1},
    "prices": {
        "kind": "time_of_use",
        "periods": [{"hours": [hour, hour + 1], "per_kwh": 1 - hour / 10} for hour in range(4)] + [{"per_kwh": 1}],
    },
    "cars": {"kind": "list", "items": [CAR], "departure_noise": 1},
    "mechanism": {"payment": "guarded"},
}


def config(keys, **changes):
    return Config(**keys).updated({key.replace("__", "."): value for key, value in changes.items()})


def leaving_at(slot, **changes):
    return config(FALLING, cars__items=[CAR | {"real_departure": slot}], **changes)


def test_the_noise_moves_nothing_but_the_real_departure():
    sure, unsure = (v2g_abm.run(config(PARK, cars__departure_noise=k), workers=1).cars for k in (0, 2))
    drawn = ["arrival", "expected_departure", "soc", "required", "cost", "reported_departure"]
    assert_frame_equal(sure[drawn], unsure[drawn])
    assert (sure.departure == sure.expected_departure).all() and not sure.stranded.any()
    assert set(unsure.departure - unsure.expected_departure) == {-2, -1, 0, 1, 2}
    assert ((unsure.arrival < unsure.departure) & (unsure.departure <= 24)).all()
    assert not unsure.lied.any() and not unsure.gain.any()
    assert set(unsure.cause[unsure.stranded]) == {"unlucky"}


def test_both_engines_agree_with_bays_a_limit_and_lies_with_the_plug():
    drivers = {kind: {"share": 0.25, "behaviour": kind} for kind in ("delay", "replug", "random")}
    busy = config(PARK, days=2, drivers=drivers, site={"bays": 6, "import_kw": 9}, sweep={"keep": "cars"})
    agents, replay = (v2g_abm.sweep(busy.updated({"engine": one}), workers=1) for one in ("agents", "replay"))
    assert_frame_equal(agents.cars, replay.cars)
    assert agents.days.turned_away.any() and (agents.cars.plug_in > agents.cars.arrival).any()


def test_only_a_driver_who_named_a_later_time_left_early():
    unlucky, liar = (
        v2g_abm.run(config(FALLING, cars__items=[CAR | {"real_departure": 2} | told]), workers=1).cars.iloc[0]
        for told in ({}, {"report": {"departure": 4}})
    )
    assert (unlucky.cause, unlucky.lied, unlucky.utility) == ("unlucky", False, -6)
    assert (liar.cause, liar.lied) == ("left_early", True)


@pytest.mark.parametrize("payment", ["guarded", "none"])
@pytest.mark.parametrize("leaves", [2, 3, 4])
def test_the_arrival_gain_averages_over_the_noise_whenever_the_car_really_leaves(payment, leaves):
    """The truth strands the driver on one day in three, at a loss of 6. Naming the slot before never does."""
    row = v2g_abm.audit(leaving_at(leaves, mechanism__payment=payment, audit__dimensions="cost"), workers=1).audit.iloc[
        0
    ]
    assert (row.departure, row.expected_departure) == (leaves, 3)
    assert (row.arrival_gain, row.arrival_departure) == pytest.approx((2, 2))


def test_a_best_responder_shades_the_departure():
    drivers = {"clever": {"share": 1, "behaviour": "best_response"}}
    assert v2g_abm.run(leaving_at(4, drivers=drivers), workers=1).cars.reported_departure[0] == 2


def test_among_other_cars_the_gain_averages_over_the_noise_too():
    scenario = Scenario(leaving_at(3, site={"import_kw": 3}, mechanism__payment="none"))
    day = scenario.day(0)
    expected = ExpectedUtility(scenario.mechanism, scenario.context(day), day.car(0), day.true_type(0), day.price(0))
    assert expected.expected_gain(Report(2, 1, 1.0), np.random.default_rng(0), 2) == pytest.approx(2)


@pytest.mark.parametrize("site", [{}, {"import_kw": 6}])
def test_lies_with_the_plug_score_as_they_play(site):
    scenario = Scenario(config(PARK, site=site, tariff={"per_hour": 0.1}, cars__per_day=8, cars__max_stay=7))
    day = scenario.day(0)
    ledger = schedule_day(scenario, day).ledger
    tried = 0
    for number in np.flatnonzero(day.departures != day.types["departure"]).tolist():
        for kind in ("delay", "replug"):
            found = search_plugs(what_if(ledger), number, day.true_type(number), kind)
            played = [try_report(ledger, number, day.true_type(number), lie).utility for lie in found.strategies]
            assert found.utility.tolist() == pytest.approx(played)
            tried += len(played) - 1
    assert tried > 5


@pytest.mark.usefixtures("quick_pdfs")
def test_a_counterexample_keeps_the_real_departure(tmp_path):
    results = v2g_abm.audit(leaving_at(2), workers=1, out=tmp_path / "out")
    lie = results.counterexamples.set_index("dimension").loc["earlier"]
    assert v2g_abm.run(lie.config, workers=1).cars.gain[0] == pytest.approx(lie.gain) == 6
    assert "expects to leave at" in lie.diagnosis
    assert "hindsight includes the real departure" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "drivers who are unsure when they will leave" in breaches(Scenario(leaving_at(2)))


def test_in_a_log_drivers_can_expect_what_they_stated(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text(
        "arrival,departure,kwh,said\n"
        "2024-03-04 08:00,2024-03-04 12:00,6,2024-03-04 17:00\n"
        "2024-03-04 20:00,2024-03-05 07:00,6,2024-03-05 05:00\n"
        "2024-03-05 09:00,2024-03-05 15:00,18,2024-03-05 10:00\n"
    )
    cars = {"kind": "log", "file": log, "stated_departure_column": "said", "departure_noise": "stated"}
    keys = {"cars": cars, "shortfall_cost": 5, "costs": {"step": 2}, "site": {"import_kw": 12}}
    found = v2g_abm.run(keys, workers=1).cars
    assert found.departure.tolist() == [12, 31, 15]
    assert found.expected_departure.tolist() == found.reported_departure.tolist() == [17, 29, 12]
    assert not found.lied.any()
    assert Scenario(Config(**keys)).mechanism.departure_noise.lowest == -5
    with pytest.raises(InputError, match="write `stated`"):
        config(keys, cars__departure_noise=1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"shortfall_cost": np.inf}, "set a finite shortfall_cost"),
        ({"cars__departure_noise": "stated"}, "only a session log"),
        ({"cars__items": [CAR | {"real_departure": 1}]}, "departure_noise to 2 or more"),
    ],
)
def test_noise_that_makes_no_sense_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        config(FALLING, **changes)


def test_a_small_world_refuses_unsure_drivers():
    with pytest.raises(InputError, match="Drop --exhaustive"):
        v2g_abm.audit(PARK, exhaustive=True)
