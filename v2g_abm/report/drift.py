"""Where the share of liars comes to rest, if drivers switch to whatever pays on average."""

from itertools import pairwise
from typing import NamedTuple

from v2g_abm.report.axes import Axis, place_in_words, place_name
from v2g_abm.report.outcome_view import OutcomeView


class Drift(NamedTuple):
    """One group's lure at each of its shares, with everything else fixed."""

    # As a label, and in a sentence.
    name: str
    axis: Axis
    lures: dict[float, int]
    words: str = ""

    @property
    def rests(self) -> list[tuple[float, float]]:
        """The ranges of shares at which no driver wants to switch. The least share above 0 stands for a first liar."""
        clear = [(share, lure) for share, lure in sorted(self.lures.items()) if lure]
        found = [(0.0, 0.0)] if self.lures[min(self.lures)] < 0 else []
        found += [(low, high) for (low, below), (high, above) in pairwise(clear) if below != above]
        if self.lures.get(1.0, 0) > 0:
            found.append((1.0, 1.0))
        return found


def drifts(view: OutcomeView) -> list[Drift]:
    """One for each group whose share the grid varies, at each place on the other axes. A sample has none."""
    found = []
    for axis in [] if view.sampled else view.axes:
        if not (axis.shared_group and axis.numeric):
            continue
        others = [other for other in view.axes if other != axis]
        lures: dict[tuple[str, str], dict[float, int]] = {}
        for row in view.liars[view.liars.group == axis.shared_group].to_dict("records"):
            lures.setdefault((place_name(others, row), place_in_words(others, row)), {})[row[axis.key]] = row["lure"]
        found += [Drift(name, axis, by_share, words) for (name, words), by_share in lures.items()]
    return found
