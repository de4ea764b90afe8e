"""The quantities that tables and figures show, each with its name and unit."""

import math
from typing import Any, NamedTuple

from v2g_abm.reporting.wording import amount, percent
from v2g_abm.world.numbers import TOLERANCE


class Measure(NamedTuple):
    column: str
    title: str
    unit: str
    signed: bool = False
    # The least that it can be.
    floor: float = -math.inf

    @property
    def is_share(self) -> bool:
        return self.unit.startswith("%")

    @property
    def interval(self) -> str:
        return f"{self.column}_ci"

    def text(self, row: Any) -> str:
        value, ci = row[self.column], row.get(self.interval, math.nan)
        return percent(value, ci) if self.is_share else amount(value, ci, self.signed)


_DAILY, _ENERGY, _EACH, _DRIVERS = "{money}per {day}", "kWh per {day}", "{money}per driver", "% of drivers"
MEASURES = {
    measure.column: measure
    for measure in (
        Measure("welfare", "Welfare", _DAILY),
        Measure("aggregator_utility", "Aggregator utility", _DAILY),
        Measure("welfare_diff", "Change in welfare", _DAILY, signed=True),
        Measure("aggregator_utility_diff", "Change in aggregator utility", _DAILY, signed=True),
        Measure("share_of_optimum", "Share of the optimum", "% of its gain over no_v2g"),
        Measure("stranded_share", "Stranded", _DRIVERS, floor=0),
        Measure("shortfall_kwh", "Shortfall", _ENERGY, floor=0),
        Measure("surplus_kwh", "Above need", _ENERGY),
        Measure("trade", "Trade", _DAILY),
        Measure("payments", "Payments", _DAILY),
        Measure("fees", "Fees", _DAILY),
        Measure("wear_cost", "Cost of wear", _DAILY),
        Measure("bought_kwh", "Bought", _ENERGY),
        Measure("sold_kwh", "Sold", _ENERGY),
        Measure("internal_kwh", "Car to car", _ENERGY),
        Measure("peak_kw", "Mean peak import", "kW"),
        Measure("highest_peak_kw", "Highest peak", "kW"),
        Measure("worst_days_utility", "Utility on worst 5% of days", _DAILY),
        Measure("break_even_per_kwh", "Break-even fee", "{money}per kWh"),
        Measure("break_even_per_hour", "Break-even fee", "{money}per hour"),
        Measure("gain", "Gain from lying", _EACH, signed=True),
        Measure("utility", "Utility", _EACH),
        Measure("liar_share", "Liars", _DRIVERS),
        Measure("gainer_share", "Better off", _DRIVERS),
        Measure("said_earlier_share", "Say they leave earlier", _DRIVERS),
        Measure("said_higher_cost_share", "Say a higher cost", _DRIVERS),
        Measure("stranded_short_stay_share", "Stated too short a stay", _DRIVERS),
        Measure("stranded_understated_share", "Asked for too little", _DRIVERS),
        Measure("stranded_cut_share", "Request was cut", _DRIVERS),
        Measure("stranded_left_early_share", "Left before the time stated", _DRIVERS),
        Measure("driver_shortfall_kwh", "Shortfall", "kWh per driver"),
        Measure("driver_surplus_kwh", "Above need", "kWh per driver"),
        Measure("hindsight_gain", "Mean hindsight gain", _EACH, floor=0),
        Measure("arrival_gain", "Mean arrival gain", _EACH, signed=True),
    )
}


def significant_sign(value: float, ci: float) -> int:
    """1 or -1 if the interval is clear of 0. Without an interval nothing is significant."""
    return int(math.copysign(1, value)) if abs(value) > ci + TOLERANCE else 0
