"""The prices that `booking` posts to a car.

    a unit in costs    E[buy | the price when the car parked] + floor + premium * booked / room
    a unit out earns   E[sell | the price when the car parked]

Bookings in and out never offset each other, and none is released. Each only makes later prices worse, so no car can
meet better prices than those of the moment when it parked. The proof of truthfulness rests on that.
"""

from typing import Any, NamedTuple

import numpy as np

from v2g_abm.base.compiler import inline, kernel
from v2g_abm.mechanism.premiums import Premiums
from v2g_abm.mechanism.schedulers.independent import BUY, MOVES, SELL
from v2g_abm.mechanism.site import Limits, whole_room
from v2g_abm.world.battery import grid_energy
from v2g_abm.world.numbers import Floats, Record, Records

# A slot's tallies: the units booked into batteries and out of them, and the same on the grid's side.
BOOKED = np.dtype([("into", int), ("out", int), ("drawn", float), ("supplied", float)])
# A move on offer. The driver earns `quote` and `bonus` if it is made, and pays `premium` if it is booked. A move that
# is not for sale has an infinite premium.
MOVE = np.dtype([("action", int), ("quote", float), ("bonus", float), ("premium", float)])

# Multiples of this add up exactly, so the tallies don't depend on the order of the sum.
GRAIN = 2.0**-40


class Terms(NamedTuple):
    """What the prices of a day depend on, beside the grid's prices and the tallies."""

    limits: Limits
    premiums: Premiums
    fee: float  # for each unit gained


@inline
def add_move(booked: Record, car: Any, action: int) -> None:
    """Enters a move in its slot's tallies."""
    energy = np.rint(grid_energy(car, action) / GRAIN) * GRAIN
    if action > 0:
        booked["into"] += action
        booked["drawn"] += energy
    elif action < 0:
        booked["out"] -= action
        booked["supplied"] -= energy


@kernel
def price_list(stay: Record, stop: int, slots: Records, forecast: Floats, terms: Terms, booked: Records) -> Records:
    """[slots since plugging in, action + max_discharge]: every move until `stop`, with its price."""
    moves = np.empty((stop - stay.arrival, stay.max_discharge + 1 + stay.max_charge), MOVE)
    parked = slots[stay.parked_at]
    buy = parked.buy
    sell = parked.sell
    # [the slot's parity, state]
    chances = np.zeros((2, forecast.shape[1]))
    chances[stay.parked_at % 2, parked.state] = 1
    for slot in range(stay.parked_at, stop):
        if slot > stay.parked_at:
            buy, sell = _expect(forecast, slot, chances)
        if slot >= stay.arrival:
            on_offer = moves[slot - stay.arrival]
            _price_energy(on_offer, stay, buy, sell, slots[slot].base, terms.limits, booked[slot])
            _add_premiums(on_offer, stay, slot, buy, slots[slot].base, terms, booked[slot])
    return moves


@inline
def _expect(forecast: Floats, slot: int, chances: Floats) -> tuple[float, float]:
    """Moves the chances of the price states on to this slot, and gives its expected prices."""
    buy = 0.0
    sell = 0.0
    for state in range(forecast.shape[1]):
        chance = 0.0
        for before in range(forecast.shape[1]):
            chance += chances[1 - slot % 2, before] * forecast[slot - 1, before, MOVES + state]
        chances[slot % 2, state] = chance
        buy += chance * forecast[slot, state, BUY]
        sell += chance * forecast[slot, state, SELL]
    return buy, sell


@inline
def _price_energy(
    moves: Records, stay: Record, buy: float, sell: float, base: float, limits: Limits, booked: Record
) -> None:
    """Spare solar output and the building's import go to those who book first."""
    curtailed = max(0.0, -base - limits.export_limit - booked.drawn)
    spare = max(0.0, -base - booked.drawn)
    imported = max(0.0, base - booked.supplied)
    # Output that would be curtailed is free. What follows it must not be cheaper, or waiting would pay.
    least = 0.0 if base < -limits.export_limit else -np.inf
    for action in range(-stay.max_discharge, stay.max_charge + 1):
        move = moves[action + stay.max_discharge]
        energy = abs(grid_energy(stay, action))
        move.action = action
        if action > 0:
            unsold = min(energy, spare) - min(energy, curtailed)
            move.quote = 0 - max(least, sell) * unsold - max(least, buy) * max(0.0, energy - spare)
        else:
            move.quote = 0 + buy * min(energy, imported) + sell * max(0.0, energy - imported)


@inline
def _add_premiums(
    moves: Records, stay: Record, slot: int, buy: float, base: float, terms: Terms, booked: Record
) -> None:
    edition = terms.premiums.edition[stay.parked_at]
    rates = terms.premiums.rates[edition]
    floor = terms.premiums.floors[edition, slot]
    if floor:
        floor = max(0.0, floor - rates.tilt * (buy - terms.premiums.usual[edition, slot]))
    floor *= min(1.0, (slot - stay.parked_at + 1) / (rates.notice + 1))
    # The park counts its room in the same whole units, so it never has to overrule a plan.
    room_in, room_out = whole_room(terms.limits, base)
    for move in moves:
        units = move.action
        energy = grid_energy(stay, units)
        move.premium = 0.0
        move.bonus = 0.0
        if booked.into + units > room_in or booked.out - units > room_out:
            move.premium = np.inf
        elif units > 0:
            move.premium = _strain(rates, base + booked.drawn, energy)
            if terms.limits.import_limit < np.inf:
                move.premium += units * (floor + rates.premium * (booked.into + (units - 1) / 2) / room_in)
        elif units < 0:
            move.bonus = _strain(rates, base - booked.supplied + energy, -energy)


@inline
def _strain(rates: Record, meter: float, rise: float) -> float:
    """The price of raising the meter, which grows with its height above the peak."""
    before = max(0.0, meter - rates.peak)
    after = max(0.0, meter + rise - rates.peak)
    return rates.steepness * (after * after - before * before) / 2
