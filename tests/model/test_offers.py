"""A scheduler's offers: what they bind, what they can't break, and that every what-if sees them."""

import itertools
import math
import random
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest
from pydantic import PrivateAttr
from worlds import assert_same_tables, behind_a_meter, car, changed, close, finished_park, for_worlds, listed, played

from v2g_abm import Behaviour, InputError, Offer, PaymentRule, Report, Scheduler, Strategy, Tags, check_scheduler
from v2g_abm.lies.plugs import search_plugs
from v2g_abm.lies.search import score_reports
from v2g_abm.mechanism.what_if.replays import PlainReplay, PythonInPark, ReplayAlone, what_if
from v2g_abm.schedulers import Independent, Optimum

ONE_UNIT = {"site": {"import_kw": 3, "export_kw": 0}, "shortfall_cost": 5}


class NoPromise(Scheduler):
    """Promises nothing, and then charges as far as it may."""

    def admit(self, slot, price, car, park):
        return Offer(car.soc)

    def action(self, slot, price, car):
        return car.max_action


class Reckless(Scheduler):
    """Makes any valid offer and takes any valid action, with no regard for the site."""

    def admit(self, slot, price, car, park):
        rng = random.Random(repr((slot, car, park.parked_at, park.parked_price, park.offers)))
        soc = car.soc
        plan = []
        for _ in range(slot, car.departure):
            plan.append(rng.randint(max(-car.max_discharge, car.soc_min - soc), min(car.max_charge, car.soc_max - soc)))
            soc += plan[-1]
        cost = rng.random()
        return rng.choice([None, Offer(soc, price=cost), Offer(soc, price=cost, firm=True), Offer(soc, plan, cost)])

    def action(self, slot, price, car):
        return random.Random(repr((slot, car))).randint(car.min_action, car.max_action)


class AsOffered(PaymentRule):
    def pay(self, visit, what_if):
        return -visit.offer.price if visit.offer else 1.0


def reckless(keys):
    keys = behind_a_meter(keys) if keys["seed"] % 2 else keys
    return changed(keys, "mechanism", scheduler=Reckless, payment=AsOffered) | {"shortfall_cost": 5}


def test_a_car_is_charged_beyond_its_promise_up_to_its_request_and_billed_for_that():
    keys = listed([0, 0, 0], [car(0, 3, 0, 3, 2), car(0, 3, 0, 3, 2)], NoPromise, tariff={"per_kwh": 1}, **ONE_UNIT)
    keys["cars"]["items"] = [item | {"max_discharge": 0} for item in keys["cars"]["items"]]
    day = played(keys)
    assert day.actions == [[1, 1, 0], [0, 0, 1]]
    assert day.cars.promised.tolist() == [0, 0]
    assert day.cars.fee.tolist() == [6, 3]
    assert day.cars.utility.tolist() == [-6, -8]


def test_a_firm_offer_ends_at_its_promise():
    class Firm(NoPromise):
        def admit(self, slot, price, car, park):
            return Offer(1, firm=True)

    assert played(listed([0, 0, 0], [car(0, 3, 0, 3, 3)], Firm, shortfall_cost=5)).cars.final_soc.tolist() == [1]


def test_a_plan_is_followed_and_the_rule_sees_the_whole_offer():
    @dataclass(frozen=True)
    class Quote(Offer):
        deposit: float = 0.0

    class Planned(Scheduler):
        def admit(self, slot, price, car, park):
            return Quote(0, [1, -1, -1], price=2.5, deposit=1)

    class Billed(PaymentRule):
        def pay(self, visit, what_if):
            return -visit.offer.price - visit.offer.deposit - 10 * visit.requested

    day = played(listed([0, 0, 0], [car(0, 3, 1, 2, 2)], Planned, Billed, shortfall_cost=5))
    assert day.actions == [[1, -1, -1]]
    assert day.cars.payment.tolist() == [-23.5]


def test_admit_is_shown_the_request_the_parking_and_the_earlier_offers():
    seen = {}

    class Watching(NoPromise):
        def admit(self, slot, price, car, park):
            others = [other.number for other in park.others]
            seen[car.number] = (slot, car.required, park.deliverable, park.parked_at, park.parked_price.buy, others)
            return Offer(car.required, price=sum(earlier.offer.price for earlier in park.offers) + 1)

    class SecondIsLate(Behaviour):
        def report(self, car, true_type, view, rng):
            told = Report(3, true_type.required, true_type.cost)
            return Strategy(told, plug_in=1 if car.number == 1 else None)

    # The first car says that it stays, and leaves after one slot.
    items = [car(0, 1, 0, 1, 1), car(0, 3, 0, 1, 1), car(1, 3, 0, 2, 2)]
    drivers = {"all": {"share": 1, "behaviour": SecondIsLate}}
    park, _ = finished_park(listed([2, 1, 0], items, Watching, drivers=drivers, **ONE_UNIT))
    assert seen == {0: (0, 1, 1, 0, 1.2, []), 1: (1, 1, 1, 0, 1.2, []), 2: (1, 2, 1, 1, 0.15, [1])}
    assert [park.offers[number].price for number in park.stays["offer"]] == [1, 2, 4]
    assert park.stays["required"].tolist() == [1, 1, 1]


@for_worlds(20, "independent", "pay_as_bid", limit=0.7)
def test_without_an_offer_the_first_to_come_is_served_first(keys):
    class Silent(Independent):
        def admit(self, slot, price, car, park):
            return None

    assert_same_tables(played(changed(keys, "mechanism", scheduler=Silent)), played(keys))


@for_worlds(150, "immediate", "none", cars=6, losses=0.3, limit=1)
def test_no_offer_breaks_a_limit_or_a_promise(keys):
    park, _ = finished_park(reckless(keys))
    limits = park.mechanism.limits
    base = park.slots["base"]
    net = park.slots["drawn"] - park.slots["supplied"]
    assert (net <= np.maximum(limits.import_limit - base, 0) + 1e-9).all()
    assert (-net <= np.maximum(limits.export_limit + base, 0) + 1e-9).all()
    for stay in park.stays[park.stays["left"] >= park.stays["departure"]]:
        most = stay["required"] if stay["firm"] else max(stay["required"], stay["requested"], stay["offered"])
        assert stay["required"] <= park.charges[stay["number"], stay["departure"]] <= most


@for_worlds(15, "immediate", "none", cars=3, slots=4, ageing=0.3, limit=0.6)
def test_what_ifs_pay_the_offers_that_a_whole_replay_gets(keys):
    keys = reckless(keys) | {"tariff": {"per_kwh": 0.1}}
    park, day = finished_park(keys)
    assert isinstance(what_if(park), PythonInPark)
    quick = what_if(park)
    plain = PlainReplay(park)
    truth = day.true_type(0)
    assert score_reports(park.mechanism, quick, 0, truth).utility == close(
        score_reports(park.mechanism, plain, 0, truth).utility
    )
    for kind in ("delay", "replug"):
        assert search_plugs(quick, 0, truth, kind).utility == close(search_plugs(plain, 0, truth, kind).utility)
    assert_same_tables(played(keys, engine="replay"), played(keys))


@for_worlds(15, "immediate", "none", cars=3, slots=4, limit=0.6)
def test_a_liars_twin_gets_what_the_honest_driver_would(keys):
    keys = reckless(keys) | {"tariff": {"per_kwh": 0.1}}
    first, *rest = keys["cars"]["items"]
    honest = changed(keys, "cars", items=[{name: first[name] for name in first if name != "report"}, *rest])
    # Cars are numbered by arrival.
    number = sum(item["arrival"] < first["arrival"] for item in rest)
    assert played(keys).cars.truthful_utility[number] == close(played(honest).cars.utility[number])


def test_a_wrapper_of_the_optimum_passes_on_its_promises():
    class Wrapper(Scheduler):
        online = False

        def start(self, context):
            return Optimum().start(context)

    keys = listed([0, 3], [car(0, 2, 0, 2, 2), car(0, 1, 0, 1, 1)], Optimum, **ONE_UNIT)
    assert_same_tables(played(changed(keys, "mechanism", scheduler=Wrapper)), played(keys))


@pytest.mark.parametrize(
    ("offer", "shortfall_cost", "complaint"),
    [
        (lambda: 2, 5, "returned 2; return an Offer"),
        (lambda: 1 / 0, 5, r"admit\(\) raised ZeroDivisionError"),
        (lambda: Offer(4), 5, "promised 4; the car can reach a whole charge from 0 to 3"),
        (lambda: Offer(1.5), 5, "promised 1.5"),
        (lambda: Offer(1), math.inf, "a shortfall is infinitely costly"),
        (lambda: Offer(2, price=math.nan), 5, "the price nan"),
        (lambda: Offer(2, [1]), 5, "1 actions; give one for each of the 2 slots"),
        (lambda: Offer(2, [2, -1]), 5, "the action 2 in slot 1"),
        (lambda: Offer(2, [1, 1]), 5, "ends at the charge 3, but it promised 2"),
    ],
)
def test_a_faulty_offer_names_the_day_slot_and_car(offer, shortfall_cost, complaint):
    class Faulty(NoPromise):
        def admit(self, slot, price, car, park):
            return offer()

    with pytest.raises(InputError, match=f"Faulty failed on day 0, slot 1, car 0: .*{complaint}"):
        played(listed([0, 0, 0], [car(1, 3, 1, 3, 2)], Faulty, shortfall_cost=shortfall_cost))


def test_no_shortcut_passes_over_an_offer():
    class Hidden(Scheduler):
        tags = Tags(ignores_others=True, memoryless=True)

        def start(self, context):
            return NoPromise()

    assert not NoPromise.tags.one_by_one
    with pytest.raises(InputError, match="its policy makes offers"):
        played(listed([0], [car(0, 1, 0, 1, 1)], Hidden))
    with pytest.raises(InputError, match="runs in Python"):
        type("Fast", (NoPromise,), {"__module__": __name__, "compiled": True})


def test_the_contract_allows_any_valid_offer():
    assert check_scheduler(Reckless, worlds=20) is None


class Drifting(NoPromise):
    """Its actions never change, but its prices do."""

    asked: ClassVar = itertools.count()

    def admit(self, slot, price, car, park):
        return Offer(car.soc, price=next(self.asked))


class Prying(Scheduler):
    tags = Tags(offers=True)

    def start(self, context):
        last = context.sample_arrivals.func.__self__.prices.path[-1]

        class Policy(NoPromise):
            def admit(self, slot, price, car, park):
                return Offer(car.soc, price=last)

        return Policy()


class Crowded(NoPromise):
    tags = Tags(ignores_others=True)

    def admit(self, slot, price, car, park):
        return Offer(car.soc, price=len(park.others))


@pytest.mark.parametrize(
    ("scheduler", "complaint"),
    [
        (Drifting, "played again, its offer changes"),
        (Prying, "an earlier offer changes"),
        (Crowded, r"declares `ignores_others`, but .* the offer"),
    ],
)
def test_a_fault_that_shows_only_in_offers_is_caught(scheduler, complaint):
    with pytest.raises(AssertionError, match=complaint):
        check_scheduler(scheduler)


class OneSaleEach(Scheduler):
    _sold: set[int] = PrivateAttr(default_factory=set)

    def action(self, slot, price, car):
        if car.min_action < 0 and car.cost < 2 and car.number not in self._sold:
            self._sold.add(car.number)
            return car.min_action
        return car.max_action


class SellsOnce(Scheduler):
    tags = Tags(ignores_others=True)

    def start(self, context):
        return OneSaleEach()


@for_worlds(10, "immediate", "pay_as_bid", cars=3, slots=5)
def test_a_scheduler_that_remembers_but_ignores_others_is_replayed_alone(keys):
    park, day = finished_park(changed(keys, "mechanism", scheduler=SellsOnce))
    assert isinstance(what_if(park), ReplayAlone)
    alone = score_reports(park.mechanism, what_if(park), 0, day.true_type(0))
    together = score_reports(park.mechanism, PlainReplay(park), 0, day.true_type(0))
    assert alone.utility == close(together.utility)
