"""Schedulers. Importing a module registers its kinds."""

from v2g_abm.mechanism.records import ParkedCar
from v2g_abm.mechanism.schedulers import (
    coordinated,
    immediate,
    independent,
    monotone,
    peak_shaving,
    price_taking,
    threshold,
)
from v2g_abm.mechanism.schedulers.base import Policy, Scheduler
from v2g_abm.mechanism.schedulers.booking.scheduler import Booking
from v2g_abm.mechanism.schedulers.planners import lookahead, optimum, rolling
from v2g_abm.mechanism.schedulers.tags import Tags
