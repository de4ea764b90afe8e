"""The site's electricity bill: a function of the meter's readings and the tariff alone.

As in a real meter, readings go into a few registers, and a month's bill follows from its registers. So a month can be
read in pieces, and all that it passes on to later months is its peaks.
"""

import math
from bisect import bisect_right
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from v2g_abm.world.numbers import Flags, Floats, Ints
from v2g_abm.world.resolution import Resolution

MONTHS = 12
# For each month, counted from January 1970, the highest kW in the hours of each demand charge.
Peaks = Mapping[int, tuple[float, ...]]


class Tiers(NamedTuple):
    """The price of each unit up to the first top, from there to the second, and so on. The last tier has no top."""

    prices: tuple[float, ...]
    tops: tuple[float, ...] = ()

    def cost(self, amount: float) -> float:
        """What this amount costs."""
        bounds = zip(self.prices, (0.0, *self.tops), (*self.tops, math.inf), strict=True)
        return sum(price * max(0.0, min(amount, top) - bottom) for price, bottom, top in bounds)

    def price_at(self, amount: float) -> float:
        """What one more unit costs."""
        return self.prices[bisect_right(self.tops, amount)]


class DemandRate(NamedTuple):
    """A charge on a month's highest kW, in those hours in which it counts."""

    # From January to December.
    tiers: tuple[Tiers, ...]
    # At least this share of an earlier peak is billed, by the month of the year in which that peak fell.
    ratchet: tuple[float, ...] = (0.0,) * MONTHS
    lookback: int = MONTHS - 1

    def times(self, factor: float) -> "DemandRate":
        """This charge with every price multiplied."""
        scaled = (Tiers(tuple(factor * price for price in one.prices), one.tops) for one in self.tiers)
        return self._replace(tiers=tuple(scaled))


class EnergyTiers(NamedTuple):
    """What a period's kWh cost above their price in the first tier. The tops are kWh of all periods together."""

    extra: Tiers
    # Whether the tops are for each date, and not for the month.
    daily: bool = False


class Rates(NamedTuple):
    """The parts of a tariff that are settled by the month."""

    demand: tuple[DemandRate, ...] = ()
    energy_tiers: tuple[EnergyTiers, ...] = ()
    fixed_per_month: float = 0.0
    fixed_per_date: float = 0.0
    minimum_per_month: float = -math.inf


class Readings(NamedTuple):
    """Slots at the meter. Energy is in units, and prices are for a unit."""

    # What the site would import, or below 0 export, if nothing were curtailed.
    flow: Floats
    buy: Floats
    sell: Floats
    demand_hours: Flags  # [demand rate, slot]
    tier_hours: Floats  # [energy tiers, slot]: the share of the slot that lies in the period


class Month(NamedTuple):
    """A calendar month, and how much of it is billed."""

    number: int  # counted from January 1970
    dates: float
    length: int

    @property
    def share(self) -> float:
        """Part of a month pays this share of the monthly charges, and gets as much of each tier of energy."""
        return self.dates / self.length


class Items(NamedTuple):
    """A month's bill. `exports` is below 0 if they earn. `fixed_charge` includes what is paid to reach a minimum."""

    energy: float
    exports: float
    demand_charge: float
    fixed_charge: float


def metered(flow: Floats, export_limit: float) -> Floats:
    """What passes the meter. Output beyond the export limit is curtailed."""
    return np.maximum(flow, -export_limit)


def slot_costs(meter: Floats, buy: Floats, sell: Floats) -> Floats:
    """What each slot's energy costs, before any tiers. A gap in the prices is not billed."""
    costs = meter * np.where(meter > 0, buy, sell)
    return np.where(np.isnan(costs), 0.0, costs)


def registers(readings: Readings, starts: Ints, export_limit: float, resolution: Resolution) -> dict[str, Floats]:
    """The registers of each stretch of slots, from one start to the next."""
    meter = metered(readings.flow, export_limit)
    imported = meter.clip(0)
    exported = imported - meter
    kwh = imported * resolution.unit_kwh
    kw = imported / resolution.units_per_slot(1)
    by_slot = {
        "import_kwh": kwh,
        "export_kwh": exported * resolution.unit_kwh,
        "curtailed_kwh": (meter - readings.flow) * resolution.unit_kwh,
        "energy": slot_costs(imported, readings.buy, readings.sell),
        "exports": slot_costs(-exported, readings.buy, readings.sell),
        "peak_kw": kw,
    }
    by_slot |= {f"peak_kw_{place}": kw * hours for place, hours in enumerate(readings.demand_hours)}
    by_slot |= {f"tier_kwh_{place}": kwh * hours for place, hours in enumerate(readings.tier_hours)}
    return {name: combining(name).reduceat(values, starts) for name, values in by_slot.items()}


def combining(register: str) -> np.ufunc:
    """How a register's values for two stretches give that for both."""
    return np.maximum if register.startswith("peak_kw") else np.add


def demand_peaks(read: Mapping[str, float], rates: Rates) -> tuple[float, ...]:
    """The highest kW in the hours of each demand charge."""
    return tuple(read[f"peak_kw_{place}"] for place in range(len(rates.demand)))


def ratchet_kw(rates: Rates, place: int, month: int, peaks: Peaks) -> float:
    """The least kW on which a demand charge is due in this month, after the peaks of earlier ones."""
    rate = rates.demand[place]
    earlier = [other for other in range(month - rate.lookback, month) if other in peaks]
    return max((rate.ratchet[other % MONTHS] * peaks[other][place] for other in earlier), default=0.0)


def bill(month: Month, read: Mapping[str, float], rates: Rates, earlier: Peaks) -> Items:
    """One month's bill, from its registers and the peaks of earlier months."""
    energy = read["energy"]
    for place, tiers in enumerate(rates.energy_tiers):
        # The periods share each tier in proportion to their energy.
        whole = read["import_kwh"] / (month.dates if tiers.daily else month.share)
        if whole > 0:
            energy += read[f"tier_kwh_{place}"] * tiers.extra.cost(whole) / whole
    demand = 0.0
    for place, peak in enumerate(demand_peaks(read, rates)):
        billed_kw = max(peak, ratchet_kw(rates, place, month.number, earlier))
        demand += rates.demand[place].tiers[month.number % MONTHS].cost(billed_kw) * month.share
    fixed = rates.fixed_per_month * month.share + rates.fixed_per_date * month.dates
    to_minimum = rates.minimum_per_month * month.share - (energy + read["exports"] + demand)
    return Items(energy, read["exports"], demand, max(fixed, to_minimum))
