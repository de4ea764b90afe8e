"""The tables of a batch of finished days, as columns of arrays."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from v2g_abm.mechanism.payments import Payment
from v2g_abm.mechanism.records import SLOT, VISIT
from v2g_abm.simulation.outcome import Outcome
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.simulation.unserved import unserved
from v2g_abm.sources.meter import Meter
from v2g_abm.world.bill import metered, slot_costs
from v2g_abm.world.cars import CAR, FIELDS, REPORT, TYPE, Cars, most_charge
from v2g_abm.world.day import Day
from v2g_abm.world.numbers import TOLERANCE, Ints, Records, join

Columns = dict[str, Any]

OPTIONAL_TABLES = ("cars", "slots", "trajectories")
CAUSES = ("short_stay", "understated", "cut", "left_early", "unlucky")
# Each compares two columns of `cars`.
WAYS_TO_LIE = {
    "said_earlier": ("reported_departure", np.less, "expected_departure"),
    "said_later": ("reported_departure", np.greater, "expected_departure"),
    "said_less_charge": ("reported_required", np.less, "required"),
    "said_more_charge": ("reported_required", np.greater, "required"),
    "said_lower_cost": ("reported_cost", np.less, "cost"),
    "said_higher_cost": ("reported_cost", np.greater, "cost"),
    "said_lower_value": ("reported_value", np.less, "value"),
    "said_higher_value": ("reported_value", np.greater, "value"),
    "plugged_late": ("plug_in", np.greater, "arrival"),
    "replugged": ("replug_slot", np.greater, "arrival"),
}
HARDWARE = ("max_charge", "max_discharge", "charge_efficiency", "discharge_efficiency")


def build_tables(scenario: Scenario, outcomes: Sequence[Outcome], keep: Collection[str]) -> dict[str, Columns]:
    """`days` and `groups`, and the optional tables in `keep`."""
    days = day_columns([outcome.day for outcome in outcomes])
    car_day = np.arange(len(outcomes)).repeat([len(outcome.groups) for outcome in outcomes])
    slot_day = np.arange(len(outcomes)).repeat([len(outcome.slots) for outcome in outcomes])
    cars = _cars(scenario, outcomes)
    slots = _slots(scenario.meter, outcomes)
    tables = {
        "days": days | _days(scenario, outcomes, cars, car_day, slots, slot_day) | _coverage(scenario, outcomes),
        "groups": _groups(scenario, days, cars, car_day),
    }
    if "cars" in keep:
        names = np.array(scenario.groups, object)
        causes = np.array([*CAUSES, ""], object)
        tables["cars"] = rows_of(days, car_day) | cars | {"group": names[cars["group"]], "cause": causes[cars["cause"]]}
    if "slots" in keep:
        tables["slots"] = rows_of(days, slot_day) | slots
    if "trajectories" in keep:
        tables["trajectories"] = _trajectories(days, outcomes)
    return tables


def day_columns(days: Sequence[Day]) -> Columns:
    """The columns that say which day a row is of."""
    columns = {key: np.array([getattr(day.streams, key) for day in days]) for key in ("replication", "day")}
    return columns | ({"date": np.array([day.date for day in days], "datetime64[ms]")} if days[0].date else {})


def rows_of(columns: Columns, rows: Any) -> Columns:
    """These rows of every column."""
    return {name: values[rows] for name, values in columns.items()}


def car_columns(cars: Records, types: Records, departures: Ints) -> Columns:
    """The columns of what the aggregator sees of a car, of its true type, and of when it really leaves."""
    return {
        "arrival": cars["arrival"],
        "departure": departures,
        "expected_departure": types["departure"],
        **{name: cars[name] for name in ("soc", "soc_min", "soc_max")},
        **{name: types[name] for name in FIELDS if name != "departure"},
        **{name: cars[name] for name in ("wear", *HARDWARE)},
    }


def _cars(scenario: Scenario, outcomes: Sequence[Outcome]) -> Columns:
    mechanism = scenario.mechanism
    cars = Cars(join([one.day.cars for one in outcomes], CAR))
    types = join([one.day.types for one in outcomes], TYPE)
    reports = join([one.reports for one in outcomes], REPORT)
    visits = join([one.visits for one in outcomes], VISIT)
    payment = Payment(*np.hstack([one.payments for one in outcomes]))
    firsts = np.cumsum([0, *(len(one.groups) for one in outcomes[:-1])])
    utility = mechanism.utility(visits, payment.total, types)
    truthful = utility.copy()
    lied = np.zeros(len(cars), bool)
    for one, first in zip(outcomes, firsts, strict=True):
        liars = one.liars + first
        lied[liars] = True
        if one.twin_utility is not None:
            truthful[liars] = one.twin_utility
    gain = np.subtract(utility, truthful, where=utility != truthful, out=np.zeros(len(cars)))
    short = types["required"] - visits["final_soc"]
    plugging, last_plugged_in = _plugging(cars, outcomes, firsts)
    too_little = [most_charge(last_plugged_in, reports["departure"]), reports["required"], visits["promised"]]
    causes = [short <= 0, *(charge < types["required"] for charge in too_little)]
    causes.append(reports["departure"] > types["departure"])
    return {
        "car": np.concatenate([one.day.known_as(one.day.cars["number"]) for one in outcomes]),
        "group": np.concatenate([one.groups for one in outcomes]),
        **car_columns(cars, types, np.concatenate([one.day.departures for one in outcomes])),
        **{f"reported_{name}": reports[name] for name in FIELDS},
        **plugging,
        "lied": lied,
        **{name: visits[name] for name in ("promised", "final_soc", "work", "least_work")},
        **{f"payment_{part}": amounts for part, amounts in payment._asdict().items()},
        "payment": payment.total,
        "fee": mechanism.fee(visits),
        "billed": visits["billed"],
        "shortfall": short.clip(0),
        "surplus": (-short).clip(0),
        "stranded": short > 0,
        "cause": np.select(causes, [-1, 0, 1, 2, 3], 4),
        "utility": utility,
        "truthful_utility": truthful,
        "gain": np.where(np.abs(gain) > TOLERANCE, gain, 0.0),
    }


def _plugging(cars: Cars, outcomes: Sequence[Outcome], firsts: Ints) -> tuple[Columns, Cars]:
    """The columns on the plug, and each car as its driver meant it to be at the start of its last stay."""
    plug_in = cars["arrival"].copy()
    replug = np.full((2, len(cars)), np.nan)
    last = Cars(cars.copy())
    for one, first in zip(outcomes, firsts, strict=True):
        for row, number in enumerate(one.day.cars["number"].tolist() if one.plugs else (), first):
            if strategy := one.plugs.get(number):
                plug_in[row] = last["arrival"][row] = strategy.plug_in or plug_in[row]
                if strategy.replug:
                    replug[:, row] = last["arrival"][row], last["soc"][row] = strategy.replug
    return {"plug_in": plug_in, "replug_slot": replug[0], "replug_required": replug[1]}, last


def _slots(meter: Meter, outcomes: Sequence[Outcome]) -> Columns:
    slots = join([outcome.slots for outcome in outcomes], SLOT)
    net = slots["drawn"] - slots["supplied"]
    sell = np.concatenate([meter.sell(one.day.streams.day, one.slots["buy"], one.slots["sell"]) for one in outcomes])
    without_cars = metered(slots["base"], meter.export_limit)
    with_cars = metered(slots["base"] + net, meter.export_limit)
    return {
        "slot": np.concatenate([np.arange(len(outcome.slots)) for outcome in outcomes]),
        "price_state": slots["state"],
        "buy": slots["buy"],
        "sell": sell,
        "net": net,
        "internal": np.minimum(slots["drawn"], slots["supplied"]),
        "trade": slot_costs(without_cars, slots["buy"], sell) - slot_costs(with_cars, slots["buy"], sell),
        "base": slots["base"],
        "meter": with_cars,
        "curtailed": with_cars - (slots["base"] + net),
    }


def _days(
    scenario: Scenario, outcomes: Sequence[Outcome], cars: Columns, car_day: Ints, slots: Columns, slot_day: Ints
) -> Columns:
    count = len(outcomes)

    def over_cars(values: Any) -> Any:
        return _totals(car_day, values, count)

    def over_slots(values: Any) -> Any:
        return _totals(slot_day, values, count)

    net = slots["net"]
    arrivals = np.bincount(car_day, minlength=count)
    missing = [
        unserved(one.day, shortfalls, one.until)
        for one, shortfalls in zip(outcomes, np.split(cars["shortfall"], arrivals.cumsum()[:-1]), strict=True)
    ]
    unserved_cost = np.array([one.cost for one in missing])
    trade = over_slots(slots["trade"])
    wear_cost = over_cars(cars["cost"] * cars["work"])
    payments = over_cars(cars["payment"])
    fees = over_cars(cars["fee"])
    shortfall = over_cars(cars["shortfall"])
    peaks = np.zeros((3, count))
    kw = 1 / scenario.config.resolution.units_per_slot(1)
    np.maximum.at(peaks[0], slot_day, net)
    np.maximum.at(peaks[1], slot_day, 0 - net)
    np.maximum.at(peaks[2], slot_day, slots["base"] + net)
    return {
        "arrivals": arrivals,
        "bought": over_slots(net.clip(0)),
        "sold": over_slots((0 - net).clip(0)),
        "internal": over_slots(slots["internal"]),
        "trade": trade,
        "wear_cost": wear_cost,
        "payments": payments,
        "fees": fees,
        "welfare": trade - wear_cost - unserved_cost,
        "aggregator_utility": trade - payments + fees,
        "liars": over_cars(cars["lied"]),
        "stranded": over_cars(cars["stranded"]),
        "shortfall": shortfall,
        "unserved": np.array([one.units for one in missing]),
        "unserved_cost": unserved_cost,
        "surplus": over_cars(cars["surplus"]),
        "promised_energy": over_cars(cars.pop("billed")),
        "parked_slots": over_cars(cars["departure"] - cars["arrival"]),
        "peak_kw": peaks[0] * kw,
        "peak_export_kw": peaks[1] * kw,
        "meter_peak_kw": peaks[2] * kw,
    }


def _coverage(scenario: Scenario, outcomes: Sequence[Outcome]) -> Columns:
    logged = scenario.source.logged
    return {
        "turned_away": np.array([one.day.turned_away(one.until) for one in outcomes]),
        "dates": np.array([len(logged.periods[one.day.streams.day].dates) if logged else 1 for one in outcomes]),
    }


def _groups(scenario: Scenario, days: Columns, cars: Columns, car_day: Ints) -> Columns:
    """Totals for each day and group. An infinite loss can't enter a sum, so `counted` drivers are those without one."""
    count = len(days["day"])
    groups = len(scenario.groups)
    counted = np.isfinite(cars["utility"])
    amounts = {
        "arrivals": np.ones(len(car_day), bool),
        "liars": cars["lied"],
        "counted": counted,
        "utility": np.where(counted, cars["utility"], 0),
        "gain": np.where(counted, cars["gain"], 0),
        "gainers": cars["gain"] > 0,
        "stranded": cars["stranded"],
        **{f"stranded_{cause}": cars["cause"] == code for code, cause in enumerate(CAUSES)},
        "shortfall": cars["shortfall"],
        "surplus": cars["surplus"],
        **{way: compare(cars[done], cars[true]) for way, (done, compare, true) in WAYS_TO_LIE.items()},
    }
    row = car_day * groups + cars["group"]
    totals = {name: _totals(row, values, count * groups) for name, values in amounts.items()}
    names = np.tile(np.array(scenario.groups, object), count)
    return rows_of(days, np.arange(count).repeat(groups)) | {"group": names} | totals


def _trajectories(days: Columns, outcomes: Sequence[Outcome]) -> Columns:
    parts = []
    for place, outcome in enumerate(outcomes):
        slots = np.arange(outcome.day.slots)[:, None]
        slot, car = np.nonzero((outcome.day.cars["arrival"] <= slots) & (slots < outcome.visits["left"]))
        soc = outcome.charges[car, slot]
        parts.append(
            (np.full(len(car), place), slot, outcome.day.known_as(car), soc, outcome.charges[car, slot + 1] - soc)
        )
    rows, *columns = map(np.concatenate, zip(*parts, strict=True))
    return rows_of(days, rows) | dict(zip(("slot", "car", "soc", "action"), columns, strict=True))


def _totals(rows: Ints, values: Any, count: int) -> Any:
    return np.bincount(rows, values, count).astype(np.float64 if values.dtype.kind == "f" else np.int64)
