"""No small world holds a lie under `booking` with `quoted`, and each holds one once a clause of the rule is broken."""

import itertools
from typing import ClassVar

import numpy as np
import pytest

import v2g_abm
from v2g_abm import Config, PaymentRule, Scheduler, Tags
from v2g_abm.auditing.counterexamples.cases import Case
from v2g_abm.examples import EXAMPLES
from v2g_abm.mechanism.schedulers.booking.desk import Quote
from v2g_abm.mechanism.schedulers.booking.editions import Edition
from v2g_abm.simulation.replay import schedule_day
from v2g_abm.simulation.scenario import Scenario

ALONE = ["joint", "delay", "replug", "implementable"]
HARD = Config(
    costs={"min": 1, "max": 3, "step": 2},
    values={"min": 0.5, "max": 4.5, "step": 4},
    prices={"buy": [0.15, 3.0], "persistence": 0.8},
    cars={"wear": 0.05, "ageing": {"charging": 0.5, "depth": 1, "rate": 0.5}, "discharge_efficiency": 0.9},
    site={"import_kw": 6, "export_kw": 3},
    tariff={"per_kwh": 0.1, "per_hour": 0.05},
    mechanism={"scheduler": {"kind": "booking", "premium": 1, "floor": 0.2}},
    audit={"dimensions": ALONE},
)
TINY = Config(
    costs={"min": 1, "max": 1},
    shortfall_cost=2,
    prices={"buy": [0.15, 3.0]},
    audit={"dimensions": ALONE[:3], "small_world": {"cars": 2, "slots": 2, "battery": 1}},
)


def lies_that_pay(config):
    results = v2g_abm.audit(config, exhaustive=True, workers=1)
    assert results.summary.n_cars.min() > 10
    return {found.check for found in results.verdicts[0].evidence}


@pytest.mark.parametrize(
    "changes",
    [
        {"audit.small_world": {"cars": 1, "slots": 4, "battery": 2}, "cars.max_charge": 2},
        {"audit.small_world": {"cars": 1, "slots": 3, "battery": 2}, "tariff.per_kwh": -0.1, "prices.buy": [-1, 2]},
        {"audit.small_world": {"cars": 2, "slots": 3, "battery": 1}},
        {"audit.small_world": {"cars": 2, "slots": 2, "battery": 2}, "mechanism.scheduler": {"kind": "booking"}},
    ],
)
def test_no_lie_pays_with_a_limit_ageing_losses_fees_and_a_cheap_shortfall(changes):
    assert lies_that_pay(HARD.updated(changes)) == set()


def test_the_sampled_audit_finds_no_lie_either():
    changes = {"days": 2, "slots": 6, "cars.per_day": 10, "audit.arrival_cars": 2, "audit.futures": 2}
    results = v2g_abm.audit(HARD.updated(changes | {"mechanism.scheduler": {"kind": "booking"}}), workers=1)
    assert results.verdicts[0].n_cars > 5 and not results.verdicts[0].lie_pays


LOG = {
    "cars": {"kind": "log", "file": EXAMPLES / "data" / "made_up_sessions.csv", "join_days": 3},
    "prices": {"kind": "series", "file": EXAMPLES / "data" / "made_up_prices.csv"},
    "values": {"min": 0.3, "max": 1.5, "step": 1.2},
}
DRAWN = {"slots": 8, "cars.per_day": 20}


def paid_as_bid(changes):
    """Energy is then free, so a higher value pays."""
    mechanism = {"scheduler": "booking", "payment": "pay_as_bid"}
    audit = {"dimensions": "value", "arrival_cars": 0, "cars_per_day": "all"}
    config = Config(days=1, costs={"step": 4}, values={"min": 1, "max": 9, "step": 4}, mechanism=mechanism, audit=audit)
    return config.updated({"site.import_kw": 9} | changes)


@pytest.mark.parametrize(
    "changes",
    [
        DRAWN,
        DRAWN | {"site": {"demand_charge_per_kw": 60}},
        LOG,
        LOG | {"mechanism.scheduler": {"kind": "booking", "premium": 0.1, "floor": [0] * 10 + [0.4] * 14}},
    ],
    ids=["tuned", "demand charge", "three editions", "floors by the hour"],
)
def test_a_case_has_the_premiums_that_held_on_its_day(changes):
    scenario = Scenario(paid_as_bid(changes))
    day = scenario.day(0)
    scheduled = schedule_day(scenario, day)
    stored = Scenario(Config(**Case.of(scenario, day, scheduled, 0).keys()))
    quotes = [
        [(ledger.offers[number].plan, ledger.offers[number].premium) for number in ledger.stays["offer"]]
        for ledger in (scheduled.ledger, schedule_day(stored, stored.day(0)).ledger)
    ]
    assert any(premium for _, premium in quotes[0])
    assert quotes[0] == quotes[1]


def test_a_counterexample_keeps_the_tuned_premiums_of_its_slots_and_replays_from_its_file(tmp_path):
    config = paid_as_bid(DRAWN)
    (row,) = v2g_abm.audit(config, out=tmp_path, workers=1).counterexamples.itertuples()
    (file,) = tmp_path.glob("counterexamples/*.yaml")
    replayed = v2g_abm.run(file, workers=1)
    assert 0 < replayed.cars.gain[replayed.config.focus_car] == pytest.approx(row.gain)
    scenario = Scenario(config)
    tuned = scenario.context(scenario.day(0)).tuned_premiums(8)
    (edition,) = replayed.config.mechanism.scheduler.editions
    assert edition.premium == tuned.rates["premium"][0]
    assert len(edition.floor) == replayed.config.slots < 8
    assert set(edition.floor) <= set(tuned.floors[0])


def test_an_edition_moves_with_the_slots_that_a_smaller_case_keeps():
    edition = Edition(since=3, floor=(1, 2, 3, 4))
    assert edition.without_slots(1, 3) == Edition(since=1, floor=(1, 4))
    assert edition.without_slots(0, 1) == Edition(since=2, floor=(2, 3, 4))


def test_two_drivers_who_agree_can_still_gain():
    changes = {"audit": {"dimensions": "pair", "small_world": {"slots": 1, "battery": 2}}}
    assert lies_that_pay(HARD.updated(changes)) == {"pair"}


class ByHand(Scheduler):
    """`booking` for a lone plain car, by brute force, with clauses to break."""

    tags: ClassVar[Tags] = Tags(memoryless=True, offers=True)
    from_plugging_in: bool = False
    keeps_its_charge: bool = False

    def admit(self, slot, price, car, park):
        forecast = price.context.forecast
        since, seen = (slot, price) if self.from_plugging_in else (park.parked_at, park.parked_price)
        ahead = range(slot - since, car.departure - since)
        chances = np.array([np.linalg.matrix_power(forecast.moves[0], steps)[seen.state] for steps in ahead])
        quotes = {}
        for plan in itertools.product((0, 1, -1), repeat=car.departure - slot):
            charges = car.soc + np.cumsum(plan)
            end = int(charges[-1])
            if charges.min() >= 0 and charges.max() <= car.soc_max and (end >= car.soc or not self.keeps_its_charge):
                prices = np.where(np.array(plan) > 0, chances @ forecast.buy[0], chances @ forecast.sell[0])
                amounts = tuple((-prices * plan).tolist())
                loss = car.cost * car.wear * plan.count(-1) + car.value * max(0, car.required - end)
                quotes[Quote(end, plan, amounts=amounts)] = sum(amounts) - loss
        return max(quotes, key=quotes.get)


class FeeOnThePromise(PaymentRule):
    def pay(self, visit, what_if):
        return visit.offer.earned(visit.left - visit.car.arrival)


@pytest.mark.parametrize(
    ("clauses", "expected"),
    [({}, set()), ({"from_plugging_in": True}, {"delay", "replug"}), ({"keeps_its_charge": True}, {"later", "joint"})],
)
def test_a_broken_clause_of_the_scheduler_lets_a_lie_pay(clauses, expected):
    mechanism = {"scheduler": ByHand(**clauses), "payment": "quoted"}
    assert lies_that_pay(TINY.updated({"mechanism": mechanism})) - {"charge"} == expected


def test_a_fee_on_the_promise_lets_a_driver_take_energy_and_leave():
    world = {"cars": 1, "slots": 2, "battery": 1}
    changes = {"mechanism.scheduler": "booking", "tariff.per_kwh": 0.1, "audit.small_world": world}
    assert lies_that_pay(TINY.updated(changes)) == set()
    assert "joint" in lies_that_pay(TINY.updated(changes | {"mechanism.payment": FeeOnThePromise}))
