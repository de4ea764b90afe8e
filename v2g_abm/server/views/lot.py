"""The tiles of the car park: one for each car, or on a long day one for each bay."""

import math
from typing import Any, NamedTuple

import numpy as np

from v2g_abm.server.snapshot import Snapshot
from v2g_abm.server.views.wording import energy, figure

MOST_CARS_DRAWN = 2000
# Tiles to a row, for each row, that make a tile wide enough for its number and its sign.
ASPECT = 2.2
# Up to so many tiles, each has room for words, and for a number that can be read.
ROOMY = 12
NUMBERED = 140


class Tile(NamedTuple):
    """A car, or a bay with its latest car."""

    style: str
    full: str
    words: str
    car: int | None  # its name, if it is one of the day's own


def lot(snapshot: Snapshot, chosen: int | None) -> dict[str, Any]:
    """Describes the tiles and their grid."""
    setting = snapshot.setting
    by_car = setting.day.own_cars[:MOST_CARS_DRAWN]
    tiles = _by_bay(snapshot) if setting.is_long else [_tile(snapshot, number) for number in by_car]
    count = len(tiles)
    rows = max(1, round(math.sqrt(count / ASPECT)))
    return {
        "size": "roomy" if count <= ROOMY else "numbered" if count <= NUMBERED else "dense",
        "shape": {"--rows": rows, "--columns": max(4, math.ceil(count / rows))},
        "bays": tiles,
        "chosen": None if chosen is None else setting.names[chosen],
    }


def _by_bay(snapshot: Snapshot) -> list[Tile]:
    """A car that has left stays on its tile until the bay is taken or the date ends, so the stranded are seen."""
    setting = snapshot.setting
    cars = setting.books.cars
    midnight = setting.dates.span(snapshot.played)[0]
    today = np.flatnonzero((cars["arrival"] < snapshot.played) & (cars["departure"] > midnight))
    latest = {setting.bays[number]: number for number in sorted(today.tolist(), key=cars["arrival"].item)}
    count = setting.scenario.config.site.bays or max(setting.bays, default=-1) + 1
    free = Tile("due", "0%", "free", None)
    return [_tile(snapshot, latest[bay]) if bay in latest else free for bay in range(min(count, MOST_CARS_DRAWN))]


def _tile(snapshot: Snapshot, number: int) -> Tile:
    setting = snapshot.setting
    cars = setting.books.cars
    resolution = setting.scenario.config.resolution
    name = setting.names[number] if setting.is_own[number] else None
    if cars["arrival"][number] >= snapshot.played:
        return Tile("due", "0%", f"arrives at {setting.clock.moment(int(cars['arrival'][number]))}", name)
    before, now = snapshot.charges(number)[-2:]
    size = cars["soc_max"][number]
    state = "charging" if now > before else "discharging" if now < before else "idle"
    held = f"{figure(now * resolution.unit_kwh)} of {energy(size, resolution)}"
    words = f"{state}, {held}"
    gone = cars["departure"][number] < snapshot.played + snapshot.over
    if gone and cars["stranded"][number]:
        state = "stranded"
        words = f"stranded, {energy(cars['shortfall'][number], resolution)} short"
    elif gone:
        state = "gone"
        words = f"left with {held}"
    if name is None:
        words = f"another day’s car, {words}"
    return Tile(state + (" liar" if cars["lied"][number] else ""), f"{now / max(size, 1):.0%}", words, name)
