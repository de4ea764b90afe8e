"""The game of a config: who plays, in which classes, and over which menu."""

import numpy as np

from v2g_abm.base.errors import InputError
from v2g_abm.behaviours.mixed import Classes, Mixed
from v2g_abm.config import Config
from v2g_abm.config.equilibrium import EquilibriumSettings
from v2g_abm.world.costs import CostGrid
from v2g_abm.world.numbers import TOLERANCE, Floats

# The group of the drivers who play. It takes the place of `honest`.
STRATEGIC = "strategic"
SLACK_HOURS = (2, 6)


class Game:
    """The config's own groups of drivers keep their behaviours, and all the other drivers play."""

    def __init__(self, config: Config) -> None:
        if config.has_learners:
            raise InputError("Drivers who learn change from day to day, so nothing can settle. Remove that group.")
        self.settings = config.equilibrium or EquilibriumSettings()
        self.classes = self.settings.classes or _usual_classes(config)
        self.menu = tuple(lie for lie in self.settings.menu if config.values or lie.alters_more_than_the_value)
        if not self.menu:
            raise InputError("No lie of equilibrium.menu changes a report here. A value_factor needs `values`.")
        if STRATEGIC in config.drivers and not isinstance(config.drivers[STRATEGIC].behaviour, Mixed):
            raise InputError(f"The players are named `{STRATEGIC}`. Give that group in `drivers` another name.")
        self._others = {name: group for name, group in config.drivers.items() if name != STRATEGIC}
        self.share = 1 - sum(group.share for group in self._others.values())
        if self.share <= TOLERANCE:
            raise InputError(
                "The groups in `drivers` keep their behaviours, and they leave nobody to play. Lower their shares."
            )
        self.honest = config.model_copy(update={"drivers": self._others, "equilibrium": None})

    @property
    def truth(self) -> Floats:
        """[class, choice]: the chances with which everybody is honest."""
        return np.eye(1 + len(self.menu))[np.zeros(self.classes.size, int)]

    def played_with(self, chances: Floats) -> Config:
        """The config in which the players mix with these chances."""
        behaviour = Mixed(menu=self.menu, classes=self.classes, chances=chances.tolist())
        players = {STRATEGIC: {"share": self.share, "behaviour": behaviour}}
        return self.honest.model_copy(update={"drivers": self._others | players})


def _usual_classes(config: Config) -> Classes:
    slack = sorted(set(map(config.resolution.slots, SLACK_HOURS)))
    value = _cut(config.values, 2) if config.values else ()
    return Classes(slack=tuple(slack), cost=_cut(config.costs, 3), value=value)


def _cut(grid: CostGrid, parts: int) -> tuple[float, ...]:
    """The points at which about equal parts of a grid start, but for the first."""
    return tuple(float(part[0]) for part in np.array_split(grid.points, parts)[1:] if len(part))
