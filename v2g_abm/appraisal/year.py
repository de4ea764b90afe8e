"""Which dates are played to stand for a year.

Months with the same tariff are a season. The site's own dates stand for the seasons that they reach, and a few weeks
of the same cars are played in each other season. If files give the load, the sun or the prices of a whole year, every
month differs, so the year is played.
"""

import calendar
import datetime
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from v2g_abm.base.errors import InputError
from v2g_abm.config import Config
from v2g_abm.simulation.billing import YEAR_DATES
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.sources.files import Log
from v2g_abm.sources.local_time import dates_between
from v2g_abm.sources.markov import Markov
from v2g_abm.world.day import Day

# Months of the year, from 1 for January.
Season = tuple[int, ...]

ALL_MONTHS: Season = tuple(range(1, 13))
MONTH_DATES = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
LIGHT_MONTHS = range(4, 10)
WEEK = 7
# Any year without a leap day.
COMMON_YEAR = 2001
# Fewer of the site's own dates than this don't stand for a season.
ENOUGH_DATES = 14
# As many whole weeks as fit into any month.
FOUR_WEEKS = 28
# Up to this many dates, assumptions are tried on all of them.
FEW_DATES = 31
# A stay that runs on, or a gap, may leave a year of prices this many dates short.
SLACK_DATES = 7


class Stretch(NamedTuple):
    """Dates that are played as one timeline, and the changes to the config that pick them."""

    dates: list[datetime.date]
    changes: dict[str, Any]


class Year(NamedTuple):
    """Stretches, whose dates stand for the seasons that they lie in. The first holds the site's own dates."""

    stretches: list[Stretch]
    seasons: list[Season]

    @property
    def dates(self) -> list[datetime.date]:
        """All that are played."""
        return [date for stretch in self.stretches for date in stretch.dates]

    @property
    def is_whole(self) -> bool:
        """Whether a year or more is played."""
        return len(self.stretches[0].dates) >= YEAR_DATES - SLACK_DATES

    def season_of(self, month: int) -> Season:
        """The season of a month of the year."""
        return next(season for season in self.seasons if month in season)

    def weights(self) -> tuple[dict[int, float], dict[int, float]]:
        """For each month of the year: for how many dates, and for how many monthly bills, one played date stands."""
        played = Counter(date.month for date in self.dates)
        dates: dict[int, float] = {}
        bills: dict[int, float] = {}
        for season in self.seasons:
            count = sum(played[month] for month in season)
            dates |= dict.fromkeys(season, sum(calendar.monthrange(COMMON_YEAR, month)[1] for month in season) / count)
            bills |= dict.fromkeys(season, len(season) / count)
        return dates, bills


def timelines(scenario: Scenario) -> Iterator[Day]:
    """Each stretch of time whose cars share the site: a whole log, or a drawn day."""
    if scenario.source.logged:
        return iter([scenario.whole()])
    numbers = np.ndindex(scenario.config.replications, scenario.days)
    return (scenario.day(number, replication) for replication, number in numbers)


def dates_of(scenario: Scenario) -> list[datetime.date]:
    """The dates that a config plays."""
    return [date for day in range(scenario.days) for date in scenario.source.dates_of(day)]


def partly_known(scenario: Scenario) -> list[str]:
    """Those of the load, the solar output and the prices that are known for only a part of a year."""
    names = {"load": "load", "solar": "solar output"}
    partial = [names[role] for role, profile in scenario.source.profiles.items() if not profile.covers_a_year]
    if scenario.source.history and not _year_around(scenario):
        partial.append("prices")
    return partial


def year_of(scenario: Scenario) -> Year:
    """What is played for the headline."""
    own = dates_of(scenario)
    config = scenario.config
    itself = Stretch(own, _as_months(config, own))
    seasons = [tuple(season) for season in scenario.meter.seasons()]
    each_month: list[Season] = [(month,) for month in ALL_MONTHS]
    if Year([itself], seasons).is_whole:
        return _reaching([itself], each_month)
    # A ratchet carries one season's peak into the next.
    ratchet = len(seasons) > 1 and any(any(rate.ratchet) for rate in scenario.meter.rates.demand)
    if (_has_files(scenario) or ratchet) and not partly_known(scenario) and (year := _year_around(scenario)):
        return _reaching([_stretch(scenario, year)], each_month)
    if scenario.source.history or isinstance(config.prices, Markov):
        return _reaching([itself], seasons)
    stretches = [itself]
    for season in seasons:
        if sum(date.month in season for date in own) < min(ENOUGH_DATES, len(own)):
            stretches.append(_stretch(scenario, _later_in(season, own)))
    return Year(stretches, seasons)


def sample_of(scenario: Scenario, year: Year) -> Year:
    """What is played for each assumption: about four weeks in all, and at least one in each season."""
    if len(year.dates) <= FEW_DATES:
        return year
    seasons = year.seasons
    if year.is_whole:
        halves: dict[tuple[int, bool], Season] = {}
        for place, season in enumerate(scenario.meter.seasons()):
            for month in season:
                half = (place, month in LIGHT_MONTHS)
                halves[half] = (*halves.get(half, ()), month)
        seasons = list(halves.values())
    if isinstance(scenario.config.prices, Markov):
        return _reaching([_stretch(scenario, year.dates[:FOUR_WEEKS])], seasons)
    length = WEEK * max(1, FOUR_WEEKS // WEEK // len(seasons))
    months = [_fullest_month([date for date in year.dates if date.month in season]) for season in seasons]
    return _reaching([_stretch(scenario, dates[:length]) for dates in months if dates], seasons)


def _reaching(stretches: list[Stretch], seasons: list[Season]) -> Year:
    """If a season has no date, all dates stand for the year alike."""
    months = {date.month for stretch in stretches for date in stretch.dates}
    return Year(stretches, seasons if all(months.intersection(season) for season in seasons) else [ALL_MONTHS])


def _has_files(scenario: Scenario) -> bool:
    return bool(scenario.source.history) or any(block.file for block in scenario.config.site.powers.values())


def _year_around(scenario: Scenario) -> list[datetime.date]:
    """A year of dates that holds the site's own and has prices: a calendar year if that can be. Or no dates."""
    own = dates_of(scenario)
    history = scenario.source.history
    firsts = [own[0].replace(month=1, day=1), own[0].replace(day=1), own[0]]
    begins = datetime.date.min
    ends = datetime.date.max
    if history and (history.last_date - history.first_usable_date).days < YEAR_DATES - 1 - SLACK_DATES:
        return []
    if history and history.series.pairing == "date":
        begins = history.first_usable_date
        ends = history.last_date
        firsts += [begins, ends - datetime.timedelta(YEAR_DATES - 1)]
    for first in firsts:
        leap = first.day == 1 and calendar.isleap(first.year + (first.month > 2))
        dates = dates_between(max(first, begins), min(first + datetime.timedelta(YEAR_DATES + leap - 1), ends))
        if len(dates) >= YEAR_DATES - SLACK_DATES and dates[0] <= own[0] and own[-1] <= dates[-1]:
            return dates
    return own if len(own) >= YEAR_DATES - SLACK_DATES else []


def _later_in(season: Season, own: list[datetime.date]) -> list[datetime.date]:
    """As many whole weeks as the site's own dates make, in the season's next month. Fewer dates keep their weekdays."""
    first = own[-1] + datetime.timedelta(WEEK)
    while first.day != 1 or first.month not in season:
        first += datetime.timedelta(1)
    length = min(FOUR_WEEKS, len(own) // WEEK * WEEK)
    if not length:
        length = (own[-1] - own[0]).days + 1
        first += datetime.timedelta((own[0] - first).days % WEEK)
    return dates_between(first, first + datetime.timedelta(length - 1))


def _fullest_month(dates: list[datetime.date]) -> list[datetime.date]:
    """Of months with four weeks or more, the middle one."""
    months: dict[tuple[int, int], list[datetime.date]] = {}
    for date in dates:
        months.setdefault((date.year, date.month), []).append(date)
    most = min(FOUR_WEEKS, max(map(len, months.values()), default=0))
    fullest = [held for held in months.values() if len(held) >= most]
    return fullest[(len(fullest) - 1) // 2] if fullest else []


def _stretch(scenario: Scenario, dates: list[datetime.date]) -> Stretch:
    """The site's cars on these dates. Its files stand in for any time of year that they lack."""
    config = scenario.config
    changes = _as_months(config, dates_of(scenario))
    if isinstance(config.cars, Log):
        changes["cars.repeat_over"] = [dates[0].isoformat(), dates[-1].isoformat()]
    elif isinstance(config.prices, Markov):
        changes["days"] = len(dates)
    else:
        changes["prices.first_date"] = dates[0].isoformat()
        # A year of a price file may have gaps.
        changes["days"] = None if scenario.source.history and len(dates) > FEW_DATES else len(dates)
    for role, profile in scenario.source.profiles.items():
        if not profile.covers_a_year:
            changes[f"site.{role}.repeat"] = True
    try:
        return Stretch(dates_of(Scenario(config.updated(changes))), changes)
    except InputError as error:
        raise InputError(f"To cover the year, `appraise` also plays {dates[0]} to {dates[-1]}. {error}") from None


def _as_months(config: Config, own: list[datetime.date]) -> dict[str, Any]:
    """A log is played by the month, as each cut costs time. `days` would then count months."""
    if not isinstance(config.cars, Log):
        return {}
    changes: dict[str, Any] = {"cars.join_days": "month"}
    if config.days and config.cars.repeat_over:
        return changes | {"days": None, "cars.repeat_over": [own[0].isoformat(), own[-1].isoformat()]}
    if config.days:
        return changes | {"days": None, "cars.last_date": own[-1].isoformat()}
    return changes
