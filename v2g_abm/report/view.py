"""A study's results as a report sees them: which tables, measures and axes there are to show."""

from functools import cached_property

import pandas as pd
import pyarrow as pa

from v2g_abm.auditing.checks import ON_ARRIVAL
from v2g_abm.auditing.summary import with_arrival_tested
from v2g_abm.report.axes import Axis
from v2g_abm.report.comparable import with_changes_tested, with_gains_tested
from v2g_abm.report.measures import Measure, measure_of
from v2g_abm.report.places import Places
from v2g_abm.report.readings import named_currency
from v2g_abm.report.scope import basis_in_words, scope_in_words, size_in_words
from v2g_abm.report.units import in_kwh, period_of_means, period_played, with_kwh
from v2g_abm.report.wording import only_if, varies
from v2g_abm.stats.intervals import units_of
from v2g_abm.stats.metrics import AUDIT_METRICS
from v2g_abm.world.numbers import TOLERANCE, Ints

# The aggregator's change is not told if the change in payments accounts for all but this share of it.
MIRRORED_WITHIN = 0.05


class View(Places):
    """What every part of a report shares."""

    @property
    def is_audit(self) -> bool:
        """Whether the results are an audit's."""
        return self.manifest.command == "audit"

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The summary, with each measure's `flattered` column and each change's `sign`."""
        frame = with_kwh(self.labelled(self.results.summary), self.configs)
        if self.is_audit:
            return with_arrival_tested(frame)
        return with_changes_tested(frame, self.configs)

    @cached_property
    def groups(self) -> pd.DataFrame:
        """The summary of each group of drivers, with whether its lie pays."""
        frame = with_kwh(self.labelled(self.results.group_summary), self.configs, "driver_")
        return with_gains_tested(frame, self.results.summary, self.configs)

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
    def metrics(self) -> list[str]:
        """The columns that `report.metrics` names, as far as this command has them."""
        asked = (name for name in self.results.config.report.metrics if (name in AUDIT_METRICS) == self.is_audit)
        return [column for column in map(in_kwh, dict.fromkeys(asked)) if column in self.summary]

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

    @cached_property
    def currency(self) -> str:
        """Empty unless the price files name one, and all points use them."""
        from_files = all(config.prices.title == "series" for config in self.configs)
        return only_if(from_files, named_currency(self.manifest))

    @cached_property
    def day(self) -> str:
        """What a mean is given for."""
        return str(period_of_means(self.configs))

    @cached_property
    def played(self) -> str:
        """What a row of `days` covers."""
        return str(period_played(self.configs))

    @property
    def scope(self) -> str:
        """What was run: the mechanism, what was varied, and on how many days."""
        if self.is_audit:
            size = "Every type and price path of a small world." if self.manifest.exhaustive else size_in_words(self)
            return scope_in_words(self, size, self.summary.check.isin(list(ON_ARRIVAL)).sum())
        tests = max(len(self.compared), len(self.liars))
        return scope_in_words(self, size_in_words(self, self.summary.n_days), tests)

    def basis(self, rows: pd.DataFrame) -> str:
        """The sample on which a figure of these rows of a summary rests."""
        if self.manifest.exhaustive:
            return "From every type and price path of a small world."
        return basis_in_words(self, rows, "audited driver" if self.is_audit else "driver")

    def measure(self, column: str) -> Measure:
        """A column's measure, in this study's currency."""
        measure = measure_of(column)
        money = f"{self.currency} " if self.currency else ""
        return measure._replace(unit=measure.unit.format(money=money, day=self.day))

    def measures(self, *columns: str) -> list[Measure]:
        """The measures of several columns."""
        return [self.measure(column) for column in columns]

    def moving_axes(self, rows: pd.DataFrame, measure: Measure) -> list[Axis]:
        """The axes without those of the grid that make no difference to the measure, as a fee makes none to welfare."""

        def moves(axis: Axis) -> bool:
            others = [other.key for other in self.axes if other != axis]
            if axis.sampled or not others or len(axis.within(rows).values) == 1:
                return True
            values = rows.groupby(others)[measure.column]
            return bool((values.max() - values.min()).max() > TOLERANCE or rows[measure.column].isna().any())

        return list(filter(moves, self.axes)) or self.axes

    def rows(self, table: str, point: int) -> pd.DataFrame:
        """One point's rows of a table."""
        frame = self.results.table(table)
        return frame[frame.point == point] if "point" in frame else frame

    def units(self, rows: pd.DataFrame, point: int) -> Ints:
        """The sampling unit of each of a point's rows."""
        return units_of(pa.Table.from_pandas(rows[["replication", "day"]]), self.configs[point])
