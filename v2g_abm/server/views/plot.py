"""A plot against time that fills any box: its shapes are SVG and stretch, its labels are HTML and do not."""

import math
from collections.abc import Iterable
from pathlib import Path

from jinja2 import StrictUndefined, Template
from matplotlib.ticker import MaxNLocator

from v2g_abm.server.clock import MOST_TICKS, Clock
from v2g_abm.server.views.wording import figure
from v2g_abm.world.numbers import Floats

Point = tuple[float, float]

FEW_UNITS = 12
HEADROOM = 0.07
ROUND_STEPS = (1, 2, 3, 5, 10)

_TEMPLATE = Template(
    Path(__file__).with_suffix(".html").read_text("utf-8"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
)


class DayNumbers:
    """Takes the place of a clock, on an axis that counts days."""

    def ticks(self, first: int, last: int) -> range:
        """Returns round numbers."""
        ticks = MaxNLocator(MOST_TICKS // 2, steps=(1, 2, 5, 10), integer=True).tick_values(first, last)
        return range(first, last + 1, round(ticks[1] - ticks[0]))

    def tick(self, day: int, step: int) -> str:
        """Labels a day."""
        return f"day {day:,}"


class Plot:
    """Collects shapes, and writes them as HTML. Time is in slots.

    `scale` turns the values drawn into the values on the axis. A `style` is a list of CSS classes.
    """

    def __init__(
        self, span: tuple[int, int], values: Iterable[float], scale: float, clock: Clock | DayNumbers, ticks: int = 3
    ) -> None:
        shown = [0.0, *(value for value in values if math.isfinite(value))]
        lowest = min(shown)
        highest = max(shown) if any(shown) else 1.0
        self._span = span
        self._scale = scale
        self._clock = clock
        self._ticks = ticks
        self._lowest = lowest - HEADROOM * (highest - lowest)
        self._highest = highest + HEADROOM * (highest - lowest)
        self._whole_units = all(isinstance(value, int) for value in shown[1:]) and highest <= FEW_UNITS
        self._shapes: list[tuple[str, str, str]] = []
        self._marks: list[tuple[str, float, float]] = []
        self._labels: list[tuple[str, float, str]] = []

    def line(self, points: Iterable[Point], style: str) -> None:
        """Draws a line through the points."""
        self._shapes.append(("polyline", style, self._placed(points)))

    def area(self, points: Iterable[Point], style: str) -> None:
        """Fills the polygon of the points."""
        self._shapes.append(("polygon", style, self._placed(points)))

    def steps(self, first: int, values: Floats, style: str) -> None:
        """Draws a value for each slot, with a gap where one is missing."""
        run: list[Point] = []
        for slot, value in enumerate([*values.tolist(), math.nan], first):
            if not math.isnan(value):
                run += [(slot, value), (slot + 1, value)]
            elif run:
                self.line(run, style)
                run = []

    def box(self, start: float, end: float, bottom: float, top: float, style: str) -> None:
        """Fills a rectangle."""
        self.area([(start, bottom), (start, top), (end, top), (end, bottom)], style)

    def level(self, value: float, style: str, label: str = "") -> None:
        """Draws a horizontal line, and writes a label on it."""
        self.line([(slot, value) for slot in self._span], style)
        if label:
            self._labels.append((f"{style} below" if value < 0 else style, self._y(value), label))

    def moment(self, slot: int, style: str) -> None:
        """Draws a vertical line, if that time is on the plot."""
        if self._span[0] <= slot <= self._span[1]:
            self.line([(slot, self._lowest), (slot, self._highest)], style)

    def mark(self, slot: int, value: float, style: str) -> None:
        """Puts a sign on a point."""
        self._marks.append((style, self._x(slot), self._y(value)))

    def html(self, time_labels: bool = False) -> str:
        """Writes the plot with its grid and its labels."""
        slots = self._clock.ticks(*self._span)
        return _TEMPLATE.render(
            shapes=self._shapes,
            marks=self._marks,
            labels=self._labels,
            values=[(self._y(value), figure(value * self._scale)) for value in self._value_ticks()],
            times=[(self._x(slot), self._clock.tick(slot, slots.step)) for slot in slots],
            time_labels=time_labels,
        )

    def _x(self, slot: float) -> float:
        return round(100 * (slot - self._span[0]) / (self._span[1] - self._span[0]), 2)

    def _y(self, value: float) -> float:
        return round(100 * (self._highest - value) / (self._highest - self._lowest), 2)

    def _placed(self, points: Iterable[Point]) -> str:
        return " ".join(f"{self._x(slot)},{self._y(value)}" for slot, value in points)

    def _value_ticks(self) -> list[float]:
        """Round numbers on the axis, or whole units if those are few."""
        scale = 1 if self._whole_units else self._scale
        locator = MaxNLocator(self._ticks + 1, steps=ROUND_STEPS, integer=self._whole_units)
        # Rounding keeps a zero from being written as 1e-17.
        ticks = [round(tick, 12) / scale for tick in locator.tick_values(self._lowest * scale, self._highest * scale)]
        return [tick for tick in ticks if self._lowest <= tick <= self._highest]
