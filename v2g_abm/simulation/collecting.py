"""What a `CarPark`'s `datacollector` records after each slot."""

from functools import partial
from operator import attrgetter
from typing import Any, Protocol

import mesa

from v2g_abm.simulation.agents import EV, Park

ACCOUNTS = ("welfare", "aggregator_utility", "trade", "wear_cost", "payments", "fees", "stranded", "liars")


class Observed(Park, Protocol):
    """What a collector reads of the model."""

    slot: int
    evs: dict[int, EV]

    def accounts(self) -> dict[str, Any]:
        """Each of `ACCOUNTS`, so far."""


class Collector(mesa.DataCollector):
    """The park's state and its accounts so far. With `cars`, also every car's state."""

    def __init__(self, cars: bool) -> None:
        # Lambdas, and Mesa's reporters by name, could not be pickled.
        park = {name: partial(_read, name) for name in ("slot", "buy", "sell", "net", "parked", *ACCOUNTS)}
        each = {"car": attrgetter("car.number")} | {
            name: attrgetter(name) for name in ("group", "state", "soc", "action")
        }
        super().__init__(model_reporters=park, agenttype_reporters={EV: each} if cars else None)
        self.latest: dict[str, Any] = {}

    def collect(self, model: Observed) -> None:
        """Adds a row for the slot just played."""
        slot = model.slot - 1
        price = model.day.price(model.slot - 1)
        parked = sum(ev.parked for ev in model.evs.values())
        net = model.aggregator.ledger.net(slot)
        self.latest = {"slot": slot, "buy": price.buy, "sell": price.sell, "net": net, "parked": parked}
        self.latest |= model.accounts()
        super().collect(model)

    def close_accounts(self, model: Observed) -> None:
        """Counts the cars that stayed to the end into the last row."""
        final = model.accounts()
        for name in ACCOUNTS:
            self.model_vars[name][-1] = final[name]


def _read(name: str, model: mesa.Model) -> Any:
    return model.datacollector.latest[name]
