"""How long each price lasts, in a file that gives one time for each."""

import numpy as np
import pandas as pd

from v2g_abm.errors import InputError

_HOUR = pd.Timedelta(hours=1)
# A few missing rows can look like a longer step, so a step must hold this many times running.
_RUN = 6


def infer_lengths(instants: np.ndarray, at_end: bool) -> np.ndarray:
    """A price lasts until the next one, but no longer than the step that holds around it. The rest is a gap."""
    times, position = np.unique(instants, return_inverse=True)
    if len(times) < 2:
        raise InputError("it has one time only, so nothing shows how long the price lasts. Set `step_minutes`.")
    distances = np.diff(times)
    lengths = _lengths(pd.Series(distances[::-1]))[::-1] if at_end else _lengths(pd.Series(distances))
    return lengths[position]


def _lengths(distance: pd.Series) -> np.ndarray:
    if distance.min() > _HOUR:
        # A day is an hour shorter or longer when the clock changes.
        if distance.max() - distance.min() > (2 * _HOUR if distance.min() >= 23 * _HOUR else pd.Timedelta(0)):
            raise InputError("its times are unevenly spaced, and over an hour apart. Set `step_minutes`.")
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
