"""The results of a run or a sweep as their report sees them: which measures and changes to show."""

from functools import cached_property

import pandas as pd

from v2g_abm.report.axes import Axis
from v2g_abm.report.comparable import with_changes_tested, with_gains_tested
from v2g_abm.report.measures import Measure
from v2g_abm.report.scope import basis_in_words, scope_in_words, size_in_words
from v2g_abm.report.units import with_kwh
from v2g_abm.report.view import StudyView
from v2g_abm.report.wording import varies
from v2g_abm.stats.metrics import AUDIT_METRICS
from v2g_abm.world.numbers import TOLERANCE

# The aggregator's change is not told if the change in payments accounts for all but this share of it.
MIRRORED_WITHIN = 0.05


class OutcomeView(StudyView):
    """The view of a run or a sweep."""

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The summary, with each measure's `flattered` column and each change's `sign`."""
        return with_changes_tested(with_kwh(self.labelled(self.results.summary), self.configs), self.configs)

    @cached_property
    def groups(self) -> pd.DataFrame:
        """The summary of each group of drivers, with whether its lie pays."""
        frame = with_kwh(self.labelled(self.results.group_summary), self.configs, "driver_")
        return with_gains_tested(frame, self.configs)

    @cached_property
    def liars(self) -> pd.DataFrame:
        """The rows of `groups` whose drivers may lie."""
        return self.groups[self.groups.behaviour != "truthful"]

    @property
    def about_lying(self) -> bool:
        """Whether half of the points have liars, who then come first unless `report.metrics` is set."""
        return bool(2 * self.liars.point.nunique() >= len(self.summary)) and not self.metrics

    @property
    def group_axes(self) -> list[Axis]:
        """The lying groups, and then the study's own axes."""
        return [Axis.of(self.liars, "group"), *self.axes]

    @property
    def anyone_stranded(self) -> bool:
        """Whether a driver is stranded at some point."""
        return bool((self.summary.stranded_share > 0).any())

    @property
    def unserved(self) -> Measure:
        """The energy that drivers needed and did not get. Formats 1 and 2 have only that of the stranded."""
        return self.measure("unserved_kwh" if "unserved" in self.summary else "shortfall_kwh")

    @cached_property
    def outcomes(self) -> list[Measure]:
        """What to draw and tell: `report.metrics`, or else the main measures that the study moves."""
        if self.metrics:
            return self.measures(*self.metrics)
        about_payments = bool(self.summary.groupby("scheduler").payment.nunique().max() > 1)
        names = ["welfare"]
        if about_payments:
            names = ["payments", "welfare"] if self.summary.scheduler.nunique() == 1 else ["welfare", "payments"]
        names.append("aggregator_utility")
        if self.anyone_stranded:
            names.append("stranded_share")
        if "unserved" in self.summary and self.summary.turned_away.any():
            names.append("unserved_kwh")
        moved = [name for name in names if varies(self.summary[name])]
        return self.measures(*moved or names)

    @cached_property
    def changes(self) -> list[Measure]:
        """The outcomes' changes from the baseline, as far as they are not 0 throughout or each other's mirror."""
        rows = self.compared
        names = [f"{outcome.column}_diff" for outcome in self.outcomes]
        names = [name for name in names if name in rows and name not in self.metrics]
        names = [name for name in names if (rows[name].abs() > TOLERANCE).any() or rows[name].isna().any()]
        if not self.metrics and {"payments_diff", "aggregator_utility_diff"} <= set(names):
            rest = (rows.payments_diff + rows.aggregator_utility_diff).abs().max()
            names = names[:-1] if rest <= MIRRORED_WITHIN * rows.payments_diff.abs().max() else names
        return self.measures(*names)

    @cached_property
    def compared(self) -> pd.DataFrame:
        """The points that have a baseline other than themselves."""
        summary = self.summary
        return summary[summary.point != summary.get("baseline", summary.point)]

    @property
    def baseline_name(self) -> str:
        """The baseline in a sentence."""
        return self.in_common(self.summary.baseline.unique())

    @property
    def scope(self) -> str:
        """The mechanism, what was varied, and on how many days."""
        tests = max(len(self.compared), len(self.liars))
        return scope_in_words(self, size_in_words(self, self.summary.n_days), tests)

    def basis(self, rows: pd.DataFrame) -> str:
        """The drivers and the days."""
        return basis_in_words(self, rows, "driver")

    def moving_axes(self, rows: pd.DataFrame, measure: Measure) -> list[Axis]:
        """The axes without those of the grid that make no difference to the measure, as a fee makes none to welfare."""

        def moves(axis: Axis) -> bool:
            others = [other.key for other in self.axes if other != axis]
            if axis.sampled or not others or len(axis.within(rows).values) == 1:
                return True
            values = rows.groupby(others)[measure.column]
            return bool((values.max() - values.min()).max() > TOLERANCE or rows[measure.column].isna().any())

        return list(filter(moves, self.axes)) or self.axes

    def _is_own(self, metric: str) -> bool:
        return metric not in AUDIT_METRICS
