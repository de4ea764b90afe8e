"""What each class gains by each choice, and how far a mix is from an equilibrium.

regret = sum over classes of (the class's share of drivers) * (its best mean gain by one choice, over its mix)
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from scipy.special import stdtrit

from v2g_abm.stats.intervals import CONFIDENCE, Estimate, column, ratio
from v2g_abm.stats.significance import significant_signs
from v2g_abm.world.numbers import TOLERANCE, Flags, Floats, Ints


class Regret(NamedTuple):
    """The mean regret of a driver, with its 95% interval. The ends are NaN with fewer than two sampling units."""

    regret: float
    regret_low: float
    regret_high: float


class Scores(NamedTuple):
    """Totals by [sampling unit, class, choice]. Choice 0 is the truth, and gains are over it."""

    drivers: Floats
    liars: Floats
    gain: Floats

    @classmethod
    def of(cls, table: pa.Table, units: Ints, shape: tuple[int, ...]) -> "Scores":
        """From a job's `scores`, and the sampling unit of each row."""
        totals = np.zeros((len(cls._fields), units.max() + 1, *shape))
        for total, name in zip(totals, cls._fields, strict=True):
            np.add.at(total, units[:: np.prod(shape)], column(table, name).reshape(-1, *shape))
        return cls(*totals)

    @classmethod
    def pooled(cls, some: Sequence["Scores"]) -> "Scores":
        """The units of several rounds."""
        return cls(*map(np.concatenate, zip(*some, strict=True)))

    @property
    def n_units(self) -> int:
        """The sampling units that had any driver."""
        return int(np.count_nonzero(self._everybody))

    def liar_share(self, chances: Floats) -> float:
        """The share of drivers whose report is false."""
        return ratio((self.liars * chances).sum(axis=(1, 2)), self._everybody, np.arange(len(self.gain))).value

    def mean_gain(self, chances: Floats) -> Estimate:
        """What a driver gains by the mix, over telling the truth alone."""
        return ratio((self.gain * chances).sum(axis=(1, 2)), self._everybody, np.arange(len(self.gain)))

    def class_shares(self) -> Floats:
        """Each class's share of the drivers."""
        return self.drivers[..., 0].sum(axis=0) / (self._everybody.sum() or np.nan)

    def gains_in_class(self) -> Floats:
        """[mean or half-width, class, choice]: the gain over the truth, for a driver of the class."""
        return _ratios(self.gain, self.drivers)

    def gains_over(self, chances: Floats) -> Floats:
        """As `gains_in_class`, but over a mix and for a driver of any class, so that the classes add up."""
        return self._per_driver(self._changes(chances))

    def beats(self, chances: Floats) -> Flags:
        """[class, choice]: which choices gain significantly over a mix, among all these tests."""
        gains, widths = self.gains_over(chances)
        return significant_signs(gains.ravel(), widths.ravel(), self.n_units).reshape(gains.shape) > 0

    def regret(self, chances: Floats) -> Regret:
        """The best of several means flatters itself, so the interval's lower end allows for their number (Bonferroni).

        Its upper end needs no such care: it holds if it does for the choices that really are best. Rare losses widen
        Student's interval upwards too, so that end is held to the one which the gains alone would give.
        """
        gains, widths = self.gains_over(chances)
        tail = (1 - CONFIDENCE) / 2
        tests = max(1, int(np.count_nonzero(widths)))
        widening = stdtrit(self.n_units - 1, 1 - tail / tests) / stdtrit(self.n_units - 1, 1 - tail)
        without_losses = self._per_driver(self._changes(chances).clip(0)).sum(axis=0)
        ends = (gains, gains - widening * widths, np.minimum(gains + widths, without_losses))
        return Regret(*(float(end.max(axis=1).clip(0).sum()) for end in ends))

    def _changes(self, chances: Floats) -> Floats:
        changes = self.gain - (self.gain * chances).sum(axis=2, keepdims=True)
        return np.where(np.abs(changes) > TOLERANCE, changes, 0)

    def _per_driver(self, totals: Floats) -> Floats:
        return _ratios(totals, np.broadcast_to(self._everybody[:, None, None], totals.shape))

    @property
    def _everybody(self) -> Floats:
        return self.drivers[..., 0].sum(axis=1)


def _ratios(tops: Floats, bottoms: Floats) -> Floats:
    units = np.arange(len(tops))
    estimates = np.empty((2, *tops.shape[1:]))
    for cell in np.ndindex(tops.shape[1:]):
        estimates[:, *cell] = ratio(tops[:, *cell], bottoms[:, *cell], units)
    return estimates
