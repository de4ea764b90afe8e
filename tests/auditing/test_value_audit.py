"""Lies about a private value, in all three kinds of audit."""

import numpy as np
import pytest
from worlds import car, listed

import v2g_abm
from v2g_abm import Config, Offer, PaymentRule, Scheduler
from v2g_abm.report.figures.audit import utility_surface_figure

VALUES = {"min": 1, "max": 9, "step": 4}
ONE_COST = {"min": 2, "max": 2}
SMALL = {"values": VALUES, "costs": ONE_COST, "audit": {"arrival_cars": 1, "small_world": {"slots": 2, "battery": 1}}}
ONE_CAR = listed([0, 0], [car(0, 2, 0, 1, 1, value=9)], days=1) | SMALL


class Billed(PaymentRule):
    """Takes the reported value for each unit gained."""

    def pay(self, visit, what_if):
        return -visit.report.value * (visit.final_soc - visit.car.soc)


class Serving(Scheduler):
    """Promises nothing to a car whose value is above 4, which no payment rule can make truthful."""

    def admit(self, slot, price, car, park):
        return Offer(car.soc if car.value > 4 else car.required, firm=True)

    def action(self, slot, price, car):
        return car.max_action


def audited(keys, scheduler, payment, **options):
    return v2g_abm.audit(keys | {"mechanism": {"scheduler": scheduler, "payment": payment}}, workers=1, **options)


def verdicts(results):
    return dict(zip(results.summary.check, results.summary.verdict, strict=True))


def test_a_sampled_audit_finds_the_lie_and_its_counterexample_replays():
    results = audited(ONE_CAR, "immediate", Billed)
    (row,) = results.audit.itertuples()
    assert (row.hindsight_value, row.hindsight_joint, row.hindsight_cost, row.best_value) == (8, 8, 0, 1)
    assert (row.arrival_gain, row.arrival_value, row.searched_value) == (8, 1, 2)
    (example,) = results.counterexamples.itertuples()
    assert (example.dimension, example.fault, example.gain) == ("value", "payment", 8)
    assert "reporting value 1 instead of 9" in example.sentence
    assert v2g_abm.run(example.config, workers=1).cars.gain.tolist() == [8]
    surface = next(one for one in results.examples if one["kind"] == "utility_surface")
    assert surface["lines"][0]["by_value"] == [-1, -5, -9]
    assert "Reported value" in [panel.get_xlabel() for panel in utility_surface_figure(surface, 3).figure.axes]


def test_in_the_world_of_one_car_each_type_gains_all_that_it_can_understate():
    types = audited(SMALL, "immediate", Billed, exhaustive=True).audit
    assert set(types.value) == {1, 5, 9}
    np.testing.assert_allclose(types.hindsight_value, (types.value - 1) * (types.required - types.soc))
    assert (types.best_value[types.hindsight_value > 0] == 1).all()
    assert types.never_loses.all() and types.implementable.all()


def test_a_scheduler_that_serves_low_values_first_is_blamed_by_a_cycle_of_values():
    results = audited(ONE_CAR, Serving, "none")
    assert verdicts(results)["implementable"] == "broken"
    example = results.counterexamples.query("dimension == 'value'").iloc[0]
    assert example.fault == "scheduler"
    assert "value 9" in example.diagnosis and "value 1" in example.diagnosis


class Choosy(Serving):
    """Serves only values from 5 up."""

    def admit(self, slot, price, car, park):
        return Offer(car.required if car.value >= 5 else car.soc, firm=True)


@pytest.mark.parametrize(("scheduler", "price"), [(Choosy, 5), ("immediate", 1)])
def test_the_cheapest_truthful_rule_charges_the_least_value_that_is_served(scheduler, price):
    assert audited(ONE_CAR, scheduler, "none").audit.least_rent.tolist() == [-price]


def test_a_mechanism_that_ignores_values_is_searched_no_further_and_without_values_there_is_no_such_check():
    private = audited(ONE_CAR, "independent", "window")
    public = audited(listed([0, 0], [car(0, 2, 0, 1, 1)], days=1, costs=ONE_COST), "independent", "window")
    assert private.audit.searched_joint.tolist() == public.audit.searched_joint.tolist()
    assert (verdicts(private)["value"], private.audit.searched_value.item()) == ("none found", 0)
    assert "value" not in verdicts(public) and not public.verdicts[0].narrowed


def test_a_world_of_many_values_holds_that_of_each_shortfall_cost():
    keys = SMALL | {"values": {"min": 0.01, "max": 5.01, "step": 5}, "costs": {"step": 4}}
    private = audited(keys, "independent", "paper", exhaustive=True).audit
    columns = [name for name in private if name.startswith(("hindsight", "utility", "never")) and "value" not in name]
    for value in (0.01, 5.01):
        public = audited(keys | {"values": None, "shortfall_cost": value}, "independent", "paper", exhaustive=True)
        np.testing.assert_allclose(private[private.value == value][columns], public.audit[columns], atol=1e-9)


@pytest.mark.parametrize(("fee", "holds"), [({}, 1), ({"per_hour": 9}, 1), ({"per_kwh": 3}, 1), ({"per_kwh": 3.1}, 0)])
def test_a_driver_loses_only_by_faring_worse_than_unplugged(fee, holds):
    assert audited(ONE_CAR | {"tariff": fee}, "immediate", "none").audit.never_loses.tolist() == [holds]


def test_a_cut_request_is_no_loss():
    keys = listed([0], [car(0, 1, 0, 1, 1)], days=1, costs=ONE_COST, shortfall_cost=5, site={"import_kw": 0})
    (row,) = audited(keys | {"audit": {"arrival_cars": 0}}, "immediate", "none").audit.itertuples()
    assert (row.utility, row.never_loses) == (-5, 1)


def test_under_the_optimum_and_vcg_no_false_value_pays_for_two_cars_at_a_limit():
    config = Config(**SMALL, site={"import_kw": 3}, prices={"buy": [2.0]}).updated({"audit.dimensions": "value"})
    assert verdicts(audited(config.as_given(), "optimum", "vcg", exhaustive=True))["value"] == "none exists"
    results = audited(config.as_given(), "optimum", "pass_through", exhaustive=True)
    assert verdicts(results)["value"] == "lie pays"
    assert v2g_abm.run(results.counterexamples.config[0], workers=1).cars.gain.max() > 0
