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


@pytest.mark.parametrize("file", sorted(EXAMPLES.rglob("*.yaml")), ids=lambda file: file.stem)
def test_each_example_runs_at_a_small_size(file):
    config = shrunk(read_config(file))
    results = (api.audit if file.stem.startswith("audit") else api.sweep)(config, workers=1)
    assert len(results.days) == sum(point.config.days * point.config.replications for point in results.points)
    assert len(results.summary) >= len(results.points)
    assert results.days.arrivals.sum() > 0
