"""The yardstick: plays the best schedule in hindsight."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from pydantic import Field

from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.schedulers.base import ParkedCar, Policy, Scheduler
from v2g_abm.mechanism.schedulers.planners.hindsight import Schedule, best_schedule
from v2g_abm.schema import Number, UpToInfinity
from v2g_abm.world.prices import Price


class Playback(NamedTuple):
    """The policy that follows a schedule made before the day began."""

    schedule: Schedule
    rows: dict[tuple[int, int], int]  # of each stay, by its car and its start

    def promise(self, number: int) -> int:
        """The charge that the schedule gives this car, which a site limit may put below its request."""
        return int(self.schedule.promised[number])

    def act(self, slot: int, price: Price, parked: Sequence[ParkedCar]) -> Sequence[int]:
        """The actions that bring each car nearest to its planned charge."""
        # Under a limit, a car that leaves before its report can push others off the schedule. They steer back to it.
        targets = self.schedule.charges[:, slot + 1].tolist()
        return [
            min(max(targets[self.rows[car.number, car.arrival]] - car.soc, car.min_action), car.max_action)
            for car in parked
        ]


class Optimum(Scheduler):
    """The best schedule for the day's reports, with all arrivals and prices known. A yardstick: it is not online."""

    kind: ClassVar[str] = "optimum"
    online: ClassVar[bool] = False

    gap: Number = Field(
        0.0, ge=0, lt=1, description="How far from the best a day's trade less wear may be, as a share of it."
    )
    seconds: UpToInfinity = Field(
        60.0, gt=0, description="The time for one solve. Running out is an error, so it never changes a result."
    )

    def start(self, context: Context) -> Policy:
        """Solves the whole day."""
        assert context.hindsight is not None
        rows = {stay: row for row, stay in enumerate(context.hindsight.cars[["number", "arrival"]].tolist())}
        return Playback(best_schedule(context.hindsight, context.limits, gap=self.gap, seconds=self.seconds), rows)
