"""The state of one browser tab, and what its visitor can do. Nothing here needs a browser."""

import reprlib
import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from v2g_abm.base.errors import InputError
from v2g_abm.config import Config
from v2g_abm.server.address import Bookmark, lie_fields, read_query
from v2g_abm.server.controls.control import Changes
from v2g_abm.server.controls.panel import Choice, Controls
from v2g_abm.server.driver import Driver
from v2g_abm.server.jobs import BackgroundJob, Repaint, checkpoint
from v2g_abm.server.lie import FlatStrategy
from v2g_abm.server.live_park import LivePark
from v2g_abm.server.setting import Setting, day_number
from v2g_abm.server.spans import ZOOMS
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.simulation.stages import stage


class Opening(NamedTuple):
    """What every tab starts from."""

    name: str
    controls: Controls
    setting: Setting
    car: int | None  # its name

    @classmethod
    def of(cls, config: Config, name: str) -> "Opening":
        """Prepares a config's first view."""
        controls = Controls(config)
        setting = _prepare(controls.chosen({}), known=[])
        number = setting.opening_car()
        return cls(name, controls, setting, None if number is None else setting.names[number])


class Tab:
    """One visitor's car park. `query` is that of the address which opened it."""

    def __init__(self, opening: Opening, repaint: Repaint, query: str = "") -> None:
        self.opening = opening
        self.controls = opening.controls
        self.setting = opening.setting
        self.repaint = repaint
        # What the controls say, and what the setting on show was made from.
        self.changes: Changes = {}
        self._applied: Changes = {}
        self.preparing = BackgroundJob(repaint)
        self._refusal = ""
        self._switching = threading.Lock()
        self.park = LivePark(self.current_setting, repaint)
        self.driver: Driver | None = None
        linked, ignored = read_query(query, self.controls)
        self._linked = linked if query else None  # until it is on show
        self.zoom = linked.zoom
        names = ", ".join(map(reprlib.repr, ignored[:5]))
        self.remark = f"No control can set {names} as the address asks, so that was ignored." if ignored else ""
        self.pick(opening.car)
        if query:
            self._apply(linked.changes)
        else:
            self._remark_if_absent(self.setting.scenario.config.focus_car)

    @property
    def refusal(self) -> str:
        """Why the page does not show what the controls say."""
        return self._refusal or self.preparing.error

    @property
    def query(self) -> str | None:
        """The address of the view on show. None while the one that opened the tab is still being prepared."""
        if self._linked and self.preparing.busy:
            return None
        driver = self.driver
        car = driver.name if driver else None
        lie = driver.tried if driver else None
        view = Bookmark(self._applied, self.park.shown - self.park.setting.start, car, lie_fields(lie), self.zoom)
        return "" if view == Bookmark({}, 0, self.opening.car, {}) else view.query()

    @property
    def paying(self) -> list[BackgroundJob]:
        """The jobs that work out payments: the parks' and the chosen driver's."""
        parks = (self.park, self.park.pinned)
        drivers = (self.driver, self.driver and self.driver.pinned)
        return [park.job for park in parks if park] + [driver.trying for driver in drivers if driver]

    def current_setting(self) -> Setting:
        """Returns the setting on show, from which Reset makes a new park."""
        return self.setting

    def change(self, name: str, value: str) -> None:
        """Applies a control at once, and keeps the time of day, the driver and the lie where they still exist."""
        self.remark = ""
        self._apply(self.controls.changed(self.changes, name, value))

    def pin(self, pinned: bool) -> None:
        """Pins the mechanism on show, or unpins. While a value is refused, the other controls keep what they say."""
        self.remark = ""
        shown = self._applied if self.refusal else self.changes
        changes = self.controls.with_pin(self.changes, pinned, shown)
        self._apply(changes)
        if refusal := self._refusal:
            self._apply(self.controls.with_pin(self._applied, pinned))
            self.changes = changes
            self._refusal = refusal

    def pick(self, name: int | None, lie: FlatStrategy | None = None) -> None:
        """Chooses a driver by the car's name, with a lie on trial."""
        # A click can cross a switch to a day without that car.
        number = self.setting.number_of(name)
        self._follow(self.setting.opening_car() if number is None else number, lie)

    def finish_day(self) -> None:
        """Moves the clock to the end of the day."""
        self.park.show(self.park.setting.end)

    def go_to(self, time: int) -> None:
        """Sets the clock, forwards or back, to so many slots after the day's start."""
        self.park.show(self.park.setting.start + time)

    def go_to_date(self, number: int) -> None:
        """Moves the clock to another date of a long day."""
        self.park.show(self.park.setting.dates.same_time_on(number, self.park.shown))

    def set_zoom(self, zoom: str) -> None:
        """Chooses how much of a long day is drawn."""
        if zoom in ZOOMS:
            self.zoom = zoom

    def stop(self) -> None:
        """Gives up a setting that is being prepared, or else pauses the payments."""
        if self.preparing.busy:
            self.preparing.cancel()
            self.changes = self._applied
            self._linked = None
        else:
            for job in self.paying:
                job.pause()

    def resume(self) -> None:
        """Lets the payments go on."""
        for job in self.paying:
            job.resume()

    def adopt(self, park: LivePark) -> None:
        """Takes a new park in place of the old one."""
        replaced = self.park
        self.park = park
        if replaced is not park:
            replaced.abandon()

    def close(self) -> None:
        """Ends all the tab's work."""
        self.preparing.cancel()
        self.park.abandon()
        # Ends Mesa's play loop, which would outlive the tab.
        self.park.closed = True
        self._follow(None)

    def _follow(self, number: int | None, lie: FlatStrategy | None = None) -> None:
        if self.driver:
            self.driver.abandon()
        self.driver = driver = None if number is None else Driver(self.setting, number, self.repaint)
        if driver:
            driver.try_out(lie)

    def _apply(self, changes: Changes) -> None:
        self.preparing.cancel()
        self.changes = changes
        self.preparing = BackgroundJob(self.repaint)
        self._refusal = ""
        try:
            choice = self.controls.chosen(changes)
        except InputError as error:
            self._refusal = str(error)
        else:
            self.preparing.start(partial(self._switch_to, choice, changes))

    def _switch_to(self, choice: Choice, changes: Changes) -> None:
        setting = _prepare(choice, known=[self.setting, self.setting.pinned])
        park = LivePark(lambda: setting, self.repaint)
        (number, lie) = self._driver_in(setting)
        with self._switching:
            checkpoint()
            before = self.park
            park.old_threads = before.old_threads
            # A day stays finished, or stays unfinished.
            time = min(setting.start + before.shown - before.setting.start, setting.end - 1)
            time = setting.end if before.shown == before.setting.end else time
            park.show(setting.start + self._linked.time if self._linked else time)
            self.setting = setting
            self._applied = changes
            self.adopt(park)
            self._follow(number, lie)
            if self._linked:
                self._remark_if_absent(self._linked.car)
            self._linked = None

    def _remark_if_absent(self, name: int | None) -> None:
        if name is not None and self.setting.number_of(name) is None:
            instead = f", so car {self.driver.name} is shown" if self.driver else ""
            self.remark = f"{self.remark} No car {reprlib.repr(name)} parks on this day{instead}.".lstrip()

    def _driver_in(self, setting: Setting) -> tuple[int | None, FlatStrategy | None]:
        linked = self._linked
        driver = self.driver
        if linked:
            number = setting.number_of(linked.car)
            if number is not None:
                return number, setting.books.truth(number).edited(linked.lie) if linked.lie else None
        elif driver:
            number = setting.number_of(driver.name)
            if number is not None:
                car = setting.day.car(number)
                # The same driver, even if the losses or the wear have changed.
                same_start = car.arrival == driver.car.arrival and car.soc == driver.car.soc
                if same_start and setting.books.truth(number) == driver.truth:
                    return number, driver.meant
        return setting.opening_car(), None


def _prepare(choice: Choice, known: Sequence[Setting | None]) -> Setting:
    """The chosen day with its pinned twin. Either is taken from `known` if it is there."""

    def setting_of(config: Config) -> Setting:
        scenario = Scenario(config, twins=False)
        number = day_number(choice.day, scenario)
        for setting in known:
            if setting and setting.day.streams.day == number and setting.scenario.config == config:
                return replace(setting, pinned=None)
        return Setting.prepare(scenario, number)

    shown = setting_of(choice.config)
    with stage("for the pinned mechanism"):
        return replace(shown, pinned=setting_of(choice.pinned) if choice.pinned else None)
