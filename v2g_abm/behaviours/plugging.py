"""Drivers who lie with the plug, by a fixed rule. Neither rule puts the required charge out of reach."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from v2g_abm.base.schema import Whole
from v2g_abm.behaviours.base import Behaviour, View
from v2g_abm.world.battery import feasible
from v2g_abm.world.cars import Car, TrueType
from v2g_abm.world.stays import Replug, Strategy


class Delay(Behaviour):
    """Plugs in late, but in time for the required charge, and then reports the truth."""

    kind: ClassVar[str] = "delay"
    is_random: ClassVar[bool] = False

    slots: Whole = Field(2, ge=1, description="How many slots the driver waits, if there are so many to spare.")

    def report(self, car: Car, true_type: TrueType, view: View, rng: np.random.Generator) -> Strategy:
        """The truth, told at a later slot."""
        spare = true_type.departure - car.earliest_departure(true_type.required)
        return Strategy(true_type.as_report(), plug_in=car.arrival + min(self.slots, spare))


class Replugging(Behaviour):
    """Reports a shorter stay and the least charge that is safe, then plugs in again and reports the truth."""

    kind: ClassVar[str] = "replug"
    is_random: ClassVar[bool] = False

    before: Whole = Field(2, ge=1, description="Slots before leaving. A driver who stays no longer is truthful.")

    def report(self, car: Car, true_type: TrueType, view: View, rng: np.random.Generator) -> Strategy:
        """Two stays, of which the second is true."""
        slot = true_type.departure - self.before
        if slot <= car.arrival:
            return Strategy(true_type.as_report())
        return Strategy(
            true_type.as_report(), replug=Replug(slot, int(feasible(car, true_type.required, self.before)[0]))
        )
