"""What `booking` adds to the price of energy. A car keeps the edition that held when it parked."""

from typing import NamedTuple

import numpy as np

from v2g_abm.world.numbers import Floats, Ints, Records

RATES = np.dtype(
    [
        # What a unit in costs more when the slot is all but full.
        ("premium", float),
        # The floor rises to its full height over so many slots after the car parks, as few others can still want those.
        ("notice", float),
        # The floor falls by this share of what the quote is above its usual level. Dear energy is less sought after.
        ("tilt", float),
        # Under a demand charge: a unit that takes the meter x units above `peak` costs `steepness * x` more.
        ("peak", float),
        ("steepness", float),
    ]
)


class Premiums(NamedTuple):
    """The premiums of one day. None may be negative, or booking a slot in vain would pay."""

    edition: Ints  # by the slot in which a car parks
    rates: Records  # [edition]
    floors: Floats  # [edition, slot]
    usual: Floats  # [edition, slot]: the buy price for which the floor is meant

    @classmethod
    def fixed(cls, rates: Records, floors: Floats, usual: Floats) -> "Premiums":
        """One edition for the whole day."""
        return cls(np.zeros(len(floors), np.int64), rates.reshape(1), floors[None].copy(), usual[None].copy())


def rates_of(**given: float) -> Records:
    """One edition's rates. Those that are left out are 0."""
    return np.array(tuple(given.get(name, 0.0) for name in RATES.names or ()), RATES)
