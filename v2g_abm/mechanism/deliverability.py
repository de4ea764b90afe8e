"""How many of the units that cars are owed can't be delivered in time, when the room varies from slot to slot.

That is what a maximum flow from slots to cars leaves over. A charger of rate r counts as r lanes of rate 1, which share
its units evenly. Going back from the last slot, a lane that is open stays open, so it is best to give each slot's room
to the lanes with the most units left.
"""

import numpy as np

from v2g_abm.base.compiler import kernel
from v2g_abm.world.numbers import Ints


@kernel
def undeliverable(owed: Ints, rates: Ints, ends: Ints, room: Ints, first: int) -> int:
    """The units that find no place. A car takes up to its rate in each slot from `first` until before its end."""
    last_car = np.full(len(room) + 1, -1)
    car_before = np.empty(len(owed), np.int64)
    left = 0
    top = 0
    for car, units in enumerate(owed):
        if units > 0:
            left = left + units
            car_before[car] = last_car[ends[car]]
            last_car[ends[car]] = car
    lanes = np.zeros(len(room) + 1, np.int64)  # [k]: how many open lanes have more than k units left
    for slot in range(len(room) - 1, first - 1, -1):
        car = last_car[slot + 1]
        while car >= 0:
            for level in range(min(slot + 1, -(-owed[car] // rates[car]))):
                lanes[level] += min(rates[car], owed[car] - level * rates[car])
                top = max(top, level + 1)
            car = car_before[car]
        left -= min(room[slot], lanes[0])
        for level in range(top):
            lanes[level] -= min(room[slot], lanes[level]) - min(room[slot], lanes[level + 1])
        if top and not lanes[top - 1]:
            top -= 1
    return left
