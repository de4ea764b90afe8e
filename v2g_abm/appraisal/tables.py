"""An appraisal's tables. Every verdict is reached here, and reports only read them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from v2g_abm.appraisal.assumptions import PLAIN, SMART, V2G
from v2g_abm.appraisal.bills import Played, YearBill
from v2g_abm.appraisal.savings import NOTHING, Bills, Saving
from v2g_abm.appraisal.year import ALL_MONTHS, dates_of, partly_known, timelines
from v2g_abm.config.investment import Investment
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.world.bill import Items
from v2g_abm.world.numbers import TOLERANCE

NO_CARS = "no_cars"
AS_ASSUMED = "as assumed"
VISITS_A_MONTH = 21
Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Answer:
    """All that was played, from which the tables follow."""

    scenario: Scenario
    ways: Bills
    truthful: YearBill
    # On the sample of dates: as assumed, and by the words of each other assumption.
    sample: Bills
    otherwise: dict[str, Bills]
    # What was found for each stretch.
    connections: list[dict[str, float]]
    # The dates of the bound under each way, and the least that its cars could cost there.
    bounded: dict[str, Played]
    bounds: dict[str, float]

    def summary(self) -> pd.DataFrame:
        """One row: the decision, the two savings with their verdicts, and what they rest on."""
        ways = self.ways
        saving = ways.v2g_saving
        terms = self.scenario.config.investment or Investment(cost_per_bay=0)
        came = ways.plain.total("arrivals") + ways.plain.total("turned_away")
        row = {
            **self._worth(saving, self.scenario.config.investment),
            "most_per_bay": terms.most_per_bay(saving.amount, self.bays) if saving.verdict == "saves" else math.nan,
            **_named(V2G, saving),
            **_named(SMART, ways.smart_saving),
            "against": PLAIN if ways.one_way is ways.plain else SMART,
            "played_v2g_saving": ways.one_way.stretches[0].cost - ways.v2g.stretches[0].cost,
            "unpaid_wear": ways.unpaid_wear,
            "trusting_saving": ways.plain.joint_cost - ways.v2g.joint_cost,
            "truthful_saving": ways.plain.joint_cost - self.truthful.joint_cost,
            "truthful_stranded_share": _stranded_share(self.truthful),
            "managed_connection_kw": max(found["managed_kw"] for found in self.connections),
            "bays": self.bays,
            "turned_away_share": ways.plain.total("turned_away") / came,
            **self._coverage(),
        }
        return pd.DataFrame([row])

    def bills(self) -> pd.DataFrame:
        """A row for the site without cars, and for each way of charging. Money is for a year."""
        plain = self.ways.plain
        base_peak_kw = max(played.months.base_peak_kw.max() for played in plain.stretches)
        rows = [{"way": NO_CARS, **_items(plain.without_cars, 0.0), "peak_kw": base_peak_kw}]
        worth = self._worth(self.ways.v2g_saving, self.scenario.config.investment)
        for way, bill in self.ways._asdict().items():
            saving = plain.cost - bill.cost
            row = {
                "way": way,
                **_items(Items(*np.add(plain.without_cars, bill.added)), bill.yearly("payments")),
                "peak_kw": bill.peak_kw,
                "saving": saving,
                "saving_per_bay": saving / self.bays,
                "played_saving": plain.stretches[0].cost - bill.stretches[0].cost,
                "fees": bill.yearly("fees"),
                "driver_per_month": VISITS_A_MONTH * bill.yearly("payments") / bill.yearly("arrivals"),
                "stranded_share": _stranded_share(bill),
                "unserved_kwh": bill.yearly("unserved") * self.scenario.config.unit_kwh,
                "target_kw": math.nan,
                "connection_kw": self._connection_kw(way, bill, base_peak_kw),
                "share_of_bound": self._share_of_bound(way),
            }
            row |= {name: worth[name] if way == V2G else math.nan for name in ("net_present_value", "payback_years")}
            rows.append(row)
        return pd.DataFrame(rows)

    def assumptions(self) -> pd.DataFrame:
        """A row for each assumption: the yearly savings if it held, and what they would decide."""
        investment = self.scenario.config.investment
        headline = (self.ways, self.ways.smart_saving, self.ways.v2g_saving)
        rows = [self._assumed(AS_ASSUMED, *headline, investment)]
        for words, bills in self.otherwise.items():
            rows.append(self._assumed(words, bills, *self._for_the_year(bills), investment))
        if investment and (investment.cost_per_bay or investment.upkeep_per_bay):
            for words, factor in (("twice", 2), ("half", 0.5)):
                costs = {name: factor * getattr(investment, name) for name in ("cost_per_bay", "upkeep_per_bay")}
                dearer = investment.model_copy(update=costs)
                rows.append(self._assumed(f"two-way chargers cost {words} as much", *headline, dearer))
        return pd.DataFrame(rows)

    def months(self) -> pd.DataFrame:
        """A row for each month played: its dates, and its peak and its bill without cars and under each way."""
        tables = {
            way: pd.concat([played.months for played in bill.stretches], ignore_index=True)
            for way, bill in self.ways._asdict().items()
        }
        months = tables[PLAIN][["replication", "month", "dates", "base_peak_kw"]]
        peaks = {f"{way}_peak_kw": table.peak_kw for way, table in tables.items()}
        bills = {f"{way}_bill": table.bill for way, table in tables.items()}
        months = months.assign(**peaks, base_bill=tables[PLAIN].base_bill, **bills)
        return months.sort_values(["replication", "month"], kind="stable")

    def meter(self) -> pd.DataFrame:
        """The meter's kW in every slot of the first replication, without cars and under each way."""
        parts = []
        for stretch in zip(*(bill.stretches for bill in self.ways), strict=True):
            columns = {way: played.meter_kw() for way, played in zip(Bills._fields, stretch, strict=True)}
            parts.append(pd.DataFrame({NO_CARS: stretch[0].meter_kw(with_cars=False)} | columns))
        return pd.concat(sorted(parts, key=lambda part: part.index[0])).reset_index()

    @cached_property
    def bays(self) -> int:
        """The site's, or else the most cars that were parked at once."""
        return self.scenario.config.site.bays or _most_parked(self.scenario)

    def _worth(self, saving: Saving, investment: Investment | None) -> Row:
        """The `decision` is `pays`, `loses`, `close` if noise could turn it, or `open` if nothing can be said."""
        if not saving.comparable or not investment:
            return {"decision": "open", "net_present_value": math.nan, "payback_years": math.nan}
        noise = max(saving.noise, NOTHING)
        if investment.net_present_value(saving.amount - noise, self.bays) > 0:
            decision = "pays"
        elif saving.verdict == "nothing" or investment.net_present_value(saving.amount + noise, self.bays) < 0:
            decision = "loses"
        else:
            decision = "close"
        return {
            "decision": decision,
            # Where V2G would lose, the bays are run one-way.
            "net_present_value": investment.net_present_value(max(0.0, saving.amount), self.bays),
            "payback_years": investment.payback_years(saving.amount if saving.verdict == "saves" else 0, self.bays),
        }

    def _for_the_year(self, bills: Bills) -> tuple[Saving, Saving]:
        """The savings of smart charging and of V2G under an assumption."""
        if bills.v2g.year == self.ways.v2g.year:
            return bills.smart_saving, bills.v2g_saving
        scale = bills.v2g.stretches[0].scenario.config.site.demand_charge_scale
        dearer = scale / self.scenario.config.site.demand_charge_scale if scale else 1.0
        smart = self.ways.smart_saving.moved(self.sample.smart_saving, bills.smart_saving, dearer)
        v2g = self.ways.v2g_saving.moved(self.sample.v2g_saving, bills.v2g_saving, dearer)
        return smart.with_loss_as_noise(), v2g if bills.v2g_saving.verdict == "costs" else v2g.with_loss_as_noise()

    def _assumed(self, words: str, bills: Bills, smart: Saving, v2g: Saving, investment: Investment | None) -> Row:
        return {
            "assumption": words,
            "smart_saving": smart.amount,
            "v2g_saving": v2g.amount,
            "v2g_saving_per_bay": v2g.amount / self.bays,
            "stranded_share": _stranded_share(bills.v2g),
            "comparable": smart.comparable and v2g.comparable,
            "smart_verdict": smart.verdict,
            "v2g_verdict": v2g.verdict,
            **self._worth(v2g, investment),
            "dates": len(bills.v2g.year.dates),
        }

    def _coverage(self) -> Row:
        """Months are listed by their numbers."""
        year = self.ways.plain.year
        own = dates_of(self.scenario)
        played = {date.month for date in year.dates}
        unpriced = [season for season in self.scenario.meter.seasons() if played.isdisjoint(season)]
        borrowed = [year.season_of(stretch.dates[0].month) for stretch in year.stretches[1:]]
        partial = partly_known(self.scenario)
        return {
            "dates": len(own),
            "months": _numbers({date.month for date in own}),
            "played_dates": len(year.dates),
            "whole_year": year.is_whole,
            "ratchet": any(any(rate.ratchet) for rate in self.scenario.meter.rates.demand),
            "borrowed_months": _numbers({month for season in borrowed for month in season}),
            "unpriced_months": _numbers({month for season in unpriced for month in season}),
            "partly_known": ",".join(partial),
            "extrapolated": bool(partial or unpriced) and not year.is_whole,
        }

    def _connection_kw(self, way: str, bill: YearBill, base_peak_kw: float) -> float:
        """What is enough for this way of charging. A control that waits for cheap hours may need all of its peak."""
        own_peak = math.ceil(max(bill.peak_kw, base_peak_kw) - TOLERANCE)
        if way != PLAIN:
            return math.nan if bill.total("stranded") else own_peak
        shared = max(found["plain_kw"] for found in self.connections)
        is_limited = math.isfinite(self.scenario.config.site.import_kw)
        # Under a limit the park looks ahead for plain chargers, so their own peak proves nothing.
        return shared if is_limited or bill.total("stranded") else min(shared, own_peak)

    def _share_of_bound(self, way: str) -> float:
        """The bound is for drivers who all get their charge."""
        if way not in self.bounds or any(self.bounded[one].total("stranded") for one in (PLAIN, way)):
            return math.nan
        plain, own = (_with_wear(self.bounded[one]) for one in (PLAIN, way))
        most = plain - self.bounds[way]
        return (plain - own) / most if most > NOTHING / 365 else math.nan


def _items(items: Items, payments: float) -> Row:
    return {
        "energy": items.energy + items.exports,
        "demand_charge": items.demand_charge,
        "fixed_charge": items.fixed_charge,
        "payments": payments,
        "total": sum(items) + payments,
        "export_income": 0 - items.exports,
    }


def _named(way: str, saving: Saving) -> Row:
    return {
        f"{way}_saving": saving.amount,
        f"{way}_noise": saving.noise,
        f"{way}_verdict": saving.verdict,
        f"{way}_deducted": saving.deducted,
    }


def _stranded_share(bill: YearBill) -> float:
    arrivals = bill.total("arrivals")
    return bill.total("stranded") / arrivals if arrivals else math.nan


def _with_wear(played: Played) -> float:
    """What the cars cost, with the drivers' true wear in place of their payments."""
    return played.total("cost") - played.total("payments") + played.total("wear_cost")


def _numbers(months: set[int]) -> str:
    return ",".join(str(month) for month in ALL_MONTHS if month in months)


def _most_parked(scenario: Scenario) -> int:
    most = 0
    for day in timelines(scenario):
        come = np.bincount(day.cars["arrival"], minlength=day.slots + 1)
        go = np.bincount(day.departures, minlength=day.slots + 1)
        most = max(most, int((come - go).cumsum().max()))
    return most
