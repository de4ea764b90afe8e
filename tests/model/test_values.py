"""Private values: how they are drawn, reported, scheduled and counted."""

import itertools
import math
import pickle
from pathlib import Path

import numba
import numpy as np
import pytest
from oracle import Oracle, Plan
from worlds import (
    RENT_RULES,
    SOLO,
    assert_same_columns,
    assert_same_tables,
    car,
    changed,
    close,
    finished_park,
    for_worlds,
    listed,
    played,
    scenario,
    with_values,
)

import v2g_abm
from v2g_abm import Behaviour, Config, InputError, PaymentRule, Report, Scheduler
from v2g_abm.lies.search import score_reports
from v2g_abm.mechanism.payments.window import Window
from v2g_abm.mechanism.plain import plainly
from v2g_abm.mechanism.records import ParkedCar
from v2g_abm.mechanism.what_if.replays import what_if
from v2g_abm.schedulers import Independent
from v2g_abm.server.lie import FlatStrategy
from v2g_abm.sources.listed import ListedCar, ListedReport
from v2g_abm.world.cars import FIELDS, TrueType

VALUES = {"min": 1, "max": 9, "step": 2}
FEW = {"slots": 8, "costs": {"step": 2}, "cars": {"per_day": 12, "profile": [1] * 8}, "values": VALUES}
BLIND_SCHEDULERS = [name for name, kind in Scheduler.kinds.items() if kind.built_in() and not kind.tags.reads_values]
BLIND_RULES = [name for name, kind in PaymentRule.kinds.items() if not kind.reads_values]
LOG = {"kind": "log", "file": Path(__file__).parents[2] / "configs" / "data" / "made_up_sessions.csv"}


class Keen(Scheduler):
    """The higher a car's value, the higher the price at which it still charges."""

    def action(self, slot, price, car):
        return car.min_action if price.buy > car.value / 4 + car.cost * car.wear else car.max_action


class CompiledKeen(Keen):
    compiled = True


class ByValue(PaymentRule):
    """Takes the reported value for each unit gained, and shows what a value of 9 would have brought."""

    def pay(self, visit, what_if):
        departure, required, cost = visit.report
        bill = visit.report.value * (visit.final_soc - visit.car.soc)
        return v2g_abm.Payment(what_if.work(*visit.report), what_if.work(departure, required, cost, 9), energy=-bill)


def test_every_list_of_a_reports_fields_is_whole():
    first = ParkedCar._fields.index("departure")
    assert ParkedCar._fields[first : first + len(FIELDS)] == tuple(FIELDS)
    assert list(ListedReport.model_fields) == list(FIELDS)
    assert set(FIELDS) <= set(ListedCar.model_fields) & set(FlatStrategy._fields)


def test_a_report_unpacks_to_three_fields_and_keeps_its_value():
    report = Report(3, 2, 1.5, value=7.0)
    departure, required, cost = report
    assert (departure, required, cost, report.value) == (3, 2, 1.5, 7)
    assert report._replace(cost=2.0).value == pickle.loads(pickle.dumps(report)).value == 7
    assert report != Report(3, 2, 1.5, 5.0)
    assert {Report(3, 2, 1.5): "found"}[report] == "found"
    assert Report(3, 2, 1.0).false_parts(TrueType(3, 2, 1.5, 7.0)) == {"cost": 1}


def test_compiled_code_can_make_and_unpack_a_report():
    @numba.njit
    def total(slot):
        departure, required, cost = Report(slot, 2, 1.5)
        return departure + required + cost

    assert total(3) == 6.5


@pytest.mark.parametrize("cars", [{"per_day": 500}, {"kind": "commuters", "count": 500}, LOG])
def test_values_are_uniform_on_the_grid_and_disturb_no_other_draw(cars):
    private, public = (scenario({"cars": cars} | keys) for keys in ({"values": VALUES}, {"shortfall_cost": 4}))
    day, same = (one.whole() if cars is LOG else one.day(0) for one in (private, public))
    points, counts = np.unique(day.types["value"], return_counts=True)
    assert points.tolist() == [1, 3, 5, 7, 9]
    assert np.abs(counts - counts.mean()).max() < 4 * math.sqrt(counts.mean())
    assert set(same.types["value"]) == {4}
    assert day.car_list() == same.car_list()
    assert list(map(tuple, day.type_list())) == list(map(tuple, same.type_list()))


def test_commuters_keep_their_values_and_a_logs_do_not_depend_on_the_cut():
    commuters = scenario({"cars": {"kind": "commuters"}, "values": VALUES})
    assert commuters.day(0).type_list() == commuters.day(3).type_list()
    log = scenario({"cars": LOG, "values": VALUES})
    days = [log.day(number) for number in range(log.days)]
    by_day = [value for day in days for value in day.types["value"][list(day.own_cars)]]
    assert by_day == log.whole().types["value"].tolist()


def test_a_shortfall_and_a_car_turned_away_cost_their_own_true_values():
    understates = car(0, 2, 0, 2, 2, value=7, report={"required": 1, "value": 1})
    day = played(listed([0, 0], [understates, car(0, 2, 0, 2, 2, value=3)], values=VALUES, site={"bays": 1}))
    assert (day.cars.value, day.cars.reported_value, day.cars.utility) == ([7], [1], [-7])
    assert (day.days.unserved, day.days.unserved_cost, day.groups.said_lower_value.sum()) == (3, 7 + 2 * 3, 1)
    assert day.days.welfare == close([-0.03 - 13])


def test_schedulers_and_payment_rules_see_the_reported_value():
    items = [car(0, 2, 1, 1, 1, value=9, report={"value": 1}), car(0, 2, 0, 1, 1, value=1, report={"value": 5})]
    day = played(listed([2, 0], items, Keen, ByValue, values=VALUES))
    assert day.actions == [[-1, 1], [1, 0]]
    assert day.cars.payment_compensation == close([0.02, 0])
    assert day.cars.payment_rent == close([0, 0])
    assert day.cars.payment_energy == close([0, -5])
    assert day.cars.gain == close([0.02 - 2 * 0.02, -4])


def assert_agrees_with_the_oracle(keys):
    oracle = Oracle(keys)
    day = played(keys)
    told = list(enumerate(oracle.reports))
    assert day.cars.reported_value == close([plan.value for _, plan in told])
    assert day.cars.utility == close([oracle.utility(*each) for each in told])
    assert day.cars.gain == close([oracle.gain(number) for number, _ in told])
    assert (day.days.trade[0], day.days.aggregator_utility[0], day.days.welfare[0]) == close(oracle.accounts())
    assert_same_tables(day, played(keys, engine="replay"))


@for_worlds(30, SOLO, losses=0.3, ageing=0.3, lies=0.8)
def test_utilities_and_welfare_are_the_oracles(keys):
    assert_agrees_with_the_oracle(with_values(keys))


@for_worlds(20, (Keen, CompiledKeen), RENT_RULES, cars=3, slots=5, lies=0.8)
def test_rents_are_the_oracles_under_a_scheduler_that_reads_values(keys):
    assert_agrees_with_the_oracle(with_values(keys))


@for_worlds(10, (Keen, CompiledKeen), RENT_RULES, cars=2, slots=4)
def test_every_report_at_every_value_has_the_oracles_utility(keys):
    keys = with_values(keys)
    park, day = finished_park(keys)
    oracle = Oracle(keys)
    rows = itertools.product(oracle.values, oracle.pairs(0))
    expected = [[oracle.utility(0, Plan(*pair, cost, value)) for cost in oracle.grid] for value, pair in rows]
    assert score_reports(park.mechanism, what_if(park), 0, day.true_type(0)).utility == close(np.array(expected))


@for_worlds(8, (Keen, "edf"), ("guarded", "vcg", "vcg"), cars=3, slots=4, limit=1, lies=0.8)
def test_payments_under_a_limit_are_those_of_the_plain_replay(keys):
    quick = played(with_values(keys))
    with plainly():
        assert_same_tables(quick, played(with_values(keys)))


@pytest.mark.parametrize(
    ("scheduler", "payment"),
    [*((kind, "none") for kind in BLIND_SCHEDULERS), *(("independent", kind) for kind in BLIND_RULES)],
)
def test_what_is_taken_to_ignore_values_does(scheduler, payment):
    needed = {"peak_shaving": {"target_kw": 6}, "threshold": {"low": 0.15, "high": 1.2}}
    block = {"kind": scheduler} | needed.get(scheduler, {})
    keys = FEW | {"site": {"import_kw": 6}, "mechanism": {"scheduler": block, "payment": payment}}
    liars = {"drivers": {"all": {"share": 0.5, "behaviour": {"kind": "shift", "value_factor": 0}}}}
    honest, lying = (played(one, engine="replay") for one in (keys, keys | liars))
    assert scenario(keys).mechanism.searched_values is None
    assert lying.cars.lied.any()
    assert_same_columns(vars(honest.trajectories), vars(lying.trajectories))
    assert honest.cars.payment == close(lying.cars.payment)


def test_a_users_class_is_never_taken_to_ignore_values():
    class Mine(Independent):
        pass

    class MyWindow(Window):
        pass

    for mechanism in ({"scheduler": Mine}, {"payment": ByValue}, {"payment": MyWindow}):
        assert scenario(FEW | {"mechanism": mechanism}).mechanism.searched_values.tolist() == [1, 3, 5, 7, 9]


class Hurried(Behaviour):
    def report(self, car, true_type, view, rng):
        departure, required, cost = true_type
        return Report(departure - 1, required, cost)


def behaving(behaviour, **keys):
    return FEW | {"drivers": {"all": {"share": 1, "behaviour": behaviour}}} | keys


def test_a_report_without_a_value_states_the_true_one():
    cars = played(behaving(Hurried)).cars
    assert cars.lied.any()
    assert cars.reported_value.tolist() == cars.value.tolist()


def test_a_shifted_value_is_moved_onto_the_grid_and_a_random_one_is_any():
    cars = played(behaving({"kind": "shift", "value_factor": 2})).cars
    assert cars.reported_value.tolist() == [min(9, 2 * value + 1) for value in cars.value]
    assert set(played(behaving("random", cars={"per_day": 400})).cars.reported_value) == {1, 3, 5, 7, 9}


def test_best_responders_and_learners_find_the_lie_about_value():
    class Billed(PaymentRule):
        def pay(self, visit, what_if):
            return -visit.report.value

    mechanism = {"scheduler": "immediate", "payment": Billed}
    keys = listed([0, 0], [car(0, 2, 0, 1, 1, value=7)], values=VALUES, costs={"step": 4, "min": 2, "max": 2})
    cars = played(keys | {"mechanism": mechanism, "drivers": behaving("best_response")["drivers"]}).cars
    assert (cars.reported_value, cars.reported_required, cars.gain) == ([1], [1], [6])
    learners = behaving({"kind": "learning", "exploration": 1e-6}, cars={"kind": "commuters", "count": 6}, days=12)
    cars = v2g_abm.run(learners | {"mechanism": mechanism}, workers=1).cars.query("day == 11 and value > 1")
    assert len(cars) and (cars.reported_value < cars.value).all()


def test_the_optimum_serves_the_higher_reported_value_and_vcg_charges_the_lower():
    items = [car(0, 1, 0, 1, 1, value=3), car(0, 1, 0, 1, 1, value=7)]
    keys = listed([0], items, "optimum", "vcg", values=VALUES, site={"import_kw": 3})
    day = played(keys)
    assert (day.actions, day.cars.payment) == ([[0], [1]], close([0, -3]))
    assert played(changed(keys, "cars", items=[items[0] | {"report": {"value": 9}}, items[1]])).actions == [[1], [0]]


@for_worlds(25, "optimum", "none", cars=2, slots=3, lies=0, losses=0.3, ageing=0.3)
def test_without_a_limit_the_optimum_has_the_best_welfare_of_any_schedule(keys):
    keys = with_values(keys)
    oracle = Oracle(keys)

    def courses(own, truth):
        moves = range(-own.max_discharge, own.max_charge + 1)
        for actions in itertools.product(moves, repeat=truth.departure - own.arrival):
            charges = list(itertools.accumulate(actions, initial=own.soc))
            if own.soc_min <= min(charges) and max(charges) <= own.soc_max and charges[-1] <= truth.required:
                flows = np.zeros(oracle.slots)
                flows[own.arrival : truth.departure] = list(map(own.grid, actions))
                yield flows, truth.cost * own.total_work(actions) + truth.value * (truth.required - charges[-1])

    def welfare(chosen):
        flows, losses = zip(*chosen, strict=True)
        return sum(map(oracle.saving, sum(flows), range(oracle.slots))) - sum(losses)

    best = max(map(welfare, itertools.product(*map(courses, oracle.cars, oracle.types))))
    assert played(keys).days.welfare == pytest.approx([best], abs=1e-6)


@for_worlds(25, "optimum", "none", cars=5, lies=0, losses=0.3, limit=1)
def test_under_a_limit_no_scheduler_beats_the_optimum(keys):
    keys = with_values(keys)
    others = [changed(keys, "mechanism", scheduler=kind) for kind in ("edf", "coordinated", "independent")]
    assert played(keys).days.welfare[0] >= max(played(one).days.welfare[0] for one in others) - 1e-6


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"values": VALUES, "shortfall_cost": 5}, "in place of shortfall_cost"),
        ({"values": {"min": 1, "max": 9, "step": 3}}, "miss max"),
        (behaving({"kind": "shift", "value_factor": 2}, values=None), "value_factor.*set values"),
        (listed([0], [car(0, 1, 0, 1, 1, value=3)]), "set values"),
        (listed([0], [car(0, 1, 0, 1, 1, report={"value": 3})]), "set values"),
        (listed([0], [car(0, 1, 0, 1, 1, value=2.2)], values=VALUES), "the nearest is 3"),
        ({"audit": {"dimensions": "value"}}, "set values"),
    ],
)
def test_values_that_do_not_fit_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Config(**keys)
