"""An audit's results as its report sees them."""

from functools import cached_property

import pandas as pd

from v2g_abm.auditing.checks import ON_ARRIVAL
from v2g_abm.auditing.record import AuditRecord
from v2g_abm.auditing.summary import with_arrival_tested
from v2g_abm.report.scope import basis_in_words, scope_in_words, size_in_words
from v2g_abm.report.view import StudyView
from v2g_abm.stats.metrics import AUDIT_METRICS


class AuditView(StudyView):
    """The view of an audit."""

    results: AuditRecord

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each point and check, with its verdict."""
        return with_arrival_tested(self.labelled(self.results.summary))

    @property
    def who(self) -> str:
        """What a share is a share of."""
        return "types" if self.manifest.exhaustive else "drivers"

    @property
    def scope(self) -> str:
        """The mechanism, what was varied, and on which days or world."""
        size = "Every type and price path of a small world." if self.manifest.exhaustive else size_in_words(self)
        return scope_in_words(self, size, self.summary.check.isin(list(ON_ARRIVAL)).sum())

    def basis(self, rows: pd.DataFrame) -> str:
        """The audited drivers, or the small world."""
        if self.manifest.exhaustive:
            return "From every type and price path of a small world."
        return basis_in_words(self, rows, "audited driver")

    def _is_own(self, metric: str) -> bool:
        return metric in AUDIT_METRICS
