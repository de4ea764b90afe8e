"""A view of the page as the query of its address, so that a reload or a link shows the same."""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import parse_qsl, urlencode

from v2g_abm.server.controls.control import Changes, written
from v2g_abm.server.controls.panel import Controls
from v2g_abm.server.lie import FlatStrategy
from v2g_abm.server.spans import USUAL_ZOOM, ZOOMS

TIME = "time"
CAR = "car"
ZOOM = "zoom"
LIE = "lie."


class Bookmark(NamedTuple):
    """What a visitor has chosen. Times are in slots and charges in units, as in a config."""

    changes: Changes
    time: int
    car: int | None
    lie: Mapping[str, str]  # some fields of a `FlatStrategy`
    zoom: str = USUAL_ZOOM

    def query(self) -> str:
        """Writes the bookmark, without what goes without saying."""
        lie = {LIE + name: value for name, value in self.lie.items()}
        zoom = None if self.zoom == USUAL_ZOOM else self.zoom
        fields = {**self.changes, TIME: self.time or None, ZOOM: zoom, CAR: self.car, **lie}
        return urlencode({name: value for name, value in fields.items() if value is not None}, safe="(),")


def lie_fields(lie: FlatStrategy | None) -> dict[str, str]:
    """Writes a lie's fields as `FlatStrategy.edited` reads them."""
    return {name: written(value) for name, value in (lie._asdict() if lie else {}).items() if value is not None}


def read_query(query: str, controls: Controls) -> tuple[Bookmark, list[str]]:
    """Returns what a query asks for, and the names that it sets as no control could. Those are ignored."""
    given = dict(parse_qsl(query, keep_blank_values=True))
    changes = controls.allowed(given)
    counts = dict[str, int]()
    lie = dict[str, str]()
    for name, text in given.items():
        with suppress(ValueError):
            if name in (TIME, CAR) and text.isdecimal():
                counts[name] = int(text)
            elif name.startswith(LIE):
                field = {name.removeprefix(LIE): text}
                FlatStrategy(0, 0, 0).edited(field)  # raises if no lie can have it
                lie |= field
    zoom = {ZOOM: given[ZOOM]} if given.get(ZOOM) in ZOOMS else {}
    used = {*changes, *counts, *zoom, *(LIE + name for name in lie)}
    ignored = [name for name in given if name not in used]
    return Bookmark(changes, counts.get(TIME, 0), counts.get(CAR), lie, zoom.get(ZOOM, USUAL_ZOOM)), ignored
