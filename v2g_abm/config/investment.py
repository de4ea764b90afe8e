"""The config's `investment`: what two-way charging costs, and what a yearly saving is worth against that."""

import math

from pydantic import Field

from v2g_abm.base.schema import Number, Settings, Whole


class Investment(Settings):
    """What two-way charging costs beyond one-way. The cost is due now, and all else at the end of each year."""

    cost_per_bay: Number = Field(ge=0, description="What a two-way bay costs to buy and install, beyond a one-way bay.")
    upkeep_per_bay: Number = Field(0.0, ge=0, description="What it costs each year, beyond a one-way bay.")
    years: Whole = Field(10, ge=1, le=100, description="How long it lasts.")
    discount_rate: Number = Field(0.06, ge=0, le=1, description="For each year, as a share: 0.06 is 6%.")

    @property
    def annuity(self) -> float:
        """What 1 a year is worth now."""
        return sum((1 + self.discount_rate) ** -year for year in range(1, self.years + 1))

    def most_per_bay(self, saving: float, bays: int) -> float:
        """The cost of a bay at which the site's yearly saving just pays for it."""
        return (saving / bays - self.upkeep_per_bay) * self.annuity

    def net_present_value(self, saving: float, bays: int) -> float:
        """What the site gains in all, in today's money."""
        return bays * (self.most_per_bay(saving, bays) - self.cost_per_bay)

    def payback_years(self, saving: float, bays: int) -> float:
        """How long the saving, less upkeep, takes to add up to the cost. It is not discounted."""
        net = saving / bays - self.upkeep_per_bay
        return math.inf if net <= 0 else self.cost_per_bay / net
