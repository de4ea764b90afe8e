"""Many stays, each played alone at several costs with one question to the scheduler in a slot; and ironing.

A copy's committed work is the units that it has discharged, plus those that it holds above the required charge. It
never falls, and by the reported departure it is all that was discharged.
"""

import math

import numpy as np

from v2g_abm.base.compiler import inline, kernel, leaf
from v2g_abm.mechanism.bookkeeping import stand_at
from v2g_abm.mechanism.market import market
from v2g_abm.mechanism.records import OUTCOME, Books
from v2g_abm.mechanism.schedulers.compiled import CompiledPolicy
from v2g_abm.mechanism.schedulers.supervision import Supervisor
from v2g_abm.world.battery import grid_energy, work
from v2g_abm.world.costs import CostGrid
from v2g_abm.world.numbers import Floats, Ints, Records, nearest
from v2g_abm.world.prices import Price


@inline
def commits(action: int, above: int) -> int:
    """The work that an action commits, in a car that holds so many units above its required charge."""
    return max(0, action - max(0, -above)) + max(0, -action - max(0, above))


@inline
def ironed(wanted: int, above: int, slack: int) -> int:
    """The action nearest to the wanted one that commits at most `slack`. The smallest allowed move commits nothing."""
    return min(max(wanted, -max(0, above) - slack), max(0, -above) + slack)


def rungs(grid: CostGrid, costs: Floats) -> Ints:
    """How many cheaper copies a car has at each of these costs. Above the grid, they go on in equal steps."""
    return np.maximum(0, nearest((costs - grid.min) / grid.step))


def table_rows(stays: Records) -> Ints:
    """`table_size` for each stay."""
    return (stays["departure"] - stays["arrival"]) * (stays["soc_max"] - stays["soc_min"] + 1) + 1


class Copies:
    """Each stay at the costs from `first` to before `stop`, from plugging in until `left` or its reported departure.

    Copies that are ironed must start from the lowest cost.
    """

    def __init__(
        self, supervisor: Supervisor, stays: Records, costs: Floats, first: Ints, stop: Ints, *, irons: bool
    ) -> None:
        counts = stop - first
        self.now = int(stays["arrival"].min())
        # A stay's copy at the cost in place k is in the row `offsets + k`.
        self.offsets = counts.cumsum() - counts - first
        self.stays = stays.repeat(counts)
        self.stays["bid"] = np.arange(len(self.stays)) - self.offsets.repeat(counts)
        self.stays["cost"] = costs[self.stays["bid"]]
        self.stays["soc"] = self.stays["arrival_soc"]
        self.outcomes = np.zeros(len(self.stays), OUTCOME)
        self._committed = np.zeros(len(self.stays), np.int64)
        self._irons = irons
        self._supervisor = supervisor
        self._values = np.empty((0, supervisor.context.forecast.states, 1))
        if isinstance(supervisor.policy, CompiledPolicy):
            self._prepare_for(supervisor.policy)

    def advance(self, slots: Records, until: int) -> None:
        """Plays the slots before `until`, at their prices."""
        for slot in range(self.now, until):
            rows = _stand(self.stays, slot)
            if len(rows):
                wanted = self._ask(slots, slot, rows)
                _move(self.stays, rows, wanted, slots[slot : slot + 1], self._irons, self._committed, self.outcomes)
        self.now = until

    def _prepare_for(self, policy: CompiledPolicy) -> None:
        if not policy.functions.discharges:
            self.stays["max_discharge"] = 0
        if policy.functions.plan:
            sizes = table_rows(self.stays)
            self.stays["table"] = sizes.cumsum() - sizes
            self.stays["planned_to"] = -1
            self._values = np.empty((sizes.sum(), *self._values.shape[1:]))

    def _ask(self, slots: Records, slot: int, rows: Ints) -> Ints:
        price = Price._make(slots[slot].item()[: len(Price._fields)])
        policy = self._supervisor.policy
        if math.isnan(price.buy):
            return np.zeros(len(rows), np.int64)
        if not isinstance(policy, CompiledPolicy):
            return self._supervisor.act_on_rows(slot, price, self.stays, rows)
        no_charges = np.empty((0, 0), np.int64)
        books = Books(self.stays, no_charges, slots, policy.context.forecast.packed, self._values, policy.parameters)
        policy.decide(books, slot, rows)
        return self.stays["action"][rows]


@kernel
def _stand(stays: Records, slot: int) -> Ints:
    """The rows of the copies that await an action."""
    rows = np.empty(len(stays), np.int64)
    count = 0
    for row, stay in enumerate(stays):
        if stay.arrival <= slot < stay.departure and slot < stay.left:
            stand_at(stay, slot, stay.soc)
            rows[count] = row
            count += 1
    return rows[:count]


@leaf
def _move(
    stays: Records, rows: Ints, wanted: Ints, prices: Records, irons: bool, committed: Ints, outcomes: Records
) -> None:
    for place, row in enumerate(rows):
        stay = stays[row]
        above = stay.soc - stay.required
        action = wanted[place]
        if irons and stay.bid > 0:
            action = ironed(action, above, committed[row - 1] - committed[row])
        committed[row] += commits(action, above)
        outcome = outcomes[row]
        outcome.work += work(stay, stay.soc, action)
        outcome.own_trade += market(grid_energy(stay, action), prices[0].buy, prices[0].sell)
        stay.soc += action
        outcome.final_soc = stay.soc
        outcome.promised = stay.required
