"""Each fast way to an answer gives what the plain way gives."""

from unittest import mock

import numpy as np
import pytest
from oracle import Oracle, Plan
from worlds import (
    PAYMENTS,
    SCHEDULERS,
    SOLO,
    TRADERS,
    assert_same_columns,
    assert_same_tables,
    behind_a_meter,
    car,
    close,
    finished_park,
    for_worlds,
    listed,
    played,
    reporting,
    scenario,
)

from v2g_abm import CarPark, Report
from v2g_abm.lies.expected import as_slots
from v2g_abm.lies.search import score_reports
from v2g_abm.lies.twins import try_report
from v2g_abm.mechanism.payments.envelope import less_flexible
from v2g_abm.mechanism.records import OUTCOME, QUERY
from v2g_abm.mechanism.what_if.futures import ActionTables, ManyFutures
from v2g_abm.mechanism.what_if.replays import PlainReplay, PythonAlone, PythonInPark, what_if
from v2g_abm.world.cars import valid_pairs

COSTS = np.arange(0.5, 4.6, 0.5)


def questions(day, numbers, seed, pairs=4):
    """Some valid stays of each car in mixed order, each for all costs or for a run of them. Some start late."""
    rng, rows = np.random.default_rng(seed), []
    for number in numbers:
        for _ in range(pairs):
            own = day.car(number)
            if rng.random() < 0.25:
                own = own._replace(arrival=rng.integers(own.arrival, day.true_type(number).departure))
            departures, required = valid_pairs(own)
            pair = rng.integers(len(departures))
            first, stop = (0, len(COSTS)) if rng.random() < 0.7 else sorted(rng.integers(len(COSTS) + 1, size=2))
            rows.append(
                (
                    number,
                    own.arrival,
                    own.soc,
                    departures[pair],
                    required[pair],
                    day.true_type(number).value,
                    first,
                    stop,
                )
            )
    return np.array(list(map(tuple, rng.permutation(rows))), QUERY)


def answered(answers, queries):
    positions = np.arange(len(COSTS))
    asked = (queries["first"][:, None] <= positions) & (positions < queries["stop"][:, None])
    outcomes = answers.outcomes(queries, COSTS)[asked]
    return {field: outcomes[field] for field in OUTCOME.names}


def assert_answers_as_the_plain_replay(shortcut, keys):
    park, day = finished_park(keys)
    queries = questions(day, range(len(day.cars)), keys["seed"])
    expected = answered(PlainReplay(park), queries)
    for answers in (shortcut(park), what_if(park, trusting=True)):
        assert_same_columns(answered(answers, queries), expected)


@for_worlds(50, SOLO, "none", cars=3, slots=8, losses=0.3, ageing=0.3)
def test_a_car_replayed_alone(keys):
    assert_answers_as_the_plain_replay(what_if, keys)


@for_worlds(10, SOLO, "none", cars=2, losses=0.3, ageing=0.3)
def test_a_car_replayed_alone_in_python(keys):
    assert_answers_as_the_plain_replay(PythonAlone, keys)


@for_worlds(15, TRADERS, "none", cars=3, losses=0.2, ageing=0.15, limit=0.5)
def test_a_car_replayed_among_others_in_python(keys):
    assert_answers_as_the_plain_replay(PythonInPark, keys)


@pytest.mark.parametrize("persistence", [0, 0.5, 1])
@pytest.mark.parametrize("scheduler", ["independent", "coordinated"])
def test_shared_tables_and_bisected_costs_change_no_answer(scheduler, persistence):
    keys = {"cars": {"per_day": 6, "wear": [0.05, 0.4]}, "prices": {"sell_ratio": 0.5, "persistence": persistence}}
    park, day = finished_park(keys | {"mechanism": {"scheduler": scheduler}})
    queries, trusting = questions(day, range(len(day.cars)), 0, pairs=25), what_if(park, trusting=True)
    assert trusting.bisects
    assert not what_if(park).bisects
    assert_same_columns(answered(trusting, queries), answered(PlainReplay(park), queries))


def test_wear_as_small_as_the_tolerance_for_ties_changes_no_answer():
    full = [car(0, 5, 4, 4, 4, cost, wear=2e-9, max_charge=2, max_discharge=2) for cost in (2.7, 2.9, 1.7, 3.1)]
    empty = [car(0, 4, 0, 2, 2, cost, wear=2e-9) for cost in (2.1, 1.6)]
    prices = {"buy": [-1, 0, 1, 2], "path": [2, 3, 3, 3, 0], "persistence": 0, "sell_ratio": 0.25}
    park, _ = finished_park(listed([], [full[0], *empty, *full[1:]], "coordinated", prices=prices))
    query = what_if(park).ask(3, np.array([5]), np.array([4]))
    plain = PlainReplay(park).outcomes(query, park.grid)
    assert what_if(park, trusting=True).outcomes(query, park.grid).tolist() == plain.tolist()


@for_worlds(60, "coordinated", "none", cars=6, slots=8, losses=0.2, ageing=0.15)
def test_a_car_replayed_among_coordinated_others(keys):
    assert_answers_as_the_plain_replay(what_if, keys)


@for_worlds(50, "price_taking", ("none", "resampled"), cars=6, slots=8, losses=0.2, ageing=0.15)
def test_a_price_taking_car_replayed_alone(keys):
    assert_answers_as_the_plain_replay(what_if, keys)


@for_worlds(60, (*SCHEDULERS, *TRADERS, "coordinated"), "none", cars=6, slots=8, losses=0.2, ageing=0.15, limit=1)
def test_a_car_replayed_under_a_site_limit(keys):
    assert_answers_as_the_plain_replay(what_if, keys)


@pytest.mark.parametrize(
    ("scheduler", "import_kw", "kept"),
    [("independent", 9, 10**5), ("independent", 15, 10**5), ("independent", 15, 200), ("least_laxity", 12, 10**5)],
)
def test_runs_that_share_slots_under_a_limit_give_what_each_gives_by_itself(scheduler, import_kw, kept):
    keys = {"cars": {"per_day": 25, "wear": [0.05, 0.4]}, "prices": {"sell_ratio": 0.75}, "shortfall_cost": 5}
    site = {"import_kw": import_kw, "export_kw": 12}
    park, day = finished_park(keys | {"mechanism": {"scheduler": scheduler}, "site": site})
    queries = less_flexible(park.cars, park.visits(day.cars["number"].copy()), True, 10**6)[0]
    queries["first"] = 0
    queries["stop"] = len(COSTS)
    answers = what_if(park, trusting=True)
    with mock.patch("v2g_abm.mechanism.what_if.trail.CHARGES_KEPT", kept):
        together = answers.outcomes(queries, COSTS)
    assert together.tolist() == [answers.outcomes(query, COSTS)[0].tolist() for query in queries[:, None]]
    assert together[::100].tolist() == PlainReplay(park).outcomes(queries[::100], COSTS).tolist()


AT_THE_METER = ("coordinated", "coordinated", "price_taking", "independent", {"kind": "peak_shaving", "target_kw": 5})


@for_worlds(80, AT_THE_METER, "none", cars=6, slots=8, losses=0.2, ageing=0.15, limit=0.4)
def test_a_car_replayed_beside_a_base(keys):
    assert_answers_as_the_plain_replay(what_if, behind_a_meter(keys))


@for_worlds(30, AT_THE_METER, "none", cars=8, slots=14, limit=0.5)
def test_a_car_replayed_among_only_the_stays_near_it(keys):
    with mock.patch("v2g_abm.mechanism.what_if.replays.MANY_STAYS", 0):
        assert_answers_as_the_plain_replay(what_if, behind_a_meter(keys))


def test_a_stay_that_no_real_stay_is_near_is_replayed_in_an_empty_park():
    items = [car(0, 2, 0, 4, 1), car(0, 2, 0, 4, 1), car(4, 12, 0, 4, 2, plug_in=9)]
    park, _ = finished_park(listed([0, 1, 2, 3] * 3, items, "coordinated"))
    queries, slots = what_if(park).ask(np.array([2]), np.array([7]), np.array([2]), 0, len(COSTS)), park.slots.tolist()
    with mock.patch("v2g_abm.mechanism.what_if.replays.MANY_STAYS", 0):
        assert_same_columns(answered(what_if(park), queries), answered(PlainReplay(park), queries))
    assert park.slots.tolist() == slots


@pytest.mark.parametrize("site", [{}, {"import_kw": 15, "export_kw": 9}], ids=["unlimited", "limited"])
@pytest.mark.parametrize("scheduler", ["independent", "coordinated"])
def test_replays_on_a_full_day_with_the_papers_grid_and_high_wear(scheduler, site):
    keys = {"cars": {"per_day": 30, "wear": [0.05, 0.4]}, "prices": {"sell_ratio": 0.5}, "shortfall_cost": 5}
    park, day = finished_park(keys | {"mechanism": {"scheduler": scheduler}, "site": site})
    queries, costs = what_if(park).ask(day.cars["number"], day.types["departure"], day.types["required"]), park.grid
    fast, plain = (
        answers.outcomes(queries[::2], costs) for answers in (what_if(park, trusting=True), PlainReplay(park))
    )
    assert (plain["work"][:, 0] > plain["work"][:, -1]).any()
    assert fast.tolist() == plain.tolist()


@for_worlds(20, TRADERS, "resampled", limit=0.5)
def test_a_replay_at_a_scheduled_cost_does_not_draw_again(keys):
    assert_answers_as_the_plain_replay(what_if, keys)


@for_worlds(30, (*TRADERS, "coordinated"), "none", cars=5, losses=0.2, ageing=0.15, limit=0.5)
def test_a_replay_on_departure_equals_one_after_the_day(keys):
    model, (park, day) = CarPark(scenario(keys)), finished_park(keys)
    while model.running:
        model.step()
        if gone := [number for number, ev in model.evs.items() if not ev.parked]:
            queries = questions(day, gone, keys["seed"], pairs=2)
            expected = answered(PlainReplay(park), queries)
            assert_same_columns(answered(what_if(model.aggregator.ledger), queries), expected)
            assert_same_columns(answered(PlainReplay(model.aggregator.ledger), queries), expected)


@for_worlds(60, SCHEDULERS, (*PAYMENTS, "resampled"), cars=7, losses=0.3, ageing=0.3, limit=0.4, cap=0.2)
def test_the_agents_and_the_replay_give_the_same_tables(keys):
    assert_same_tables(played(keys), played(keys, engine="replay"))


def test_the_agents_and_the_replay_agree_on_a_day_that_outgrows_the_books():
    liars = {"random": {"share": 0.3, "behaviour": "random"}}
    keys = {"cars": {"per_day": 300}, "mechanism": {"scheduler": "coordinated"}, "drivers": liars}
    assert_same_tables(played(keys), played(keys, engine="replay"))


@for_worlds(50, TRADERS, PAYMENTS, losses=0.3, ageing=0.3, limit=0.4, cap=0.2)
def test_a_surveyed_utility_is_that_of_a_full_run_with_that_report(keys):
    keys |= {"tariff": {"per_kwh": 0.1, "per_hour": 0.02}}
    (park, day), rng = finished_park(keys), np.random.default_rng(keys["seed"])
    number = int(rng.integers(len(day.cars)))
    menu, _, utility = score_reports(park.mechanism, what_if(park), number, day.true_type(number))
    for row, column in zip(*rng.integers(utility.shape, size=(3, 2)).T, strict=True):
        report = (int(menu.departures[row]), int(menu.required[row]), float(menu.costs[column]))
        assert utility[row, column] == close(played(reporting(keys, number, report)).cars.utility[number])


@for_worlds(40, TRADERS, (*PAYMENTS, "resampled"), lies=0.7, losses=0.3, ageing=0.3, limit=0.5)
def test_twins_and_trials_are_full_runs_with_the_other_report(keys):
    (park, day), lying = finished_park(keys), played(keys)
    for number, true_type in enumerate(day.type_list()):
        honest = played(reporting(keys, number, true_type))
        trial = try_report(park, number, true_type, Report(*true_type))
        assert (lying.cars.truthful_utility[number], trial.utility) == close((honest.cars.utility[number],) * 2)
        assert np.diff(trial.charges).tolist() == honest.actions[number]


def action_tables(keys):
    ready = scenario(keys)
    day = ready.day(0)
    first = day.car(0)
    return ActionTables(
        ready.mechanism, ready.context(day), first, day.true_type(0).departure, day.price(first.arrival)
    )


@for_worlds(20, SOLO, "none", cars=1, slots=5, losses=0.3, ageing=0.3)
def test_many_futures_are_the_days_with_those_prices(keys):
    tables, futures = action_tables(keys), [future for future, _ in Oracle(keys).futures()]
    futures = futures[:: len(futures) // 5 + 1]
    answers = ManyFutures(tables, as_slots(tables.forecast.prices(np.array([future.path for future in futures]))))
    for number, future in enumerate(futures):
        park, day = finished_park(future.keys)
        queries = questions(day, [0], keys["seed"])
        expected = answered(PlainReplay(park), queries)
        queries["car"] = number
        assert_same_columns(answered(answers, queries), expected)


@for_worlds(30, ("no_v2g", "threshold", "independent"), "none", cars=1, slots=5, losses=0.3, ageing=0.3)
def test_the_lowest_charge_is_the_lowest_on_any_path(keys):
    tables, oracle = action_tables(keys), Oracle(keys)
    futures = oracle.futures()
    for pair in oracle.pairs(0)[::-3]:
        added = [[sum(f.actions(0, Plan(*pair, cost), f.leaves[0])) for f, _ in futures] for cost in oracle.grid]
        assert tables.lowest_charges(Report(*pair, 0.0, np.inf)).tolist() == [
            oracle.cars[0].soc + min(each) for each in added
        ]
