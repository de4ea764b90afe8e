"""What an audit gave: its table of cars, its verdicts, its counterexamples and its repairs."""

from functools import cached_property

import pandas as pd

from v2g_abm.auditing.verdict import Verdict, judge
from v2g_abm.runs.record import WHERE_TO_GET, MissingTable, Record, named_table

WHERE_TO_GET["repairs"] = "`audit --repair` makes it."
_COLUMNS = (
    "point",
    "dimension",
    "found_gain",
    "gain",
    "sentence",
    "file",
    "config",
    "fault",
    "diagnosis",
)


class AuditRecord(Record):
    """A record, with the names of what only an audit makes."""

    audit: pd.DataFrame = named_table("audit", "A row for each audited car.", "Only `audit` makes it.")

    @property
    def counterexamples(self) -> pd.DataFrame:
        """A row for each shrunk lie. `run` replays its `config`."""
        found = [example for example in self.examples if example["kind"] == "counterexample"]
        return pd.DataFrame(found, columns=_COLUMNS)

    @cached_property
    def verdicts(self) -> tuple[Verdict, ...]:
        """For each point of an audit: whether a lie pays, the evidence, and what was searched."""
        if "audit" not in self._readers:
            raise MissingTable(f"This {self.manifest.noun} has no verdicts. Only `audit` makes them.")
        return judge(self.points, self.manifest, self.summary, self.examples)

    @property
    def repairs(self) -> pd.DataFrame:
        """A row for each point of an audit that was asked to repair: the cure, its price, and its `config`."""
        table = self.table("repairs")
        return table.assign(config=[one.get("config") for one in self.examples if one["kind"] == "repair"])
