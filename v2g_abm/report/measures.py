"""The quantities that tables and figures show, each with its name and unit."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from v2g_abm.report.wording import amount, percent


class Measure(NamedTuple):
    """A column of a view's frames, and how to speak of it."""

    column: str
    title: str
    unit: str
    signed: bool = False
    # The least that it can be.
    floor: float = -math.inf

    @property
    def source(self) -> str:
        """The summary's own name for it, where energy is in units."""
        return re.sub(rf"^({'|'.join(ENERGIES)})_kwh", r"\1", self.column)

    @property
    def is_share(self) -> bool:
        """Whether it is shown in percent."""
        return self.unit.startswith("%")

    @property
    def after(self) -> str:
        """What follows its number in a sentence."""
        return "" if self.is_share else f" {self.unit}"

    @property
    def interval(self) -> str:
        """The column with half the width of its interval."""
        return f"{self.column}_ci"

    @property
    def sign(self) -> str:
        """The column that is 1 or -1 where it differs significantly from 0, if it was tested."""
        return f"{self.column}_sign"

    @property
    def flattered(self) -> str:
        """The column that marks where it gains from serving fewer drivers."""
        return f"{self.column}_flattered"

    @property
    def noun(self) -> str:
        """Its name within a sentence."""
        return _NOUNS.get(self.column) or self.title[0].lower() + self.title[1:]

    def verb(self, singular: str, plural: str) -> str:
        """The form that follows its noun."""
        return plural if self.column in ("payments", "fees") else singular

    def is_flattered(self, rows: pd.DataFrame) -> Any:
        """For each row, whether it gains from serving fewer drivers."""
        return rows[self.flattered].to_numpy(bool) if self.flattered in rows else np.zeros(len(rows), bool)

    def scaled(self, rows: pd.DataFrame) -> Any:
        """Its values as they are drawn."""
        return rows[self.column].to_numpy(float) * (100 if self.is_share else 1)

    def text(self, row: Any) -> str:
        """A row's value with its interval."""
        value = row[self.column]
        ci = row.get(self.interval, math.nan)
        return percent(value, ci) if self.is_share else amount(value, ci, self.signed)

    def statement(self, row: Any) -> str:
        """Such as "welfare is 39.4 ± 8.0 per day"."""
        return f"{self.noun} {self.verb('is', 'are')} {self.text(row)}{self.after}"

    def plain(self, value: float) -> str:
        """A value without an interval."""
        return percent(value) if self.is_share else amount(value, signed=self.signed)


# The summary counts these in units, and a view adds them in kWh.
ENERGIES = ("shortfall", "unserved", "surplus", "bought", "sold", "internal")
_NOUNS = {
    "aggregator_utility": "the aggregator's utility",
    "stranded_share": "the share of drivers stranded",
    "liar_share": "the share of liars",
    "shortfall_kwh": "the shortfall",
    "unserved_kwh": "the unserved energy",
    "unserved_cost": "the cost of unserved energy",
    "surplus_kwh": "the charge above need",
    "bought_kwh": "the energy bought",
    "sold_kwh": "the energy sold",
    "internal_kwh": "the energy from car to car",
    "worst_days_utility": "the aggregator's utility on its worst 5% of days",
    "peak_kw": "the mean peak import",
    "highest_peak_kw": "the highest peak",
    "highest_meter_peak_kw": "the highest peak at the meter",
    "demand_charge": "the cars' share of the demand charge",
    "turned_away": "the number turned away",
    "wear_cost": "the cost of wear",
    "share_of_optimum": "the share of the optimum",
    "break_even_per_kwh": "the fee that breaks even",
    "break_even_per_hour": "the fee that breaks even",
}
_DAILY = "{money}per {day}"
_ENERGY = "kWh per {day}"
_EACH = "{money}per driver"
_DRIVERS = "% of drivers"
MEASURES = {
    measure.column: measure
    for measure in (
        Measure("welfare", "Welfare", _DAILY),
        Measure("aggregator_utility", "Aggregator utility", _DAILY),
        Measure("share_of_optimum", "Share of the optimum", "% of its gain over smart charging"),
        Measure("stranded_share", "Stranded", _DRIVERS, floor=0),
        Measure("shortfall_kwh", "Shortfall", _ENERGY, floor=0),
        Measure("unserved_kwh", "Unserved energy", _ENERGY, floor=0),
        Measure("unserved_cost", "Cost of unserved energy", _DAILY, floor=0),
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
        Measure("highest_meter_peak_kw", "Highest peak at the meter", "kW"),
        Measure("demand_charge", "Demand charge", _DAILY),
        Measure("turned_away", "Turned away", "cars per {day}", floor=0),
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
        Measure("stranded_unlucky_share", "Left sooner than expected", _DRIVERS),
        Measure("driver_shortfall_kwh", "Shortfall", "kWh per driver"),
        Measure("driver_surplus_kwh", "Above need", "kWh per driver"),
        Measure("gainers", "Can gain by lying", _DRIVERS, floor=0),
        Measure("largest_gain", "Largest hindsight gain", "{money}for one driver", floor=0),
        Measure("honest_utility", "Honest utility", _EACH),
        Measure("hindsight_gain", "Mean hindsight gain", _EACH, floor=0),
        Measure("arrival_gain", "Mean arrival gain", _EACH, signed=True),
    )
}


def measure_of(column: str) -> Measure:
    """The measure of a column, or of its change from a baseline if it ends in `_diff`."""
    if column.endswith("_diff"):
        level = measure_of(column.removesuffix("_diff"))
        return Measure(column, f"Change in {level.title.lower()}", level.unit, signed=True)
    return MEASURES[column]
