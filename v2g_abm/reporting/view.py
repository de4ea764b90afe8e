"""A study's results, made ready to be shown: named points, physical units, and no comparison that would mislead."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from v2g_abm.config import Config
from v2g_abm.experiments.results import Results
from v2g_abm.experiments.statistics import units_of
from v2g_abm.reporting.axes import Axis, noun_of, place_name
from v2g_abm.reporting.measures import MEASURES, Measure, significant_sign
from v2g_abm.reporting.wording import counted, listed, only_if, quoted
from v2g_abm.sources.files import Log
from v2g_abm.world.numbers import Ints

NOT_ONLINE = " (not online)"


class View:
    def __init__(self, results: Results) -> None:
        self.results, self.manifest = results, results.manifest
        self.configs: list[Config] = [point.config for point in results.points]
        self._labels = self._point_labels()
        keys = [key for key in results.points[0].labels if key != "point"]
        self.axes = [axis for key in keys if len((axis := Axis.of(self._labels, key)).values) > 1]

    @property
    def is_audit(self) -> bool:
        return self.manifest.command == "audit"

    @cached_property
    def summary(self) -> pd.DataFrame:
        """`hides_loss` marks the points whose welfare leaves out the infinite loss of stranded drivers."""
        frame = self._with_energy(self.results.summary)
        if self.is_audit:
            return frame
        if "welfare_comparable" in frame:
            frame.loc[~frame.welfare_comparable, ["welfare_diff", "welfare_diff_ci"]] = np.nan
        if "share_of_optimum" in frame and frame.hides_loss.any():
            frame = frame.drop(columns=["share_of_optimum", "share_of_optimum_ci"])
        return frame

    @cached_property
    def groups(self) -> pd.DataFrame:
        """`lure` is 1 where the lie pays, -1 where it loses or risks an infinite loss, and 0 where that is unclear."""
        frame = self._with_energy(self.results.group_summary, "driver_")
        signs = [significant_sign(*pair) for pair in zip(frame.gain, frame.gain_ci, strict=True)]
        frame["lure"] = np.where(frame.hides_loss, -1, signs)
        return frame[frame.n_cars > 0]

    @cached_property
    def liars(self) -> pd.DataFrame:
        return self.groups[self.groups.behaviour != "truthful"]

    @property
    def about_lying(self) -> bool:
        """Whether half of the points have liars, which then come first."""
        return bool(2 * self.liars.point.nunique() >= len(self.summary))

    @property
    def group_axes(self) -> list[Axis]:
        return [Axis.of(self.liars, "group"), *self.axes]

    @property
    def anyone_stranded(self) -> bool:
        return bool((self.summary.stranded_share > 0).any())

    @cached_property
    def compared(self) -> pd.DataFrame:
        """The points that have a baseline other than themselves."""
        summary = self.summary
        return summary[summary.point != summary.get("baseline", summary.point)]

    @property
    def baseline_name(self) -> str:
        baselines = self._labels.loc[self.summary.baseline.unique()]
        fixed = [axis for axis in self.axes if baselines[axis.key].nunique() == 1]
        return noun_of(fixed) + quoted(place_name(fixed, baselines.iloc[0]))

    @cached_property
    def currency(self) -> str:
        """Empty unless the price files name one, and all points use them."""
        named = {facts.get("currency", "") for _, facts in self.manifest.readings if "price column" in facts}
        from_files = all(config.prices.title == "series" for config in self.configs)
        return named.pop() if from_files and len(named) == 1 and named != {"not named"} else ""

    @cached_property
    def day(self) -> str:
        """What a row of `days` covers. A log's dates may be joined."""
        lengths = {config.cars.join_days if isinstance(config.cars, Log) else 1 for config in self.configs}
        return "day" if lengths == {1} else f"{lengths.pop()}-day period" if len(lengths) == 1 else "period"

    @property
    def scope(self) -> str:
        """Such as `Scheduler independent. 5 settings of 500 days.`"""
        parts = [
            f"{title} {self.summary[column].iloc[0]}."
            for column, title in (("scheduler", "Scheduler"), ("payment", "Payment rule"))
            if self.summary[column].nunique() == 1
        ]
        if self.manifest.exhaustive:
            return " ".join([*parts, "Every type and price path of a small world."])
        days = sorted(point.days for point in self.manifest.points)
        length, _, noun = self.day.rpartition(" ")
        size = (f"{days[0]:,} to " if days[0] != days[-1] else "") + counted(days[-1], noun)
        size += only_if(length, f" ({length.replace('-day', ' days')} each)")
        settings = f"{len(days):,} settings of " if len(days) > 1 else ""
        runs = {config.replications for config in self.configs}
        repeats = f", in {listed(map(str, sorted(runs)))} replications" if runs != {1} else ""
        return " ".join([*parts, f"{settings}{size}{repeats}."])

    def measure(self, column: str) -> Measure:
        measure = MEASURES[column]
        money = f"{self.currency} " if self.currency else ""
        return measure._replace(unit=measure.unit.format(money=money, day=self.day))

    def measures(self, *columns: str) -> list[Measure]:
        return [self.measure(column) for column in columns]

    def name(self, point: int) -> str:
        if self.axes:
            return place_name(self.axes, self._labels.loc[point])
        mechanism = self.configs[point].mechanism
        return f"{mechanism.scheduler}, {mechanism.payment}"

    def names(self, points: Iterable[int], among: Iterable[int] = ()) -> str:
        """If one axis alone tells these points from the others, its values name them."""
        chosen = set(points)
        others = set(among) - chosen
        ours, theirs = self._labels.loc[sorted(chosen)], self._labels.loc[sorted(others)]
        telling = [axis for axis in self.axes if others and set(ours[axis.key]).isdisjoint(theirs[axis.key])]
        axes = telling[-1:] if telling else self.axes
        names = (place_name(axes, row) if axes else self.name(row["point"]) for row in ours.to_dict("records"))
        return noun_of(axes) + listed(map(quoted, names))

    def under(self, point: int) -> str:
        """Ends a clause with the point's name, if there are other points."""
        return f" under {self.names([point])}" if self.axes else ""

    def labelled(self, frame: pd.DataFrame) -> pd.DataFrame:
        """With `point` and its labels, which the tables of a study without a sweep lack."""
        frame = frame if "point" in frame else frame.assign(point=0)
        labels = self._labels.loc[frame.point]
        return frame.assign(**{axis.key: labels[axis.key].to_numpy() for axis in self.axes})

    def rows(self, table: str, point: int) -> pd.DataFrame:
        frame = self.results.table(table)
        return frame[frame.point == point] if "point" in frame else frame

    def units(self, rows: pd.DataFrame, point: int) -> Ints:
        return units_of(pa.Table.from_pandas(rows[["replication", "day"]]), self.configs[point])

    def _point_labels(self) -> pd.DataFrame:
        labels = pd.DataFrame([{"point": point.number} | point.labels for point in self.results.points])
        if "online" not in self.results.summary:
            return labels
        online = self.results.summary.online
        for key in ("mechanism.scheduler", "mechanism", "variant"):
            if key in labels and labels[key].nunique() > 1:
                labels[key] = labels[key].where(online.groupby(labels[key]).transform("any"), labels[key] + NOT_ONLINE)
        return labels

    def _with_energy(self, table: pd.DataFrame, prefix: str = "") -> pd.DataFrame:
        """Points may differ in their unit, so energy is shown in kWh."""
        frame = self.labelled(table)
        configs = [self.configs[point] for point in frame.point]
        unit_kwh = np.array([config.unit_kwh for config in configs])
        added: dict[str, Any] = {
            f"{prefix}{name}_kwh{suffix}": frame[name + suffix] * unit_kwh
            for name in ("shortfall", "surplus", "bought", "sold", "internal")
            for suffix in ("", "_ci")
            if name + suffix in frame
        }
        if "stranded_share" in frame:
            added["hides_loss"] = np.isinf([config.shortfall_cost for config in configs]) & (frame.stranded_share > 0)
        return frame.assign(**added)
