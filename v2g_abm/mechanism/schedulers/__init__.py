"""Schedulers. Importing a module registers its kinds."""

from v2g_abm.mechanism.schedulers import charging, planning, threshold
from v2g_abm.mechanism.schedulers.base import ParkedCar, Policy, Scheduler
from v2g_abm.mechanism.schedulers.planners import lookahead, optimum

__all__ = ["ParkedCar", "Policy", "Scheduler", "charging", "lookahead", "optimum", "planning", "threshold"]
