"""Whether a lie pays at a point of an audit, and what was searched. Headlines, exit statuses and repairs read this."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from v2g_abm.auditing.checks import (
    ARRIVAL_REGRET,
    BROKEN,
    CHECKS,
    LIE_PAYS,
    NO_CARS,
    NOT_SIGNIFICANT,
    ON_ARRIVAL,
    REGRET,
    WITH_HINDSIGHT,
    WOULD_CHANGE,
    Source,
)
from v2g_abm.auditing.counterexamples.explanations import PAYMENT, SCHEDULER
from v2g_abm.auditing.counterexamples.one_driver import Example
from v2g_abm.auditing.summary import with_arrival_tested
from v2g_abm.base.parts import Unloaded
from v2g_abm.config import Config, Point
from v2g_abm.lies.kinds import IMPLEMENTABLE, KINDS, PAIR, SEARCHES, searches_of
from v2g_abm.runs.store.manifest import Manifest

World = Literal["sampled", "one car", "two cars"]


@dataclass(frozen=True)
class Evidence:
    """One reason to say that a lie pays."""

    source: Source
    # The `check` of its row in the summary, or the `dimension` of its counterexample.
    check: str
    # The mean over all who were audited, or a counterexample's own. A cycle and a drawn future have none.
    gain: float | None
    # The share of drivers or types affected. A counterexample has none.
    share: float | None


@dataclass(frozen=True)
class Verdict:
    """What the audit of one point shows."""

    point: int
    world: World
    n_cars: int
    # As `audit.dimensions` names them. `pair` is in neither where no car can affect another.
    searched: tuple[str, ...]
    not_searched: tuple[str, ...]
    evidence: tuple[Evidence, ...]
    # Whether the `payment` rule or the `scheduler` lets one driver's lie pay, if that was diagnosed.
    fault: str | None
    # Where a sample shows no lie, the 95% bound on the share of drivers who could have one in hindsight.
    share_high: float | None
    # Where drivers already lie: whether any gains by changing, with hindsight and in expectation. None if not tested.
    would_change: bool | None = None
    would_change_on_arrival: bool | None = None

    @property
    def lie_pays(self) -> bool:
        """Whether there is any evidence of a lie that pays."""
        return bool(self.evidence)

    @property
    def narrowed(self) -> bool:
        """Whether a kind of lie was left out that this audit could have searched."""
        possible = tuple(WITH_HINDSIGHT if self.world == "two cars" else KINDS)
        return self.n_cars > 0 and any(kind in self.not_searched for kind in possible)

    @property
    def hindsight(self) -> tuple[Evidence, ...]:
        """The hindsight gains of a driver who acts alone."""
        return tuple(one for one in self.found("hindsight") if one.check != PAIR)

    @property
    def pair_gains(self) -> bool:
        """Whether two drivers gain by agreeing on their reports."""
        return any(one.check == PAIR for one in self.evidence)

    def found(self, source: Source) -> tuple[Evidence, ...]:
        """The evidence from one source."""
        return tuple(one for one in self.evidence if one.source == source)


def judge(
    points: Sequence[Point], manifest: Manifest, summary: pd.DataFrame, examples: Sequence[Example]
) -> tuple[Verdict, ...]:
    """The verdict on each point, from what a run folder of any format holds."""
    rows: list[list[Any]] = [[] for _ in points]
    for row in with_arrival_tested(summary).to_dict("records"):
        if row["verdict"] != NO_CARS:
            rows[row.get("point", 0)].append(row)
    lies: list[list[Example]] = [[] for _ in points]
    for example in examples:
        if example["kind"] == "counterexample":
            lies[example["point"]].append(example)
    return tuple(_verdict(point, _world(manifest, point), rows[point.number], lies[point.number]) for point in points)


def _verdict(point: Point, world: World, rows: list[Any], lies: list[Example]) -> Verdict:
    checks = {row["check"] for row in rows}
    searched = tuple(search for search in SEARCHES if search in checks)
    pairs_matter = world == "two cars" or _cars_may_meet(point.config)
    possible = [search for search in searches_of(SEARCHES, bool(point.config.values)) if search != PAIR or pairs_matter]
    evidence = tuple(_evidence(rows, lies))
    bounds = [row["share_high"] for row in rows if row["check"] in KINDS and not math.isnan(row["share_high"])]
    changes = {row["check"]: row["verdict"] == WOULD_CHANGE for row in rows}
    return Verdict(
        point=point.number,
        world=world,
        n_cars=max((row["n_cars"] for row in rows), default=0),
        searched=searched,
        not_searched=tuple(search for search in possible if search not in searched),
        evidence=evidence,
        fault=_fault(evidence, searched, lies),
        share_high=None if evidence else max(bounds, default=None),
        would_change=changes.get(REGRET.name),
        would_change_on_arrival=changes.get(ARRIVAL_REGRET.name),
    )


def _evidence(rows: list[Any], lies: list[Example]) -> Iterator[Evidence]:
    for row in rows:
        source = CHECKS[row["check"]].source if row["verdict"] in (LIE_PAYS, BROKEN) else None
        if source:
            gain = row["mean_gain"] if row["verdict"] == LIE_PAYS else None
            yield Evidence(source, row["check"], gain, row["share"])
        elif row["verdict"] == NOT_SIGNIFICANT and row["check"] in ON_ARRIVAL:
            # The mean may be luck, but the lie gained on one of the futures, and that is a gain with hindsight.
            yield Evidence("future", row["check"], None, row["share"])
    for lie in lies:
        # A lie has a config only once that has replayed to its gain.
        if "config" in lie:
            yield Evidence("counterexample", lie["dimension"], lie["gain"], None)


def _fault(evidence: Sequence[Evidence], searched: Sequence[str], lies: list[Example]) -> str | None:
    diagnoses = {lie.get("fault") for lie in lies if lie["dimension"] != PAIR}
    if SCHEDULER in diagnoses or any(one.source == "cycle" for one in evidence):
        return SCHEDULER
    # `implementable` speaks of the days played, and so not of the futures behind an arrival gain.
    on_days_played = any(one.source == "hindsight" and one.check != PAIR for one in evidence)
    if PAYMENT in diagnoses or (on_days_played and IMPLEMENTABLE in searched):
        return PAYMENT
    return None


def _world(manifest: Manifest, point: Point) -> World:
    if not manifest.exhaustive:
        return "sampled"
    return "two cars" if manifest.points[point.number].scope else "one car"


def _cars_may_meet(config: Config) -> bool:
    """A stored run is opened without its plug-ins, so any of them may let one driver's report reach another."""
    scheduler = config.mechanism.scheduler
    payment = config.mechanism.payment
    if any(isinstance(part, Unloaded) or not part.built_in() for part in (scheduler, payment)):
        return True
    return config.site.limited or payment.pays_after_day or not scheduler.tags.one_by_one
