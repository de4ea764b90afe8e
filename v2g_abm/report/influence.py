"""Which keys an outcome follows over many points, and over which of their values it is high and low."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from v2g_abm.report.axes import Axis, place_in_words
from v2g_abm.report.measures import Measure
from v2g_abm.report.view import StudyView
from v2g_abm.report.wording import capital, listed, only_if, varies
from v2g_abm.stats.sensitivity import has_sensitivity, indices_by_key
from v2g_abm.stats.significance import holm

BANDS = 4
MOST_VALUES = 6
MOST_APART = 4
MOST_KEYS = 3
# A key with less than this share of the variance is not worth a word.
LEAST_SHARE = 0.05
# A smaller sample is told by its range alone. Only the base points of a Sobol sample count.
FEWEST_POINTS = 8


class Effect(NamedTuple):
    """One key's bearing on an outcome."""

    axis: Axis
    # Its share of the outcome's variance: Sobol's total index, or else that between the key's bands.
    share: float
    clear: bool
    # A row for each band of the key's values, with their `lowest` and `highest` and the outcome's `mean`.
    bands: pd.DataFrame


def bands_of(values: pd.Series) -> Any:
    """Each value's band. Many numbers make four bands of about as many points, and other values one each."""
    if values.dtype.kind not in "if" or values.nunique() <= MOST_VALUES:
        return pd.factorize(values, sort=True)[0]
    return np.searchsorted(np.quantile(values, np.arange(1, BANDS) / BANDS, method="lower"), values)


def effects(rows: pd.DataFrame, column: str, keys: Sequence[Axis], indices: pd.DataFrame | None = None) -> list[Effect]:
    """The keys' effects, the largest first. `indices` are Sobol's for these rows, if there are any.

    Otherwise a key's share is the correlation ratio of the ranks. In a sample it must pass an F test, after Holm.
    """
    rows = rows.dropna(subset=column)
    # Ranks keep a few extreme settings from hiding what holds for the rest.
    ranks = rows[column].round(9).rank()
    found = []
    chances = []
    for axis in keys:
        band = bands_of(rows[axis.key])
        bands = rows.groupby(band).agg(lowest=(axis.key, "min"), highest=(axis.key, "max"), mean=(column, "mean"))
        share = min(1.0, float(ranks.groupby(band).transform("mean").var() / ranks.var()))
        between = len(bands) - 1
        within = len(rows) - len(bands)
        ratio = share * within / max((1 - share) * between, 1e-12)
        chances.append(fdtrc(between, within, ratio) if axis.sampled else np.nan)
        found.append(Effect(axis, share, not axis.sampled, bands))
    found = [one._replace(clear=one.clear or bool(passed)) for one, passed in zip(found, holm(chances), strict=True)]
    if indices is not None:
        total = indices.set_index("key").reindex([axis.key for axis in keys]).fillna({"total": 0, "total_low": 0})
        found = [
            one._replace(share=share, clear=low > 0)
            for one, share, low in zip(found, total.total, total.total_low, strict=True)
        ]
    return sorted(found, key=lambda one: -one.share)


def crossings(view: StudyView, rows: pd.DataFrame) -> Iterator[tuple[list[Axis], pd.DataFrame]]:
    """The rows of each variant, scheduler or other name that is crossed with the keys, with the axes that name them."""
    axes = [axis for axis in view.axes if axis not in view.keys and len(axis.within(rows).values) > 1]
    parts = [part for _, part in rows.groupby([axis.key for axis in axes], sort=False)] if axes else [rows]
    yield from ((axes, part) for part in parts)


def indices_for(view: StudyView, rows: pd.DataFrame, measure: Measure) -> pd.DataFrame | None:
    """Sobol's indices of a measure, by key, if these rows are a whole Sobol sample."""
    config = view.results.config
    return indices_by_key(config, rows.sort_values("point")[measure.column]) if has_sensitivity(config) else None


def ends_differ(rows: pd.DataFrame, measure: Measure) -> bool:
    """Whether the intervals of its lowest and highest values are clear of each other. An exact value has none."""
    values = rows[measure.column].dropna()
    if not varies(values):
        return False
    low = rows.loc[values.idxmin()]
    high = rows.loc[values.idxmax()]
    name = measure.column
    if f"{name}_low" in rows:
        return not high[f"{name}_low"] <= low[f"{name}_high"]
    return not high[name] - low[name] <= high.get(measure.interval, 0) + low.get(measure.interval, 0)


def influences(view: StudyView, rows: pd.DataFrame, measure: Measure, subject: str = "") -> Iterator[str]:
    """For each crossing in which the measure varies: its range, and the keys and ranges that matter most.

    Of many crossings, only those in which it varies most are told.
    """
    told: dict[str, list[str]] = {}
    parts = [(axes, part) for axes, part in crossings(view, rows) if varies(part[measure.column])]
    widest = sorted(range(len(parts)), key=lambda place: -parts[place][1][measure.column].std())[:MOST_APART]
    for axes, part in map(parts.__getitem__, sorted(widest)):
        values = part[measure.column]
        indices = indices_for(view, part, measure)
        enough = not view.sampled or len(part) >= FEWEST_POINTS * (1 if indices is None else len(indices) + 2)
        keys = _what_matters(effects(part, measure.column, view.keys, indices), measure) if enough else ""
        # Only a sample's keys have been tested.
        if not (keys and view.sampled) and not ends_differ(part, measure):
            continue
        sentence = (
            f"{subject or measure.noun} {measure.verb('runs', 'run')} from {measure.plain(values.min())} to "
            f"{measure.plain(values.max())}{measure.after}.{keys}"
        )
        told.setdefault(sentence, []).append(place_in_words(axes, part.iloc[0]))
    everywhere = sum(1 for _ in crossings(view, rows))
    for sentence, places in told.items():
        yield capital(only_if(len(places) < everywhere, f"under {listed(places)}, ") + sentence)


def _what_matters(found: list[Effect], measure: Measure) -> str:
    """The keys are not ranked among themselves, since their shares are seldom known well enough."""
    telling = [one for one in found if one.clear and one.share >= max(LEAST_SHARE, found[0].share / 3)][:MOST_KEYS]
    if not telling:
        return ""
    keys = listed(one.axis.subject for one in telling)
    # In a small sample, chance has a hand in which keys stand out.
    opening = capital(only_if(found[0].axis.sampled, "in this sample, ") + keys)
    opening += " matters most. " if len(telling) == 1 else " matter most. "
    if len(telling) == len(found):
        opening = only_if(len(found) > 1, "Each key matters. ")
    return f"\n{opening}The mean is {'; '.join(_contrast(one, measure) for one in telling)}."


def _contrast(effect: Effect, measure: Measure) -> str:
    axis = effect.axis
    bands = effect.bands.sort_values("mean").to_dict("records")
    low = bands[0]
    high = bands[-1]
    if isinstance(low["lowest"], str):
        best, worst = (f"under {axis.spoken(band['lowest'])}" for band in (high, low))
    else:
        spans = [axis.span(band["lowest"], band["highest"]) for band in (high, low)]
        best = f"with {axis.clause(spans[0])}"
        worst = f"with {spans[1]}"
    return f"{measure.plain(high['mean'])} {best}, against {measure.plain(low['mean'])} {worst}"
