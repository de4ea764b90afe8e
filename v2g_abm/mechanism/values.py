"""Which mechanisms are known to ignore the reported value, so that no search need try a false one."""

from v2g_abm.base.parts import Part
from v2g_abm.mechanism.schedulers.base import Scheduler
from v2g_abm.world.costs import ValueGrid

# Built-in kinds. Any other may read it, and so may a user's subclass of one of these.
BLIND_RULES = ("envelope", "guarded", "none", "paper", "pass_through", "pay_as_bid", "resampled", "window")


def reads_values(scheduler: Part, payment: Part, values: ValueGrid | None) -> bool:
    """Whether there is a false value to report, and it might change anything."""
    if not values or values.size == 1:
        return False
    # A stored run's plug-in is no `Scheduler`.
    is_blind = isinstance(scheduler, Scheduler) and not scheduler.tags.reads_values
    return not (is_blind and payment.built_in() and payment.title in BLIND_RULES)
