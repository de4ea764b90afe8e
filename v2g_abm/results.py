"""What `run`, `sweep`, `audit`, `equilibrium`, `appraise` and `load` return."""

from v2g_abm.appraisal.record import Appraisal
from v2g_abm.auditing.record import AuditRecord
from v2g_abm.commands.registry import writeup_of
from v2g_abm.equilibria.record import EquilibriumRecord
from v2g_abm.runs.record import Record


class Results(AuditRecord):
    """The tables of any command. Each is a DataFrame, read on first use."""

    def __repr__(self) -> str:
        tables = ", ".join(name for name in self._readers if hasattr(type(self), name))
        return f"<Results of {self.manifest.command} {self.manifest.name}: {tables}>"

    def _repr_html_(self) -> str:
        """The findings and the main tables, for a notebook."""
        return writeup_of(self).as_html()


class AppraisalResults(Appraisal, Results):
    """Whether V2G is worth it at a site. `summary` has the decision, in one row."""


class EquilibriumResults(EquilibriumRecord, Results):
    """Where lying ends. `summary` has a row for each point."""


# The commands that have their own names for their tables.
_CLASSES: dict[str, type[Results]] = {"appraise": AppraisalResults, "equilibrium": EquilibriumResults}


def as_results(record: Record) -> Results:
    """A record, as users get it."""
    return _CLASSES.get(record.manifest.command, Results).of(record)
