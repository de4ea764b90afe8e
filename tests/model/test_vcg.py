"""`vcg`, and users' rules that pay after the day, against whole runs with and without each car."""

import copy

import numpy as np
import pytest
from plug_worlds import Eager, TakingTurns, doing, with_plug_lies
from worlds import (
    TRADERS,
    assert_same_tables,
    car,
    changed,
    close,
    finished_park,
    for_worlds,
    listed,
    played,
    reporting,
    scenario,
)

from v2g_abm import CarPark, Config, InputError, PaymentRule
from v2g_abm.lies.plugs import search_plugs
from v2g_abm.lies.search import score_reports
from v2g_abm.lies.twins import try_report
from v2g_abm.mechanism.what_if.replays import what_if

TOGETHER = (*TRADERS, "coordinated", "price_taking")
# One car must buy a unit at once. The other would not sell to the grid, but does to that car.
BUYER, SELLER = car(0, 1, 0, 1, 1), car(0, 2, 1, 1, 1, wear=0.02)
PAIR = changed(listed([3, 2], [BUYER, SELLER], "coordinated", "vcg"), "prices", sell_ratio=0.25)


class Externality(PaymentRule):
    def pay_after_day(self, visit, what_if):
        return what_if.others() - what_if.others_without_car()


def test_a_worked_case():
    # The day's trade is -1.2, and the seller's wear costs 0.04. Alone, the buyer pays 3 and the seller does nothing.
    assert played(PAIR).cars.payment.tolist() == close([-1.24, 1.8])


def test_a_solvers_gap_pays_nothing_to_a_car_that_never_moves():
    cars = {"per_day": 15, "charge_efficiency": [0.85, 0.95], "discharge_efficiency": [0.85, 0.95]}
    mechanism = {"scheduler": {"kind": "optimum", "gap": 0.03}, "payment": "vcg"}
    keys = {"cars": cars, "prices": {"sell_ratio": 0.5}, "mechanism": mechanism}
    day = played(keys, day=2, engine="replay")
    assert not any(day.actions[10])
    assert day.cars.payment[10] == pytest.approx(0, abs=1e-6)
    assert scenario(changed(keys, "mechanism", payment="pay_as_bid")).mechanism.scheduler.gap == 0.03


def assert_pays_by_the_definition(keys):
    def others(day, number=None):
        return day.days.trade[0] - np.delete(day.cars.reported_cost * day.cars.work, number or []).sum()

    day, items = played(keys), keys["cars"]["items"]
    assert_same_tables(day, played(keys, engine="replay"))
    for number in range(len(items)):
        rest = changed(keys, "cars", items=items[:number] + items[number + 1 :])
        without = played(changed(rest, "mechanism", payment="none"))
        assert day.cars.payment[number] == close(others(day, [number]) - others(without))


@for_worlds(40, (*TOGETHER, Eager, TakingTurns, "optimum"), "vcg", cars=4, losses=0.3, ageing=0.2)
def test_vcg_pays_by_its_definition(keys):
    assert_pays_by_the_definition(with_plug_lies(keys))


@for_worlds(20, (*TOGETHER, Eager), Externality, cars=4, ageing=0.3, limit=0.7)
def test_a_users_rule_sees_the_same_also_under_a_site_limit(keys):
    assert_pays_by_the_definition(with_plug_lies(keys))


@for_worlds(30, (*TOGETHER, Eager), Externality, cars=4, slots=5, losses=0.2, limit=0.4)
def test_searched_lies_and_twins_are_full_runs(keys):
    if "site" not in keys and keys["seed"] % 3:
        keys = changed(keys, "mechanism", payment="vcg")
    keys = with_plug_lies(keys)
    (park, day), rng = finished_park(keys), np.random.default_rng(keys["seed"])
    number = int(rng.integers(len(day.cars)))
    truth, honest = day.true_type(number), doing(keys, number)
    assert played(keys).cars.truthful_utility[number] == close(played(honest).cars.utility[number])
    menu, _, utility = score_reports(park.mechanism, what_if(park), number, truth)
    for row, column in zip(*rng.integers(utility.shape, size=(2, 2)).T, strict=True):
        report = (int(menu.departures[row]), int(menu.required[row]), float(menu.costs[column]))
        assert utility[row, column] == close(played(reporting(honest, number, report)).cars.utility[number])
    for kind in ("delay", "replug"):
        strategies, utility = search_plugs(what_if(park), number, truth, kind)
        assert utility[-1] == close(try_report(park, number, truth, strategies[-1]).utility)


@for_worlds(15, "independent", "vcg", cars=5, losses=0.3)
def test_without_a_spread_it_pays_as_pass_through(keys):
    keys = changed(keys, "prices", sell_ratio=1, import_fee_per_kwh=0)
    assert played(keys).cars.payment == close(played(changed(keys, "mechanism", payment="pass_through")).cars.payment)


@for_worlds(8, "optimum", "vcg", cars=3, slots=4, lies=0)
def test_no_report_beats_the_truth_under_the_optimum_at_positive_prices(keys):
    keys = changed(keys, "prices", buy=[0.03 + abs(price) for price in keys["prices"]["buy"]], sell_ratio=0.75)
    keys = changed(keys, "cars", items=[item | {"wear": 0.002, "cost": 2} for item in keys["cars"]["items"]])
    park, day = finished_park(keys | {"shortfall_cost": np.inf, "costs": {"min": 1, "max": 3, "step": 1}})
    assert score_reports(park.mechanism, what_if(park), 0, day.true_type(0)).best_lie()[1] < 1e-6


def test_a_driver_who_has_left_waits_for_the_days_end():
    park = CarPark(changed(PAIR, "prices", path=[3, 2, 2]))
    park.step()
    park.step()
    assert (park.evs[0].state, park.evs[0].payment, park.accounts()["payments"]) == ("gone", None, 0)
    for model in (copy.deepcopy(park), park):
        model.step()
        assert model.evs[0].utility == close(-1.24)
        assert model.datacollector.model_vars["payments"][-1] == close(0.56)


def test_a_day_without_cars():
    assert played(listed([0, 1], [], payment="vcg")).days.payments == [0]


@pytest.mark.parametrize("site", [{"import_kw": 9}, {"export_kw": 9}, {"demand_charge_per_kw": 10}])
def test_it_is_refused_with_a_site_limit_or_a_demand_charge(site):
    with pytest.raises(InputError, match="vcg does not price"):
        Config(mechanism={"payment": "vcg"}, site=site, shortfall_cost=5)


def test_a_rule_that_pays_on_departure_is_told_why_it_cant_ask_about_the_others():
    class Hasty(PaymentRule):
        def pay(self, visit, what_if):
            return what_if.others()

    with pytest.raises(InputError, match="define pay_after_day"):
        played(changed(PAIR, "mechanism", payment=Hasty))
