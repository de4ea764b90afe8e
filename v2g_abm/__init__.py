"""Simulate a vehicle-to-grid car park, and find out whether its drivers gain by lying.

The names here are the public interface. Each is imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "api": ("run", "sweep", "audit", "appraise", "load"),
    "commands.results": ("Results",),
    "config": ("Config",),
    "simulation.car_park": ("CarPark",),
    "simulation.agents": ("EV", "Aggregator"),
    "mechanism.schedulers": ("Scheduler",),
    "mechanism.payments": ("PaymentRule", "Payment"),
    "behaviours": ("Behaviour",),
    "world.cars": ("Report",),
    "world.stays": ("Strategy",),
    "readers.public": ("read_sessions", "read_prices", "read_power"),
    "contracts": ("check_scheduler",),
    "base.errors": ("InputError", "DataWarning"),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("v2g-abm")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'v2g_abm' has no attribute {name!r}")
    return getattr(import_module(f"v2g_abm.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
