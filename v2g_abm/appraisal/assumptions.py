"""The assumptions that could change the answer, each as a change to the site's config."""

import calendar
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from v2g_abm.config import Config
from v2g_abm.errors import InputError
from v2g_abm.reporting.wording import listed
from v2g_abm.sources.files import Log
from v2g_abm.sources.time_of_use import TimeOfUse

LOST_EACH_WAY = 0.1


class Assumption(NamedTuple):
    """What might be otherwise, in words that follow "if", and the site as it would then be."""

    words: str
    config: Config
    # Then plain and smart charging stay as they are.
    only_discharge: bool


def assumptions(config: Config, months: set[int]) -> Iterator[Assumption]:
    """Those that fit this site, whose days lie in these months of the year."""
    for words, changes, only_discharge in _changes(config, months):
        # Listed cars, for one, have costs of their own that another grid would not hold.
        with suppress(InputError):
            if (changed := config.updated(changes)) != config:
                yield Assumption(words, changed, only_discharge)


def _changes(config: Config, months: set[int]) -> Iterator[tuple[str, dict[str, Any], bool]]:
    cars = config.cars
    for words, factor in (("twice", 2), ("half", 0.5)):
        costs = {name: factor * value for name, value in config.costs.model_dump().items()}
        yield f"battery wear costs drivers {words} as much", {"costs": costs}, not cars.ageing.charging
    unable = (1 + cars.no_discharge_share) / 2
    yield "only half as many cars can discharge", {"cars.no_discharge_share": unable}, True
    ways = {"cars.charge_efficiency": cars.charge_efficiency, "cars.discharge_efficiency": cars.discharge_efficiency}
    lossy = {key: [(1 - LOST_EACH_WAY) * end for end in ends] for key, ends in ways.items()}
    yield f"a further {LOST_EACH_WAY:.0%} of the energy is lost each way", lossy, False
    if isinstance(cars, Log):
        yield "every car must leave with a full battery", {"cars.arrival_soc": 1}, False
    yield "the demand charge is halved", {"site.demand_charge_per_kw": config.site.demand_charge_per_kw / 2}, False
    for season, periods in unseen_seasons(config, months):
        yield f"the prices of {season} hold all year", {"prices.periods": periods}, False


def unseen_seasons(config: Config, seen: set[int]) -> Iterator[tuple[str, list[dict[str, Any]]]]:
    """Each group of months that share their prices in a tariff, and of which none is seen, with its periods."""
    if not isinstance(tariff := config.prices, TimeOfUse):
        return
    seasons: dict[tuple[Any, ...], list[int]] = {}
    for month in range(1, 13):
        periods = [
            one.model_copy(update={"months": None}) for one in tariff.periods if month in (one.months or [month])
        ]
        last = next(place for place, one in enumerate(periods) if one.fits_everything)
        seasons.setdefault(tuple(periods[: last + 1]), []).append(month)
    for season, months in seasons.items():
        if seen.isdisjoint(months):
            yield months_in_words(months), [one.model_dump(mode="json") for one in season]


def months_in_words(months: list[int]) -> str:
    """Such as "November to February" or "January, March and May"."""
    starts = [month for month in months if (month - 1 or 12) not in months] or [1]
    names = [calendar.month_name[month] for month in sorted(months, key=lambda month: (month - starts[0]) % 12)]
    return f"{names[0]} to {names[-1]}" if len(starts) == 1 and len(months) > 2 else listed(names, 12)
