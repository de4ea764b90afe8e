"""`lookahead` is online and repeatable, agrees with known answers, and plans for the site."""

from dataclasses import replace

import numpy as np
from oracle import Oracle
from worlds import assert_same_tables, car, changed, close, for_worlds, listed, played, scenario, tabled

from v2g_abm.mechanism.context import Hindsight
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.schedulers.planners.hindsight import best_schedule
from v2g_abm.mechanism.schedulers.supervision import parked_car
from v2g_abm.simulation.replay import replay_day
from v2g_abm.stats.intervals import mean
from v2g_abm.world.cars import honest_reports
from v2g_abm.world.prices import Forecast
from v2g_abm.world.stays import bookings

ANYTHING = {"losses": 0.5, "ageing": 0.4, "limit": 0.6}
LOOKAHEAD = {"scheduler": "lookahead", "payment": "none"}
SMALL_SITE = {"cars": {"per_day": 20}, "site": {"import_kw": 6}, "shortfall_cost": 5, "mechanism": LOOKAHEAD}


def play(ready, context, day, kept=slice(None)):
    types = day.types[kept]
    return Ledger.played(
        ready.mechanism,
        context,
        day.cars[kept],
        bookings(day.cars[kept], honest_reports(types), types["departure"]),
        day.prices,
    )


def known(buy, sell):
    return Forecast(np.array(buy, float)[:, None], np.array(sell, float)[:, None], np.ones((len(buy), 1, 1)))


def with_known_prices(items, buy, sell, **keys):
    ready, forecast = scenario(listed([0] * len(buy), items, "lookahead", **keys)), known(buy, sell)
    return ready, replace(ready.day(0), forecast=forecast, prices=forecast.prices(np.zeros(len(buy), int)))


@for_worlds(80, "lookahead", "none", cars=1, lies=0, losses=0.5, ageing=0.5)
def test_a_lone_car_takes_an_action_that_algorithm_2_finds_best(keys):
    oracle = Oracle(changed(keys, "mechanism", scheduler="independent"))
    own, plan, soc = oracle.cars[0], oracle.reports[0], oracle.cars[0].soc
    for slot, action in enumerate(played(keys, engine="replay").actions[0], own.arrival):
        state = oracle.path[slot]
        assert oracle.worth(own, plan, slot, soc, state, action) == close(oracle.value(own, plan, slot, soc, state))
        soc += action


@for_worlds(60, "lookahead", ("pay_as_bid", "resampled"), cars=5, **ANYTHING)
def test_both_engines_agree_and_promises_and_limits_hold(keys):
    tables, limits = played(keys), scenario(keys).mechanism.limits
    assert_same_tables(tables, played(keys, engine="replay"))
    stayed = tables.cars.departure >= tables.cars.reported_departure
    assert np.all(tables.cars.final_soc[stayed] == tables.cars.promised[stayed])
    if limits:
        assert -limits.export_limit - 1e-9 <= tables.slots.net.min()
        assert tables.slots.net.max() <= limits.import_limit + 1e-9


def test_a_replay_can_start_at_any_slot():
    ready = scenario({"cars": {"per_day": 20}, "mechanism": LOOKAHEAD})
    day = ready.day(0)
    park, policy = play(ready, ready.context(day), day), ready.mechanism.scheduler.start(ready.context(day))
    for slot in (15, 9, 12, 9):
        here = np.flatnonzero((day.cars["arrival"] <= slot) & (slot < day.types["departure"]))
        parked = [parked_car(day.car(n), day.true_type(n).as_report(), slot, park.charges[n, slot]) for n in here]
        assert policy.act(slot, day.price(slot), parked) == np.diff(park.charges)[here, slot].tolist()


def test_later_prices_and_arrivals_change_nothing_before_them():
    ready, noon = scenario(SMALL_SITE), 12
    day = ready.day(0)
    states = day.prices["state"]
    other = replace(day, prices=day.forecast.prices(np.r_[states[:noon], 3 - states[noon:]]))
    one, two = (
        play(ready, ready.context(day), day),
        play(ready, ready.context(other), other, day.cars["arrival"] < noon),
    )
    assert np.array_equal(one.charges[: len(two.charges), : noon + 1], two.charges[:, : noon + 1])
    assert not np.array_equal(one.charges[: len(two.charges)], two.charges)


def test_it_stores_cheap_energy_for_a_car_that_it_expects():
    ready, day = with_known_prices([car(0, 2, 0, 1, 0), car(1, 2, 0, 1, 1)], buy=[1, 3], sell=[0, 0])
    blind = ready.context(day)
    expecting = replace(blind, sample_arrivals=lambda rng, slot: (day.cars, honest_reports(day.types)))
    assert play(ready, blind, day).charges[0].tolist() == [0, 0, 0]
    assert play(ready, expecting, day).charges[0].tolist() == [0, 1, 0]


def test_it_makes_room_for_an_expected_car_only_if_a_shortfall_costs_more():
    items = [car(0, 2, 0, 1, 1), car(1, 2, 0, 1, 1)]
    for shortfall_cost, first_charge in ((5, 1), (1.5, 0)):
        ready, day = with_known_prices(items, [2, 1], [0, 0], site={"import_kw": 3}, shortfall_cost=shortfall_cost)
        arrivals = day.cars, honest_reports(day.types)
        context = replace(ready.context(day), sample_arrivals=lambda rng, slot, arrivals=arrivals: arrivals)
        assert play(ready, context, day).charges[0, 1] == first_charge


def test_both_planners_keep_out_of_a_gap_in_the_prices():
    items = [car(0, 2, 0, 1, 1), car(3, 5, 0, 1, 1)]
    ready, day = with_known_prices(items, buy=[2, 1, np.nan, 1, 2], sell=[0, 0, np.nan, 0, 0])
    guests, reports = day.cars.copy(), honest_reports(day.types)
    guests["arrival"], reports["departure"] = 1, 5
    park = play(ready, replace(ready.context(day), sample_arrivals=lambda rng, slot: (guests, reports)), day)
    assert park.slots["drawn"].tolist() == [0, 1, 0, 1, 0]
    assert best_schedule(Hindsight(day.cars, honest_reports(day.types), day.prices), None).welfare == close(-2)


def test_it_beats_coordinated_under_a_binding_limit():
    welfare, days = {}, np.arange(40)
    for scheduler in ("lookahead", "coordinated"):
        ready = scenario(changed(SMALL_SITE, "mechanism", scheduler=scheduler))
        welfare[scheduler] = tabled(ready, *(replay_day(ready, ready.day(day)) for day in days.tolist())).days.welfare
    lead = mean(welfare["lookahead"] - welfare["coordinated"], days)
    assert lead.value > lead.ci
