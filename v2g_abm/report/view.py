"""A study's results, made ready to be shown: named points, physical units, and no comparison that would mislead."""

import re
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from v2g_abm.auditing.summary import ON_ARRIVAL, with_arrival_tested
from v2g_abm.commands.results import Results
from v2g_abm.config import Config
from v2g_abm.config.points import sampled_keys
from v2g_abm.report.axes import Axis, place_in_words, place_name
from v2g_abm.report.measures import ENERGIES, MEASURES, Measure, measure_of
from v2g_abm.report.names import KINDS, NOT_ONLINE, kind_in_words, with_config_name
from v2g_abm.report.readings import named_currency
from v2g_abm.report.unequal_service import flattered_changes, flattered_levels
from v2g_abm.report.wording import capital, counted, listed, only_if, varies
from v2g_abm.sources.files import Log
from v2g_abm.stats.intervals import sampling_unit, units_of
from v2g_abm.stats.metrics import AUDIT_METRICS, CHANGES
from v2g_abm.stats.significance import significant_signs
from v2g_abm.world.numbers import TOLERANCE, Ints

CORRECTED = "Significance is at 5%, corrected for the number of tests (Holm)."
MOST_PLACES = 2
_COUNT = r"(all|[\d,]+ of the) [\d,]+ settings"
# The aggregator's change is not told if the change in payments accounts for all but this share of it.
MIRRORED_WITHIN = 0.05


class View:
    """Results with the names, units and tests of significance that every part of a report shares."""

    def __init__(self, results: Results) -> None:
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

    @property
    def is_audit(self) -> bool:
        """Whether the results are an audit's."""
        return self.manifest.command == "audit"

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The summary, with each measure's `flattered` column and each change's `sign`."""
        frame = self._with_energy(self.results.summary)
        if self.is_audit:
            return with_arrival_tested(frame)
        added = {
            measure.flattered: flattered_levels(frame, self.configs, measure.source)
            for measure in MEASURES.values()
            if measure.column in frame
        }
        # A share rests on the welfare of three points.
        if "share_of_optimum" in frame and (added["welfare_flattered"].any() or frame.share_of_optimum.isna().all()):
            frame = frame.drop(columns=["share_of_optimum", "share_of_optimum_ci"])
        if "baseline" in frame:
            added |= self._tested_changes(frame)
        return pd.concat([frame, pd.DataFrame(added)], axis=1)

    @cached_property
    def groups(self) -> pd.DataFrame:
        """`lure` is 1 where the lie pays, -1 where it loses or risks an infinite loss, and 0 where that is unclear."""
        frame = self._with_energy(self.results.group_summary, "driver_")
        infinite = np.isinf([self.configs[point].shortfall_cost for point in frame.point])
        # Such a group's mean gain leaves out its stranded drivers.
        frame["hides_loss"] = infinite & (frame.stranded_share > 0)
        tested = (frame.behaviour != "truthful") & ~frame.hides_loss
        # Folders of format 1 don't say on how many days a group had cars.
        units = frame.get("n_units", np.minimum(frame.n_cars, self._units(self.results.summary.n_days)[frame.point]))
        signs = significant_signs(frame.gain, frame.gain_ci.where(tested), units)
        frame = frame.assign(lure=np.where(frame.hides_loss, -1, signs), gain_flattered=frame.hides_loss)
        return frame.assign(gain_sign=frame.lure)[frame.n_cars > 0]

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
        return [column for name in dict.fromkeys(asked) if (column := _in_kwh(name)) in self.summary]

    @cached_property
    def outcomes(self) -> list[Measure]:
        """What to draw and tell: `report.metrics`, or else the main measures that the study moves."""
        if self.metrics:
            return self.measures(*self.metrics)
        about_payments = bool(self.summary.groupby("scheduler").payment.nunique().max() > 1)
        names = ["payments"] * (about_payments and self.summary.scheduler.nunique() == 1) + ["welfare"]
        names += ["payments"] * about_payments + ["aggregator_utility"] + ["stranded_share"] * self.anyone_stranded
        if "unserved" in self.summary and self.summary.turned_away.any():
            names.append("unserved_kwh")
        moved = [name for name in dict.fromkeys(names) if varies(self.summary[name])]
        return self.measures(*moved or dict.fromkeys(names))

    @cached_property
    def changes(self) -> list[Measure]:
        """The outcomes' changes from the baseline, as far as they are not 0 throughout or each other's mirror."""
        rows = self.compared
        names = [name for one in self.outcomes if (name := f"{one.column}_diff") in rows and name not in self.metrics]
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
        baselines = self._labels.loc[self.summary.baseline.unique()]
        fixed = [axis for axis in self.axes if baselines[axis.key].nunique() == 1]
        return place_in_words(fixed, baselines.to_dict("records")[0])

    @cached_property
    def currency(self) -> str:
        """Empty unless the price files name one, and all points use them."""
        from_files = all(config.prices.title == "series" for config in self.configs)
        return only_if(from_files, named_currency(self.manifest))

    @cached_property
    def day(self) -> str:
        """What a mean is given for. A log's dates may be joined, but its months are given by the date."""
        return _period({1 if length == "month" else length for length in self._lengths})

    @cached_property
    def played(self) -> str:
        """What a row of `days` covers."""
        return _period(self._lengths)

    @property
    def _lengths(self) -> set[Any]:
        return {config.cars.join_days if isinstance(config.cars, Log) else 1 for config in self.configs}

    @property
    def scope(self) -> str:
        """What was run: the mechanism, what was varied, and on how many days."""
        kinds = {key: self.summary[key.removeprefix("mechanism.")].unique() for key in reversed(KINDS)}
        fixed = [with_config_name(key, names[0]) for key, names in kinds.items() if len(names) == 1]
        # Variants speak by their own names.
        swept = {axis.key.removesuffix(".kind") for axis in self.axes}
        others = [(key, name) for key, names in kinds.items() if key in swept for name in names]
        glosses = [told for kind in others if (told := with_config_name(*kind)) != kind_in_words(*kind)]
        varied = listed(map(_named_axis, self.axes), 12)
        parts = [only_if(fixed, f"{capital(' with '.join(fixed))}."), only_if(varied, f"Varied: {varied}.")]
        parts += [only_if(glosses, f"With their names in the config: {listed(glosses, 12)}."), self._size]
        if self.is_audit:
            tests = self.summary.check.isin(list(ON_ARRIVAL)).sum()
        else:
            tests = max(len(self.compared), len(self.liars))
        return " ".join(filter(None, [*parts, only_if(tests > 1, CORRECTED)]))

    def basis(self, rows: pd.DataFrame) -> str:
        """The sample on which a figure of these rows of a summary rests."""
        if self.manifest.exhaustive:
            return "From every type and price path of a small world."
        days = [self.manifest.points[point].days * self.configs[point].replications for point in rows.point]
        each = listed(
            noun for key, noun in (("point", "setting"), ("group", "group")) if key in rows and rows[key].nunique() > 1
        )
        drivers = _span(rows.n_cars.tolist(), "audited driver" if self.is_audit else "driver")
        return f"From {drivers} in {_span(days, self.played)}{only_if(each, f', for each {each}')}."

    def measure(self, column: str) -> Measure:
        """A column's measure, in this study's currency."""
        measure = measure_of(column)
        money = f"{self.currency} " if self.currency else ""
        return measure._replace(unit=measure.unit.format(money=money, day=self.day))

    def measures(self, *columns: str) -> list[Measure]:
        """The measures of several columns."""
        return [self.measure(column) for column in columns]

    def name(self, point: int) -> str:
        """A point's label in a table or a legend."""
        if self.axes:
            return place_name(self.axes, self._places[point])
        mechanism = self.configs[point].mechanism
        return f"{mechanism.scheduler}, {mechanism.payment}"

    def names(self, points: Iterable[int], among: Iterable[int] = ()) -> str:
        """Points in a sentence. If one axis alone tells them from the others, it names them. Many are counted."""
        chosen = set(points)
        others = set(among) - chosen
        if not self.axes:
            return " with ".join(
                kind_in_words(f"mechanism.{key}", str(part)) for key, part in self.configs[0].mechanism
            )
        ours = self._labels.loc[sorted(chosen)]
        theirs = self._labels.loc[sorted(others)]
        telling = [axis for axis in self.axes if others and set(ours[axis.key]).isdisjoint(theirs[axis.key])]
        if crossed := [axis for axis in telling or self.axes[: len(self.axes) == 1] if not axis.sampled]:
            return crossed[-1].spoken(*crossed[-1].within(ours).values)
        if len(chosen) > (1 if self.sampled else MOST_PLACES):
            shared = [axis for axis in self.axes if not axis.sampled and ours[axis.key].nunique() == 1]
            alike = (theirs[[axis.key for axis in shared]] == ours[[axis.key for axis in shared]].iloc[0]).all(axis=1)
            count = f"{f'{len(chosen):,} of the' if alike.any() else 'all'} {len(chosen) + alike.sum():,} settings"
            return count + only_if(shared, f" with {place_in_words(shared, self._places[min(chosen)])}")
        return ", and under ".join(place_in_words(self.axes, self._places[point]) for point in sorted(chosen))

    def where(self, points: Iterable[int], among: Iterable[int] = ()) -> str:
        """Ends a clause with the names or the number of some points, if the study has others."""
        names = self.names(points, among)
        return only_if(self.axes, f" {'in' if re.match(_COUNT, names) else 'under'} {names}")

    def under(self, point: int) -> str:
        """Ends a clause with the point's name, if there are other points."""
        return self.where([point])

    def moving_axes(self, rows: pd.DataFrame, measure: Measure) -> list[Axis]:
        """The axes without those of the grid that make no difference to the measure, as a fee makes none to welfare."""

        def moves(axis: Axis) -> bool:
            others = [other.key for other in self.axes if other != axis]
            if axis.sampled or not others or len(axis.within(rows).values) == 1:
                return True
            values = rows.groupby(others)[measure.column]
            return bool((values.max() - values.min()).max() > TOLERANCE or rows[measure.column].isna().any())

        return list(filter(moves, self.axes)) or self.axes

    def labelled(self, frame: pd.DataFrame) -> pd.DataFrame:
        """With `point` and its labels, which the tables of a study without a sweep lack."""
        frame = frame if "point" in frame else frame.assign(point=0)
        labels = self._labels.loc[frame.point]
        return frame.assign(**{axis.key: labels[axis.key].to_numpy() for axis in self.axes})

    def rows(self, table: str, point: int) -> pd.DataFrame:
        """One point's rows of a table."""
        frame = self.results.table(table)
        return frame[frame.point == point] if "point" in frame else frame

    def units(self, rows: pd.DataFrame, point: int) -> Ints:
        """The sampling unit of each of a point's rows."""
        return units_of(pa.Table.from_pandas(rows[["replication", "day"]]), self.configs[point])

    @cached_property
    def _places(self) -> list[dict[Any, Any]]:
        return self._labels.to_dict("records")

    @property
    def _size(self) -> str:
        if self.manifest.exhaustive:
            return "Every type and price path of a small world."
        length, _, noun = self.played.rpartition(" ")
        days = [point.days for point in self.manifest.points]
        size = _span(days, noun) + only_if(length, f" ({length.replace('-day', ' days')} each)")
        if self.played == "month" and not self.is_audit:
            dates = [
                count // config.replications for count, config in zip(self.summary.n_days, self.configs, strict=True)
            ]
            size = f"{_span(dates, 'day')}, played as {_span(days, 'calendar month')}"
        runs = {config.replications for config in self.configs}
        repeats = f", in {listed(map(str, sorted(runs)))} replications" if runs != {1} else ""
        return f"{only_if(len(days) > 1, f'{len(days):,} settings of ')}{size}{repeats}."

    def _units(self, days: pd.Series) -> Any:
        """How many sampling units each point has in so many days, which count every replication."""
        runs = np.array([config.replications for config in self.configs])
        unit = np.array([sampling_unit(config) for config in self.configs])
        units = np.select([unit == "replication", unit == "date"], [runs, days // runs], days)
        return np.minimum(units, np.asarray(self.results.summary.get("n_units", units)))

    def _tested_changes(self, frame: pd.DataFrame) -> dict[str, Any]:
        """A change is tested only where unequal service does not move it."""
        units = self._units(frame.n_paired_days)
        others = frame.point != frame.baseline
        units = np.minimum(units, units[frame.baseline])
        added: dict[str, Any] = {}
        for change in self.measures(*(_in_kwh(name) for name in CHANGES if name in frame)):
            flattered = flattered_changes(frame, self.configs, change.source.removesuffix("_diff"))
            signs = significant_signs(frame[change.column], frame[change.interval].where(others & ~flattered), units)
            added |= {change.flattered: flattered, change.sign: pd.Series(signs).where(others & ~flattered)}
        return added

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

    def _with_energy(self, table: pd.DataFrame, prefix: str = "") -> pd.DataFrame:
        """Points may differ in their unit, so energy is shown in kWh."""
        frame = self.labelled(table)
        unit_kwh = np.array([self.configs[point].unit_kwh for point in frame.point])
        added: dict[str, Any] = {
            f"{prefix}{name}_kwh{suffix}": frame[name + suffix] * unit_kwh
            for name in ENERGIES
            for suffix in ("", "_ci", "_diff", "_diff_ci")
            if name + suffix in frame
        }
        return frame.assign(**added)


def _period(lengths: set[Any]) -> str:
    length = lengths.pop() if len(lengths) == 1 else None
    return {1: "day", "month": "month", None: "period"}.get(length, f"{length}-day period")


def _in_kwh(name: str) -> str:
    energy = name.removesuffix("_diff")
    return name.replace(energy, f"{energy}_kwh") if energy in ENERGIES else name


def _span(counts: list[int], thing: str) -> str:
    return only_if(min(counts) < max(counts), f"{min(counts):,} to ") + counted(max(counts), thing)


def _named_axis(axis: Axis) -> str:
    """In words, with the config's key beside them, and a sampled key's range."""
    named = axis.subject + only_if(axis.term.noun != axis.key, f" ({axis.key})")
    if not (axis.sampled and axis.numeric):
        return named
    return f"{named} from {axis.span(min(axis.values), max(axis.values))} {axis.term.unit}".strip()
