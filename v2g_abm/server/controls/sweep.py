"""A config's sweep as menus: one for the variants, and one for each key that it varies."""

import re

from v2g_abm.config import Config
from v2g_abm.config.points import Point, points_of
from v2g_abm.server.controls.control import Changes, Control, distinct
from v2g_abm.server.controls.world import KEY_CONTROLS

PREFIX = "sweep."
VARIANT = "variant"
_WHOLE_PART = re.compile(r"mechanism\.(scheduler|payment)(\.kind)?")
_SHARE = re.compile(r"drivers\.(.+)\.share")


class SweepMenus:
    """Picks one point of a sweep. Its schedulers and payment rules are left to their own menus."""

    def __init__(self, config: Config) -> None:
        self.points = points_of(config)
        self._texts = [
            {key: f"{value:.12g}" if isinstance(value, float) else str(value) for key, value in point.labels.items()}
            for point in self.points
        ]
        axes = {key: self._values(key) for key in self._texts[0] if key != "point"}
        self._axes = {key: values for key, values in axes.items() if len(values) > 1 and not _WHOLE_PART.fullmatch(key)}
        variants = config.sweep.variants.values() if config.sweep else ()
        self._variant_keys = distinct(key for keys in variants for key in keys)
        self._opening = self._most_telling(config)

    @property
    def baseline(self) -> Config | None:
        """The config with which the sweep compares the opening point, if any."""
        number = self.point({}).baseline
        return None if number is None else self.points[number].config

    def point(self, changes: Changes) -> Point:
        """Returns the chosen point. If no point has all the chosen values, the latest choices count most."""
        chosen = [(name.removeprefix(PREFIX), value) for name, value in changes.items() if name.startswith(PREFIX)]
        return self._nearest([*reversed(chosen), *self._opening])

    def controls(self, changes: Changes) -> list[Control]:
        """Returns a menu for each axis of the sweep."""
        texts = self._texts[self.point(changes).number]
        hint = "From the config’s sweep."
        return [
            Control(PREFIX + key, _label(key), "select", texts[key], hint, values, "sweep")
            for key, values in self._axes.items()
        ]

    def keys_set_by(self, name: str) -> tuple[str, ...]:
        """Returns the config's keys that a control sets, if it is one of these menus."""
        if not name.startswith(PREFIX):
            return ()
        return self._variant_keys if name == PREFIX + VARIANT else (name.removeprefix(PREFIX),)

    def replaces(self, name: str) -> bool:
        """Says whether one of these menus takes the place of an ordinary control."""
        return name in self._axes or (name == "liars.share" and any(map(_SHARE.fullmatch, self._axes)))

    def _values(self, key: str) -> tuple[str, ...]:
        """As the sweep lists them, but numbers in their order, since a sample has none."""
        points = self.points
        if all(isinstance(point.labels[key], int | float) for point in points):
            points = sorted(points, key=lambda point: point.labels[key])
        return distinct(self._texts[point.number][key] for point in points)

    def _nearest(self, wanted: list[tuple[str, str]]) -> Point:
        return max(self.points, key=lambda point: [self._texts[point.number].get(key) == text for key, text in wanted])

    def _most_telling(self, config: Config) -> list[tuple[str, str]]:
        """The config's own mechanism, the last variant, and the middle value of other keys: never a baseline's."""
        baselines = [self._texts[point.baseline] for point in self.points if point.baseline is not None]
        wanted = []
        for key, values in self._axes.items():
            usual = {texts[key] for texts in baselines}
            others = [value for value in values if value not in usual] or list(values)
            wanted.append((key, others[-1] if key == VARIANT else others[(len(others) - 1) // 2]))
        for key in self._texts[0]:
            if part := _WHOLE_PART.fullmatch(key):
                own = getattr(config.mechanism, part[1])
                alike = [point for point in self.points if getattr(point.config.mechanism, part[1]) == own]
                wanted.append((key, self._texts[(alike or self.points)[-1].number][key]))
        return wanted


def _label(key: str) -> str:
    labels = {VARIANT: "Variant"} | {control.name: control.label for control in KEY_CONTROLS}
    group = _SHARE.fullmatch(key)
    return f"Share of {group[1]}" if group else labels.get(key, key)
