"""What the reports of all studies share: named points, and measures in the study's own units."""

from abc import ABC, abstractmethod
from functools import cached_property

import pandas as pd
import pyarrow as pa

from v2g_abm.report.measures import Measure, measure_of
from v2g_abm.report.places import Places
from v2g_abm.report.readings import named_currency
from v2g_abm.report.units import in_kwh, period_of_means, period_played
from v2g_abm.report.wording import only_if
from v2g_abm.stats.intervals import units_of
from v2g_abm.world.numbers import Ints


class StudyView(Places, ABC):
    """Results as a report sees them."""

    @cached_property
    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """The summary, with its points' labels and what has been tested."""

    @cached_property
    def metrics(self) -> list[str]:
        """The columns that `report.metrics` names, as far as this command has them."""
        asked = filter(self._is_own, self.results.config.report.metrics)
        return [column for column in map(in_kwh, dict.fromkeys(asked)) if column in self.summary]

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

    @abstractmethod
    def basis(self, rows: pd.DataFrame) -> str:
        """The sample on which a figure of these rows of a summary rests."""

    def measure(self, column: str) -> Measure:
        """A column's measure, in this study's currency."""
        measure = measure_of(column)
        money = f"{self.currency} " if self.currency else ""
        return measure._replace(unit=measure.unit.format(money=money, day=self.day))

    def measures(self, *columns: str) -> list[Measure]:
        """The measures of several columns."""
        return [self.measure(column) for column in columns]

    def rows(self, table: str, point: int) -> pd.DataFrame:
        """One point's rows of a table."""
        frame = self.results.table(table)
        return frame[frame.point == point] if "point" in frame else frame

    def units(self, rows: pd.DataFrame, point: int) -> Ints:
        """The sampling unit of each of a point's rows."""
        return units_of(pa.Table.from_pandas(rows[["replication", "day"]]), self.configs[point])

    @abstractmethod
    def _is_own(self, metric: str) -> bool:
        """Whether this command has such a metric."""
