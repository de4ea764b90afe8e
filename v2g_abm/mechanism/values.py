"""Which mechanisms are known to ignore the reported value, so that no search need try a false one."""

from v2g_abm.base.parts import Part
from v2g_abm.mechanism.payments.base import PaymentRule
from v2g_abm.mechanism.schedulers.base import Scheduler
from v2g_abm.world.costs import ValueGrid


def reads_values(scheduler: Part, payment: Part, values: ValueGrid | None) -> bool:
    """Whether there is a false value to report, and it might change anything."""
    if not values or values.size == 1:
        return False
    # A stored run's plug-in is neither.
    if not (isinstance(scheduler, Scheduler) and isinstance(payment, PaymentRule)):
        return True
    return scheduler.tags.reads_values or payment.reads_values
