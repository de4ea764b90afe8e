"""How long each value lasts, in a file that gives one time for each."""

import numpy as np
import pandas as pd

from v2g_abm.base.errors import InputError
from v2g_abm.readers.times.instants import MINUTE, in_zone

_HOUR = pd.Timedelta(hours=1)
# A few missing rows can look like a longer step, so a step must hold this many times running.
_RUN = 6


def infer_lengths(instants: np.ndarray, at_end: bool, may_hold: bool) -> np.ndarray:
    """A value lasts until the next one, but no longer than the step that holds around it. The rest is a gap."""
    times, position = np.unique(instants, return_inverse=True)
    if len(times) < 2:
        raise InputError("it has one time only, so nothing shows how long its value lasts. Set `step_minutes`.")
    distances = np.diff(times)
    shortest = distances.min()
    longest = distances.max()
    # A day is an hour shorter or longer when the clock changes.
    if shortest > _HOUR and longest - shortest > (2 * _HOUR if shortest >= 23 * _HOUR else pd.Timedelta(0)):
        hold = " If each price lasts until the next, set `gaps: hold`." if may_hold else ""
        raise InputError(
            f"its times are unevenly spaced, over an hour apart.{hold} If all last equally long, set `step_minutes`."
        )
    lengths = _lengths(pd.Series(distances[::-1]))[::-1] if at_end else _lengths(pd.Series(distances))
    return lengths[position]


def lengths_until_next(instants: np.ndarray, timezone: str, last_minutes: int | None) -> np.ndarray:
    """Each value lasts until the next. The last has the step of most others, or else lasts to the end of its date."""
    times, position = np.unique(instants, return_inverse=True)
    distances = np.diff(times)
    steps, counts = np.unique(distances, return_counts=True)
    if last_minutes:
        last = last_minutes * MINUTE
    elif counts.max(initial=0) > max(1, len(distances) / 2):
        last = steps[counts.argmax()]
    else:
        start = in_zone(times[-1:], timezone)[0]
        midnight = start.tz_localize(None).normalize() + 24 * _HOUR
        last = (midnight.tz_localize(start.tz, ambiguous=True, nonexistent="shift_forward") - start).to_numpy()
    return np.append(distances, last)[position]


def _lengths(distance: pd.Series) -> np.ndarray:
    if distance.min() > _HOUR:
        return np.append(distance, distance.mode().to_numpy()[0])
    run = (distance != distance.shift()).cumsum()
    repeats = distance.groupby(run).transform("size")
    hourly_edge = run.isin([1, run.iloc[-1]]) & (repeats > 1) & (distance == _HOUR)
    step = distance.where((distance <= _HOUR) & ((repeats >= _RUN) | hourly_edge)).ffill().bfill()
    lengths = np.minimum(distance, step.fillna(distance.min())).to_numpy()
    # Between two short steps, one long distance is a gap, even where the step was longer before.
    before = np.append(lengths[0], lengths[:-1])
    alone = (repeats == 1).to_numpy() & (repeats.shift(fill_value=0) > 1).to_numpy()
    lengths = np.where(alone, np.minimum(lengths, before), lengths)
    return np.append(lengths, lengths[-1])
