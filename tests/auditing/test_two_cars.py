import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import v2g_abm
from v2g_abm import Config, InputError, PaymentRule, Scheduler
from v2g_abm.auditing.counterexamples.cases import Case
from v2g_abm.auditing.counterexamples.two_drivers import pair_counterexample
from v2g_abm.auditing.worlds.meeting import Meeting
from v2g_abm.commands.audit import AuditCommand
from v2g_abm.commands.registry import writeup_of
from v2g_abm.lies.expected import as_slots
from v2g_abm.lies.implementability import check_car
from v2g_abm.mechanism.context import Hindsight
from v2g_abm.mechanism.ledger import Ledger
from v2g_abm.mechanism.site import whole_room
from v2g_abm.mechanism.what_if.replays import settle, what_if
from v2g_abm.simulation.replay import schedule_day
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.world.cars import CAR, Report, TrueType, as_records, valid_pairs
from v2g_abm.world.stays import Replug, Strategy, booking_records

TINY = Config(
    mechanism={"scheduler": "coordinated", "payment": "envelope"},
    prices={"sell_ratio": 0.25, "buy": [0.15, 3.0]},
    audit={"dimensions": "all", "small_world": {"slots": 2, "battery": 1, "costs": 2}},
)
LIMIT = {"site.import_kw": 30, "shortfall_cost": 5}
SEARCHES = ("cost", "earlier", "later", "charge", "joint", "delay", "replug", "pair", "implementable")


class Dearest(Scheduler):
    """At a high price the car with the highest cost discharges. Otherwise cars charge."""

    def act(self, slot, price, parked):
        top = max((car.cost for car in parked), default=0)
        return [car.min_action if car.cost == top and price.buy > 1 else car.max_action for car in parked]


class TakingTurns(Scheduler):
    def start(self, context):
        return _Turns()


class _Turns:
    seen = 0

    def act(self, slot, price, parked):
        self.seen += len(parked)
        return [car.min_action if (self.seen + car.number) % 2 else car.max_action for car in parked]


class OffTheGrid(PaymentRule):
    def pay(self, visit, what_if):
        return visit.own_trade + what_if.work(visit.left, visit.car.soc, visit.report.cost + 0.25)


def job_of(config):
    return AuditCommand(config, "test", exhaustive=True).jobs[0]


def brute_force(scenario, cars, states, searches):
    """Each driver's gains by [own type, other's type], from whole days of the ledger."""
    mechanism, context = scenario.mechanism, scenario.context(scenario.day(0))
    records, prices = np.array(list(cars), CAR), context.forecast.prices(np.array(states))
    pairs = [np.transpose(valid_pairs(car)).tolist() for car in cars]
    costs = mechanism.costs.points.tolist()
    values = mechanism.value_points.tolist()
    reports = [[Report(*pair, cost, value) for value in values for pair in own for cost in costs] for own in pairs]

    @cache
    def day(strategies, leaving):
        stays = [one.stays(car, leaves) for one, car, leaves in zip(strategies, cars, leaving, strict=True)]
        stays = booking_records([stays[0][0], stays[1][0], *stays[0][1:], *stays[1][1:]])
        seen = (
            context
            if mechanism.scheduler.tags.online
            else replace(context, hindsight=Hindsight.of(records, stays, prices))
        )
        ledger = Ledger.played(mechanism, seen, records, stays, prices)
        return ledger, *settle(ledger, np.arange(2))

    def utilities(strategies, types):
        _, visits, parts = day(tuple(strategies), tuple(one.departure for one in types))
        return mechanism.utility(visits, parts.sum(axis=0), as_records(types))

    found = [{name: np.zeros((len(reports[n]), len(reports[1 - n]))) for name in searches} for n in range(2)]
    for places in itertools.product(*(range(len(own)) for own in reports)):
        types = [own[place] for own, place in zip(reports, places, strict=True)]
        truths = tuple(map(Strategy, types))
        honest = utilities(truths, types)
        together = max(utilities(map(Strategy, told), types).sum() for told in itertools.product(*reports))
        for n, (car, truth) in enumerate(zip(cars, types, strict=True)):
            cell = places[n], places[1 - n]
            for kind, lies in lies_of(car, truth, reports[n]).items():
                tried = [utilities((lie, truths[1]) if n == 0 else (truths[0], lie), types)[n] for lie in lies]
                if kind in searches:
                    found[n][kind][cell] = max([honest[n], *tried]) - honest[n]
            found[n]["pair"][cell] = together - honest.sum()
            answers = what_if(day(truths, tuple(one.departure for one in types))[0])
            found[n]["implementable"][cell] = check_car(answers, n, TrueType(*truth.as_row()))[0]
    return found


def lies_of(car, truth, reports):
    leaves, required, cost = truth

    def changing(name):
        return [one for one in reports if set(one.false_parts(truth)) == {name}]

    lies = {
        "cost": changing("cost"),
        "earlier": [one for one in changing("departure") if one.departure < leaves],
        "later": [one for one in changing("departure") if one.departure > leaves],
        "charge": changing("required"),
        "value": changing("value"),
        "joint": reports,
    }
    starts = [slot for slot in range(car.arrival + 1, leaves) if car.soc + leaves - slot >= required]
    firsts = [one for one in reports if one.departure < leaves and (one.cost, one.value) == (cost, truth.value)]
    return {kind: list(map(Strategy, told)) for kind, told in lies.items()} | {
        "delay": [Strategy(truth, plug_in=slot) for slot in starts],
        "replug": [Strategy(truth, replug=Replug(*one[:2])) for one in firsts],
    }


def check_against_brute_force(job, pair, paths, searches=SEARCHES):
    scenario, cars = job.scenario, job.pairs[pair]
    context = scenario.context(scenario.day(0))
    prices = as_slots(context.forecast.prices(np.array(paths)))
    meeting = Meeting(scenario.mechanism, context, np.array(list(cars), CAR), prices, searches)
    quick, paying = [meeting.found(number) for number in range(2)], set()
    for place, states in enumerate(paths):
        for found, expected in zip(quick, brute_force(scenario, cars, states, searches), strict=True):
            for name, gains in expected.items():
                values = found["least_rent" if name == "implementable" else f"hindsight_{name}"][..., place]
                # Where the mechanism ignores values, the other driver's are not told apart.
                values = values.reshape(len(gains), -1)
                largest = gains.reshape(len(gains), -1, values.shape[1]).max(axis=1)
                np.testing.assert_allclose(values, largest, atol=1e-9, err_msg=name)
                paying |= {name} if (np.isnan(gains) if name == "implementable" else gains > 1e-9).any() else set()
    return paying


@pytest.mark.parametrize(
    ("changes", "pair", "paying"),
    [
        ({}, 1, {"pair"}),
        ({"mechanism.payment": "vcg"}, 1, {"pair"}),
        ({"mechanism": {"scheduler": "price_taking", "payment": "guarded"}}, 1, {"pair"}),
        ({"mechanism.payment": "paper", "tariff": {"per_kwh": 0.1, "per_hour": 0.2}}, 1, {"earlier", "joint", "pair"}),
        (LIMIT | {"mechanism": {"scheduler": "independent", "payment": "guarded"}}, 0, set()),
        ({"mechanism": {"scheduler": Dearest, "payment": OffTheGrid}}, 1, {"earlier", "delay", "replug"}),
        ({"mechanism": {"scheduler": TakingTurns, "payment": "pass_through"}}, 1, {"joint"}),
    ],
)
def test_every_gain_agrees_with_whole_days_of_the_ledger(changes, pair, paying):
    assert paying <= check_against_brute_force(job_of(TINY.updated(changes)), pair, [[1, 0], [1, 1]])


class Grudging(Scheduler):
    """Promises nothing to a car of a high value."""

    def admit(self, slot, price, car, park):
        return v2g_abm.Offer(car.soc if car.value > 4 else car.required, firm=True)

    def action(self, slot, price, car):
        return car.max_action


@pytest.mark.parametrize(
    ("scheduler", "payment", "paying"),
    [("edf", "pass_through", {"joint"}), (Grudging, "none", {"value", "implementable"}), ("edf", "vcg", set())],
)
def test_with_private_values_every_gain_agrees_with_whole_days(scheduler, payment, paying):
    changes = {"values": {"min": 0.1, "max": 5.1, "step": 5}, "costs": {"min": 2, "max": 2}, "site.import_kw": 3}
    job = job_of(TINY.updated(changes | {"mechanism": {"scheduler": scheduler, "payment": payment}}))
    assert paying <= check_against_brute_force(job, 0, [[1, 0]], (*SEARCHES, "value"))


def total_utility(keys):
    return v2g_abm.run(keys, workers=1).cars.utility.sum()


def without_reports(keys):
    items = [{name: value for name, value in item.items() if name != "report"} for item in keys["cars"]["items"]]
    return keys | {"cars": keys["cars"] | {"items": items}}


def test_the_worked_pair_gains_six_hundredths():
    items = [{"arrival": 0, "departure": 2, "soc": soc, "soc_max": 1, "required": 1, "cost": 2} for soc in (1, 0)]
    changes = {"cars": {"kind": "list", "items": items}, "prices": {"sell_ratio": 0.25, "path": [3, 3]}, "days": 1}
    scenario = Scenario(Config(**changes, costs={"step": 1}, mechanism=TINY.mechanism))
    day = scenario.day(0)
    example = pair_counterexample(Case.of(scenario, day, schedule_day(scenario, day), 0), day)
    assert example["gain"] == pytest.approx(0.06, abs=1e-9)
    assert total_utility(example["config"]) - total_utility(without_reports(example["config"])) == pytest.approx(0.06)
    assert "needs an agreement" in example["diagnosis"]


def test_a_pair_gains_under_coordinated_and_is_cured_in_the_same_world(tmp_path):
    config = TINY.updated({"mechanism.payment": "guarded", "days": 2, "cars.per_day": 5})
    results = v2g_abm.audit(config, exhaustive=True, repair=True, workers=1, out=tmp_path)
    failed = results.summary[results.summary.verdict.isin(["lie pays", "broken"])]
    assert failed.check.tolist() == ["pair"] and results.verdicts[0].lie_pays
    (example,) = results.counterexamples.itertuples()
    assert total_utility(example.config) - total_utility(without_reports(example.config)) == pytest.approx(example.gain)
    (cure,) = results.repairs.itertuples()
    assert (cure.verdict, cure.scheduler, cure.config["audit"]["small_world"]["cars"]) == ("replaced", "independent", 2)
    headline, *details = writeup_of(results).findings()
    assert headline.startswith("Two drivers gain together") and "the other driver is honest" in " ".join(details)
    writeup_of(results).write(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "The check <code>pair</code> asks" in page and "`" not in page and "both drivers together" in page
    assert f"<pre>v2g-abm serve {tmp_path / example.file}</pre>" in page


def test_no_figure_is_drawn_of_a_driver_to_whom_no_report_matters(tmp_path):
    idle = {"mechanism.scheduler": "immediate", "audit.dimensions": ["cost", "pair"]}
    writeup_of(v2g_abm.audit(TINY.updated(idle), exhaustive=True, workers=1, out=tmp_path)).write(tmp_path)
    assert "reports_0" not in (tmp_path / "report.html").read_text("utf-8")


def test_a_pair_gains_on_average_under_a_rule_that_draws():
    config = TINY.updated({"mechanism.payment": "resampled", "audit.dimensions": "pair"})
    (example,) = v2g_abm.audit(config, exhaustive=True, workers=1).counterexamples.itertuples()
    # The supplier does 0.02 of work at any cost, and its mean rent is that of the costs from 1 to 5.
    assert example.gain == pytest.approx(0.02 * 4) and example.config["days"] > 1


def test_a_scheduler_that_rewards_a_high_cost_is_at_fault_for_a_pair():
    config = TINY.updated({"mechanism.scheduler": Dearest, "audit.dimensions": "pair", "shortfall_cost": 5})
    (example,) = v2g_abm.audit(config, exhaustive=True, workers=1).counterexamples.itertuples()
    assert example.fault == "scheduler" and "No payment rule can stop every pair" in example.diagnosis


def test_lies_of_one_driver_under_a_site_limit_replay_to_their_gains():
    config = TINY.updated(LIMIT | {"mechanism": {"scheduler": "independent", "payment": "paper"}})
    examples = v2g_abm.audit(config, exhaustive=True, workers=1).counterexamples.query("dimension != 'pair'")
    assert len(examples)
    for example in examples.itertuples():
        cars = v2g_abm.run(example.config, workers=1).cars
        assert 0 < cars.gain[example.config["focus_car"]] == pytest.approx(example.gain, abs=1e-9)


@pytest.mark.parametrize("payment", ["paper", "resampled"])
def test_cars_that_do_not_meet_have_the_findings_of_one_car(payment):
    config = TINY.updated({"mechanism": {"scheduler": "independent", "payment": payment}, "costs.step": 4})
    config = config.updated({"cars.wear": 0.02, "audit.small_world": {"slots": 3, "battery": 2}})
    two, one = job_of(config.updated({"audit.small_world.cars": 2})), job_of(config)
    keys = ["soc", "soc_max", "departure", "required", "cost"]
    beside = pd.DataFrame(two.perform(0, range(45, 46), {})["audit"]).set_index(keys)
    alone = pd.DataFrame(one.perform(0, range(5), {})["audit"]).set_index(keys).loc[beside.index]
    names = [
        name for name in alone if name.startswith(("hindsight", "monotone", "never", "impl")) and "pair" not in name
    ]
    np.testing.assert_allclose(beside[names], alone[names], atol=1e-9)
    assert beside.hindsight_replug.max() > 0
    assert beside.hindsight_pair.max() <= beside.groupby("car").hindsight_joint.max().sum() + 1e-9
    assert (beside.hindsight_pair >= beside.hindsight_joint - 1e-9).all()


def test_the_default_world():
    config = Config(mechanism={"scheduler": "coordinated"}, site={"import_kw": 50, "export_kw": 0}, shortfall_cost=5)
    job = job_of(config.updated({"cars.charge_efficiency": [0.8, 1]}))
    assert job.scenario.mechanism.costs.points.tolist() == [1, 2, 3, 4, 5]
    assert whole_room(job.scenario.mechanism.limits, 0) == (1, 0) and job.days == 150
    assert {(car.latest_departure, car.wear) for car in job.cars} == {(3, 0.02)}
    assert job_of(config.updated({"mechanism.scheduler": Dearest})).scenario.mechanism.costs.size == 3
    assert job_of(Config(audit={"dimensions": "pair"})).scope
    assert not job_of(Config(audit={"dimensions": "all"})).scope


@pytest.mark.parametrize(
    ("changes", "exhaustive", "message"),
    [
        ({"audit.small_world.cars": 1}, True, "coordinated needs a second car"),
        ({"audit.small_world.slots": 12}, True, "too much to enumerate"),
        ({"audit.dimensions": "pair"}, False, "Add --exhaustive"),
    ],
)
def test_what_cannot_be_searched_is_refused(changes, exhaustive, message):
    with pytest.raises(InputError, match=message):
        v2g_abm.audit(TINY.updated(changes), exhaustive=exhaustive)
