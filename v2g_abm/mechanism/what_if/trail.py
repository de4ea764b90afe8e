"""The slots that one car's what-ifs have played under a limit, kept so that its other what-ifs need not play them.

Where the connection has room for any promise to the car, the park knows its report only by its move: the action that
it asks for, the action that it is forced to, and its priority. So runs that begin with the same moves share a path in
a tree of steps. The car's stay is the twin's last.
"""

from typing import Any, NamedTuple

import numpy as np

from v2g_abm.base.compiler import inline
from v2g_abm.mechanism.bookkeeping import admit, play, stand_at
from v2g_abm.mechanism.connection import forced_action, spare_room
from v2g_abm.mechanism.records import Books
from v2g_abm.mechanism.site import Limits
from v2g_abm.world.numbers import Ints, Records

CHARGES_KEPT = 4_000_000
NO_STEP = -1

# A move, with the latest step that follows it, and the next one that starts where it does.
STEP = np.dtype([("action", int), ("forced", int), ("priority", float), ("child", int), ("sibling", int)])


class Trail(NamedTuple):
    """The tree. Its last steps are roots: the park in each slot, if the car only then plugs in."""

    steps: Records
    charges: Ints  # [step, stay], after the step
    used: Ints  # one number: how many steps are taken
    at: Ints  # by slot: the step after which the twin stands
    parked: Ints  # working space
    horizon: int  # the last departure that is asked about


def new_trail(books: Books, queries: Records, keeps: bool) -> Trail:
    """Room for the steps, or only for the roots if it `keeps` nothing."""
    stays = len(books.stays) + 1
    roots = len(books.slots)
    room = CHARGES_KEPT // stays if keeps else 0
    return Trail(
        steps=np.empty(roots + room, STEP),
        charges=np.empty((room, stays), np.int64),
        used=np.zeros(1, np.int64),
        at=np.empty(roots + 1, np.int64),
        parked=np.empty(stays, np.int64),
        horizon=int(queries["departure"].max()),
    )


@inline
def forget(trail: Trail) -> None:
    """Empties the tree, for another car."""
    trail.used[0] = 0
    for root in trail.steps[len(trail.charges) :]:
        root.child = NO_STEP


@inline
def stand_at_root(trail: Trail, start: int) -> None:
    """Notes that the twin is where the car plugs in."""
    trail.at[start] = len(trail.charges) + start if len(trail.charges) else NO_STEP


@inline
def take_step(trail: Trail, twin: Books, door: Any, kernels: Any, limits: Limits, slot: int) -> bool:
    """Does what `play` does for one slot, from memory if it can."""
    here = trail.at[slot]
    step = NO_STEP if here == NO_STEP else _find(trail, twin, kernels, slot)
    if step != NO_STEP:
        as_before = _repeat(trail.charges[step], twin, slot)
    else:
        as_before = play(twin, door, limits, slot, slot + 1)
        if here != NO_STEP and trail.used[0] < len(trail.charges) and _has_room(trail, twin, limits, slot):
            step = _keep(trail, twin, slot)
    trail.at[slot + 1] = step
    return as_before


@inline
def _find(trail: Trail, twin: Books, kernels: Any, slot: int) -> int:
    """The step with the car's move in this slot, if it was made from here before."""
    stay = twin.stays[-1]
    stand_at(stay, slot, twin.charges[stay.number, slot])
    stay.action = kernels.action(twin.parameters.ctypes, slot, twin.slots[slot], stay, twin.values)
    forced = forced_action(stay, slot)
    step = trail.steps[trail.at[slot]].child
    while step != NO_STEP:
        made = trail.steps[step]
        if made.action == stay.action and made.forced == forced and made.priority == stay.priority:
            break
        step = made.sibling
    return step


@inline
def _repeat(charges: Ints, twin: Books, slot: int) -> bool:
    """Gives the twin a kept step's charges. No promise was cut in it."""
    as_before = True
    for row, stay in enumerate(twin.stays):
        if stay.arrival <= slot < stay.left:
            if stay.arrival == slot:
                stay.soc = twin.charges[stay.number, slot]
                admit(stay)
            as_before &= twin.charges[stay.number, slot + 1] == charges[row]
            twin.charges[stay.number, slot + 1] = charges[row]
    return as_before


@inline
def _has_room(trail: Trail, twin: Books, limits: Limits, slot: int) -> bool:
    """Whether the slot just played had room for the car at its full rate, until the horizon."""
    count = 0
    for row, stay in enumerate(twin.stays):
        if stay.arrival <= slot < min(stay.left, stay.departure):
            trail.parked[count] = row
            count += 1
    inward, outward = spare_room(limits, twin.stays, twin.slots, slot, trail.horizon, trail.parked[:count], np.True_)
    return inward >= twin.stays[-1].max_charge and outward >= twin.stays[-1].max_discharge


@inline
def _keep(trail: Trail, twin: Books, slot: int) -> int:
    """Adds the slot just played to the tree."""
    step = trail.used[0]
    trail.used[0] += 1
    before = trail.steps[trail.at[slot]]
    made = trail.steps[step]
    made.action = twin.stays[-1].action
    made.forced = forced_action(twin.stays[-1], slot)
    made.priority = twin.stays[-1].priority
    made.child = NO_STEP
    made.sibling = before.child
    before.child = step
    for row, stay in enumerate(twin.stays):
        if stay.arrival <= slot < stay.left:
            trail.charges[step, row] = twin.charges[stay.number, slot + 1]
    return step
