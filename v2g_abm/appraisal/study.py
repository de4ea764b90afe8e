"""Plays a site under each way of charging and each assumption, and gathers the answer."""

import math
import warnings
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np

from v2g_abm.appraisal.answer import PLAIN, SMART, V2G, Appraisal, Bills
from v2g_abm.appraisal.assumptions import assumptions
from v2g_abm.appraisal.bills import Bill, bill_of, least_with_wear
from v2g_abm.appraisal.searches import QUICK_PAYMENT, best_control, smallest_connection
from v2g_abm.config import Config
from v2g_abm.errors import DataWarning, InputError
from v2g_abm.experiments.progress import Progress
from v2g_abm.experiments.study import COMPILING, Study
from v2g_abm.experiments.workers import Workers
from v2g_abm.mechanism.payments.rent import RentRule
from v2g_abm.reporting.readings import named_currency
from v2g_abm.simulation.scenario import Scenario

ONE_WAY = {"cars.no_discharge_share": 1}
TARGET_ERROR = 0.1
Tasks = dict[Hashable, Callable[[], Any]]


def plain_site(config: Config) -> Config:
    """The config under plain charging. Drivers are paid their stated cost of wear, unless it names a payment rule."""
    if config.cars.no_discharge_share == 1:
        raise InputError("No car can discharge, so there is no V2G to appraise. Lower `cars.no_discharge_share`.")
    given = config.as_given().get("mechanism") or {}
    chosen = "scheduler" in given and config.mechanism.scheduler.title != "immediate"
    for ignored in ["sweep block"] * bool(config.sweep) + ["scheduler"] * chosen:
        warnings.warn(
            f"`appraise` ignores the config's {ignored}. It picks what to compare.", DataWarning, stacklevel=3
        )
    changes: dict[str, Any] = {"sweep": None, "report": {}, "engine": "agents", "mechanism.scheduler": "immediate"}
    return config.updated(changes | ({} if "payment" in given else QUICK_PAYMENT))


def conduct_appraisal(study: Study, workers: Workers, progress: Progress, currency: str) -> Appraisal:
    """Appraises the site of a checked study, whose config is a `plain_site`."""
    config, scenario = study.config, study.jobs[0].scenario
    if isinstance(config.mechanism.payment, RentRule):
        progress.insist("This payment rule replays the day for each car, which may take hours. pay_as_bid does not.")
    with progress.if_slow(8, COMPILING):
        study.jobs[0].warm_up()
    plain = bill_of(config, detailed=True)
    if not plain.totals["arrivals"]:
        raise InputError("No car arrives on these days, so there is nothing to appraise. Give more cars or days.")
    others = list(assumptions(config, {int(month[-2:]) for month in plain.months.month}))
    sites = {SMART: config.updated(ONE_WAY), V2G: config}
    tasks: Tasks = {way: partial(best_control, site, detailed=True) for way, site in sites.items()}
    if _has_a_bound(config, plain):
        tasks |= {("bound", way): partial(least_with_wear, site) for way, site in sites.items()}
    for words, site, only_discharge in others:
        tasks[words, V2G] = partial(best_control, site)
        if not only_discharge:
            tasks[words, PLAIN], tasks[words, SMART] = (
                partial(bill_of, site),
                partial(best_control, site.updated(ONE_WAY)),
            )
    with workers:
        found = _perform(tasks, workers, progress, "Searches")
        bills = Bills(plain, found[SMART], found[V2G])
        mishaps = _mishaps(scenario, bills)
        tasks = {("connection", way): partial(smallest_connection, bill) for way, bill in bills._asdict().items()}
        tasks |= {(words, way): partial(bill_of, site) for words in mishaps for way, site in mishaps[words].items()}
        found |= _perform(tasks, workers, progress, "Checks")
    otherwise = {
        words: Bills._make(found.get((words, way), bill) for way, bill in bills._asdict().items())
        for words in [*(one.words for one in others), *mishaps]
    }
    return Appraisal(
        manifest=study.manifest,
        ways=bills,
        otherwise=otherwise,
        connections={way: found["connection", way] for way in Bills._fields},
        bounds={way: found.get(("bound", way), math.nan) for way in sites},
        bays=config.site.bays or _most_parked(scenario),
        currency=currency or named_currency(study.manifest),
    )


def _has_a_bound(config: Config, plain: Bill) -> bool:
    """The bound is for drivers who all get their charge, and it must see a month's peak within one day."""
    honest = not (config.drivers or plain.totals["liars"] or plain.totals["stranded"])
    return honest and (config.by_month or not config.site.demand_charge_per_kw)


def _mishaps(scenario: Scenario, bills: Bills) -> dict[str, dict[str, Config]]:
    """What can go wrong once the controls are set. So these are not searched for again."""
    mishaps, ways = {}, bills._asdict()
    for words, factor in (("low", 1 - TARGET_ERROR), ("high", 1 + TARGET_ERROR)):
        if sites := {
            way: bill.config.updated({"mechanism.scheduler.target_kw": factor * bill.target_kw})
            for way, bill in ways.items()
            if bill.target_kw > 0
        }:
            mishaps[f"the targets are set {TARGET_ERROR:.0%} too {words}"] = sites
    logged = scenario.source.logged
    if logged and logged.has_stated("departure") and not scenario.config.drivers:
        stated = {"drivers": {"as stated": {"share": 1, "behaviour": "stated"}}}
        words = "the control trusts the departure times that drivers stated"
        mishaps[words] = {way: bill.config.updated(stated) for way, bill in ways.items()}
    return mishaps


def _perform(tasks: Tasks, workers: Workers, progress: Progress, title: str) -> dict[Hashable, Any]:
    names, found = {id(task): name for name, task in tasks.items()}, {}
    with progress.bar(title, len(tasks)) as advance:
        for task, result in workers.perform(tasks.values()):
            found[names[id(task)]] = result
            advance(1)
    return found


def _most_parked(scenario: Scenario) -> int:
    most = 0
    for replication, number in np.ndindex(scenario.config.replications, scenario.days):
        day = scenario.day(number, replication)
        come, go = (
            np.bincount(slots, minlength=day.slots + 1) for slots in (day.cars["arrival"], day.types["departure"])
        )
        most = max(most, int((come - go).cumsum().max()))
    return most
