"""What an appraisal gave, whether it was just computed or is opened from its folder."""

from typing import Any

import pandas as pd

from v2g_abm.runs.record import Record

_INDEXES = {"bills": "way", "assumptions": "assumption", "months": ["replication", "month"], "meter": "time"}


class Appraisal(Record):
    """Whether V2G is worth it at a site. `summary` has the decision, in one row."""

    def table(self, name: str) -> pd.DataFrame:
        """The table of this name, with the names of its rows as its index."""
        table = super().table(name)
        return table.set_index(_INDEXES[name]) if name in _INDEXES else table

    @property
    def bills(self) -> pd.DataFrame:
        """A row for the site without cars, and for each way of charging. Money is for a year."""
        return self.table("bills")

    @property
    def assumptions(self) -> pd.DataFrame:
        """A row for each assumption: the yearly savings if it held, and what they would decide."""
        return self.table("assumptions")

    @property
    def meter(self) -> pd.DataFrame:
        """The meter's kW in every slot of the first replication, without cars and under each way."""
        return self.table("meter")

    @property
    def facts(self) -> Any:
        """The one row of `summary`."""
        return self.summary.iloc[0]

    @property
    def currency(self) -> str:
        """What the report calls the money, or nothing."""
        return self.manifest.config["currency"]
