"""What an appraisal found, as numbers and tables."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from v2g_abm.appraisal.bills import YEAR, Bill
from v2g_abm.config import Config
from v2g_abm.experiments.manifest import Manifest
from v2g_abm.experiments.statistics import ratio
from v2g_abm.world.numbers import TOLERANCE

PLAIN, SMART, V2G = "plain", "smart", "v2g"
VISITS_A_MONTH = 21


class Bills(NamedTuple):
    """One site's bills under the three ways of charging."""

    plain: Bill
    smart: Bill
    v2g: Bill

    @property
    def smart_saving(self) -> float:
        """What smart charging saves in a year, against plain charging."""
        return self.plain.added - self.smart.added

    @property
    def v2g_saving(self) -> float:
        """What V2G saves in a year beyond that, after the payments to drivers."""
        return self.smart.added - self.v2g.added

    @property
    def unequal(self) -> bool:
        """Whether the ways leave drivers short by different amounts, so that their bills buy different things."""
        return len({bill.totals["shortfall"] for bill in self}) > 1


@dataclass(frozen=True, eq=False, repr=False)
class Appraisal:
    """Whether V2G is worth it at a site. Its tables are `bills`, `assumptions`, `months` and `meter`."""

    manifest: Manifest
    ways: Bills
    # By the words of each assumption.
    otherwise: dict[str, Bills]
    # In kW.
    connections: dict[str, int]
    # Of `Bill.with_wear`, for smart charging and V2G; NaN where there is none.
    bounds: dict[str, float]
    bays: int
    currency: str

    def __repr__(self) -> str:
        return f"<Appraisal of {self.manifest.name}: bills, assumptions, months, meter>"

    @property
    def config(self) -> Config:
        """The site, under plain charging."""
        return self.ways.plain.config

    @property
    def dates(self) -> int:
        """How many dates were played."""
        return round(self.ways.plain.totals["dates"] / self.config.replications)

    @property
    def bills(self) -> pd.DataFrame:
        """A row for the site without cars, and for each way of charging. Money is for a year."""
        plain = self.ways.plain
        energy, demand = plain.base_energy, plain.yearly(plain.months.base_demand_charge.sum())
        rows = {"no_cars": {"energy": energy, "demand_charge": demand, "payments": 0.0, "total": energy + demand}}
        rows["no_cars"]["peak_kw"] = plain.base_peak_kw
        for way, bill in self.ways._asdict().items():
            totals, saving = bill.totals, plain.added - bill.added
            rows[way] = {
                "energy": energy - bill.yearly(totals["trade"]),
                "demand_charge": demand + bill.yearly(totals["demand_charge"]),
                "payments": bill.yearly(totals["payments"]),
                "total": energy + demand + bill.added,
                "peak_kw": bill.peak_kw,
                "saving": saving,
                "saving_per_bay": saving / self.bays,
                "fees": bill.yearly(totals["fees"]),
                "driver_per_month": VISITS_A_MONTH * totals["payments"] / totals["arrivals"],
                "stranded_share": totals["stranded"] / totals["arrivals"],
                "target_kw": bill.target_kw,
                "connection_kw": self.connections[way],
                "share_of_bound": self._share_of_bound(way, bill),
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("way")

    @property
    def assumptions(self) -> pd.DataFrame:
        """A row for each assumption: the yearly savings if it held, and the share of drivers that V2G leaves short."""
        rows = {
            words: {
                "smart_saving": bills.smart_saving,
                "v2g_saving": bills.v2g_saving,
                "v2g_saving_per_bay": bills.v2g_saving / self.bays,
                "stranded_share": bills.v2g.totals["stranded"] / bills.v2g.totals["arrivals"],
                "comparable": not bills.unequal,
            }
            for words, bills in ({"as assumed": self.ways} | self.otherwise).items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("assumption")

    @property
    def months(self) -> pd.DataFrame:
        """A row for each month: its dates, and its peak in kW without cars and under each way."""
        months = self.ways.plain.months[["replication", "month", "dates", "base_peak_kw"]]
        peaks = {f"{way}_peak_kw": bill.months.peak_kw for way, bill in self.ways._asdict().items()}
        return months.assign(**peaks).set_index(["replication", "month"])

    @property
    def meter(self) -> pd.DataFrame:
        """The meter's kW in every slot of the first replication, without cars and under each way."""
        meters = {way: bill.meter for way, bill in self.ways._asdict().items()}
        return pd.DataFrame({"no_cars": meters[PLAIN].base} | {way: rows.meter for way, rows in meters.items()})

    @property
    def v2g_interval(self) -> float:
        """Half the width of the 95% interval of V2G's further saving, over the months. NaN for a single one."""
        smart, v2g = self.ways.smart.months, self.ways.v2g.months
        return YEAR * ratio(smart.cost - v2g.cost, smart.dates, np.unique(smart.month, return_inverse=True)[1]).ci

    def _share_of_bound(self, way: str, bill: Bill) -> float:
        most = self.ways.plain.with_wear - self.bounds.get(way, math.nan)
        if bill.totals["stranded"] or not most > TOLERANCE:
            return math.nan
        return (self.ways.plain.with_wear - bill.with_wear) / most
