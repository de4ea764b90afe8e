"""Exact arrival gains, against every price path played in full."""

import numpy as np
import pytest
from oracle import Oracle
from worlds import changed, close, finished_park, for_worlds, scenario

from v2g_abm import PaymentRule, Report
from v2g_abm.lies.expected import ExpectedUtility
from v2g_abm.lies.plugs import plug_strategies, search_plugs
from v2g_abm.lies.search import score_reports
from v2g_abm.mechanism.what_if.replays import what_if

LINEAR = ("none", "pay_as_bid", "pass_through", "window", "window", "resampled", "vcg")


def expectation(keys):
    ready = scenario(keys)
    day = ready.day(0)
    car = day.car(0)
    return ExpectedUtility(
        ready.mechanism, ready.context(day), car, day.true_type(0), day.price(car.arrival), exact=True
    )


@for_worlds(25, ("threshold", "independent", "independent"), LINEAR, cars=2, slots=5, lies=0, losses=0.3)
def test_an_exact_gain_is_the_mean_over_all_paths(keys):
    keys |= {"shortfall_cost": 0.5, "tariff": {"per_kwh": 0.1}}
    if keys["mechanism"]["payment"] == "vcg":
        keys = changed(keys, "prices", sell_ratio=1, import_fee_per_kwh=0)
    expected, rng = expectation(keys), np.random.default_rng(0)
    truth, reports, plugs = expected.true_type, 0, {"delay": 0, "replug": 0}
    for future, chance in Oracle(changed(keys, "mechanism", payment="none")).futures():
        park = finished_park(keys | {"prices": future.keys["prices"]})[0]
        menu, _, utility = score_reports(park.mechanism, what_if(park), 0, truth)
        reports += chance * (utility - utility[menu.truth])
        for kind in plugs:
            plugs[kind] += chance * search_plugs(what_if(park), 0, truth, kind).utility
    assert expected.exact
    assert expected.expected_gain(expected.best_report(rng, risk=1), rng, 1) == close(reports.max())
    last = Report(int(menu.departures[-1]), int(menu.required[-1]), float(menu.costs[0]))
    assert expected.expected_gain(last, rng, 1) == close(reports[-1, 0])
    for kind, utility in plugs.items():
        lie = plug_strategies(expected.car, truth, kind, True)[-1]
        assert expected.expected_plug_gain(lie, rng, 1) == close(utility[-1] - utility[0])


class Squared(PaymentRule):
    def pay(self, visit, what_if):
        return visit.work**2


@pytest.mark.parametrize(
    "keys",
    [
        *({"mechanism": {"payment": rule}} for rule in ("paper", "envelope", "guarded", "vcg", Squared)),
        {"mechanism": {"payment": {"kind": "window", "cost_cap": np.inf}}},
        {"mechanism": {"payment": "window"}, "cars": {"ageing": {"charging": 1}}},
        {"mechanism": {"payment": "window", "scheduler": "price_taking"}},
    ],
)
def test_futures_are_drawn_where_means_would_mislead(keys):
    assert not expectation(keys).exact
