"""The Mesa model as the page steps it."""

import threading
from collections.abc import Callable
from copy import deepcopy

from v2g_abm.server.jobs import PATIENCE, BackgroundJob, Repaint, checkpoint
from v2g_abm.server.setting import Setting
from v2g_abm.server.snapshot import Snapshot
from v2g_abm.simulation.agents import EV
from v2g_abm.simulation.car_park import CarPark


class LivePark(CarPark):
    """A `CarPark` that may lag behind the page's clock, `shown`, while it works out slow payments.

    SolaraViz resets by calling the class with its first arguments again, so the setting comes from a function.
    """

    closed = False

    def __init__(self, current_setting: Callable[[], Setting], repaint: Repaint, reset: bool = False) -> None:
        self.setting = setting = current_setting()
        super().__init__(setting.scenario, setting.day.streams.day, memories=deepcopy(setting.memories))
        self.shown = setting.start
        self.job = BackgroundJob(repaint)
        self._repaint = repaint
        pinned = setting.pinned
        self.pinned = LivePark(lambda: pinned, repaint) if pinned else None
        self.paid: dict[int, float] = {}  # by car number
        self._pays_late = setting.scenario.mechanism.payment.pays_after_day
        self._payments_by = {} if self._pays_late else {setting.start: 0.0}
        self._lock = threading.Lock()
        self._catching_up = False
        self._abandoned = False
        # After Reset, Mesa's play loop wakes on its own thread and takes one last step, of the new model.
        self.old_threads = set(threading.enumerate()) - {threading.current_thread()} if reset else set()
        # Cleared while the page is being drawn. Play that outran the drawing would keep Pause from being heard.
        self.drawn = threading.Event()
        self.drawn.set()

    @property
    def running(self) -> bool:
        """True until the tab is closed. Mesa would else disable Play for good, though the clock can be turned back."""
        return not self.closed

    @running.setter
    def running(self, _: bool) -> None:
        pass

    def step(self) -> None:
        """Moves the clock on by a slot."""
        if threading.current_thread() in self.old_threads:
            self.old_threads.remove(threading.current_thread())
            return
        self.drawn.wait(PATIENCE)
        if not self.job.error:
            self.show(self.shown + 1)

    def show(self, slot: int) -> None:
        """Moves the clock to a slot at once, and lets the model catch up in the background."""
        with self._lock:
            self.shown = min(max(slot, self.setting.start), self.setting.end)
            idle = not self._catching_up
            self._catching_up = True
        if idle:
            self.job = BackgroundJob(self._repaint)
            self.job.start(self._catch_up)
        if self.pinned:
            self.pinned.show(slot)

    def snapshot(self, slot: int | None = None) -> Snapshot:
        """Returns what the page draws: by default at the time shown."""
        slot = self.shown if slot is None else slot
        pinned = self.pinned.snapshot(slot) if self.pinned else None
        return Snapshot(self.setting, slot, self._payments_by.get(self._goal(slot)), pinned)

    def abandon(self) -> None:
        """Ends the work on a model that the page no longer shows."""
        self._abandoned = True
        self.job.cancel()
        if self.pinned:
            self.pinned.abandon()

    def _new_ev(self, number: int) -> EV:
        """Spares a driver a second slow decision. A learner must make it, as that may change the memory."""
        scenario = self.scenario_
        if self._groups[number] != scenario.honest_group and not scenario.learners:
            self._taken.strategies[number] = self.setting.books.strategy(number)
        return super()._new_ev(number)

    def _goal(self, shown: int) -> int:
        return self.day.slots if shown == self.setting.end else shown

    def _catch_up(self) -> None:
        while self._is_behind():
            checkpoint()
            super().step()
            if not (self._pays_late and self.slot < self.day.slots):
                unpaid = sorted(self.evs.keys() - self.paid.keys())
                payments = {number: self.evs[number].payment for number in unpaid}
                self.paid |= {number: payment.total for number, payment in payments.items() if payment}
                self._payments_by[self.slot] = sum(self.paid.values())

    def _is_behind(self) -> bool:
        with self._lock:
            self._catching_up = not self._abandoned and self.slot < self._goal(self.shown)
            return self._catching_up
