"""Premiums written out in a config. A counterexample needs them, as its listed cars have no other days to tune on."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from v2g_abm.base.schema import Number, Settings, Whole
from v2g_abm.mechanism.premiums import RATES, Premiums, rates_of

Amount = Annotated[Number, Field(ge=0)]
_RATES = set(RATES.names or ())


class Edition(Settings):
    """The premiums of the cars that park from one slot on."""

    since: Whole = Field(0, ge=0, description="It holds for cars that park from this slot on, until a later one does.")
    premium: Amount = Field(0.0, description="As the scheduler's own `premium`.")
    floor: tuple[Amount, ...] = Field((0.0,), min_length=1, description="By slot. The last holds from there on.")
    notice: Amount = Field(0.0, description="The floor rises to its height over so many slots after a car parks.")
    tilt: Amount = Field(0.0, description="A floor falls by this share of what the quote is above `usual`.")
    usual: tuple[Number, ...] = Field((0.0,), min_length=1, description="Buy prices, by slot like `floor`.")
    peak: Number = Field(0.0, description="A level of the meter, in units a slot.")
    steepness: Amount = Field(0.0, description="A unit that takes the meter x units above `peak` costs x times this.")

    def without_slots(self, first: int, stop: int) -> "Edition":
        """The same on a day that lacks these slots. Each list must have one value, or one for every slot."""
        lists = {"floor": self.floor, "usual": self.usual}
        cut = {name: values[:first] + values[stop:] for name, values in lists.items() if len(values) > 1}
        return self.model_copy(update=cut | {"since": self.since - max(0, min(self.since, stop) - first)})


def premiums_of(editions: Sequence[Edition], slots: int) -> Premiums:
    """For a day of so many slots. The first edition also holds before its time."""
    chosen = np.zeros(slots, np.int64)
    for place, edition in enumerate(editions):
        chosen[edition.since :] = place
    rates = np.array([rates_of(**edition.model_dump(include=_RATES)) for edition in editions])
    floors = np.array([np.take(edition.floor, range(slots), mode="clip") for edition in editions])
    usual = np.array([np.take(edition.usual, range(slots), mode="clip") for edition in editions])
    return Premiums(chosen, rates, floors, usual)


def editions_of(premiums: Premiums, last_arrival: int) -> tuple[Edition, ...]:
    """The inverse of `premiums_of`, for cars that park by that slot. It leaves out what changes no price."""
    editions = []
    for place, since in zip(*np.unique(premiums.edition[: last_arrival + 1], return_index=True), strict=True):
        keys = {name: premiums.rates[place][name].item() for name in _RATES}
        if premiums.floors[place].any():
            keys["floor"] = premiums.floors[place].tolist()
            if keys["tilt"]:
                keys["usual"] = premiums.usual[place].tolist()
        editions.append(Edition(since=int(since), **keys))
    return () if editions == [Edition()] else tuple(editions)
