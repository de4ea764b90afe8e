"""Commuters who learn which lie pays, by epsilon-greedy play with a decaying epsilon (Auer et al., 2002)."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from v2g_abm.base.schema import Number
from v2g_abm.behaviours.base import Behaviour, Memory, View
from v2g_abm.behaviours.simple import Lie
from v2g_abm.world.cars import Car, Report, TrueType, make_valid
from v2g_abm.world.numbers import TOLERANCE

SAFE_MENU = (
    *(Lie(departure=shift, keep_charge=True) for shift in (-1, -4, -16)),
    Lie(required=1),
    *(Lie(cost_factor=factor) for factor in (0.5, 2.0)),
    *(Lie(value_factor=factor) for factor in (0.5, 2.0)),
)


class Learning(Behaviour):
    """Tries the truth and each lie of a menu, and mostly repeats what has given the best mean utility so far."""

    kind: ClassVar[str] = "learning"

    menu: tuple[Lie, ...] = Field(
        SAFE_MENU, min_length=1, description="The lies to try, each with the keys of `shift`."
    )
    exploration: Number = Field(
        5.0,
        gt=0,
        description="On the n-th day, a driver with k choices picks at random with chance exploration * k / n.",
    )

    def report(self, car: Car, true_type: TrueType, view: View, rng: np.random.Generator) -> Report:
        """Each choice once, and from then on mostly the best."""
        if not view.memory:
            grids = (view.mechanism.costs, view.mechanism.values)
            lies = (make_valid(lie.told_by(car, true_type), car, true_type, *grids) for lie in self.menu)
            view.memory["tally"] = dict.fromkeys((true_type.as_report(), *lies), (0, 0.0))
        tally: dict[Report, tuple[int, float]] = view.memory["tally"]
        choices = list(tally)
        days = sum(tries for tries, _ in tally.values())
        if days < len(choices):
            return choices[days]
        if rng.random() < self.exploration * len(choices) / (days + 1):
            return choices[rng.integers(len(choices))]
        means = [total / tries for tries, total in tally.values()]
        best = max(means)
        return next(choice for choice, mean in zip(choices, means, strict=True) if mean >= best - TOLERANCE)

    def learn(self, memory: Memory, report: Report, utility: float) -> None:
        """Adds the day to the tally of its report."""
        tries, total = memory["tally"][report]
        memory["tally"][report] = (tries + 1, total + utility)
