"""Schedulers. Importing a module registers its kinds."""

from v2g_abm.mechanism.schedulers import charging, lookahead, optimum, planning, threshold
from v2g_abm.mechanism.schedulers.base import ParkedCar, Policy, Scheduler

__all__ = ["ParkedCar", "Policy", "Scheduler", "charging", "lookahead", "optimum", "planning", "threshold"]
