"""The car park at one time of a scheduled day."""

from typing import NamedTuple

from v2g_abm.server.setting import Setting
from v2g_abm.simulation.unserved import unserved
from v2g_abm.world.numbers import Flags


class Snapshot(NamedTuple):
    """The park between two steps. The page draws this, so it never sees half a step."""

    setting: Setting
    played: int  # the slot that is to be played next
    payments: float | None  # to the drivers who have left, once that is worked out
    pinned: "Snapshot | None"

    @property
    def over(self) -> bool:
        """Whether the day has ended."""
        return self.played == self.setting.end

    @property
    def came(self) -> Flags:
        """Which of the day's own cars have arrived."""
        return self.setting.is_own & (self.setting.books.cars["arrival"] < self.played)

    @property
    def gone(self) -> Flags:
        """Which of them have left. One that is due now leaves at the start of the next step."""
        return self.setting.is_own & (self.setting.books.cars["departure"] < self.played + self.over)

    def charges(self, number: int) -> list[int]:
        """Returns the charge of a car that has come: on arrival, and after each slot so far."""
        books = self.setting.books
        return books.charges(number)[: self.played - books.cars["arrival"][number] + 1]

    def totals(self) -> dict[str, float | None]:
        """Sums the columns of the table `days` over the slots played and the cars that have left."""
        books = self.setting.books
        gone = self.gone
        steps = self.played - self.setting.start
        net = books.slots["net"][:steps]
        trade = books.slots["trade"][:steps].sum()
        fees, shortfall, stranded = (books.cars[name][gone].sum() for name in ("fee", "shortfall", "stranded"))
        wear = (books.cars["cost"] * books.cars["work"])[gone].sum()
        missing = unserved(books.own.day, (books.cars["shortfall"] * gone)[self.setting.is_own], steps + self.over)
        demand, tiers = books.settled(None if self.over else steps)
        trade -= tiers
        return {
            "bought": net.clip(0).sum(),
            "sold": (-net).clip(0).sum(),
            "trade": trade,
            "demand_charge": demand,
            "payments": self.payments,
            "fees": fees,
            "aggregator_utility": None if self.payments is None else trade - demand - self.payments + fees,
            "wear_cost": wear,
            "welfare": trade - demand - wear - missing.cost,
            "liars": books.cars["lied"][self.came].sum(),
            "stranded": stranded,
            "shortfall": shortfall,
        }
