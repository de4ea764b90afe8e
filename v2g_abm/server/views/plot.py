"""A plot against time that fills any box: its shapes are SVG and stretch, its labels are HTML and do not."""

import math
from collections.abc import Iterable

from v2g_abm.server.clock import Clock
from v2g_abm.server.views.wording import figure
from v2g_abm.world.numbers import TOLERANCE, Floats

Point = tuple[float, float]

TICK_MINUTES = (1, 5, 15, 30, 60, 120, 180, 360, 720, *(1440 * days for days in (1, 2, 4, 7, 14)))
MOST_TIME_TICKS = 8
FEW_UNITS = 12
HEADROOM = 0.07


class Plot:
    """Collects shapes, and writes them as HTML. Time is in slots.

    `scale` turns the values drawn into the values on the axis. A `style` is a list of CSS classes.
    """

    def __init__(
        self, span: tuple[int, int], values: Iterable[float], scale: float, clock: Clock, ticks: int = 3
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
        self._shapes: list[str] = []
        self._marks: list[str] = []

    def line(self, points: Iterable[Point], style: str) -> None:
        """Draws a line through the points."""
        self._shapes.append(f'<polyline class="{style}" points="{self._placed(points)}"/>')

    def area(self, points: Iterable[Point], style: str) -> None:
        """Fills the polygon of the points."""
        self._shapes.append(f'<polygon class="{style}" points="{self._placed(points)}"/>')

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

    def level(self, value: float, style: str) -> None:
        """Draws a horizontal line."""
        self.line([(slot, value) for slot in self._span], style)

    def moment(self, slot: int, style: str) -> None:
        """Draws a vertical line, if that time is on the plot."""
        if self._span[0] <= slot <= self._span[1]:
            self.line([(slot, self._lowest), (slot, self._highest)], style)

    def mark(self, slot: int, value: float, style: str) -> None:
        """Puts a sign on a point."""
        self._marks.append(f'<i class="{style}" style="left:{self._x(slot):.2f}%;top:{self._y(value):.2f}%"></i>')

    def html(self, time_labels: bool = False) -> str:
        """Writes the plot with its grid and its labels."""
        values = self._value_ticks()
        slots = self._time_ticks()
        grid = [f"M0 {self._y(value):.2f}H100" for value in values] + [f"M{self._x(at):.2f} 0V100" for at in slots]
        labels = [
            f'<span class="value" style="top:{self._y(value):.2f}%">{figure(value * self._scale)}</span>'
            for value in values
        ]
        if time_labels:
            labels += [
                f'<span class="time" style="left:{self._x(slot):.2f}%">{self._clock.tick(slot, slots.step)}</span>'
                for slot in slots
            ]
        return (
            f'<svg viewBox="0 0 100 100" preserveAspectRatio="none"><path class="grid" d="{"".join(grid)}"/>'
            f"{''.join(self._shapes)}</svg>{''.join(self._marks + labels)}"
        )

    def _x(self, slot: float) -> float:
        return 100 * (slot - self._span[0]) / (self._span[1] - self._span[0])

    def _y(self, value: float) -> float:
        return 100 * (self._highest - value) / (self._highest - self._lowest)

    def _placed(self, points: Iterable[Point]) -> str:
        return " ".join(f"{self._x(slot):.2f},{self._y(value):.2f}" for slot, value in points)

    def _value_ticks(self) -> list[float]:
        if self._whole_units:
            top = math.floor(self._highest)
            return list(range(0, top + 1, math.ceil(top / self._ticks)))
        lowest = self._lowest * self._scale
        highest = self._highest * self._scale
        least = (highest - lowest) / (self._ticks + 1.5)
        power = 10 ** math.floor(math.log10(least))
        step = next(power * factor for factor in (1, 2, 3, 5, 10) if power * factor >= least - TOLERANCE * power)
        return [count * step / self._scale for count in range(math.ceil(lowest / step), math.floor(highest / step) + 1)]

    def _time_ticks(self) -> range:
        (first, last) = self._span
        minutes = self._clock.slot_minutes
        least = math.ceil((last - first) / MOST_TIME_TICKS)
        round_steps = (tick // minutes for tick in TICK_MINUTES if tick % minutes == 0)
        step = next((slots for slots in round_steps if slots >= least), least)
        return range(math.ceil(first / step) * step, last + 1, step)
