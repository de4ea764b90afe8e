"""The answer of a study of several mechanisms: a line for each, and one table."""

from collections.abc import Sequence
from typing import NamedTuple

from v2g_abm.base.wording import counted
from v2g_abm.report.places import Places
from v2g_abm.report.render.table import Table
from v2g_abm.report.wording import only_if, shortened

MOST_MECHANISMS = 30
LONGEST_NAME = 60


class Glance(NamedTuple):
    """What comes first, wherever the results are shown."""

    lines: list[str]
    # How far the lines hold, and the answer to any other question that the study asks.
    remarks: list[str]
    table: Table


def mechanisms(places: Places) -> dict[str, list[int]]:
    """Each mechanism's name and points, or nothing if there is only one. Parameters count unless they are many."""
    parts = [(config.mechanism.scheduler, config.mechanism.payment) for config in places.configs]
    names = [(str(scheduler), str(payment)) for scheduler, payment in parts]
    if places.sampled or len(set(names)) > MOST_MECHANISMS:
        names = [(scheduler.title, payment.title) for scheduler, payment in parts]
    if not 1 < len(set(names)) <= MOST_MECHANISMS:
        return {}
    differing = [side for side in (0, 1) if len({name[side] for name in names}) > 1]
    labels = [" with ".join(name[side] for side in differing) for name in names]
    variants = [str(point.labels.get("variant")) for point in places.results.points]
    if len(set(variants)) == len(set(labels)) == len(set(zip(variants, labels, strict=True))):
        labels = variants
    found: dict[str, list[int]] = {}
    for point, label in enumerate(labels):
        found.setdefault(label, []).append(point)
    return found


def line(name: str, answer: str) -> str:
    """A mechanism's line."""
    return f"{shortened(name, LONGEST_NAME)}: {answer}"


def in_settings(some: int, points: Sequence[object]) -> str:
    """Ends a line that holds for some of a mechanism's points, if it has several."""
    return only_if(len(points) > 1, f" in {some:,} of {counted(len(points), 'setting')}")
