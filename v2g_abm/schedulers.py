"""The built-in schedulers, to subclass or wrap."""

from v2g_abm.mechanism.schedulers.booking.scheduler import Booking
from v2g_abm.mechanism.schedulers.coordinated import Coordinated
from v2g_abm.mechanism.schedulers.immediate import EarliestDeadlineFirst, Immediate, LeastLaxity
from v2g_abm.mechanism.schedulers.independent import Independent, NoV2G
from v2g_abm.mechanism.schedulers.monotone import Monotone
from v2g_abm.mechanism.schedulers.peak_shaving import PeakShaving
from v2g_abm.mechanism.schedulers.planners.lookahead import Lookahead
from v2g_abm.mechanism.schedulers.planners.optimum import Optimum
from v2g_abm.mechanism.schedulers.planners.rolling import Rolling
from v2g_abm.mechanism.schedulers.price_taking import PriceTaking
from v2g_abm.mechanism.schedulers.threshold import Threshold

__all__ = [
    "Booking",
    "Coordinated",
    "EarliestDeadlineFirst",
    "Immediate",
    "Independent",
    "LeastLaxity",
    "Lookahead",
    "Monotone",
    "NoV2G",
    "Optimum",
    "PeakShaving",
    "PriceTaking",
    "Rolling",
    "Threshold",
]
