"""`optimum` against brute force, against the park that plays it, and against every other scheduler."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from oracle import Oracle, most_deliverable
from worlds import (
    SCHEDULERS,
    assert_same_tables,
    behind_a_meter,
    car,
    changed,
    finished_park,
    for_worlds,
    listed,
    played,
    scenario,
    tabled,
    with_base,
)

from v2g_abm.base.errors import InputError
from v2g_abm.mechanism.context import Hindsight
from v2g_abm.mechanism.schedulers.planners import programme
from v2g_abm.mechanism.schedulers.planners.bound import least_added
from v2g_abm.mechanism.schedulers.planners.hindsight import best_schedule, tie_weights
from v2g_abm.mechanism.schedulers.planners.programme import Programme
from v2g_abm.simulation.replay import replay_day
from v2g_abm.world.cars import honest_reports

ANYTHING = {"losses": 0.5, "ageing": 0.4, "limit": 0.6}
SOLVER_TOLERANCE = 1e-6


def honest_hindsight(day):
    return Hindsight(day.cars, honest_reports(day.types), day.prices)


def before_shortfall(tables):
    return (tables.days.trade - tables.days.wear_cost).item()


def courses(oracle, number, may_cut):
    """Every course of a car's charge through the day, each with the cost of its wear and its tie weight."""
    own, report = oracle.cars[number], oracle.reports[number]
    stay = report.departure - own.arrival
    weights = tie_weights(number, stay)
    for actions in itertools.product(range(-own.max_discharge, own.max_charge + 1), repeat=stay):
        whole_day = [0] * own.arrival + list(actions) + [0] * (oracle.slots - report.departure)
        socs = list(itertools.accumulate(whole_day, initial=own.soc))
        ends_well = (own.soc if may_cut else report.required) <= socs[-1] <= report.required
        if ends_well and own.soc_min <= min(socs) and max(socs) <= own.soc_max:
            weight = sum(abs(action) * pair[action < 0] for action, pair in zip(actions, weights, strict=True))
            yield socs, report.cost * own.total_work(actions), weight


def is_safe(oracle, socs, slot, net, limits):
    """Whether the meter keeps to the limits, and a maximum flow places every unit that is owed."""
    base = np.array(oracle.base[slot:])
    inward, outward = (limits.import_limit - base).clip(0, 99), (limits.export_limit + base).clip(0, 99)
    for sign, room in ((1, inward * limits.worst_charging), (-1, outward / limits.best_discharging)):
        needs = tuple(
            (owed, own.max_charge if sign > 0 else own.max_discharge, report.departure - slot)
            for own, report, course in zip(oracle.cars, oracle.reports, socs, strict=True)
            if own.arrival <= slot and (owed := sign * (course[-1] - course[slot])) > 0
        )
        if needs and most_deliverable(needs, tuple((room + 1e-9).astype(int))) < sum(need[0] for need in needs):
            return False
    return -outward[0] - 1e-9 <= net <= inward[0] + 1e-9


def demand_charge(oracle, nets):
    """The cars' share of it, for one date of January."""
    peaks = max(0, *np.add(oracle.base, nets)), max(0, *oracle.base)
    return oracle.keys.get("site", {}).get("demand_charge_per_kw", 0) * 3 * (peaks[0] - peaks[1]) / 31


def saving(oracle, net, slot, limits):
    """What a net flow takes off a slot's bill. Solar output beyond the export limit is curtailed."""
    lowest = -limits.export_limit if limits else -math.inf
    without, with_cars = (max(oracle.base[slot] + flow, lowest) for flow in (0, net))
    return oracle.trade(with_cars, oracle.path[slot]) - oracle.trade(without, oracle.path[slot])


def brute_force(oracle, limits):
    """The energy promised, the welfare and the charges of the best of all schedules. The lightest wins a tie."""
    best, charges = (-math.inf,), None
    for choice in itertools.product(*(courses(oracle, n, limits is not None) for n in range(len(oracle.cars)))):
        socs, wear_costs, weights = zip(*choice, strict=True)
        nets = [
            sum(own.grid(course[slot + 1] - course[slot]) for own, course in zip(oracle.cars, socs, strict=True))
            for slot in range(oracle.slots)
        ]
        trade = sum(saving(oracle, net, slot, limits) for slot, net in enumerate(nets))
        welfare = trade - sum(wear_costs) - demand_charge(oracle, nets)
        score = sum(course[-1] for course in socs), welfare - 1e-10 * sum(weights), welfare
        if score > best and (
            limits is None or all(is_safe(oracle, socs, slot, net, limits) for slot, net in enumerate(nets))
        ):
            best, charges = score, list(socs)
    return best[0], best[-1], charges


@for_worlds(120, "optimum", "none", cars=3, slots=4, lies=0, **ANYTHING)
def test_it_promises_the_most_then_earns_the_most_and_then_moves_the_least_weight(keys):
    promised, welfare, charges = brute_force(Oracle(keys), scenario(keys).mechanism.limits)
    tables = played(keys, engine="replay")
    assert tables.cars.promised.sum() == promised
    assert before_shortfall(tables) == pytest.approx(welfare, abs=SOLVER_TOLERANCE)
    assert finished_park(keys)[0].policy.schedule.charges.tolist() == charges


@for_worlds(100, "optimum", "none", cars=3, slots=4, lies=0, losses=0.3, ageing=0.2, limit=0.5)
def test_it_has_the_least_whole_bill_beside_a_base_and_with_a_demand_charge(keys):
    keys = changed(behind_a_meter(keys), "site", demand_charge_per_kw=[0, 4, 30][keys["seed"] % 3])
    promised, welfare, charges = brute_force(Oracle(keys), scenario(keys).mechanism.limits)
    park, day = finished_park(keys)
    assert park.policy.schedule.welfare == pytest.approx(welfare, abs=SOLVER_TOLERANCE)
    assert park.policy.schedule.charges.tolist() == charges
    for course, planned, (arrival, departure) in zip(
        park.charges, charges, park.stays[["arrival", "departure"]], strict=True
    ):
        assert course[arrival : departure + 1].tolist() == planned[arrival : departure + 1]
    if promised == day.types["required"].sum():
        assert -least_added(park.context, park.context.hindsight) >= welfare - SOLVER_TOLERANCE


@for_worlds(40, "optimum", "none", cars=5, lies=0, losses=0.3, limit=0.3)
def test_a_rounded_schedule_is_within_its_gap(keys):
    keys = changed(behind_a_meter(keys), "site", demand_charge_per_kw=30)
    best = finished_park(keys)[0].policy.schedule.welfare
    for gap in (0.001, 0.3):
        found = finished_park(changed(keys, "mechanism", scheduler={"kind": "optimum", "gap": gap}))[0].policy.schedule
        assert -SOLVER_TOLERANCE <= best - found.welfare <= gap * abs(found.welfare) + SOLVER_TOLERANCE


def test_it_relies_on_no_other_car_where_the_room_varies():
    # The room is 1, 2, 0. The first car could wait out the dear slot, if the second stayed to pass a unit on to it.
    items = [car(0, 3, 0, 2, 2), car(0, 3, 0, 1, 0, wear=0.02)]
    keys = with_base(listed([3, 0, 0], items, "optimum", site={"import_kw": 6}, shortfall_cost=5), [1, 0, 2])
    assert finished_park(keys)[0].policy.schedule.charges.tolist() == [[0, 1, 2, 2], [0, 0, 0, 0]]


def test_a_demand_charge_is_weighed_against_the_price_of_energy():
    # Moving a unit to the second slot costs 0.12 more, and takes 3 kW off the peak on one date of 31.
    keys = listed([0, 1], [car(0, 2, 0, 2, 2, max_charge=2)], "optimum")
    assert played(changed(keys, "site", demand_charge_per_kw=1.2)).actions == [[2, 0]]
    assert played(changed(keys, "site", demand_charge_per_kw=1.3)).actions == [[1, 1]]


@pytest.mark.parametrize("efficiency", [1, 0.85])
def test_a_month_of_small_prices_beside_a_large_demand_charge_is_solved(tmp_path, efficiency):
    rng = np.random.default_rng(1)
    arrivals = np.datetime64("2019-01-01T07:00") + 2880 * np.arange(15) + rng.integers(200, size=15)
    rows = (f"{come},{come + rng.integers(240, 540)},{rng.integers(5, 18)}" for come in arrivals)
    (tmp_path / "log.csv").write_text("\n".join(["arrival,departure,kWh", *rows]))
    keys = {
        "cars": {"kind": "log", "file": tmp_path / "log.csv", "charger_kw": 6.6, "discharge_efficiency": efficiency},
        "prices": {"kind": "time_of_use", "periods": [{"hours": [12, 18], "per_kwh": 0.0869}, {"per_kwh": 0.06087}]},
        "site": {"demand_charge_per_kw": 15.51, "load": {"kw": [3.3 + 7 * hour % 11 for hour in range(24)]}},
        "mechanism": {"scheduler": "optimum", "payment": "none"},
        "slot_minutes": 15,
        "unit_kwh": 0.825,
    }
    park, _ = finished_park(keys)
    plain = finished_park(changed(keys, "mechanism", scheduler="immediate"))[0]
    assert park.slots["drawn"].sum() >= plain.slots["drawn"].sum()
    assert (park.context.base + park.slots["drawn"]).max() < (park.context.base + plain.slots["drawn"]).max()
    assert park.policy.schedule.welfare <= -least_added(park.context, park.context.hindsight) + SOLVER_TOLERANCE


def shuffled_solver(rng, run_highs=programme.run_highs):
    """The solver with its variables and rows in a random order, so that it takes another path."""

    def solve(cost, variables, ranges, cells, options):
        columns, rows = rng.permutation(len(cost)), rng.permutation(len(ranges))
        moved = cells.copy()
        moved[:, 0] = np.argsort(rows)[cells[:, 0].astype(int)]
        moved[:, 1] = np.argsort(columns)[cells[:, 1].astype(int)]
        variables = variables._make(field[columns] for field in variables)
        return run_highs(cost[columns], variables, ranges[rows], moved, options)[np.argsort(columns)]

    return solve


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"cars": {"per_day": 25}, "site": {"import_kw": 15, "export_kw": 9}, "shortfall_cost": 5},
        {"cars": {"per_day": 15, "wear": 0.02, "charge_efficiency": 0.9, "discharge_efficiency": 0.9}},
        {"cars": {"per_day": 10, "wear": 0.02, "ageing": {"depth": 1}}},
        {"cars": {"per_day": 20, "wear": 0}, "prices": {"buy": [-3000, 0, 9000], "sell_ratio": 1}},
        {"cars": {"per_day": 20, "wear": 0}, "prices": {"buy": [0]}},
    ],
)
def test_no_table_depends_on_the_solvers_path(keys, monkeypatch):
    keys = keys | {"mechanism": {"scheduler": "optimum", "payment": "pass_through"}}
    tables = played(keys, day=3, engine="replay")
    monkeypatch.setattr(programme, "run_highs", shuffled_solver(np.random.default_rng(0)))
    assert_same_tables(tables, played(keys, day=3, engine="replay"))


def test_cars_swap_no_energy_for_nothing():
    tables = played(listed([1] * 8, [car(0, 8, 2, 4, 2, cost=1.0, wear=0)] * 2, "optimum", "pass_through"))
    assert tables.actions == [[0] * 8] * 2
    assert tables.days.aggregator_utility == 0


@pytest.mark.parametrize("money", [1e-4, 1, 1e4])
def test_a_gain_of_a_millionth_of_the_price_is_no_tie(money):
    keys = listed([1, 0], [car(0, 2, 1, 1, 1, wear=0)], "optimum")
    assert played(changed(keys, "prices", buy=[money, money * (1 + 1e-6)], sell_ratio=1)).actions == [[-1, 1]]


@for_worlds(60, "optimum", "none", cars=7, slots=7, lies=0, **ANYTHING)
def test_the_park_plays_the_schedule_that_was_solved(keys):
    park, day = finished_park(keys)
    schedule = park.policy.schedule
    assert park.stays["required"].tolist() == schedule.promised.tolist()
    for number, (arrival, departure) in enumerate(zip(day.cars["arrival"], day.types["departure"], strict=True)):
        stay = slice(arrival, departure + 1)
        assert park.charges[number, stay].tolist() == schedule.charges[number, stay].tolist()


@for_worlds(150, (*SCHEDULERS, *["lookahead"] * 3), "none", cars=6, slots=7, lies=0, **ANYTHING)
def test_no_scheduler_beats_it_on_the_same_promises(keys):
    ready, tables = scenario(keys), played(keys, engine="replay")
    best = best_schedule(honest_hindsight(ready.day(0)), ready.mechanism.limits, tables.cars.promised)
    assert best.promised.tolist() == tables.cars.promised.tolist()
    assert before_shortfall(tables) <= best.welfare + SOLVER_TOLERANCE


@for_worlds(25, "optimum", ("pay_as_bid", "resampled"), lies=0.5, **ANYTHING)
def test_both_engines_agree_also_when_drivers_lie(keys):
    assert_same_tables(played(keys), played(keys, engine="replay"))


def test_it_plans_on_reports_and_not_on_true_types():
    honest = car(0, 2, 1, 1, 1, cost=1.0, wear=0.5)
    assert played(listed([3, 0], [honest], "optimum")).actions == [[-1, 1]]
    assert played(listed([3, 0], [honest | {"report": {"cost": 5.0}}], "optimum")).actions == [[0, 0]]


def test_it_plans_for_the_cost_that_resampling_drew():
    # Cycling pays up to a cost of 1.06, so at the bid and at no cost above it.
    keys = listed([3, 0], [car(0, 2, 1, 1, 1, cost=1.0, wear=2.1)], "optimum", {"kind": "resampled", "mu": 0.5})
    parks = [finished_park(keys, day)[0] for day in range(12)]
    assert {(park.stays["cost"][0] > 1, park.charges[0, 1]) for park in parks} == {(False, 0), (True, 1)}


def test_a_car_with_losses_draws_a_fraction_also_beside_one_without():
    items = [car(0, 1, 0, 1, 1, charge_efficiency=0.8), car(0, 1, 0, 1, 1)]
    assert played(listed([0], items, "optimum")).actions == [[1], [1]]


def test_a_lossy_car_burns_no_energy_at_a_negative_price():
    full = car(0, 1, 2, 2, 2, wear=0.0, charge_efficiency=0.5, discharge_efficiency=0.5)
    ready = scenario(changed(listed([0], [full], "optimum"), "prices", buy=[-1.0]))
    assert best_schedule(honest_hindsight(ready.day(0)), None).welfare == 0


def test_it_charges_early_to_make_room_for_a_later_request():
    site = {"site": {"import_kw": 3}, "shortfall_cost": 5}
    items = [car(0, 3, 0, 1, 1), car(1, 3, 0, 2, 2)]
    assert played(listed([3, 0, 0], items, "independent", **site)).days.shortfall == 1
    assert played(listed([3, 0, 0], items, "optimum", **site)).days.shortfall == 0


def test_a_limit_missed_by_less_than_the_solver_notices_still_holds():
    items = [car(0, 2, 0, 1, 1), car(0, 2, 0, 1, 1)]
    keys = listed([0, 3], items, "optimum", site={"import_kw": 6 - 3e-8}, shortfall_cost=5)
    assert np.diff(finished_park(keys)[0].policy.schedule.charges.sum(axis=0)).tolist() == [1, 1]


def test_a_day_that_the_solvers_presolve_calls_infeasible_is_solved():
    items = [
        car(0, 1, 0, 0, 0, 2.5, charge_efficiency=0.5, discharge_efficiency=0.8),
        car(0, 2, 1, 2, 2, 2.5, wear=0.25, max_charge=2, charge_efficiency=0.5),
        car(1, 3, 3, 4, 3, 1.0, charge_efficiency=0.95, discharge_efficiency=0.8),
    ]
    keys = listed([3, 3, 0], items, "optimum", site={"import_kw": 3, "export_kw": 6}, shortfall_cost=0.5)
    assert played(changed(keys, "cars", ageing={"depth": 0.5})).cars.promised.tolist() == [0, 1, 3]


def test_promises_that_no_schedule_keeps_are_an_error():
    ready = scenario(listed([0], [car(0, 1, 0, 1, 1)], site={"import_kw": 0}, shortfall_cost=5))
    with pytest.raises(ValueError, match="no schedule keeps"):
        best_schedule(honest_hindsight(ready.day(0)), ready.mechanism.limits, np.array([1]))


def test_running_out_of_time_is_an_error_that_names_the_cure(monkeypatch):
    keys = {"mechanism": {"scheduler": {"kind": "optimum", "seconds": 1e-9}, "payment": "none"}}
    with pytest.raises(InputError, match="raise the scheduler's seconds"):
        played(keys, engine="replay")
    # With losses the relaxation is not whole, so a search follows it.
    relax = Programme.relax
    monkeypatch.setattr(Programme, "relax", lambda own, cost, seconds: relax(own, cost, math.inf))
    with pytest.raises(InputError, match="or its gap under a payment rule that replays nothing"):
        played(keys | {"cars": {"charge_efficiency": [0.8, 1.0]}}, engine="replay")


def test_a_gap_bounds_what_is_lost():
    ready = scenario({"cars": {"per_day": 20, "charge_efficiency": [0.8, 1.0]}})
    exact, rough = (best_schedule(honest_hindsight(ready.day(0)), None, gap=gap).welfare for gap in (0, 0.05))
    assert rough - SOLVER_TOLERANCE <= exact <= rough + 0.05 * abs(rough)


@pytest.mark.parametrize("scheduler", ["optimum", "lookahead"])
def test_a_day_without_cars_is_played(scheduler):
    assert played({"cars": {"per_day": 0}, "mechanism": {"scheduler": scheduler, "payment": "none"}}).days.welfare == 0


def test_on_real_days_lookahead_lies_between_coordinated_and_the_optimum():
    data = Path(__file__).parents[2] / "configs" / "data"
    keys = {
        "cars": {"kind": "log", "file": data / "made_up_sessions.csv", "timezone": "Europe/Amsterdam"},
        "prices": {"kind": "series", "file": data / "made_up_prices.csv", "sell_ratio": 0.25},
        "unit_kwh": 2,
        "days": 5,
    }
    keys["cars"] |= {"discharge_efficiency": 1}
    welfare = {}
    for scheduler in ("coordinated", "lookahead", "optimum"):
        ready = scenario(keys | {"mechanism": {"scheduler": scheduler, "payment": "none"}})
        welfare[scheduler] = tabled(ready, *(replay_day(ready, ready.day(day)) for day in range(5))).days.welfare
    assert welfare["coordinated"].sum() < welfare["lookahead"].sum()
    # Cars that stay the night move money from one day to the next, so only the totals compare.
    assert welfare["lookahead"].sum() <= welfare["optimum"].sum() + SOLVER_TOLERANCE
