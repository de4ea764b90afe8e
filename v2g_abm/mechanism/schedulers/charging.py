"""Baselines that charge at full rate and never discharge. They differ only in who goes first under a site limit."""

from typing import ClassVar

from v2g_abm.mechanism.kernels.records import EDF, IMMEDIATE, LEAST_LAXITY
from v2g_abm.mechanism.schedulers.compiled import CompiledScheduler


class Immediate(CompiledScheduler):
    """Charges at full rate until the required charge is reached. Under a limit, first come, first served."""

    kind: ClassVar[str] = "immediate"
    code: ClassVar[int] = IMMEDIATE


class EarliestDeadlineFirst(CompiledScheduler):
    """Like `immediate`, but under a limit the earliest reported departure goes first."""

    kind: ClassVar[str] = "edf"
    code: ClassVar[int] = EDF


class LeastLaxity(CompiledScheduler):
    """Like `immediate`, but under a limit the car with the fewest slots to spare goes first."""

    kind: ClassVar[str] = "least_laxity"
    code: ClassVar[int] = LEAST_LAXITY
