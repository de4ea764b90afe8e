"""Schedulers that plan each car by backward induction: Algorithms 2 and 3 of the paper, and its baseline."""

from typing import ClassVar

from v2g_abm.mechanism.kernels.records import COORDINATED, INDEPENDENT
from v2g_abm.mechanism.schedulers.compiled import CompiledScheduler, Recipe


class NoV2G(CompiledScheduler):
    """Smart charging: `independent` with discharging forbidden."""

    kind: ClassVar[str] = "no_v2g"

    def recipe(self) -> Recipe:
        return Recipe(INDEPENDENT, discharges=False)


class Independent(CompiledScheduler):
    """Algorithm 2: the best policy for each car, as if it traded with the grid alone."""

    kind: ClassVar[str] = "independent"
    code: ClassVar[int] = INDEPENDENT


class Coordinated(CompiledScheduler):
    """Algorithm 3: changes the current slot's `independent` actions where cars gain by trading with each other."""

    kind: ClassVar[str] = "coordinated"
    code: ClassVar[int] = COORDINATED
    one_by_one: ClassVar[bool] = False
