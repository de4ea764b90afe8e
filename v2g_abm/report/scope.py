"""What was run, and on how large a sample, in words."""

from collections.abc import Iterable

import pandas as pd

from v2g_abm.base.wording import counted
from v2g_abm.report.axes import Axis
from v2g_abm.report.names import KINDS, kind_in_words, with_config_name
from v2g_abm.report.places import Places
from v2g_abm.report.units import period_played
from v2g_abm.report.wording import capital, listed, only_if

CORRECTED = "Significance is at 5%, corrected for the number of tests (Holm)."
MOST_LISTED = 12


def scope_in_words(places: Places, size: str, tests: int) -> str:
    """The mechanism, what was varied, the size, and whether so many tests of significance were corrected."""
    summary = places.results.summary
    kinds = {key: summary[key.removeprefix("mechanism.")].unique() for key in reversed(KINDS)}
    fixed = [with_config_name(key, names[0]) for key, names in kinds.items() if len(names) == 1]
    # Variants speak by their own names.
    swept = {axis.key.removesuffix(".kind") for axis in places.axes}
    others = [(key, name) for key, names in kinds.items() if key in swept for name in names]
    glosses = [with_config_name(*kind) for kind in others if with_config_name(*kind) != kind_in_words(*kind)]
    varied = listed(map(_named_axis, places.axes), MOST_LISTED)
    sentences = [
        only_if(fixed, f"{capital(' with '.join(fixed))}."),
        only_if(varied, f"Varied: {varied}."),
        only_if(glosses, f"With their names in the config: {listed(glosses, MOST_LISTED)}."),
        size,
        only_if(tests > 1, CORRECTED),
    ]
    return " ".join(filter(None, sentences))


def size_in_words(places: Places, all_dates: Iterable[int] | None = None) -> str:
    """How many settings and days were played. Months are told by their dates if each point's are given."""
    period = period_played(places.configs)
    days = [point.days for point in places.manifest.points]
    size = _span(days, period.noun) + only_if(period.days, f" ({period.days} days each)")
    if period.noun == "month" and all_dates is not None:
        dates = [count // config.replications for count, config in zip(all_dates, places.configs, strict=True)]
        size = f"{_span(dates, 'day')}, played as {_span(days, 'calendar month')}"
    runs = {config.replications for config in places.configs}
    settings = only_if(len(days) > 1, f"{len(days):,} settings of ")
    repeats = only_if(runs != {1}, f", in {listed(map(str, sorted(runs)))} replications")
    return f"{settings}{size}{repeats}."


def basis_in_words(places: Places, rows: pd.DataFrame, driver: str) -> str:
    """The sample on which a figure of these rows of a summary rests. `driver` is the noun for one of it."""
    days = [places.manifest.points[point].days * places.configs[point].replications for point in rows.point]
    nouns = {"point": "setting", "group": "group"}
    each = listed(noun for key, noun in nouns.items() if key in rows and rows[key].nunique() > 1)
    drivers = _span(rows.n_cars.tolist(), driver)
    played = _span(days, str(period_played(places.configs)))
    return f"From {drivers} in {played}{only_if(each, f', for each {each}')}."


def _span(counts: list[int], thing: str) -> str:
    return only_if(min(counts) < max(counts), f"{min(counts):,} to ") + counted(max(counts), thing)


def _named_axis(axis: Axis) -> str:
    """In words, with a sampled key's range."""
    named = axis.subject
    if not (axis.sampled and axis.numeric):
        return named
    return f"{named} from {axis.span(min(axis.values), max(axis.values))} {axis.term.unit}".strip()
