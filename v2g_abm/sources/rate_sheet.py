"""All that the utility charges and pays, in one form, whether a config or a file gives it."""

from collections.abc import Sequence
from typing import NamedTuple

from v2g_abm.base.errors import InputError
from v2g_abm.readers.reading import Reading
from v2g_abm.sources.windows import TariffPeriod, Times, first_unused
from v2g_abm.world.bill import Rates

# Prices of a kWh, each with its times. The first that fits applies.
Priced = tuple[tuple[Times, float], ...]


class RateSheet(NamedTuple):
    """A tariff. Without `energy`, prices come from a chain or a series. Without `feed_in`, exports go by the ratio."""

    energy: Priced = ()
    fees: Priced = ()
    feed_in: Priced = ()
    rates: Rates = Rates()
    # The times of each of `rates.demand`, or None for all, and those of each of `rates.energy_tiers`.
    demand_times: tuple[Times | None, ...] = ()
    tier_times: tuple[Times, ...] = ()
    # What was understood of its file, if it has one.
    reading: Reading | None = None


def priced(periods: Sequence[TariffPeriod], key: str) -> Priced:
    """The periods under this key of the config. One that can never apply is refused."""
    unused = first_unused(tuple(periods))
    if unused is not None:
        raise InputError(
            f"{key}[{unused}] can never apply: the first period that fits is used, and earlier ones take all its "
            "times. Move it above them, or remove it."
        )
    return tuple((period, period.per_kwh) for period in periods)
