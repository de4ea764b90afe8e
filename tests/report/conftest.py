import pytest

import v2g_abm
from v2g_abm.report.outcome_view import OutcomeView


@pytest.fixture
def view_of():
    """A small sweep, kept in memory."""

    def make(**keys):
        config = {"days": 12, "slots": 10, "engine": "replay", "cars": {"per_day": 20}} | keys
        return OutcomeView(v2g_abm.sweep(config, workers=1))

    return make
