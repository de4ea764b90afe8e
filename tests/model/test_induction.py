import numpy as np
import pytest

from v2g_abm.mechanism.kernels.induction import solve
from v2g_abm.mechanism.kernels.records import ENTRY
from v2g_abm.world.cars import CAR, Car

SLOTS, LEVELS = 7, 6
CARS = [
    Car(0, 1, SLOTS, 3, 1, LEVELS, 1, 1, 0.2),
    Car(0, 0, SLOTS, 2, 1, LEVELS, 3, 2, 0.1, 0.9, 0.8, 0.5, 1.0, 0.3),
]


def table(car, costs, forecast):
    cars, book = np.array([car], CAR), np.zeros(1, ENTRY)
    book["departure"], book["required"], book["max_discharge"], book["stride"] = SLOTS, 4, car.max_discharge, len(costs)
    values = np.zeros((SLOTS - car.arrival + 1, LEVELS * forecast.shape[1], len(costs)))
    solve(cars[0], book[0], costs, forecast, values.reshape(-1))
    return values[:-1]


@pytest.mark.parametrize("car", CARS)
@pytest.mark.parametrize("states", [1, 3, 4])
@pytest.mark.parametrize("width", [7, 8, 9, 41])
def test_solving_many_costs_at_once_gives_the_same_bits_as_one_at_a_time(car, states, width):
    rng = np.random.default_rng(width)
    buy, costs = rng.normal(1, 1, (SLOTS, states)), np.linspace(1, 5, width)
    forecast = np.dstack([buy, buy - 0.3, rng.dirichlet(np.ones(states), (SLOTS, states))])
    together = table(car, costs, forecast)
    assert np.array_equal(together, np.dstack([table(car, costs[k : k + 1], forecast) for k in range(width)]))
    assert not np.array_equal(together[..., 0], together[..., -1])
