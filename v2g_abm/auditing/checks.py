"""Every check of an audit. Each is one object with its name, words, columns and test, and serves all three worlds."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, TypeVar

import numpy as np

from v2g_abm.base import limits
from v2g_abm.lies.choices import BestLie, Choices
from v2g_abm.lies.expected import SCORING_FUTURES_FACTOR
from v2g_abm.lies.kinds import FALSE_REPORTS, IMPLEMENTABLE, KINDS, PAIR, PLUG_LIES
from v2g_abm.world.cars import FIELDS, Report
from v2g_abm.world.numbers import TOLERANCE, Flags, Floats
from v2g_abm.world.utility import utility

# A check's verdicts, as the summary has them.
LIE_PAYS = "lie pays"
NONE_FOUND = "none found"
NONE_EXISTS = "none exists"
NOT_SIGNIFICANT = "not significant"
BROKEN = "broken"
HELD = "held in sample"
ALWAYS_HOLDS = "always holds"
NO_CARS = "no cars"
WOULD_CHANGE = "would change"

# Values for some columns, each by [..., true cost] as in `Choices`, or one value for all.
Found = dict[str, Any]
# How a check shows that a lie pays.
Source = Literal["hindsight", "arrival", "future", "cycle", "counterexample"]


class Finding(NamedTuple):
    """A column of the table `audit`. A check that was not made leaves NaN in it, or 0 if it holds whole numbers."""

    name: str
    # How a small world makes one value of those in all of a type's circumstances.
    over_all: Literal["largest", "least", "mean", "sum"] | None = None
    dtype: type = float


@dataclass(frozen=True)
class Check(ABC):
    """A question that an audit asks about each driver."""

    # The `check` of its row in the summary.
    name: str
    words: str
    # The entry of `audit.dimensions` that asks for it. Without one it is always made.
    search: str | None

    # If it fails for some driver, if it fails for none of a sample, and if it fails for no type of a small world.
    verdicts: ClassVar[tuple[str, str, str]]
    # None if a failure is no evidence of a lie.
    source: ClassVar[Source | None] = None
    # The column that says how many drivers an audited one stands for.
    weight: ClassVar[str] = "weight"

    @property
    def column(self) -> str:
        """The column that holds the answer."""
        return self.name

    @property
    @abstractmethod
    def columns(self) -> tuple[Finding, ...]:
        """All the columns that the test fills."""

    @abstractmethod
    def test(self, choices: Choices) -> Found:
        """What it finds for one driver. Nothing, if the driver's world can't answer."""

    @abstractmethod
    def fails(self, answers: Floats) -> Flags:
        """For which of these answers the mechanism fails the check."""


class Gain(Check):
    """What is the most that a driver gains by some lies?"""

    verdicts = (LIE_PAYS, NONE_FOUND, NONE_EXISTS)

    def fails(self, answers: Floats) -> Flags:
        """Where a lie gains."""
        return answers > 0


class Hindsight(Gain):
    """A gain on the prices that occurred."""

    source = "hindsight"

    @property
    def column(self) -> str:
        """The best lie's gain, or 0."""
        return f"hindsight_{self.name}"

    @property
    def tried(self) -> str:
        """The column that counts the lies."""
        return f"searched_{self.name}"

    @property
    def columns(self) -> tuple[Finding, ...]:
        """The gain and the count."""
        return Finding(self.column, "largest"), Finding(self.tried, "sum", int)

    def _gain(self, best: BestLie) -> Found:
        pays = best.utility > best.honest + TOLERANCE
        gain = np.subtract(best.utility, best.honest, out=np.zeros(pays.shape), where=pays)
        return {self.column: gain, self.tried: best.tried}


class ByReport(Hindsight):
    """The gain by a kind of false report."""

    def test(self, choices: Choices) -> Found:
        """The best of them against the truth."""
        return self._gain(choices.best_false_report(self.name))


class ByPlug(Hindsight):
    """The gain by a kind of lie with the plug."""

    def test(self, choices: Choices) -> Found:
        """The best of them against the truth."""
        return self._gain(choices.best_plug_lie(self.name))


class ByAgreement(Hindsight):
    """The gain of two drivers together, by any two reports."""

    def test(self, choices: Choices) -> Found:
        """The best agreement against two truths."""
        found = choices.pair_gains()
        return dict(zip((self.column, self.tried), found, strict=True)) if found else {}


class OnArrival(Gain):
    """The gain to expect of the best lie chosen on arrival: a false report, or else the kind that `search` names."""

    source = "arrival"
    weight = "arrival_weight"

    @property
    def column(self) -> str:
        """The expected gain, which may be below 0."""
        return f"arrival_gain_{self.search}" if self.search else "arrival_gain"

    @property
    def columns(self) -> tuple[Finding, ...]:
        """The gain. Beside that of a report stand the weight, the report, and whether the expectation is exact."""
        beside = () if self.search else ("weight", *FIELDS, "exact")
        return Finding(self.column), *(Finding(f"arrival_{name}") for name in beside)

    def test(self, choices: Choices) -> Found:
        """Every kind of lie is chosen on the same futures, and scored on the same others."""
        if not choices.prospect:
            return {}
        expected, choosing, scoring, futures = choices.prospect
        risk = 1.0 if np.isfinite(choices.mechanism.shortfall_cost) else 0.0
        new_futures = min(SCORING_FUTURES_FACTOR * futures, limits.FUTURES)
        if self.search:
            lie, _ = expected.best_plug_lie(self.search, choosing(), risk, futures)
            return {self.column: expected.expected_plug_gain(lie, scoring(), new_futures)}
        report = expected.best_report(choosing(), risk, futures)
        gain = expected.expected_gain(report, scoring(), new_futures)
        return {self.column: gain, "arrival_exact": expected.exact} | report_columns("arrival", report)


@dataclass(frozen=True)
class Regret(Gain):
    """What is the most that a driver gains by changing what they do now, to the truth or to any lie searched?"""

    # The checks whose gains over the truth are open to the driver.
    among: tuple[Check, ...]
    # The column with the gain over the truth of what the driver does now.
    now: str

    verdicts = (WOULD_CHANGE, NONE_FOUND, NONE_EXISTS)

    @property
    def columns(self) -> tuple[Finding, ...]:
        """The regret, and the present gain."""
        return Finding(self.column), Finding(self.now)

    def test(self, choices: Choices) -> Found:
        """It needs no search of its own."""
        return {}

    def of(self, found: Found) -> Floats:
        """From the other checks' columns."""
        regret = np.fmax.reduce([found[check.column] for check in self.among]) - found[self.now]
        return np.where(np.abs(regret) <= TOLERANCE, 0, regret)


class HindsightRegret(Regret):
    """On the day that occurred."""

    def of(self, found: Found) -> Floats:
        """It is never below 0, since a driver may keep a lie that the search left out."""
        return super().of(found).clip(0)


class ArrivalRegret(Regret):
    """In expectation on arrival. Futures hold other drivers as honest, so it is found only where they don't matter."""

    weight = "arrival_weight"


class Promise(Check):
    """Does something hold for the driver? The answer is 1 or 0."""

    verdicts = (BROKEN, HELD, ALWAYS_HOLDS)

    @property
    def columns(self) -> tuple[Finding, ...]:
        """It holds for a type only if it holds in all circumstances."""
        return (Finding(self.column, "least"),)

    def fails(self, answers: Floats) -> Flags:
        """Where it does not hold."""
        return answers == 0


class MonotoneInCost(Promise):
    """Theorem 2, at the true departure and charge."""

    def test(self, choices: Choices) -> Found:
        """One answer serves every true cost. The theorems are about stays that are kept."""
        if choices.leaves < choices.menu.true_type.departure:
            return {}
        work = choices.scores.work[..., choices.menu.truth[0], :]
        return {self.column: (np.diff(work) <= TOLERANCE).all(axis=-1, keepdims=True)}


@dataclass(frozen=True)
class MonotoneAlong(Promise):
    """Theorems 3 and 4, along the line through the truth on which the lies of the kind `search` stand."""

    search: str
    # 1 if work must not rise from each report to the next higher one, and -1 if it must not fall.
    direction: int

    def test(self, choices: Choices) -> Found:
        """At each true cost."""
        if choices.leaves < choices.menu.true_type.departure:
            return {}
        line = choices.menu.rows(self.search) | choices.menu.true_row
        steps = np.diff(choices.scores.work[..., line, choices.true_columns], axis=-2)
        return {self.column: (self.direction * steps <= TOLERANCE).all(axis=-2)}


class NeverLoses(Promise):
    """The honest driver fares no worse than by not plugging in, which saves no fee for parking.

    At an infinite value that asks nothing. The driver must then bear no more than the least work and the fees.
    """

    def test(self, choices: Choices) -> Found:
        """The honest utility against that floor."""
        car = choices.car
        true_type = choices.menu.true_type
        if np.isfinite(true_type.value):
            fee = choices.mechanism.fees.per_slot * (choices.leaves - car.arrival)
            floor = utility(0.0, fee=fee, short=true_type.required - car.soc, value=true_type.value)
        else:
            floor = utility(0.0, fee=choices.truth.fee, work=choices.truth.least_work, cost=choices.true_costs)
        return {self.column: choices.honest >= floor - TOLERANCE}


class Implementable(Promise):
    """Some payments make the truth best under these schedules (Rochet, 1987)."""

    source = "cycle"

    @property
    def columns(self) -> tuple[Finding, ...]:
        """The answer, and the rent of the cheapest such payments."""
        return *super().columns, Finding("least_rent", "mean")

    def test(self, choices: Choices) -> Found:
        """There are such payments exactly if there is a least rent."""
        rents = choices.least_rents()
        return {self.column: ~np.isnan(rents), "least_rent": rents}


_C = TypeVar("_C", bound=Check)


def _by_name(*checks: _C) -> dict[str, _C]:
    return {check.name: check for check in checks}


WITH_HINDSIGHT: dict[str, Hindsight] = _by_name(
    *(ByReport(name, kind.words, name) for name, kind in FALSE_REPORTS.items()),
    *(ByPlug(name, kind.words, name) for name, kind in PLUG_LIES.items()),
    ByAgreement(PAIR, "two drivers who agree", PAIR),
)
ON_ARRIVAL = _by_name(
    OnArrival("arrival", "a false report", None),
    *(OnArrival(f"arrival_{name}", kind.words, name) for name, kind in PLUG_LIES.items()),
)
PROMISES: dict[str, Promise] = _by_name(
    MonotoneInCost("monotone_cost", "Work never rises with cost", "cost"),
    MonotoneAlong("monotone_departure", "An earlier departure never adds work", "earlier", direction=-1),
    MonotoneAlong("monotone_charge", "Asking for more charge never adds work", "charge", direction=1),
    NeverLoses("never_loses", "Honest drivers never lose by plugging in", None),
)
REGRET = HindsightRegret("regret", "with hindsight", None, tuple(WITH_HINDSIGHT[kind] for kind in KINDS), "played_gain")
ARRIVAL_REGRET = ArrivalRegret("arrival_regret", "on arrival", None, tuple(ON_ARRIVAL.values()), "arrival_played_gain")
REGRETS = (REGRET, ARRIVAL_REGRET)
CHECKS: dict[str, Check] = _by_name(
    *WITH_HINDSIGHT.values(),
    *ON_ARRIVAL.values(),
    *PROMISES.values(),
    Implementable(IMPLEMENTABLE, "Some payment rule can be truthful", IMPLEMENTABLE),
    *REGRETS,
)
# What is noted of every driver, whichever checks are made.
OF_THE_TRUTH = (Finding("utility", "mean"), Finding("rent", "mean"))


def examine(choices: Choices, searches: Collection[str]) -> Found:
    """Makes every check that these searches ask for."""
    found = {"utility": choices.honest, "rent": choices.rent}
    for check in CHECKS.values():
        if check.search is None or check.search in searches:
            found |= check.test(choices)
    return found


def columns_of(checks: Iterable[Check]) -> list[Finding]:
    """The columns that these checks fill."""
    return [column for check in checks for column in check.columns]


def report_columns(prefix: str, report: Report) -> Found:
    """A column for each field of a report."""
    return {f"{prefix}_{field}": value for field, value in report.as_dict().items()}
