"""What a search for an equilibrium gave."""

import pandas as pd

from v2g_abm.config import Config
from v2g_abm.runs.record import Record, named_table

_MADE = "Only `equilibrium` makes it."


class EquilibriumRecord(Record):
    """A record, with the names of what only `equilibrium` makes."""

    strategies: pd.DataFrame = named_table("strategies", "A row for each point, class and choice.", _MADE)
    rounds: pd.DataFrame = named_table("rounds", "A row for each point and round of the search.", _MADE)

    @property
    def configs(self) -> list[Config]:
        """For each point, the config in which the drivers play what was found."""
        return [Config(**outcome["config"]) for outcome in self.examples]
