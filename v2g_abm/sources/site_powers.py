"""A building's load and the solar output along a log's timeline. Nothing outside the time played is read."""

import numpy as np

from v2g_abm.sources.local_time import midnight
from v2g_abm.sources.logged_days import LoggedDays
from v2g_abm.sources.power import Profile
from v2g_abm.world.numbers import Floats

DATES_AT_ONCE = 31


def along_timeline(profile: Profile, logged: LoggedDays) -> Floats:
    """The units in each slot that a window can reach. Plans that look past the end see the last day again."""
    timeline = logged.timeline
    resolution = logged.frame.resolution
    edges = np.append(timeline.edges[:-1].clip(max=logged.end), logged.end)
    played = np.flatnonzero(timeline.has_prices(logged.priced))
    kw = np.zeros(logged.reach)
    for dates in np.split(played, 1 + np.flatnonzero((np.diff(played) > 1) | (played[1:] % DATES_AT_ONCE == 0))):
        slots = range(edges[dates[0]], edges[dates[-1] + 1])
        date = timeline.dates[dates[0]]
        late = int(timeline.instants(slots)[0] - midnight(date, logged.timezone)) // 60
        kw[slots] = profile.mean_kw(date, len(slots), resolution.slot_minutes, len(dates), late)
    last_day = kw[max(0, logged.end - timeline.slots_in(24)) : logged.end]
    kw[logged.end :] = np.resize(last_day, logged.reach - logged.end)
    return kw * resolution.units_per_slot(1)
