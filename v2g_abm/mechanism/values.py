"""Which mechanisms are known to ignore the reported value, so that no search need try a false one."""

from v2g_abm.base.parts import Part
from v2g_abm.world.costs import ValueGrid

# Built-in kinds. Any other may read it, and so may a user's subclass of one of these.
BLIND_SCHEDULERS = (
    "coordinated",
    "edf",
    "immediate",
    "independent",
    "least_laxity",
    "lookahead",
    "no_v2g",
    "peak_shaving",
    "price_taking",
    "rolling",
    "threshold",
)
BLIND_RULES = ("envelope", "guarded", "none", "paper", "pass_through", "pay_as_bid", "resampled", "window")


def reads_values(scheduler: Part, payment: Part, values: ValueGrid | None) -> bool:
    """Whether there is a false value to report, and it might change anything."""
    if not values or values.size == 1:
        return False
    return not (_is_one_of(scheduler, BLIND_SCHEDULERS) and _is_one_of(payment, BLIND_RULES))


def _is_one_of(part: Part, kinds: tuple[str, ...]) -> bool:
    return part.built_in() and part.title in kinds
