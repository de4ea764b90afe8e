"""The chosen driver: the stay under the truth, under the report made, and under a lie on trial."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

from v2g_abm.lies.twins import Trial
from v2g_abm.server.books import Trajectory
from v2g_abm.server.jobs import BackgroundJob, Repaint, checkpoint
from v2g_abm.server.lie import FlatStrategy
from v2g_abm.server.setting import PairGain, Setting
from v2g_abm.world.numbers import TOLERANCE

# The lies with the plug are scored in so many batches, so that a slow search can tell how far it is.
BATCHES = 10


class BestLie(NamedTuple):
    """What a search found."""

    lie: FlatStrategy
    gain: float


class Driver:
    """One driver in one setting. Trajectories are worked out first, and payments after them."""

    def __init__(self, setting: Setting, number: int, repaint: Repaint) -> None:
        self.setting = setting
        self.number = number
        self._repaint = repaint
        self.car = setting.day.car(number)
        self.name = setting.names[number]
        self.true_type = setting.day.true_type(number)
        self.leaves = int(setting.day.departures[number])
        self.truth = setting.books.truth(number)
        self.told = setting.books.told(number)
        self.pinned = Driver(setting.pinned, number, repaint) if setting.pinned else None
        # An early departure may force a lower charge on `tried`. `meant` keeps the visitor's, for when it fits again.
        self.meant: FlatStrategy | None = None
        self.tried: FlatStrategy | None = None
        self.best: BestLie | None = None
        self.trajectories: dict[FlatStrategy, Trajectory] = {}
        self.trials: dict[FlatStrategy, Trial] = {}
        self.mean_gains: dict[FlatStrategy, float] = {}  # under a rule that draws costs
        self.pair_gain: PairGain | None = None
        # How many plug lies the search has tried, and its age when it came to them.
        self.plug_progress: tuple[int, float] | None = None
        self.trying = BackgroundJob(repaint)
        self.searching = BackgroundJob(repaint)

    @property
    def on_trial(self) -> FlatStrategy:
        """The lie that the visitor is editing."""
        return self.tried or self.told

    @cached_property
    def plug_lies(self) -> list[FlatStrategy]:
        """What a search tries after the reports."""
        return self.setting.books.plug_lies(self.number)

    def made_valid(self, lie: FlatStrategy) -> FlatStrategy:
        """Returns the nearest lie that this driver can tell."""
        return lie.made_valid(self.car, self.true_type, self.setting.scenario.mechanism)

    def edit(self, fields: Mapping[str, str]) -> None:
        """Changes some fields of the lie on trial."""
        self.try_out((self.meant or self.told).edited(fields))

    def try_out(self, lie: FlatStrategy | None) -> None:
        """Shows a lie, made valid, beside the truth and the report made. None shows those two alone."""
        self.searching.cancel()
        self._show(lie)

    def find_best_lie(self) -> None:
        """Searches all lies, and puts the best on trial."""
        self.searching.cancel()
        self.searching = BackgroundJob(self._repaint)
        self.plug_progress = None
        self.searching.start(self._search)

    def abandon(self) -> None:
        """Ends the work on a driver that the page no longer shows."""
        self.trying.cancel()
        self.searching.cancel()
        if self.pinned:
            self.pinned.abandon()

    def _search(self) -> None:
        books = self.setting.books
        job = self.searching
        best = BestLie(*books.best_report(self.number))
        since = job.seconds
        size = max(1, math.ceil(len(self.plug_lies) / BATCHES))
        for done in range(0, len(self.plug_lies), size):
            checkpoint()
            self.plug_progress = (done, since)
            lies = self.plug_lies[done : done + size]
            for lie, gain in zip(lies, books.plug_gains(self.number, lies), strict=True):
                if gain > best.gain + TOLERANCE:
                    best = BestLie(lie, gain)
        checkpoint()
        self.best = best
        self._show(best.lie)

    def _show(self, lie: FlatStrategy | None) -> None:
        self.trying.cancel()
        self.meant = lie
        self.tried = lie and self.made_valid(lie)
        self.trying = BackgroundJob(self._repaint)
        self.trying.start(self._work_out)
        if self.pinned:
            self.pinned.try_out(self.tried)

    def _work_out(self) -> None:
        books = self.setting.books
        lies = [lie for lie in (self.told, self.truth, self.tried) if lie]
        for lie in lies:
            if lie not in self.trajectories:
                self.trajectories[lie] = books.trajectory(self.number, lie)
        self.pair_gain = self.setting.pair_gain
        draws = self.setting.scenario.mechanism.payment.draws_costs
        for lie in lies:
            if lie not in self.trials:
                if draws and not lie.strategy.uses_the_plug:
                    self.mean_gains[lie] = books.mean_gain(self.number, lie)
                elif draws and lie in self.plug_lies:
                    self.mean_gains[lie] = books.plug_gains(self.number, [lie])[0]
                self.trials[lie] = books.trial(self.number, lie)
