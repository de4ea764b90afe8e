"""The state of one browser tab, and what its visitor can do. Nothing here needs a browser."""

import threading
from functools import partial
from typing import NamedTuple

from v2g_abm.config import Config
from v2g_abm.errors import InputError
from v2g_abm.server.controls import Controls
from v2g_abm.server.driver import Driver
from v2g_abm.server.jobs import Job, Repaint, checkpoint
from v2g_abm.server.live_park import LivePark
from v2g_abm.server.setting import Setting
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.world.cars import Report


class Opening(NamedTuple):
    """What every tab starts from."""

    name: str
    controls: Controls
    setting: Setting
    car: int | None

    @classmethod
    def of(cls, config: Config, name: str) -> "Opening":
        controls = Controls(config)
        setting = Setting.prepare(Scenario(controls.config), 0)
        return cls(name, controls, setting, setting.opening_car())


class Tab:
    def __init__(self, opening: Opening, repaint: Repaint) -> None:
        self.controls, self.setting, self.repaint = opening.controls, opening.setting, repaint
        self.changes: dict[str, str] = {}
        self.preparing, self._refusal = Job(repaint), ""
        self._switching = threading.Lock()
        self.park = LivePark(self.current_setting, repaint)
        self.driver: Driver | None = None
        self.pick(opening.car)

    @property
    def refusal(self) -> str:
        """Why the page does not show what the controls say."""
        return self._refusal or self.preparing.error

    def current_setting(self) -> Setting:
        return self.setting

    def change(self, name: str, value: str) -> None:
        """Applies a control at once, and keeps the time of day, the driver and the lie where they still exist."""
        self.changes = self.changes | {name: value}
        self.preparing.cancel()
        self.preparing, self._refusal = Job(self.repaint), ""
        try:
            config, day = self.controls.configured(self.changes)
        except InputError as error:
            self._refusal = str(error)
        else:
            self.preparing.start(partial(self._switch_to, config, day))

    def adopt(self, park: LivePark) -> None:
        replaced, self.park = self.park, park
        if replaced is not park:
            replaced.abandon()

    def pick(self, number: int | None, lie: Report | None = None) -> None:
        if self.driver:
            self.driver.stop()
        # A click can cross a switch to a day with fewer cars.
        setting = self.setting
        if number is not None and number >= len(setting.day.cars):
            number = setting.opening_car()
        self.driver = driver = None if number is None else Driver(setting, number, self.repaint)
        if driver:
            driver.try_out(lie)

    def close(self) -> None:
        self.preparing.cancel()
        self.park.abandon()
        # Ends Mesa's play loop, which would outlive the tab.
        self.park.running = False
        self.pick(None)

    def _switch_to(self, config: Config, day: int) -> None:
        setting = Setting.prepare(Scenario(config), day)
        park, (number, lie) = LivePark(lambda: setting, self.repaint), self._driver_in(setting)
        with self._switching:
            checkpoint()
            before, slots = self.park, setting.day.slots
            self.setting = setting
            self.adopt(park)
            # Mesa enables Step and Play only on Reset, so a day must stay finished, or stay unfinished.
            park.play_until(slots if before.goal == before.day.slots else min(before.goal, slots - 1))
            self.pick(number, lie)

    def _driver_in(self, setting: Setting) -> tuple[int | None, Report | None]:
        driver, day = self.driver, setting.day
        if driver and driver.number < len(day.cars):
            number = driver.number
            if (day.car(number), day.true_type(number)) == (driver.car, driver.true_type):
                return number, driver.tried
        return setting.opening_car(), None
