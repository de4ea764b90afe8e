"""A study's points: their labels and axes, and how a sentence names some of them."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from v2g_abm.config import Config
from v2g_abm.config.points import sampled_keys
from v2g_abm.report.axes import Axis, place_in_words, place_name
from v2g_abm.report.names import NOT_ONLINE, kind_in_words
from v2g_abm.report.wording import only_if
from v2g_abm.runs.record import Record

MOST_PLACES = 2


class Naming(NamedTuple):
    """Some points in words, and the preposition that goes before them: "under" a name, but "in" a count."""

    words: str
    preposition: str = "under"


class Places:
    """The points of some results, with the axes along which they differ."""

    def __init__(self, results: Record) -> None:
        self.results = results
        self.manifest = results.manifest
        self.configs: list[Config] = [point.config for point in results.points]
        self._labels = self._point_labels()
        sampled = sampled_keys(results.config)
        axes = (Axis.of(self._labels, key, key in sampled) for key in self._labels if key != "point")
        self.axes = [axis for axis in axes if len(axis.values) > 1]
        self.sampled = [axis for axis in self.axes if axis.sampled]
        # The keys whose influence can be weighed.
        self.keys = self.sampled or [axis for axis in self.axes if axis.is_quantity]

    def name(self, point: int) -> str:
        """A point's label in a table or a legend."""
        if self.axes:
            return place_name(self.axes, self._places[point])
        mechanism = self.configs[point].mechanism
        return f"{mechanism.scheduler}, {mechanism.payment}"

    def names(self, points: Iterable[int], among: Iterable[int] = ()) -> str:
        """Points in a sentence. If one axis alone tells them from the others, it names them. Many are counted."""
        return self._naming(points, among).words

    def where(self, points: Iterable[int], among: Iterable[int] = ()) -> str:
        """Ends a clause with the names or the number of some points, if the study has others."""
        naming = self._naming(points, among)
        return only_if(self.axes, f" {naming.preposition} {naming.words}")

    def under(self, point: int) -> str:
        """Ends a clause with the point's name, if there are other points."""
        return self.where([point])

    def by_wording(self, words: Mapping[int, str], among: Sequence[int]) -> dict[str, str]:
        """Each distinct thing that is said of points, with where it is said, unless that is all of `among`."""
        points: dict[str, list[int]] = {}
        for point, said in words.items():
            points.setdefault(said, []).append(point)
        return {said: only_if(set(some) != set(among), self.where(some, among)) for said, some in points.items()}

    def in_common(self, points: Iterable[int]) -> str:
        """What these points share, in a sentence."""
        labels = self._labels.loc[list(points)]
        fixed = [axis for axis in self.axes if labels[axis.key].nunique() == 1]
        return place_in_words(fixed, labels.to_dict("records")[0])

    def labelled(self, frame: pd.DataFrame) -> pd.DataFrame:
        """With `point` and its labels, which the tables of a study without a sweep lack."""
        frame = frame if "point" in frame else frame.assign(point=0)
        labels = self._labels.loc[frame.point]
        return frame.assign(**{axis.key: labels[axis.key].to_numpy() for axis in self.axes})

    def _naming(self, points: Iterable[int], among: Iterable[int]) -> Naming:
        if not self.axes:
            parts = (kind_in_words(f"mechanism.{key}", str(part)) for key, part in self.configs[0].mechanism)
            return Naming(" with ".join(parts))
        chosen = sorted(set(points))
        ours = self._labels.loc[chosen]
        theirs = self._labels.loc[sorted(set(among).difference(chosen))]
        telling = [axis for axis in self.axes if len(theirs) and set(ours[axis.key]).isdisjoint(theirs[axis.key])]
        if len(self.axes) == 1:
            telling = self.axes
        crossed = [axis for axis in telling if not axis.sampled]
        if crossed:
            return Naming(crossed[-1].spoken(*crossed[-1].within(ours).values))
        if len(chosen) <= (1 if self.sampled else MOST_PLACES):
            return Naming(", and under ".join(place_in_words(self.axes, self._places[point]) for point in chosen))
        shared = [axis for axis in self.axes if not axis.sampled and ours[axis.key].nunique() == 1]
        keys = [axis.key for axis in shared]
        alike = (theirs[keys] == ours[keys].iloc[0]).all(axis=1).sum()
        some = f"{len(chosen):,} of the" if alike else "all"
        place = only_if(shared, f" with {place_in_words(shared, self._places[chosen[0]])}")
        return Naming(f"{some} {len(chosen) + alike:,} settings{place}", "in")

    @cached_property
    def _places(self) -> list[dict[Any, Any]]:
        return self._labels.to_dict("records")

    def _point_labels(self) -> pd.DataFrame:
        """As the summary has them, since another release of scipy may draw another sample from a stored config."""
        summary = self.results.summary
        keys = list(self.results.points[0].labels)
        if not keys:
            return pd.DataFrame({"point": [0]})
        labels = pd.DataFrame([point.labels for point in self.results.points])
        if sampled_keys(self.results.config) and summary.point.nunique() == len(labels):
            labels = summary[keys].drop_duplicates("point").reset_index(drop=True)
        for key in ("mechanism.scheduler", "mechanism", "variant") if "online" in summary else ():
            if key in labels and labels[key].nunique() > 1:
                online = summary.online.groupby(labels[key]).transform("any")
                labels[key] = labels[key].where(online, labels[key] + NOT_ONLINE)
        return labels
