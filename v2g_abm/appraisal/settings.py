"""The config of each way of charging."""

import warnings
from typing import Any

from v2g_abm.appraisal.assumptions import PLAIN, SMART, TRUTHFUL
from v2g_abm.base.errors import DataWarning, InputError
from v2g_abm.config import Config

CONTROL = "rolling"


def appraised_site(config: Config) -> Config:
    """The config without what an appraisal ignores. Drivers are paid their stated wear, unless it names a rule."""
    if config.cars.no_discharge_share == 1:
        raise InputError("No car can discharge, so there is no V2G to appraise. Lower `cars.no_discharge_share`.")
    given = config.as_given().get("mechanism") or {}
    changes: dict[str, Any] = {"sweep": None, "report": {}, "engine": "agents"}
    if config.sweep:
        _ignores("sweep block")
    if config.mechanism.scheduler.title != CONTROL:
        changes["mechanism.scheduler"] = "immediate"
        if "scheduler" in given and config.mechanism.scheduler.title != "immediate":
            _ignores("scheduler")
    if "payment" not in given or config.mechanism.payment.title == "quoted":
        changes["mechanism.payment"] = "pay_as_bid"
    return config.updated(changes)


def charged(config: Config, way: str) -> Config:
    """The site under one way of charging. A config that names `rolling` keeps its parameters."""
    # The investment changes no day, so days are kept when it changes.
    changes: dict[str, Any] = {"investment": None, "mechanism.scheduler.kind": "immediate" if way == PLAIN else CONTROL}
    if way == TRUTHFUL:
        changes = {"investment": None, "mechanism.scheduler": "booking", "mechanism.payment": "quoted"}
    if way == SMART:
        changes["cars.no_discharge_share"] = 1
    return config.updated(changes)


def _ignores(what: str) -> None:
    warnings.warn(f"`appraise` ignores the config's {what}. It picks what to compare.", DataWarning, stacklevel=5)
