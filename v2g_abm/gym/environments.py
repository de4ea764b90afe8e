"""One car's stay, and a day of the whole park, as Gymnasium environments."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box

from v2g_abm.base.errors import InputError
from v2g_abm.base.schema import LARGEST_NUMBER
from v2g_abm.config import ConfigLike, as_config
from v2g_abm.gym.bays import Bays
from v2g_abm.gym.episode import Episode, Told, closing_costs
from v2g_abm.gym.spaces import FEATURES, Observations, as_shares
from v2g_abm.mechanism.market import market
from v2g_abm.simulation.scenario import Memories, Scenario
from v2g_abm.world.bill import metered, slot_costs
from v2g_abm.world.day import Day

Info = dict[str, Any]
Step = tuple[Observations, float, bool, bool, Info]

DAYS_KEPT = 200


class _DayEnv(gymnasium.Env[Observations, Any]):
    """Draws its episodes from the days that `run` plays under the same config."""

    def __init__(self, config: ConfigLike) -> None:
        self.scenario = Scenario(as_config(config))
        self._days: dict[tuple[int, int], Told] = {}
        self._handovers: Memories = {}
        self._episode: Episode | None = None

    def _set_spaces(self, *rows: int) -> None:
        self.observation_space = Box(-LARGEST_NUMBER, LARGEST_NUMBER, (*rows, len(FEATURES)), np.float32)
        self.action_space = Box(-1, 1, rows or (1,), np.float32)

    def _choose(self, options: Info, name: str, count: int) -> int:
        """What the options say, or else a draw."""
        chosen = options.get(name)
        if chosen is None:
            return int(self.np_random.integers(count))
        if not (isinstance(chosen, Integral) and 0 <= int(chosen) < count):
            raise InputError(f"There is no {name} {chosen!r}. Choose a whole number below {count}.")
        return int(chosen)

    def _choose_day(self, options: Info) -> Told:
        scenario = self.scenario
        # A day that is named is the first replication's, unless that is named too.
        named = {"replication": 0} | options if "day" in options else options
        replication = self._choose(named, "replication", scenario.config.replications)
        key = (self._choose(named, "day", scenario.days), replication)
        if key not in self._days:
            if len(self._days) == DAYS_KEPT:
                self._days.clear()
            self._days[key] = Told.of(scenario, scenario.day(*key), self._handovers)
        return self._days[key]

    def _running(self) -> Episode:
        if not self._episode or self._episode.is_over:
            raise gymnasium.error.ResetNeeded("No episode is running. Call reset() first.")
        return self._episode


class CarEnv(_DayEnv):
    """An episode is one car's stay. The car trades with the grid alone, so the site and its limits play no part.

    `reset` draws a day and one of its cars. Its `options` may name the `day`, the `replication` and the `car`.
    """

    def __init__(self, config: ConfigLike = None) -> None:
        super().__init__(config)
        self._set_spaces()
        if not any(day.own_cars for day in _all_days(self.scenario)):
            raise InputError("No car comes on any day of this config, so there is no stay to play.")

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Observations, Info]:
        """Starts a stay. The `info` names it as the table `cars` does."""
        super().reset(seed=seed)
        options = _checked(options, "day", "replication", "car")
        told = self._choose_day(options)
        while not (told.day.own_cars or options):
            told = self._choose_day(options)
        day = told.day
        names = day.known_as(np.array(day.own_cars, np.int64)).tolist()
        if not names:
            raise InputError(f"No car parks on day {day.streams.day}. Choose another day.")
        name = options.get("car", names[self.np_random.integers(len(names))])
        if name not in names:
            raise InputError(f"No car {name!r} parks on day {day.streams.day}. Choose one up to {names[-1]} that does.")
        self._episode = Episode.of_a_car(self.scenario, told, day.number_of(int(name)))
        return self._episode.look()[1][0], _named(day) | {"car": int(name)}

    def step(self, action: Any) -> Step:
        """Plays a slot. The reward is the car's trade, less its reported costs of work and of leaving short."""
        episode = self._running()
        slot = episode.ledger.now
        costs = episode.move(as_shares(action, 1))
        price = episode.day.price(slot)
        reward = market(episode.ledger.net(slot), price.buy, price.sell) - costs
        if episode.is_over:
            return np.zeros(len(FEATURES), np.float32), reward, True, False, {}
        return episode.look()[1][0], reward, False, False, {}


class ParkEnv(_DayEnv):
    """An episode is a day, with a row for each bay. `reset` draws one, unless `options` names the `day`.

    There are `site.bays` rows, or without that key as many as the config's fullest day needs.
    """

    def __init__(self, config: ConfigLike = None) -> None:
        super().__init__(config)
        self.bays = self.scenario.config.site.bays or max(1, *map(_most_parked, _all_days(self.scenario)))
        self._set_spaces(self.bays)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Observations, Info]:
        """Starts a day. The `info` names it, and has the car in each bay, as in every step."""
        super().reset(seed=seed)
        self._told = self._choose_day(_checked(options, "day", "replication"))
        self._episode = Episode.of_a_park(self.scenario, self._told)
        self._bays = Bays(self.bays)
        day = self._told.day
        prices = day.prices[day.own_slots.start : day.own_slots.stop]
        self._sell = self.scenario.meter.sell(day.streams.day, prices["buy"], prices["sell"])
        observation = self._observe(self._episode)
        return observation, _named(day) | self._seated()

    def step(self, action: Any) -> Step:
        """Plays a slot. A day's rewards add up to its welfare, by the reports."""
        episode = self._running()
        slot = episode.ledger.now
        costs = episode.move(self._bays.shares(action))
        reward = self._trade(episode, slot) - costs
        if episode.is_over:
            reward -= closing_costs(self.scenario, self._told, episode.ledger)
        observation = self._observe(episode)
        # In a log, cars stay past the day's end. What they still need must not look free.
        goes_on = bool(observation.any())
        return observation, reward, episode.is_over and not goes_on, episode.is_over and goes_on, self._seated()

    def _observe(self, episode: Episode) -> Observations:
        slot = episode.ledger.now
        nobody = (np.empty(0, np.int64), np.empty((0, len(FEATURES)), np.float32))
        numbers, by_car = episode.look() if slot < episode.day.slots else nobody
        return self._bays.observe(self._told.context, slot, numbers, by_car)

    def _trade(self, episode: Episode, slot: int) -> float:
        day = episode.day
        flows = day.base[slot] + np.array([0, episode.ledger.net(slot)])
        sell = self._sell[slot - day.own_slots.start]
        without_cars, with_cars = slot_costs(
            metered(flows, self.scenario.meter.export_limit), day.prices["buy"][slot], sell
        )
        return float(without_cars - with_cars)

    def _seated(self) -> Info:
        day = self._told.day
        numbers = np.array(self._bays.cars)
        is_own = (day.own_cars.start <= numbers) & (numbers < day.own_cars.stop)
        names = np.full(self.bays, -1)
        names[is_own] = day.known_as(numbers[is_own])
        return {"cars": names}


def _all_days(scenario: Scenario) -> Iterator[Day]:
    for replication in range(scenario.config.replications):
        for number in range(scenario.days):
            yield scenario.day(number, replication)


def _most_parked(day: Day) -> int:
    came = np.bincount(day.cars["arrival"], minlength=day.slots + 1)
    left = np.bincount(day.departures, minlength=day.slots + 1)
    return int((came - left).cumsum().max())


def _checked(options: Info | None, *known: str) -> Info:
    for name in options or {}:
        if name not in known:
            raise InputError(f"reset() has no option {name!r}. Its options are {', '.join(known)}.")
    return options or {}


def _named(day: Day) -> Info:
    return {"day": day.streams.day, "replication": day.streams.replication}
