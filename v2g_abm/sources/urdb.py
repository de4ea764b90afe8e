"""A tariff from the Utility Rate Database, with its demand charges, tiers and fixed charges."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from v2g_abm.base.errors import InputError
from v2g_abm.base.schema import DataPath
from v2g_abm.base.wording import counted
from v2g_abm.readers.reading import Findings, Reading, listed, naming_the_file, quoted
from v2g_abm.sources.rate_sheet import Priced, RateSheet
from v2g_abm.sources.time_of_use import RetailTariff
from v2g_abm.sources.urdb_record import DESCRIPTIVE, NOTES, Record, Tier, read_record
from v2g_abm.sources.windows import SATURDAY, TariffClock, Times
from v2g_abm.world.bill import MONTHS, DemandRate, EnergyTiers, Rates, Tiers
from v2g_abm.world.numbers import Flags
from v2g_abm.world.resolution import Resolution

_DAILY = "kwh daily"
_UNCLEAR_RATCHET = (
    "URDB does not say which of the demand charges the ratchet holds for; write that one under "
    "`site.demand_charges`, and ignore its structure too"
)
_WHY_NOT = {
    "demandreactivepowercharge": "reactive power is not simulated",
    "coincidentratestructure": "the hours of the grid's own peak are not known",
    "annualmincharge": "a minimum for the year",
    "usenetmetering": "net metering",
}


class Timetable(NamedTuple):
    """The hours of a period."""

    hours: Flags  # [on a weekend, month, hour]

    def fits(self, clock: TariffClock) -> Flags:
        """Which of these moments lie in the period."""
        return self.hours[(clock.weekday >= SATURDAY).astype(np.int64), clock.month, clock.second // 3600]


class Urdb(RetailTariff):
    """A tariff in the JSON of OpenEI's Utility Rate Database. It brings its demand charges, tiers and fixed charges."""

    kind: ClassVar[str] = "urdb"
    settles_months: ClassVar[bool] = True

    file: DataPath = Field(description="The tariff, as URDB's API gives it with `format=json` and `detail=full`.")
    label: str | None = Field(None, description="Which tariff, if the file holds several.")
    ignore: tuple[str, ...] = Field((), description="Fields of the file to leave out of the bill.")

    def rate_sheet(self, resolution: Resolution) -> RateSheet:
        """Reads the file, and refuses by name all that it holds and that can't be billed."""
        given = super().rate_sheet(resolution)
        with naming_the_file(self.file):
            record = read_record(self.file, self.label, self.ignore)
            self._refuse_unbillable(record, resolution)
            periods = _periods(record, "energy")
            tiered = [(times, tiers) for times, tiers in periods if len(tiers) > 1]
            demand = _demand_charges(record)
            rates = Rates(tuple(rate for _, rate in demand), tuple(_energy_tiers(tiers) for _, tiers in tiered))
            sheet = given._replace(
                energy=_energy_prices(record, periods),
                feed_in=given.feed_in if self._prices_exports else _feed_in(periods),
                rates=_with_fixed_charges(rates, record),
                demand_times=tuple(times for times, _ in demand),
                tier_times=tuple(times for times, _ in tiered),
            )
        return sheet._replace(reading=self._reading(record, sheet, len(periods)))

    @property
    def _prices_exports(self) -> bool:
        return self.export_per_kwh is not None or self.sell_ratio > 0

    def _refuse_unbillable(self, record: Record, resolution: Resolution) -> None:
        faults = dict(_unbillable(record, resolution))
        sells = any(tier.sell for tiers in record.energyratestructure for tier in tiers)
        if record.dgrules.lower() == "net metering" and not (self._prices_exports or sells):
            faults["dgrules"] = (
                "net metering; say what exports earn: `prices.sell_ratio: 1` for the buy price, "
                "or `prices.export_per_kwh`"
            )
        if faults:
            causes = "; ".join(f"{quoted(name)} ({cause})" for name, cause in faults.items())
            names = ", ".join(quoted(name) for name in (*self.ignore, *faults))
            raise InputError(f"this can't be billed: {causes}. To go on without, set `prices.ignore: [{names}]`.")

    def _reading(self, record: Record, sheet: RateSheet, periods: int) -> Reading:
        rates = sheet.rates
        found = Findings(self.file)
        if title := ", ".join(quoted(text) for text in (record.utility, record.name, record.label) if text):
            found.facts["tariff"] = title
        found.facts["energy"] = f"{counted(periods, 'period')}, {len(rates.energy_tiers)} with tiers"
        found.facts["demand charges"] = str(len(rates.demand))
        if ratchet := max((max(rate.ratchet) for rate in rates.demand), default=0):
            found.facts["ratchet"] = f"{ratchet:.0%}, over {counted(rates.demand[0].lookback, 'month')}"
        found.facts["fixed charge"] = f"{rates.fixed_per_month:g} a month and {rates.fixed_per_date:g} a day"
        paid = "as the file says" if sheet.feed_in else "nothing"
        found.facts["exports earn"] = "as the config says" if self._prices_exports else paid
        if self.ignore:
            found.facts["left out of the bill"] = listed(self.ignore)
        if notes := [name for name in NOTES if name in (record.model_extra or {})]:
            found.warn(
                f"its notes in {' and '.join(notes)} are free text, and are not billed. Read them for riders and "
                "discounts, and then list them in `prices.ignore`."
            )
        return found.finish()


def _unbillable(record: Record, resolution: Resolution) -> Iterator[tuple[str, str]]:
    """Each field that could be left out, with the reason."""
    for name, value in (record.model_extra or {}).items():
        if name not in DESCRIPTIVE and name not in NOTES and _holds_anything(value):
            yield name, _WHY_NOT.get(name, "an unknown field")
    charged = {"flatdemandunit": record.flatdemandstructure, "demandrateunit": record.demandratestructure}
    charged["demandunits"] = record.flatdemandstructure or record.demandratestructure
    for name, structure in charged.items():
        if structure and getattr(record, name).lower() != "kw":
            yield name, f"demand in {quoted(getattr(record, name))}, not kW"
    if charged["demandunits"] and record.demandwindow not in (0, resolution.slot_minutes):
        minutes = f"{record.demandwindow:g}"
        yield "demandwindow", f"peaks are means over {minutes} minutes, which needs `slot_minutes: {minutes}`"
    if record.mincharge and record.minchargeunits != "$/month":
        yield "mincharge", f"a minimum in {quoted(record.minchargeunits)}, not for a month"
    if record.fixedchargefirstmeter and record.fixedchargeunits not in ("$/day", "$/month", "$/year"):
        yield "fixedchargefirstmeter", f"a fixed charge in {quoted(record.fixedchargeunits)}"
    if record.dgrules and not record.dgrules.lower().startswith(("net metering", "net billing")):
        yield "dgrules", f"exports by the rule {quoted(record.dgrules)}"
    shares = set(record.demandratchetpercentage)
    if len(shares) > 1:
        yield "demandratchetpercentage", "shares that differ by month, which URDB does not define"
    elif record.lookbackpercent and not shares <= {0, record.lookbackpercent}:
        yield "demandratchetpercentage", "it contradicts lookbackpercent"
    by_the_hour = any(tier.rate + tier.adj for tiers in record.demandratestructure for tier in tiers)
    for name, share in (("lookbackpercent", record.lookbackpercent), ("demandratchetpercentage", max(shares))):
        if share and by_the_hour:
            yield name, _UNCLEAR_RATCHET


def _holds_anything(value: Any) -> bool:
    return any(map(_holds_anything, value)) if isinstance(value, list) else bool(value)


def _periods(record: Record, kind: str) -> list[tuple[Timetable, list[Tier]]]:
    """Those periods of `energy` or `demand` that the schedules use."""
    names = [f"{kind}weekdayschedule", f"{kind}weekendschedule"]
    for name in names:
        _check_periods(record, name, f"{kind}ratestructure")
    schedule = np.array([getattr(record, name) for name in names])
    structure = getattr(record, f"{kind}ratestructure")
    return [(Timetable(schedule == period), structure[period]) for period in np.unique(schedule).tolist()]


def _check_periods(record: Record, schedule: str, structure: str) -> None:
    if getattr(record, schedule) is None:
        raise InputError(f"it has {structure}, but no {schedule} to say when. Add it.")
    periods = getattr(record, structure)
    for period in np.unique(getattr(record, schedule)).tolist():
        if period >= len(periods) or not periods[period]:
            raise InputError(
                f"{schedule} uses period {period}, for which {structure} has no rate. Periods count from 0."
            )
        tops = [tier.max or 0.0 for tier in periods[period][:-1]]
        if any(low >= high for low, high in pairwise([0.0, *tops])):
            raise InputError(f"{structure}[{period}]: each tier but the last needs a max, above the one before.")
        allowed = ("kwh", _DAILY) if structure.startswith("energy") else ("kw",)
        units = {tier.unit.lower() for tier in periods[period] if tier.unit and (tops or tier.max)}
        if len(units) > 1 or not units <= set(allowed):
            given = listed(dict.fromkeys(tier.unit for tier in periods[period] if tier.unit))
            raise InputError(
                f"{structure}[{period}] has tiers in {given}, which can't be billed. Tiers of energy must all be in "
                "kWh or all in kWh daily, and those of demand in kW. Convert them for this site."
            )


def _tiers(tiers: list[Tier], less: float = 0.0) -> Tiers:
    return Tiers(tuple(tier.rate + tier.adj - less for tier in tiers), tuple(tier.max or 0.0 for tier in tiers[:-1]))


def _energy_tiers(tiers: list[Tier]) -> EnergyTiers:
    daily = any((tier.unit or "").lower() == _DAILY for tier in tiers)
    return EnergyTiers(_tiers(tiers, less=tiers[0].rate + tiers[0].adj), daily)


def _energy_prices(record: Record, periods: list[tuple[Timetable, list[Tier]]]) -> Priced:
    """Each period's first tier, with the month's fuel adjustment."""
    fuel = np.array(record.fueladjustmentsmonthly)
    return tuple(
        (Timetable(times.hours & (fuel == added)[:, None]), tiers[0].rate + tiers[0].adj + added)
        for times, tiers in periods
        for added in np.unique(fuel).tolist()
    )


def _feed_in(periods: list[tuple[Timetable, list[Tier]]]) -> Priced:
    if any(tier.sell != tiers[0].sell for _, tiers in periods for tier in tiers):
        raise InputError("`sell` differs by tier, which can't be billed. Set `prices.export_per_kwh` in its place.")
    sells = any(tiers[0].sell for _, tiers in periods)
    return tuple((times, tiers[0].sell) for times, tiers in periods if sells)


def _demand_charges(record: Record) -> list[tuple[Times | None, DemandRate]]:
    """The charge for all hours, which bears any ratchet, and those by the hour. Free ones are left out."""
    charges: list[tuple[Times | None, DemandRate]] = []
    if record.flatdemandstructure:
        _check_periods(record, "flatdemandmonths", "flatdemandstructure")
        by_month = tuple(_tiers(record.flatdemandstructure[period]) for period in record.flatdemandmonths or ())
        share = record.lookbackpercent or record.demandratchetpercentage[0]
        ratchet = tuple(share if counts or not any(record.lookbackmonths) else 0.0 for counts in record.lookbackmonths)
        charges.append((None, DemandRate(by_month, ratchet, record.lookbackrange or MONTHS - 1)))
    if record.demandratestructure:
        charges += [(times, DemandRate((_tiers(tiers),) * MONTHS)) for times, tiers in _periods(record, "demand")]
    return [(times, rate) for times, rate in charges if any(any(tiers.prices) for tiers in rate.tiers)]


def _with_fixed_charges(rates: Rates, record: Record) -> Rates:
    """Older versions of the API have other names for them."""
    fixed = record.fixedchargefirstmeter
    if minimum := record.mincharge or record.minmonthlycharge:
        rates = rates._replace(minimum_per_month=minimum)
    if not fixed:
        return rates._replace(fixed_per_month=record.fixedmonthlycharge)
    if record.fixedchargeunits == "$/day":
        return rates._replace(fixed_per_date=fixed)
    return rates._replace(fixed_per_month=fixed / MONTHS if record.fixedchargeunits == "$/year" else fixed)
