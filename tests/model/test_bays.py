import copy
import pickle

import numpy as np
import pandas as pd
import pytest

import v2g_abm
from v2g_abm.simulation.bays import admitted
from v2g_abm.simulation.scenario import Scenario

KEPT = ["cars", "slots", "trajectories"]
# With two bays: 1 and 3 come first, 0 finds both taken, 2 takes the bay that 1 leaves, and 4 ties with it but is later.
STAYS = [(1, 5), (0, 2), (2, 6), (0, 4), (2, 3), (4, 6)]
BUSY = {"days": 2, "cars": {"per_day": 25}, "site": {"bays": 6}, "mechanism": {"payment": "pay_as_bid"}}


def listed(changes=None, **keys):
    items = [
        {"arrival": start, "departure": end, "soc": 2, "soc_max": 6, "required": 3, "cost": 2} for start, end in STAYS
    ]
    for number, change in (changes or {}).items():
        items[number] |= change
    return v2g_abm.Config(days=1, slots=6, cars={"kind": "list", "items": items}, site={"bays": 2}).updated(keys)


def test_bays_go_by_arrival_and_then_by_number():
    results = v2g_abm.run(listed(), workers=1)
    assert results.cars.car.tolist() == [1, 2, 3, 5]
    assert sorted(set(results.trajectories.car)) == [1, 2, 3, 5]
    assert results.days[["arrivals", "turned_away"]].to_numpy().tolist() == [[4, 2]]


def test_no_report_and_no_use_of_the_plug_changes_who_gets_a_bay():
    lies = {3: {"report": {"departure": 2}}, 2: {"plug_in": 4}, 0: {"plug_in": 3}}
    cars = v2g_abm.run(listed(lies), workers=1).cars
    assert cars.car.tolist() == [1, 2, 3, 5]
    assert cars.plug_in.tolist() == [0, 4, 0, 4]
    assert cars.reported_departure.tolist() == [2, 6, 2, 6]


@pytest.mark.parametrize("scheduler", ["coordinated", "optimum"])
def test_cars_turned_away_might_never_have_come(scheduler):
    config = listed(**{"mechanism.scheduler": scheduler, "mechanism.payment": "pay_as_bid"})
    items = [config.as_given()["cars"]["items"][number] for number in (1, 2, 3, 5)]
    full, without = (v2g_abm.run(one, workers=1) for one in (config, config.updated({"cars.items": items})))
    pd.testing.assert_frame_equal(full.cars.drop(columns="car"), without.cars.drop(columns="car"))
    unserved = ["turned_away", "unserved", "unserved_cost", "welfare"]
    pd.testing.assert_frame_equal(full.days.drop(columns=unserved), without.days.drop(columns=unserved))
    # Two cars each lack a unit, at the dearest price of 3.
    assert (full.days - without.days)[unserved].iloc[0].tolist() == pytest.approx([2, 2, 6, -6])


def test_admission_agrees_with_counting_the_parked_cars():
    rng = np.random.default_rng(0)
    for bays in (1, 3, 8):
        arrivals = rng.integers(0, 20, 40)
        departures, parked = arrivals + rng.integers(1, 8, 40), []
        for number in sorted(range(40), key=lambda number: (arrivals[number], number)):
            if sum(departures[other] > arrivals[number] for other in parked) < bays:
                parked.append(number)
        assert admitted(arrivals, departures, bays).tolist() == sorted(parked)


def test_both_engines_give_the_same_tables_and_a_driver_keeps_number_and_group():
    config = v2g_abm.Config(**BUSY, drivers={"early": {"share": 0.5, "behaviour": {"kind": "shift", "departure": -1}}})
    agents, replay, roomy = (
        v2g_abm.sweep(config.updated({"sweep.keep": KEPT} | keys), workers=1)
        for keys in ({}, {"engine": "replay"}, {"site.bays": None})
    )
    for table in ("days", "groups", "months", *KEPT):
        pd.testing.assert_frame_equal(agents.table(table), replay.table(table))
    assert agents.days.turned_away.min() > 0
    assert (agents.days.arrivals + agents.days.turned_away).tolist() == roomy.days.arrivals.tolist()
    assert agents.trajectories.groupby(["day", "slot"]).size().max() == 6
    same = ["day", "car", "group", "arrival", "departure", "cost"]
    assert len(agents.cars[same].merge(roomy.cars[same])) == len(agents.cars)


def test_a_full_park_can_be_copied_in_the_middle_of_a_day():
    park = v2g_abm.CarPark(BUSY)
    while not (park.accounts()["turned_away"] and park.bays.count == 6):
        park.step()
    assert park.accounts()["turned_away"] < park.day.turned_away(park.day.slots)
    copies = [copy.deepcopy(park), pickle.loads(pickle.dumps(park))]
    assert [one.bays.count for one in copies] == [6, 6]
    for one in (park, *copies):
        one.finish()
    assert [one.accounts() for one in copies] == [park.accounts()] * 2
    assert park.bays.count == 0


def test_a_commuter_keeps_their_own_memory():
    learners = {"all": {"share": 1, "behaviour": "learning"}}
    park = v2g_abm.CarPark(BUSY | {"cars": {"kind": "commuters"}, "drivers": learners}, memories=(memories := {}))
    park.finish()
    assert sorted(memories) == park.day.crowd.admitted.tolist() != list(range(len(memories)))


def test_an_audit_searches_only_cars_with_a_bay():
    audit = {"cars_per_day": "all", "arrival_cars": 0, "dimensions": ["cost"]}
    results = v2g_abm.audit(listed(audit=audit, **{"mechanism.payment": "pay_as_bid"}), workers=1)
    assert results.audit.car.tolist() == [1, 2, 3, 5]


def test_the_arrival_model_fits_into_the_bays():
    scenario = Scenario(v2g_abm.Config(**BUSY))
    cars, reports = scenario.context(scenario.day(0)).sample_arrivals(np.random.default_rng(0))
    assert max(((cars["arrival"] <= slot) & (slot < reports["departure"])).sum() for slot in range(24)) == 6
