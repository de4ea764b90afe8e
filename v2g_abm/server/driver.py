"""The chosen driver: the stay under the truth, under the report made, and under a lie on trial."""

from collections.abc import Mapping
from typing import NamedTuple

from v2g_abm.incentives.twins import Trial
from v2g_abm.server.books import Trajectory
from v2g_abm.server.jobs import Job, Repaint, checkpoint
from v2g_abm.server.lie import Lie
from v2g_abm.server.setting import Setting


class BestLie(NamedTuple):
    """What a search found."""

    lie: Lie
    gain: float


class Driver:
    """One driver in one setting. Trajectories are worked out first, and payments after them."""

    def __init__(self, setting: Setting, number: int, repaint: Repaint) -> None:
        self.setting, self.number, self._repaint = setting, number, repaint
        self.car = setting.day.car(number)
        self.truth, self.told = setting.books.truth(number), setting.books.told(number)
        self.pinned = Driver(setting.pinned, number, repaint) if setting.pinned else None
        # An early departure may force a lower charge on `tried`. `meant` keeps the visitor's, for when it fits again.
        self.meant: Lie | None = None
        self.tried: Lie | None = None
        self.best: BestLie | None = None
        self.trajectories: dict[Lie, Trajectory] = {}
        self.trials: dict[Lie, Trial] = {}
        self.mean_gains: dict[Lie, float] = {}  # under a rule that draws costs
        self.trying, self.searching = Job(repaint), Job(repaint)

    @property
    def on_trial(self) -> Lie:
        """The lie that the visitor is editing."""
        return self.tried or self.told

    def edit(self, fields: Mapping[str, str]) -> None:
        """Changes some fields of the lie on trial."""
        self.try_out((self.meant or self.told).edited(fields))

    def try_out(self, lie: Lie | None) -> None:
        """Shows a lie, made valid, beside the truth and the report made. None shows those two alone."""
        self.searching.cancel()
        self._show(lie)

    def find_best_lie(self) -> None:
        """Searches all lies, and puts the best on trial."""
        self.searching.cancel()
        self.searching = Job(self._repaint)
        self.searching.start(self._search)

    def abandon(self) -> None:
        """Ends the work on a driver that the page no longer shows."""
        self.trying.cancel()
        self.searching.cancel()
        if self.pinned:
            self.pinned.abandon()

    def _search(self) -> None:
        best = BestLie(*self.setting.books.best_lie(self.number))
        checkpoint()
        self.best = best
        self._show(best.lie)

    def _show(self, lie: Lie | None) -> None:
        self.trying.cancel()
        self.meant, self.tried = lie, lie and lie.made_valid(self.car, self.setting.scenario.mechanism.costs)
        self.trying = Job(self._repaint)
        self.trying.start(self._work_out)
        if self.pinned:
            self.pinned.try_out(self.tried)

    def _work_out(self) -> None:
        books, lies = self.setting.books, [lie for lie in (self.told, self.truth, self.tried) if lie]
        for lie in lies:
            if lie not in self.trajectories:
                self.trajectories[lie] = books.trajectory(self.number, lie)
        for lie in lies:
            if lie not in self.trials:
                if self.setting.scenario.mechanism.payment.draws_costs:
                    self.mean_gains[lie] = books.mean_gain(self.number, lie)
                self.trials[lie] = books.trial(self.number, lie)
