import pytest

from v2g_abm import api
from v2g_abm.runs.work import jobs, workers


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    """Reports have their own tests, and take seconds to draw."""
    monkeypatch.setattr(api, "draw_report", lambda folder: None)


@pytest.fixture(autouse=True)
def no_pool(monkeypatch):
    monkeypatch.setattr(workers, "SECONDS_BEFORE_POOL", float("inf"))


@pytest.fixture
def pool(no_pool, monkeypatch):
    monkeypatch.setattr(workers, "SECONDS_BEFORE_POOL", 0)


@pytest.fixture
def played(monkeypatch):
    """The (payment rule, day) pairs that get simulated."""
    seen, perform = set(), jobs.Simulation.perform

    def spy(job, replication, days, memories):
        seen.update((job.scenario.mechanism.payment.title, day) for day in days)
        return perform(job, replication, days, memories)

    monkeypatch.setattr(jobs.Simulation, "perform", spy)
    return seen
