import numpy as np
import pytest

from v2g_abm import api
from v2g_abm.config import read_config
from v2g_abm.examples import EXAMPLES
from v2g_abm.sources.population import Poisson


def shrunk(config):
    changes = {"days": 2 if config.has_learners else 1, "audit.cars_per_day": 1, "audit.arrival_cars": 0}
    swept = [config.sweep.grid, *config.sweep.variants.values()] if config.sweep else []
    if isinstance(config.cars, Poisson) and not any("cars.per_day" in keys for keys in swept):
        changes["cars.per_day"] = 5
    return config.updated(changes)


def by_point(table):
    return table.groupby(table["point"] if "point" in table else np.zeros(len(table)))


def check_audit(results):
    assert [verdict.n_cars for verdict in results.verdicts] == list(by_point(results.audit).size())
    gains = results.audit.filter(like="hindsight_").max(axis=1)
    gainers = by_point(results.audit.assign(gains=gains > 1e-9)).gains.any()
    assert [bool(verdict.hindsight) for verdict in results.verdicts] == list(gainers)


def check_accounts(results):
    """Payments and fees only move money, so welfare is what the aggregator keeps and the drivers get."""
    days = results.days
    drivers = days.payments - days.fees - days.wear_cost - days.unserved_cost
    assert list(days.welfare) == pytest.approx(list(days.aggregator_utility + drivers))
    assert list(results.summary.n_cars) == list(by_point(days).arrivals.sum())
    assert list(results.summary.welfare * results.summary.n_days) == pytest.approx(list(by_point(days).welfare.sum()))


@pytest.mark.parametrize("file", sorted(EXAMPLES.rglob("*.yaml")), ids=lambda file: file.stem)
def test_each_example_runs_at_a_small_size(file):
    config = shrunk(read_config(file))
    results = (api.audit if file.stem.startswith("audit") else api.sweep)(config, workers=1)
    assert len(results.days) == sum(point.config.days * point.config.replications for point in results.points)
    assert results.days.arrivals.sum() > 0
    (check_audit if file.stem.startswith("audit") else check_accounts)(results)
