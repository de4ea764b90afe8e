"""Tests each claim of the paper's section 7.2 against the sweeps of configs/figure1. `tables.py` writes the result.

Every comparison is paired by day, and counts only if its 95% interval is clear of 0.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd
from doc_cells import example
from doc_tables import interval, result, table

import v2g_abm
from v2g_abm.stats.intervals import Estimate, mean

BASE, TWO, THREE, UTILITY = "NoV2G", "Algorithm 2", "Algorithm 3", "aggregator_utility"
ONES = [f"Algorithm 1 ({threshold})" for threshold in ("0.03", "0.15", "1.20", "3.00")]
BOTH = ("welfare", UTILITY)
# "Similar" is read as a difference below this share of what Algorithm 2 gains over NoV2G on the paper's setting.
SIMILAR = 0.1

Claim = tuple[str, bool, str]


class Panel:
    """One sweep. Calling it gives a column's daily values at one point."""

    def __init__(self, name: str) -> None:
        results = v2g_abm.sweep(example(f"figure1/{name}"))
        self.axis, self.days = next(iter(results.config.sweep.grid)), results.days
        self.values = sorted(self.days[self.axis].unique())

    def __call__(self, variant: str, value: float, column: str = UTILITY) -> np.ndarray:
        """A column's daily values, for one variant at one value of the axis."""
        days: pd.DataFrame = self.days
        return days.loc[(days.variant == variant) & (days[self.axis] == value), column].to_numpy()


def average(values: np.ndarray) -> Estimate:
    """The mean of daily values, with its interval."""
    return mean(values, np.arange(len(values)))


def positive(values: np.ndarray) -> bool:
    """Whether the mean's interval is above 0."""
    return average(values).value > average(values).ci


def shown(values: np.ndarray) -> str:
    """The mean and its interval, as text."""
    return interval(*average(values))


def on_the_number_of_cars(cars: Panel, small: float) -> Iterator[Claim]:
    """The claims about panels a and b."""
    cases = [(count, column) for count in cars.values for column in BOTH]
    best = max(ONES, key=lambda one: cars(one, 100).mean())
    yield (
        "Algorithm 1 does poorly even at its best threshold.",
        all(positive(cars(TWO, *case) - cars(one, *case)) for case in cases for one in ONES),
        f"At 100 cars, {best} trails Algorithm 2 by {shown(cars(TWO, 100) - cars(best, 100))}.",
    )
    yield (
        "With the right threshold it beats NoV2G, in welfare and utility.",
        all(positive(cars(best, *case) - cars(BASE, *case)) for case in cases),
        f"It leads by {shown(cars(best, 100) - cars(BASE, 100))}.",
    )
    yield (
        "Algorithms 2 and 3 beat all the others.",
        all(
            positive(cars(ours, *case) - cars(other, *case))
            for case in cases
            for ours in (TWO, THREE)
            for other in (BASE, *ONES)
        ),
        f"Algorithm 2 leads NoV2G by {shown(cars(TWO, 100) - cars(BASE, 100))}.",
    )
    earning = [positive(cars(ours, count)) for ours in (TWO, THREE) for count in cars.values]
    yield (
        "They mostly give the aggregator a positive utility.",
        np.mean(earning) > 0.5,
        f"At {sum(earning)} of {len(earning)} points.",
    )
    gaps = [cars(THREE, 100, column) - cars(TWO, 100, column) for column in BOTH]
    yield (
        "Their welfare and utility are similar.",
        all(abs(gap.mean()) < small for gap in gaps),
        f"Algorithm 3 leads by {shown(gaps[1])} in utility. The next table has the welfare.",
    )
    grid = sum(cars(TWO, 100, flow) - cars(THREE, 100, flow) for flow in ("bought", "sold"))
    internal = cars(THREE, 100, "internal") - cars(TWO, 100, "internal")
    yield (
        "Algorithm 2 trades more with the grid, and Algorithm 3 more between cars.",
        positive(grid) and positive(internal),
        f"By {shown(grid)} and {shown(internal)} units a day.",
    )
    gap = cars(TWO, 100) - cars(TWO, 100, "welfare")
    yield (
        "Aggregator utility is similar to welfare.",
        abs(gap.mean()) < small,
        f"Under Algorithm 2 they differ by {shown(-gap)}.",
    )
    yield (
        "Aggregator utility is consistently the higher.",
        positive(gap),
        "It is lower by the drivers' utility, which is never negative.",
    )


def on_stays(stay: Panel) -> Iterator[Claim]:
    """The claim about panel c."""
    shortest, longest = stay.values[0], stay.values[-1]
    worst = min(stay.values, key=lambda value: stay(TWO, value).mean())
    levels = ", ".join(f"{stay(TWO, value).mean():.0f} at {value}" for value in (shortest, worst, longest))
    yield (
        "Longer stays first lower the utility, then raise it.",
        all(positive(stay(ours, end) - stay(ours, worst)) for ours in (TWO, THREE) for end in (shortest, longest)),
        f"Algorithm 2 by longest stay: {levels}.",
    )


def on_prices(persistence: Panel, ratio: Panel, small: float) -> Iterator[Claim]:
    """The claims about panels d and e."""
    levels = ", ".join(f"{persistence(TWO, value).mean():.0f}" for value in persistence.values)
    steps = [
        persistence(ours, low) - persistence(ours, high)
        for ours in (TWO, THREE)
        for low, high in pairwise(persistence.values)
    ]
    yield (
        "A more dynamic market gives a higher utility.",
        all(map(positive, steps)),
        f"Algorithm 2, from persistence 0 to 1: {levels}.",
    )
    levels = ", ".join(f"{ratio(TWO, value).mean():.0f}" for value in ratio.values)
    steps = [ratio(ours, high) - ratio(ours, low) for ours in (TWO, THREE) for low, high in pairwise(ratio.values)]
    yield (
        "A higher selling price gives a higher utility.",
        all(map(positive, steps)),
        f"Algorithm 2, from sell_ratio 0 to 1: {levels}.",
    )
    leads = [ratio(ours, 0) - ratio(BASE, 0) for ours in (TWO, THREE)]
    yield (
        "At low selling prices, Algorithms 2 and 3 are similar to NoV2G.",
        all(abs(lead.mean()) < small for lead in leads),
        f"At 0 they lead by {shown(leads[0])} and {shown(leads[1])}.",
    )
    leads = [ratio(THREE, value) - ratio(TWO, value) for value in ratio.values[:2]]
    yield (
        "There Algorithm 3 beats Algorithm 2.",
        all(map(positive, leads)),
        f"By {shown(leads[0])} at 0, and {shown(leads[1])} at {ratio.values[1]}.",
    )


@result("slow")
def paper_claims() -> str:
    """Each claim, whether it holds, and the evidence."""
    cars, stay, persistence, ratio = map(Panel, ("cars", "stay", "persistence", "sell_ratio"))
    small = SIMILAR * (cars(TWO, 100) - cars(BASE, 100)).mean()
    claims = [*on_the_number_of_cars(cars, small), *on_stays(stay), *on_prices(persistence, ratio, small)]
    body = [(claim, "yes" if holds else "**no**", evidence) for claim, holds, evidence in claims]
    return table(["claim", "holds", "evidence"], body)
