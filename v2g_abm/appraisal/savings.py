"""What one way of charging saves against another, and whether that can be told from noise."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from v2g_abm.appraisal.bills import YearBill
from v2g_abm.appraisal.year import WEEK
from v2g_abm.stats.intervals import ratio
from v2g_abm.world.numbers import TOLERANCE

# A yearly amount below this rounds to nothing.
NOTHING = 0.5
# A gain that is measured on a sample is scaled to the year, but never by more than this.
MOST_SCALE = 2.0
# Under a limit, any control on forecasts leaves somebody short now and then. So ways still count as serving alike if
# they differ by at most this share of the cars' energy, and what more is missing is then taken off the saving.
MOST_UNEQUAL = 0.01


class Saving(NamedTuple):
    """A yearly saving, how much of it may be noise, and whether both ways serve drivers alike."""

    amount: float
    noise: float
    comparable: bool
    # The part of it that is in the demand charge.
    demand: float = 0.0
    # What has been taken off it, for energy that drivers lack.
    deducted: float = 0.0

    @property
    def verdict(self) -> str:
        """One of `unequal`, `nothing`, `noise`, `saves` and `costs`."""
        if not self.comparable:
            return "unequal"
        if abs(self.amount) < NOTHING:
            return "nothing"
        if abs(self.amount) < self.noise + NOTHING:
            return "noise"
        return "saves" if self.amount > 0 else "costs"

    def with_loss_as_noise(self) -> "Saving":
        """For a way of charging that could always do as the other does."""
        return self._replace(noise=max(self.noise, -self.amount))

    def moved(self, before: "Saving", after: "Saving", dearer: float) -> "Saving":
        """This saving, moved as an assumption that multiplies the demand charge by `dearer` moves a sample's.

        Energy and peaks move apart. In so few days a higher peak may be chance, so it counts only against any further
        energy that it may have bought. The rest of it is noise.
        """
        energy_before = before.amount - before.demand
        energy_after = after.amount - after.demand
        if after.demand < 0:
            energy_after = max(after.amount, min(energy_before, energy_after))
        energy = _moved(self.amount - self.demand, energy_before, energy_after)
        demand = dearer * _moved(self.demand, max(0.0, before.demand), max(0.0, after.demand / dearer))
        noise = max(self.noise, dearer * self.noise, energy_after - after.amount)
        return Saving(energy + demand, noise, self.comparable and after.comparable, demand)


class Bills(NamedTuple):
    """One site's bills under the three ways of charging."""

    plain: YearBill
    smart: YearBill
    v2g: YearBill

    @property
    def one_way(self) -> YearBill:
        """What V2G is judged against: smart charging, unless plain charging serves as well for less."""
        smart_cost = self.smart.cost + _deduction(self.plain, self.smart)
        plain_wins = _serve_alike(self.plain, self.smart) and self.plain.cost < smart_cost
        return self.plain if plain_wins else self.smart

    @property
    def smart_saving(self) -> Saving:
        """Against plain charging, which smart chargers could always fall back on."""
        return _saving(self.plain, self.smart).with_loss_as_noise()

    @property
    def v2g_saving(self) -> Saving:
        """Against one-way charging, after the payments to drivers.

        A two-way bay can be run one-way. So a loss is the control's bad luck, unless payments beyond the wear cause it.
        """
        saving = _saving(self.one_way, self.v2g)
        is_by_payments = self.unpaid_wear < -NOTHING and saving.amount > self.unpaid_wear
        return saving if is_by_payments else saving.with_loss_as_noise()

    @property
    def unpaid_wear(self) -> float:
        """By how much V2G raises a year's wear more than the payments."""
        worn = self.v2g.yearly("wear_cost") - self.one_way.yearly("wear_cost")
        paid = self.v2g.yearly("payments") - self.one_way.yearly("payments")
        return worn - paid


def _saving(before: YearBill, after: YearBill) -> Saving:
    noise = max(_rounding(before, after), _chance(before, after))
    demand = before.added.demand_charge - after.added.demand_charge
    comparable = _serve_alike(before, after)
    deducted = round(_deduction(before, after), 2) if comparable else 0.0
    return Saving(before.cost - after.cost - deducted, noise, comparable, demand, deducted)


def _moved(yearly: float, before: float, after: float) -> float:
    scale = min(MOST_SCALE, yearly / before) if yearly * before > 0 else 1.0
    return yearly + scale * (after - before)


def _serve_alike(one: YearBill, other: YearBill) -> bool:
    allowed = MOST_UNEQUAL if one.stretches[0].scenario.config.site.limited else 0.0
    return all(
        abs(first.total("unserved") - second.total("unserved")) < allowed * first.total("promised_energy") + TOLERANCE
        for first, second in zip(one.stretches, other.stretches, strict=True)
    )


def _deduction(before: YearBill, after: YearBill) -> float:
    """What drivers lose by the further energy that they lack, or what it could have cost if that is more.

    Better service earns nothing, since it is no money of the site's.
    """
    lost = max(0.0, after.yearly("unserved_cost") - before.yearly("unserved_cost"))
    units = after.yearly("unserved") - before.yearly("unserved")
    if units < TOLERANCE:
        return lost
    # The mean holds what no slot's price does: tiers and demand charges.
    mean_cost = before.cost / max(1.0, before.yearly("promised_energy"))
    return max(lost, units * mean_cost, units * after.highest_price)


def _rounding(before: YearBill, after: YearBill) -> float:
    """Power moves in steps of one unit a slot. A change in the demand charge of less than one step may be rounding."""
    return min(before.step_cost, abs(before.added.demand_charge - after.added.demand_charge))


def _chance(before: YearBill, after: YearBill) -> float:
    """Half the 95% interval, from those seasons whose months or days disagree on whether anything is saved."""
    year = before.year
    dates, _ = year.weights()
    parts = []
    for place, (first, second) in enumerate(zip(before.stretches, after.stretches, strict=True)):
        parts.append(first.days.assign(stretch=place, saved=first.days.cost - second.days.cost))
    days = pd.concat(parts)
    variance = 0.0
    for season in year.seasons:
        units = days[days.month.isin(season)].groupby(["stretch", "unit"])[["saved", "dates"]].sum()
        # The few dates at either end of a log are no month.
        units = units[units.dates >= min(WEEK, units.dates.max())]
        if units.saved.min() < -TOLERANCE and units.saved.max() > TOLERANCE:
            interval = ratio(units.saved.to_numpy(), units.dates.to_numpy(), np.arange(len(units))).ci
            variance += (interval * dates[season[0]] * sum(date.month in season for date in year.dates)) ** 2
    return math.sqrt(variance)
