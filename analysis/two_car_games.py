"""Holds `equilibrium` to Gambit, on two games of two cars behind one connection.

It needs `pygambit` 17 or later, which the package itself does not.
"""

import itertools
from typing import Any

import numpy as np

import v2g_abm
from v2g_abm.behaviours.simple import Lie
from v2g_abm.simulation.scenario import Scenario

MENU = [{"departure": -1, "keep_charge": True}, {"required": 1}, {"cost_factor": 2}]
CHOICES = 1 + len(MENU)


def game(payment: str, path: list[int], *cars: tuple[int, int, int, int]) -> dict[str, Any]:
    """Each car is an arrival, a departure, a charge and a required charge. Its cost makes it a class of its own."""
    fields = ("arrival", "departure", "soc", "required")
    items = [
        dict(zip(fields, car, strict=True)) | {"soc_max": 3, "wear": 0.25, "cost": cost}
        for cost, car in enumerate(cars, 1)
    ]
    return {
        "days": 4,
        "shortfall_cost": 5,
        "costs": {"min": 1, "max": 4, "step": 1},
        "site": {"import_kw": 3, "export_kw": 3},
        "prices": {"path": path},
        "cars": {"kind": "list", "items": items},
        "mechanism": {"payment": payment},
        "audit": {"arrival_cars": 0},
        "equilibrium": {"menu": MENU, "classes": {"cost": [2]}, "days_per_round": 4},
    }


# The second driver's lie pays only once the first driver lies.
CONTAGION = game("paper", [3, 0, 3, 2], (0, 4, 2, 3), (0, 3, 1, 1))
# Whatever the two choose, one of them would rather change.
CHASE = game("pass_through", [1, 2, 0, 3], (1, 4, 0, 1), (1, 4, 1, 3))


def payoffs(keys: dict[str, Any]) -> np.ndarray:
    """[driver, first's choice, second's choice], by playing the day on the agents with each pair of reports."""
    day = Scenario(v2g_abm.Config(**keys)).day(0)
    table = np.empty((2, CHOICES, CHOICES))
    for pair in itertools.product(range(CHOICES), repeat=2):
        items = []
        for number, choice in enumerate(pair):
            told = Lie(**[{}, *MENU][choice]).told_by(day.car(number), day.true_type(number))
            items.append(keys["cars"]["items"][number] | {"report": told._asdict()})
        park = v2g_abm.CarPark(keys | {"cars": {"kind": "list", "items": items}})
        park.finish()
        table[:, *pair] = [park.evs[number].utility for number in range(2)]
    return table


def main() -> None:
    """Prints Gambit's equilibria beside what the search found."""
    import pygambit

    long_search = {"days": 600, "equilibrium.days_per_round": 150, "equilibrium.rounds": 15, "engine": "replay"}
    for name, keys, changes in (("contagion", CONTAGION, {}), ("chase", CHASE, long_search)):
        table = pygambit.StrategicGame.from_arrays(*payoffs(keys).round(9))
        results = v2g_abm.equilibrium(v2g_abm.Config(**keys).updated(changes), workers=1)
        mixes = results.strategies.chance.to_numpy().reshape(2, CHOICES)
        profile = table.mixed_strategy_profile(data=mixes.tolist())
        print(f"{name}: the search found {mixes.round(3).tolist()}")
        print(results.summary[["settled", "n_rounds", "regret", "regret_low", "regret_high"]].to_string(index=False))
        print(f"By Gambit, the larger of its two regrets is {profile.max_regret():.4f}. The extreme equilibria:")
        for equilibrium in pygambit.nash.enummixed_solve(table, rational=False).equilibria:
            print("  ", equilibrium)


if __name__ == "__main__":
    main()
