"""Fictitious play (Brown, 1951) among classes of drivers, in which a lie needs significant evidence.

On its m-th move:    mix = (1 - step) * mix + step * best reply,    step = 2 / (m + 1)

So a mix is the mean of the class's best replies so far, the m-th with weight m.
"""

from typing import Any

import numpy as np

from v2g_abm.equilibria.game import Game
from v2g_abm.equilibria.jobs import Round
from v2g_abm.equilibria.scores import Regret, Scores
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.world.numbers import TOLERANCE

QUIET_ROUNDS = 2


class Search:
    """The search at one point. `chances` go by [class, choice], and `rounds` has a row for each round so far."""

    def __init__(self, game: Game) -> None:
        self.game = game
        self.chances = game.truth
        self.rounds: list[dict[str, Any]] = []
        self.scenario = Scenario(game.played_with(self.chances), twins=False)
        mechanism = self.scenario.mechanism
        self._drivers_are_separate = mechanism.cars_are_separate and not mechanism.payment.pays_after_day
        self._moves = np.zeros(len(self.chances), int)
        # The scores that hold for the present mixes.
        self._evidence: list[Scores] = []

    @property
    def is_at_rest(self) -> bool:
        """Whether the last rounds moved nobody."""
        last = self.rounds[-QUIET_ROUNDS:]
        return len(last) == QUIET_ROUNDS and not any(row["classes_moved"] for row in last)

    @property
    def is_over(self) -> bool:
        """Whether it is at rest, or out of rounds."""
        return self.is_at_rest or len(self.rounds) == self.game.settings.rounds

    def regret(self, judged: Scores) -> Regret:
        """On the days that judge it. A few days can miss a rare, large gain, so the search's can raise the top end."""
        regret = judged.regret(self.chances)
        with_the_search = Scores.pooled([judged, *self._evidence]).regret(self.chances)
        return regret._replace(regret_high=float(np.maximum(regret.regret_high, with_the_search.regret_high)))

    def next_round(self) -> Round:
        """The job that scores the menu against the present mixes."""
        return Round(self.scenario, self.game.settings, len(self.rounds))

    def move(self, scores: Scores) -> None:
        """Ends a round: each class that has a better choice moves towards the best such."""
        self._evidence.append(scores)
        evidence = Scores.pooled(self._evidence)
        better = evidence.beats(self.chances) & evidence.beats(self.game.truth)
        # The truth needs only to be ahead, or a lie whose losses are rare would never be given up.
        gains, _ = evidence.gains_over(self.chances)
        better[:, 0] = gains[:, 0] > TOLERANCE
        replies = np.where(better, evidence.gain.sum(axis=0), -np.inf).argmax(axis=1)
        moving = np.count_nonzero(better, axis=1) > 0
        row = {"round": len(self.rounds), "liar_share": scores.liar_share(self.chances)}
        self.rounds.append(row | scores.regret(self.chances)._asdict() | {"classes_moved": int(moving.sum())})
        if not moving.any():
            return
        self._moves += moving
        # If no driver affects another, a best reply stays one, and all earlier scores still hold.
        steps = (moving if self._drivers_are_separate else moving * 2 / (self._moves + 1))[:, None]
        self.chances = (1 - steps) * self.chances + steps * np.eye(self.chances.shape[1])[replies]
        self.scenario = Scenario(self.game.played_with(self.chances), twins=False)
        if not self._drivers_are_separate:
            self._evidence.clear()
