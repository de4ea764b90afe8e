"""Everything that chance decides in one day. The aggregator is never handed this."""

import datetime
from dataclasses import dataclass, field
from functools import cached_property
from itertools import repeat, starmap
from typing import Any, NamedTuple

import numpy as np

from v2g_abm.world.cars import Car, Cars, Statement, TrueType, TrueTypes
from v2g_abm.world.numbers import Floats, Ints, Records
from v2g_abm.world.prices import Forecast, Price
from v2g_abm.world.streams import Streams


class Crowd(NamedTuple):
    """All the cars that come to a site with a number of bays: when each arrives, and the numbers of those let in."""

    arrivals: Ints
    admitted: Ints
    # The day's own cars that are turned away, the units that each came for, and its value of one.
    away: Cars
    needs: Ints
    values: Floats


class LogWindow(NamedTuple):
    """Where a day of a log lies on its timeline. Only some of its slots and cars are its own."""

    first_slot: int  # the timeline's numbers of the day's slot 0, and of the first car that comes
    first_comer: int
    slots: range
    comers: range


@dataclass(frozen=True, eq=False)
class Day:
    """A day's cars, their drivers' true types, and its prices."""

    streams: Streams
    cars: Cars
    types: TrueTypes
    prices: Records
    forecast: Forecast
    date: datetime.date | None = None
    statements: dict[int, Statement] = field(default_factory=dict)
    # The building's load less the solar output, in units for each slot.
    base: Floats = field(default_factory=lambda: np.zeros(0))
    # With a number of bays, `cars` has only those that get one, numbered afresh.
    crowd: Crowd | None = None
    window: LogWindow | None = None
    # If drivers are unsure, `types` has the departures that they expect.
    real_departures: Ints | None = None

    def __post_init__(self) -> None:
        if not len(self.base):
            object.__setattr__(self, "base", np.zeros(self.slots))

    @property
    def slots(self) -> int:
        """The length of the day."""
        return len(self.prices)

    @property
    def departures(self) -> Ints:
        """When each car really leaves."""
        return self.types["departure"] if self.real_departures is None else self.real_departures

    @property
    def own_slots(self) -> range:
        """The slots that the day answers for. In a log, those before and after them are other days'."""
        return self.window.slots if self.window else range(self.slots)

    @cached_property
    def own_cars(self) -> range:
        """The numbers of the cars that the day answers for."""
        if not self.window:
            return range(len(self.cars))
        return range(self.number_of(0), self.number_of(len(self.window.comers)))

    def known_as(self, numbers: Any) -> Any:
        """The numbers that these cars have among the day's own who come, by which the tables know them."""
        comers = self.crowd.admitted[numbers] if self.crowd else numbers
        return comers - self.window.comers.start if self.window else comers

    def number_of(self, name: int) -> int:
        """The inverse of `known_as`. For a car that is turned away, it is the number of the next that gets a bay."""
        comer = name + self.window.comers.start if self.window else name
        return int(self.crowd.admitted.searchsorted(comer)) if self.crowd else comer

    def turned_away(self, slots: int) -> int:
        """How many cars find no free bay in the first so many slots."""
        return int((self.crowd.away["arrival"] < slots).sum()) if self.crowd else 0

    def car(self, number: int) -> Car:
        """The car with this number."""
        return Car._make(self.cars.item(number))

    def true_type(self, number: int) -> TrueType:
        """The type of that car's driver."""
        return TrueType(*self.types.item(number))

    def car_list(self) -> list[Car]:
        """All the cars, by number."""
        return list(map(tuple.__new__, repeat(Car), self.cars.tolist()))  # type: ignore[arg-type]  # quicker than `_make`

    def type_list(self) -> list[TrueType]:
        """All the types, by car number."""
        return list(starmap(TrueType, self.types.tolist()))

    def price(self, slot: int) -> Price:
        """The price in a slot."""
        return Price._make(self.prices.item(slot))
