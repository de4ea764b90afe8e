"""The Mesa model as the page steps it."""

import threading
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import mesa
import numpy as np

from v2g_abm.server.jobs import PATIENCE, Interruptible, Job, Repaint, checkpoint
from v2g_abm.server.setting import Setting
from v2g_abm.simulation.car_park import CarPark
from v2g_abm.simulation.outcome import Outcome
from v2g_abm.simulation.tables import Columns, build_tables
from v2g_abm.world.cars import Cars, Reports, TrueTypes


class SeenCar(NamedTuple):
    state: str
    charges: list[int]
    lies: bool


class Snapshot(NamedTuple):
    """The park between two steps. The page draws this, so it never sees half a step."""

    slots_played: int
    cars: dict[int, SeenCar]
    slots: Columns
    totals: dict[str, float]  # a row of the table `days`, over the slots played and the cars that have left


class LivePark(CarPark):
    """A `CarPark` whose slow steps go on in the background.

    SolaraViz resets by calling the class with its first arguments again, so the setting comes from a function.
    """

    def __init__(self, current_setting: Callable[[], Setting], repaint: Repaint) -> None:
        self.setting = setting = current_setting()
        super().__init__(setting.scenario, setting.day.streams.day, memories=deepcopy(setting.memories))
        self.aggregator.ledger = Interruptible(self.aggregator.ledger)
        self.job, self.goal, self._repaint = Job(repaint), 0, repaint
        self.snapshot, self._abandoned = self._take_snapshot(), False
        # Cleared while the page is being drawn. Play that outran the drawing would keep Pause from being heard.
        self.drawn = threading.Event()
        self.drawn.set()

    def step(self) -> None:
        self.drawn.wait(PATIENCE)
        if self.job.busy:
            self.job.wait(PATIENCE)
        elif self.running and not (self.job.error or self._abandoned):
            self.play_until(self.slot + 1)

    def play_until(self, slot: int) -> None:
        self.job, self.goal = Job(self._repaint), slot
        self.job.start(self._reach_goal)

    def abandon(self) -> None:
        self._abandoned = True
        self.job.cancel()
        # Mesa 3.3 would keep an unfinished model alive through its counter of agents.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def _reach_goal(self) -> None:
        while self.running and self.slot < self.goal:
            checkpoint()
            super().step()
            self.snapshot = self._take_snapshot()

    def _take_snapshot(self) -> Snapshot:
        ledger, (visits, payments) = self.aggregator.ledger, self.aggregator.receipts()
        left, no_twins = visits["car"], np.empty(0, np.int64)
        day = replace(self.day, cars=Cars(self.day.cars[left]), types=TrueTypes(self.day.types[left]))
        so_far = Outcome(
            day=day,
            groups=self._groups[left],
            reports=Reports(self._reports[left]),
            visits=visits,
            payments=payments,
            lied=no_twins,
            twin_utility=np.empty(0),
            slots=ledger.slots[: self.slot],
            charges=ledger.charges,
        )
        tables = build_tables(self.scenario_, [so_far], keep=["slots"])
        cars = {number: SeenCar(ev.state, ev.charges, ev.lies) for number, ev in self.evs.items()}
        return Snapshot(self.slot, cars, tables["slots"], {name: row[0] for name, row in tables["days"].items()})
