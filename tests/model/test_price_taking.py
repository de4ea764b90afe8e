"""`price_taking` against its definition, by brute force, and what follows from it."""

import copy
import itertools
import pickle

import numpy as np
import pytest
from worlds import (
    PAYMENTS,
    assert_same_tables,
    car,
    changed,
    finished_park,
    for_worlds,
    listed,
    played,
    reporting,
    tabled,
)

import v2g_abm
from v2g_abm import CarPark
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.market import action_value, market
from v2g_abm.mechanism.what_if.replays import what_if
from v2g_abm.schedulers import PriceTaking
from v2g_abm.world.battery import action_range
from v2g_abm.world.cars import valid_pairs
from v2g_abm.world.stays import bookings


def under(scheduler, keys):
    return changed(keys, "mechanism", scheduler=scheduler)


def worths(ledger, number, slot):
    """The worth of each action that is open to a car."""
    stay, soc = ledger.stays.view(np.recarray)[ledger.rows[number, 0]], ledger.charges[number, slot]
    least, most = action_range(stay, slot, soc)
    values, state = ledger.books.values, ledger.slots["state"][slot]
    return {action: action_value(stay, values, slot, state, soc, action) for action in range(least, most + 1)}


@for_worlds(60, "price_taking", "none", cars=4, slots=6)
def test_each_action_is_the_best_against_the_park_without_that_car(keys):
    (real, day), plain = finished_park(keys), finished_park(under("coordinated", keys))[0]
    told = real.stays[["departure", "required", "cost", "value"]]
    stays, ends = bookings(day.cars, told, day.types["departure"]), np.minimum(real.stays["left"], told["departure"])
    for number in range(len(stays)):
        rest = stays["car"] != number
        shadow = Ledger.played(plain.mechanism, plain.context, day.cars, stays[rest], day.prices)
        for slot in range(stays["start"][number], ends[number]):
            there = np.flatnonzero(rest & (stays["start"] <= slot) & (slot < ends))
            menus, price = [worths(shadow, other, slot).items() for other in there], day.price(slot)
            sums = [np.sum([(0, 0), *choice], axis=0) for choice in itertools.product(*menus)]
            value = {
                action: worth + max(market(net + action, price.buy, price.sell) + theirs for net, theirs in sums)
                for action, worth in worths(real, number, slot).items()
            }
            assert value[np.diff(real.charges[number])[slot]] >= max(value.values()) - 1e-8


def test_a_unit_that_two_cars_value_alike_goes_to_the_lower_number():
    # The last car must sell a unit now. To each of the others it is worth the next price, between sell and buy.
    buyer, seller = car(0, 2, 0, 1, 1, max_discharge=0), car(0, 3, 1, 1, 1, wear=0)
    keys = listed([2, 1, 1], [buyer, buyer, seller], "price_taking")
    keys = changed(keys, "prices", buy=[0.1, 1, 3], persistence=0, sell_ratio=0.25, path=[2, 1, 0])
    assert [actions[0] for actions in played(keys).actions] == [1, 0, -1]


@for_worlds(30, "price_taking", "none", cars=6, losses=0.3, ageing=0.3, limit=0.3)
def test_it_is_independent_where_cars_gain_nothing_from_each_other(keys):
    even = changed(keys, "prices", sell_ratio=1, import_fee_per_kwh=0)
    for same in (even, changed(keys, "cars", items=keys["cars"]["items"][:1])):
        assert played(same).actions == played(under("independent", same)).actions


def prices_faced(keys, number):
    ledger, own = finished_park(keys)[0], slice(number, number + 1)
    return ledger.compiled.functions.alone(ledger.books, ledger.cars[own], ledger.left[own])[1].tolist()


@for_worlds(40, "price_taking", "none", cars=6, slots=8, losses=0.2, ageing=0.2)
def test_a_cars_report_never_changes_the_prices_that_it_faces(keys):
    day, rng = finished_park(keys)[1], np.random.default_rng(keys["seed"])
    for number in range(len(day.cars)):
        report = (*rng.choice(np.transpose(valid_pairs(day.car(number)))).tolist(), float(rng.choice([1, 2, 3])))
        assert prices_faced(reporting(keys, number, report), number) == prices_faced(keys, number)


@for_worlds(40, "price_taking", "none", cars=6, slots=8)
def test_work_never_rises_with_cost(keys):
    ledger, day = finished_park(keys)
    for number in range(len(day.cars)):
        departures, required = valid_pairs(day.car(number)._replace(latest_departure=ledger.left[number]))
        answers = what_if(ledger)
        assert (np.diff(answers.outcomes(answers.ask(number, departures, required), ledger.grid)["work"]) <= 1e-9).all()


@for_worlds(25, "price_taking", (*PAYMENTS, "resampled", "guarded"), cars=4, losses=0.3, ageing=0.3, limit=0.2)
def test_the_engines_agree(keys):
    assert_same_tables(played(keys), played(keys, engine="replay"))


BUSY = {
    "cars": {"per_day": 150, "max_stay": 5},
    "prices": {"sell_ratio": 0.25},
    "mechanism": {"scheduler": "price_taking", "payment": "guarded"},
    "drivers": {kind: {"share": 0.15, "behaviour": kind} for kind in ("random", "delay", "replug")},
}


def test_a_busy_day_with_liars_is_the_same_in_both_engines_and_in_copies():
    park, expected = CarPark(BUSY), played(BUSY, engine="replay")
    for _ in range(12):
        park.step()
    for model in (copy.deepcopy(park), pickle.loads(pickle.dumps(park)), park):
        assert_same_tables(tabled(model.scenario_, model.finish()), expected)


def test_books_played_again_from_an_earlier_slot_give_the_same_day():
    ledger = finished_park(BUSY)[0]
    before, ledger.now = ledger.charges.copy(), 10
    ledger.advance(24)
    assert (ledger.charges == before).all()


def test_it_keeps_the_contract():
    v2g_abm.check_scheduler(PriceTaking, worlds=15)


def test_a_plug_in_that_asks_it_about_one_slot_is_told_why_not():
    class Wrapped(PriceTaking):
        def act(self, slot, price, parked):
            return super().act(slot, price, parked)

    with pytest.raises(v2g_abm.InputError, match="can't be asked about one slot"):
        played(listed([0, 1], [car(0, 2, 0, 1, 1)], Wrapped()))
