"""Checks that span several blocks of a config."""

import math
import re

from v2g_abm.base import limits
from v2g_abm.base.parts import Unloaded, opens_a_stored_run
from v2g_abm.base.schema import LARGEST_NUMBER
from v2g_abm.behaviours.best_response import BestResponse
from v2g_abm.behaviours.learning import Learning
from v2g_abm.behaviours.mixed import Mixed
from v2g_abm.behaviours.simple import Lie, Shift, Stated
from v2g_abm.config.fields import DEFAULT_HOURS, ConfigFields
from v2g_abm.config.messages import KeyFault, KeyPath
from v2g_abm.lies.search import draws_of_a_cost
from v2g_abm.mechanism.payments.quoted import Quoted
from v2g_abm.mechanism.payments.rent import RentRule
from v2g_abm.mechanism.payments.vcg import Vcg
from v2g_abm.mechanism.schedulers import Booking
from v2g_abm.mechanism.schedulers.monotone import Monotone
from v2g_abm.mechanism.values import reads_values
from v2g_abm.sources.base import NO_VALUES, Ageing
from v2g_abm.sources.files import Log, Series
from v2g_abm.sources.listed import Listed
from v2g_abm.sources.population import Commuters
from v2g_abm.world.numbers import TOLERANCE

HONEST = "honest"
LISTED = "listed"


def check_consistency(config: ConfigFields) -> None:
    """Raises a `KeyFault` if keys that are valid one by one don't fit together."""
    _check_finite(("shortfall_cost",), config.shortfall_cost)
    if config.values and math.isfinite(config.shortfall_cost):
        raise KeyFault(("values",), "they stand in place of shortfall_cost, which is the same for all; remove one")
    if config.site.limited and math.isinf(config.highest_value):
        raise KeyFault(
            ("site",), "a limit can cut what a driver asks for; set a finite shortfall_cost, such as 5, or values"
        )
    if isinstance(config.prices, Series) and config.prices.pairing == "weekday" and not isinstance(config.cars, Log):
        raise KeyFault(("prices", "pairing"), "only a session log has dates to pair; remove it")
    # In a stored run, `vcg` may have been the name of a user's own rule.
    is_vcg = isinstance(config.mechanism.payment, Vcg) and not opens_a_stored_run()
    if is_vcg:
        _check_vcg(config)
    _check_departure_noise(config)
    if not config.searches:
        raise KeyFault(("audit", "dimensions"), NO_VALUES)
    _check_booking(config)
    _check_cost_cap(config)
    _check_names(config)
    _check_drivers(config)
    if config.equilibrium:
        _check_menu(config, ("equilibrium", "menu"), config.equilibrium.menu)
    check_size(config)


def _check_departure_noise(config: ConfigFields) -> None:
    noise = config.cars.departure_noise
    key = ("cars", "departure_noise")
    if not noise:
        return
    if isinstance(config.cars, Log) and noise != "stated":
        raise KeyFault(
            key, "a log's departures are the real ones; write `stated`, for drivers who expect what they stated"
        )
    if noise == "stated" and not isinstance(config.cars, Log):
        raise KeyFault(key, "only a session log says what drivers stated; give a number of slots")
    if math.isinf(config.highest_value):
        raise KeyFault(
            key, "a driver who leaves too soon can be stranded; set a finite shortfall_cost, such as 5, or values"
        )
    if not config.searches:
        raise KeyFault(("audit", "dimensions"), "none of these can be searched for unsure drivers; add a kind of lie")


def _check_vcg(config: ConfigFields) -> None:
    """With private values it counts what a limit cuts from others. It never counts a month's peak."""
    if not (config.billed_monthly or (config.site.limited and not config.values)):
        return
    absent: dict[str, object] = {} if config.values else {"import_kw": math.inf, "export_kw": math.inf}
    absent |= {"demand_charge_per_kw": 0, "demand_charges": ()}
    keys = [f"site.{key}" for key, none in absent.items() if getattr(config.site, key) != none]
    given = " and ".join([*keys, "the tariff file"] if config.prices.settles_months else keys)
    raise KeyFault(
        ("mechanism", "payment"),
        "vcg does not price what a car adds to a demand charge, nor without `values` what it takes of a site limit; "
        f"remove {given}, or choose another rule",
    )


def _check_finite(key: KeyPath, amount: float) -> None:
    if LARGEST_NUMBER < amount < math.inf:
        raise KeyFault(key, f"{amount:g} is too large to compute with; use at most {LARGEST_NUMBER:g}, or .inf")


def _check_booking(config: ConfigFields) -> None:
    scheduler = config.mechanism.scheduler
    # A user's scheduler may make quotes too, and in a stored run `quoted` may have been the name of a user's rule.
    may_quote = isinstance(scheduler, Booking) or not scheduler.built_in() or opens_a_stored_run()
    if isinstance(config.mechanism.payment, Quoted) and not may_quote:
        raise KeyFault(
            ("mechanism", "payment"),
            "quoted pays the prices of booking; choose that scheduler, or another rule",
        )
    if isinstance(scheduler, Booking) and scheduler.editions and isinstance(config.cars, Log):
        raise KeyFault(
            ("mechanism", "scheduler", "editions"),
            "they count the slots of one day, and a log runs on; give `premium` and `floor` instead",
        )
    slots = config.slots or config.resolution.slots(DEFAULT_HOURS)
    if isinstance(scheduler, Booking) and isinstance(scheduler.floor, tuple) and len(scheduler.floor) != slots:
        raise KeyFault(
            ("mechanism", "scheduler", "floor"),
            f"it has {len(scheduler.floor)} values; give one number, or one for each of a day's {slots} slots",
        )


def _check_cost_cap(config: ConfigFields) -> None:
    rule = config.mechanism.payment
    key = ("mechanism", "payment", "cost_cap")
    if not isinstance(rule, RentRule) or rule.cost_cap is None:
        return
    _check_finite(key, rule.cost_cap)
    points = rule.points_above(config.costs)
    if points < 0:
        raise KeyFault(key, f"{rule.cost_cap:g} is below costs.max ({config.costs.max:g}); raise it, or leave it out")
    if math.isinf(points) and config.cars.ageing != Ageing():
        raise KeyFault(key, "with cars.ageing the sum may have no end; set a finite cap")
    if math.isinf(points) and isinstance(config.mechanism.scheduler, Monotone):
        raise KeyFault(key, "monotone plays a car at every cost up to the cap; set a finite one")
    if limits.COST_POINTS_ABOVE_GRID < points < math.inf:
        raise KeyFault(
            key, f"{rule.cost_cap:g} is over {limits.COST_POINTS_ABOVE_GRID:,} steps up; lower it, or use .inf"
        )


def _check_names(config: ConfigFields) -> None:
    """Names go into tables, which hold UTF-8 alone."""
    variants = config.sweep.variants if config.sweep else {}
    for key, names in ((("drivers",), config.drivers), (("sweep", "variants"), variants)):
        for name in names:
            if re.search(r"[\ud800-\udfff]", name):
                raise KeyFault(key, f"the name {name!r} holds half of a character; write the character itself")


def _check_drivers(config: ConfigFields) -> None:
    total = sum(group.share for group in config.drivers.values())
    if total > 1 + TOLERANCE:
        raise KeyFault(("drivers",), f"the shares add up to {total:g}; lower them to at most 1")
    for name, group in config.drivers.items():
        behaviour = group.behaviour
        key = ("drivers", name, "behaviour")
        if name == HONEST or (name == LISTED and isinstance(config.cars, Listed)):
            raise KeyFault(key[:2], f"the group {name} is made automatically; choose another name")
        if isinstance(behaviour, Stated) and not isinstance(config.cars, Log):
            raise KeyFault(key, "only a session log says what drivers stated; set cars.kind: log")
        if getattr(behaviour, "learns", False) and not isinstance(config.cars, Commuters):
            raise KeyFault(key, "drivers who learn must come back each day; set cars.kind: commuters")
        if isinstance(behaviour, Shift) and behaviour.value_factor != 1 and not config.values:
            raise KeyFault((*key, "value_factor"), NO_VALUES)
        if isinstance(behaviour, Learning | Mixed):
            _check_menu(config, (*key, "menu"), behaviour.menu)


def _check_menu(config: ConfigFields, key: KeyPath, menu: tuple[Lie, ...]) -> None:
    if math.isinf(config.highest_value) and not all(lie.is_safe for lie in menu):
        raise KeyFault(
            key,
            "a lie here can strand the driver; set a finite shortfall_cost, or keep to a higher required charge, "
            "other costs, and earlier departures with keep_charge: true",
        )


def day_cells(config: ConfigFields, logged_cars: int = 0) -> dict[str, float]:
    """The sizes of a day's large arrays. `logged_cars` counts a log's fullest day, known only once the file is read."""
    count, slots, stay, levels, _ = config.cars.extent(config.frame)
    count = max(count, logged_cars)
    states = config.prices.states
    scheduler = config.mechanism.scheduler
    plans = isinstance(scheduler, Unloaded) or scheduler.tags.keeps_tables
    return {
        "charges": count * slots,
        "forecast": states * states * slots,
        "values": states * stay * levels * (count + config.costs.size) if plans else 0,
    }


def reports_of_a_car(config: ConfigFields, joint: bool) -> int:
    """A search holds all of one car's reports at once, each with every cost that the payment rule may draw."""
    extent = config.cars.extent(config.frame)
    costs = config.costs.size
    pairs = extent.departures * extent.levels if joint else extent.departures + extent.levels
    if reads_values(config.mechanism.scheduler, config.mechanism.payment, config.values):
        assert config.values
        pairs = pairs * config.values.size if joint else pairs + config.values.size
    return pairs * costs * draws_of_a_cost(config.mechanism.payment, costs)


def check_size(config: ConfigFields, logged_cars: int = 0) -> None:
    """Refuses a study that is too large for any machine."""
    days = (config.days or 1) * config.replications
    if days > limits.DAYS:
        raise KeyFault(("replications",), f"they make {days:,} days, over the limit of {limits.DAYS:,}; use fewer")
    cells = max(day_cells(config, logged_cars).values())
    if cells > limits.DAY_CELLS:
        raise KeyFault(
            ("cars",),
            f"a day's tables would have {cells:,.0f} cells, over the limit of {limits.DAY_CELLS:,}; "
            "use fewer cars, or a larger unit_kwh or slot_minutes",
        )
    for name, group in config.drivers.items():
        if isinstance(group.behaviour, BestResponse):
            check_search_size(config, ("drivers", name, "behaviour"), joint=True)


def check_search_size(config: ConfigFields, key: KeyPath, joint: bool) -> None:
    """Refuses, at `key`, a search of too many reports."""
    reports = reports_of_a_car(config, joint)
    if reports > limits.REPORTS_OF_A_CAR:
        raise KeyFault(
            key,
            f"a car would have up to {reports:,} reports to search, over the limit of {limits.REPORTS_OF_A_CAR:,}; "
            f"raise costs.step, {'values.step, ' if config.values else ''}unit_kwh or slot_minutes",
        )
