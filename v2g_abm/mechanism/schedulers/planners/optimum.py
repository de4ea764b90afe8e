"""The yardstick: plays the best schedule in hindsight."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field

from v2g_abm.base.schema import Number, UpToInfinity
from v2g_abm.mechanism.context import Context, Hindsight
from v2g_abm.mechanism.offers import Offer, Park
from v2g_abm.mechanism.schedulers.base import ParkedCar, Policy, Scheduler
from v2g_abm.mechanism.schedulers.planners.hindsight import Schedule, best_schedule
from v2g_abm.mechanism.schedulers.tags import Tags
from v2g_abm.world.battery import grid_energy, reachable
from v2g_abm.world.cars import Car, Cars, Reports
from v2g_abm.world.numbers import Floats
from v2g_abm.world.prices import Price


class Playback(NamedTuple):
    """The policy that follows a schedule made before the day began."""

    schedule: Schedule
    rows: dict[tuple[int, int], int]  # of each stay, by its car and its start
    settled: dict[tuple[int, int], int]  # the promises that a log's earlier days have made
    weighs_values: bool

    def admit(self, slot: int, price: Price, car: ParkedCar, park: Park) -> Offer:
        """The charge that the schedule gives this car, which a site limit or a low value may put below its request."""
        stay = (car.number, slot)
        planned = self.settled.get(stay, self.schedule.promised[self.rows[stay]])
        # A second stay may start with another charge than the schedule expected.
        least, most = reachable(car, car.soc, car.departure - slot)
        return Offer(int(min(max(planned, least if self.weighs_values else car.soc), most)), firm=True)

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
    tags: ClassVar[Tags] = Tags(online=False, offers=True, solves=True)

    gap: Number = Field(
        0.0,
        ge=0,
        lt=1,
        description="How far from the best a day's welfare may be, as a share of it. "
        "Shortfalls count in that only with `values`. "
        "It is taken as 0 under a payment rule that replays the day.",
    )
    seconds: UpToInfinity = Field(
        60.0, gt=0, description="The time for one solve. Running out is an error, so it never changes a result."
    )

    def start(self, context: Context) -> Policy:
        """Solves the whole day. The cars that a log's earlier days have scheduled keep to their courses."""
        cars, reports, prices = _really_priced(context)
        is_new = cars["number"] >= len(context.settled)
        new = Hindsight(Cars(cars[is_new]), Reports(reports[is_new]), prices)
        meter: dict[str, Any] = {"base": _with_settled(context, cars), "demand_charges": context.demand_charges}
        best = best_schedule(
            new, context.limits, None, self.gap, self.seconds, weighs_values=bool(context.values), **meter
        )
        charges = np.empty((len(cars), context.slots + 1), np.int64)
        charges[is_new] = best.charges
        if not is_new.all():
            charges[~is_new] = context.settled[cars["number"][~is_new]]
        rows = {stay: row for row, stay in enumerate(cars[["number", "arrival"]].tolist())}
        return Playback(best._replace(charges=charges), rows, context.past.promises, bool(context.values))

    def exact(self) -> Self:
        """Without a gap."""
        return self.model_copy(update={"gap": 0.0}) if self.gap else self


def _really_priced(context: Context) -> Hindsight:
    """The day, with what exports earn also where that is more than imports cost."""
    assert context.hindsight is not None
    if context.feed_in is None:
        return context.hindsight
    prices = context.hindsight.prices.copy()
    prices["sell"] = context.feed_in
    return context.hindsight._replace(prices=prices)


def _with_settled(context: Context, cars: Cars) -> Floats:
    """The base, with the flow of those of these cars whose courses are settled."""
    base = context.base.copy()
    for car in {car.number: car for car in map(Car._make, cars.tolist())}.values():
        if car.number < len(context.settled):
            base += [grid_energy(car, action) for action in np.diff(context.settled[car.number]).tolist()]
    return base
