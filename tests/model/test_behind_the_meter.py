"""A building and solar output on the cars' meter: the bill, the room that is left, and the schedulers that use it."""

import math
import random

import numpy as np
import pytest
from oracle import Oracle, most_deliverable
from worlds import SCHEDULERS, assert_same_tables, behind_a_meter, car, close, for_worlds, listed, played, with_base

import v2g_abm
from v2g_abm import InputError, Scheduler
from v2g_abm.mechanism.deliverability import undeliverable

SHAVERS = ({"kind": "peak_shaving", "target_kw": 3}, {"kind": "peak_shaving", "target_kw": 7, "reserve": 0})
LOOKAHEAD = {"kind": "lookahead", "futures": 4}


def flat(base, items, scheduler="immediate", **site):
    """A unit costs 1 and sells for 0.25, in every slot."""
    keys = listed([0] * len(base), items, scheduler, site=site, shortfall_cost=5)
    return with_base(keys | {"prices": {"buy": [1.0], "sell_ratio": 0.25, "path": [0] * len(base)}}, base)


def test_trade_is_what_the_cars_add_to_the_bill():
    # Two units in: spare solar gives 1.5 of the first slot's, all of the second's, and none of the third's.
    day = played(flat([-1.5, -4, 2, 5], [car(0, 3, 0, 6, 6, max_charge=2)]))
    assert day.slots.base == close([-1.5, -4, 2, 5])
    assert day.slots.trade == close([-(1.5 * 0.25 + 0.5), -2 * 0.25, -2, 0])
    assert (day.days.peak_kw[0], day.days.meter_peak_kw[0]) == close((6, 15))


@pytest.mark.parametrize("scheduler", ["coordinated", "price_taking", LOOKAHEAD, "optimum", SHAVERS[0]])
def test_spare_solar_is_used(scheduler):
    keys = flat([-1, 0, 0], [car(0, 3, 0, 1, 1)], scheduler)
    assert (played(keys).actions, played(keys).days.trade[0]) == ([[1, 0, 0]], close(-0.25))
    assert played(flat([-1, 0, 0], [car(0, 3, 0, 1, 1)], "independent")).actions == [[0, 0, 1]]


@pytest.mark.parametrize("scheduler", [LOOKAHEAD, "optimum"])
def test_a_planner_waits_for_the_sun(scheduler):
    assert played(flat([0, -1, 0], [car(0, 3, 0, 1, 1)], scheduler)).actions == [[0, 1, 0]]


@for_worlds(60, ("independent", "coordinated"), ("paper", "envelope"), cars=3, slots=5)
def test_actions_payments_and_the_bill_are_those_of_plain_code(keys):
    keys = behind_a_meter(keys)
    day, oracle = played(keys), Oracle(keys)
    assert day.actions == oracle.play(oracle.reports, oracle.leaves)
    assert (day.days.trade[0], day.days.aggregator_utility[0], day.days.welfare[0]) == close(oracle.accounts())
    assert day.cars.gain == close([oracle.gain(number) for number in day.cars.car])


@for_worlds(25, (*SCHEDULERS, *SHAVERS, "price_taking"), limit=0.5, losses=0.3)
def test_both_engines_agree(keys):
    assert_same_tables(played(behind_a_meter(keys)), played(behind_a_meter(keys), engine="replay"))


def test_what_is_undeliverable_is_what_a_maximum_flow_leaves():
    rng, short = random.Random(0), 0
    for _ in range(400):
        room, first = [rng.choice([0, 0, 1, 2, 3, 7]) for _ in range(rng.randint(1, 8))], rng.randint(0, 1)
        needs = [(rng.randint(0, 7), rng.randint(1, 3), rng.randint(1, len(room))) for _ in range(rng.randint(1, 4))]
        left = sum(need[0] for need in needs) - most_deliverable(tuple(needs), (0,) * first + tuple(room[first:]))
        assert undeliverable(*np.array(needs).T.copy(), np.array(room), first) == left
        short += left > 0
    assert 40 < short < 360


def test_a_unit_that_would_not_help_is_skipped():
    # The room is 1, 2, 0, 0. Both cars would rather wait, and the first falls due sooner.
    keys = flat([1, 0, 2, 2], [car(0, 2, 0, 1, 1), car(0, 4, 0, 2, 2)], "independent", import_kw=6)
    assert played(keys).actions == [[0, 1], [1, 1, 0, 0]]


def test_room_that_a_charger_cannot_use_is_not_promised():
    assert played(flat([0, 3, 3], [car(0, 3, 0, 3, 3)], import_kw=9)).cars.promised.tolist() == [1]


def test_solar_makes_room_and_a_building_over_the_limit_leaves_none():
    day = played(flat([-2, 4], [car(0, 2, 0, 6, 6, max_charge=3)], import_kw=3))
    assert (day.actions, day.days.meter_peak_kw[0]) == ([[3, 0]], close(12))


def test_a_car_may_feed_the_building_where_nothing_may_be_exported():
    keys = with_base(listed([3, 0], [car(0, 2, 1, 1, 1)] * 3, site={"export_kw": 0}, shortfall_cost=5), [2, 0])
    assert played(keys).actions == [[-1, 1], [-1, 1], [0, 0]]


@for_worlds(120, (*SCHEDULERS, *SHAVERS, LOOKAHEAD), "none", cars=6, slots=7, limit=1)
def test_the_meter_keeps_to_the_limits_and_just_what_is_deliverable_is_promised(keys):
    day = played(keys := behind_a_meter(keys))
    cars, base, site = day.cars, day.slots.base, keys["site"]
    inward, outward = (site["import_kw"] / 3 - base).clip(0, 99), (site["export_kw"] / 3 + base).clip(0, 99)
    assert ((-outward - 1e-9 <= day.slots.net) & (day.slots.net <= inward + 1e-9)).all()
    assert (cars.final_soc == cars.promised)[cars.departure >= cars.reported_departure].all()
    for cut in np.flatnonzero(cars.promised < cars.reported_required):
        now, needs = cars.arrival[cut], []
        for n in cars.car[(cars.departure > now) & (cars.reported_departure > now)]:
            if (cars.arrival[n], n) <= (now, cut):
                missing = cars.promised[n] + (n == cut) - cars.soc[n] - sum(day.actions[n][: now - cars.arrival[n]])
                needs.append((max(0, missing), cars.max_charge[n], cars.reported_departure[n] - now))
        room = [math.floor(units + 1e-9) for units in inward[now:]]
        assert most_deliverable(tuple(needs), tuple(room)) == sum(need[0] for need in needs) - 1


@pytest.mark.parametrize(("slots", "slot_minutes"), [(8, 60), (24, 30)])
def test_a_counterexample_carries_the_base(slots, slot_minutes):
    # The connection has room for a car only while the sun shines, and so has none in a day without the base.
    site = {"import_kw": 0, "solar": {"kw": [0, 0, 12, 6, 12, 6, 12, 12] * 3}}
    keys = {"days": 1, "slots": slots, "slot_minutes": slot_minutes, "costs": {"step": 1}, "shortfall_cost": 5}
    keys["unit_kwh"] = slot_minutes / 20
    items = [car(0, slots, 1, 3, 1, wear=0.02)]
    audit = {"arrival_cars": 0, "dimensions": "cost"}
    keys |= listed(([0, 0, 3, 0] * 6)[:slots], items, "independent", "pay_as_bid", site=site, audit=audit)
    (found,) = v2g_abm.audit(keys, workers=1).counterexamples.itertuples()
    replayed = v2g_abm.run(found.config, workers=1)
    assert replayed.slots.base.min() < 0 < found.gain
    assert replayed.cars.gain.tolist() == close([found.gain])


def test_an_exhaustive_audit_does_not_pass_over_a_base_in_silence():
    with pytest.raises(InputError, match="no load, solar or demand charge"):
        v2g_abm.audit({"site": {"load": {"kw": [1] * 24}}}, exhaustive=True, workers=1)


class InTheSun(Scheduler):
    def start(self, context):
        return SunPolicy(context.base)


class SunPolicy:
    def __init__(self, base):
        self.base = base

    def act(self, slot, price, parked):
        return [one.max_action if self.base[slot] < 0 else max(0, one.min_action) for one in parked]


def test_a_plug_in_sees_the_base():
    assert played(flat([0, -1, 0], [car(0, 3, 0, 1, 1)], InTheSun())).actions == [[0, 1, 0]]
