"""Property tests try the same cases on every run. `--hypothesis-profile thorough` tries thirty times as many."""

import gc

import pytest
from hypothesis import HealthCheck, settings

from v2g_abm import api
from v2g_abm.runs.work import jobs, workers

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=3000)
settings.load_profile("quick")


def pytest_collection_finish():
    """Spares the garbage collector its many walks through the imported libraries."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    """No test cuts the power."""
    monkeypatch.setattr("os.fsync", lambda descriptor: None)


@pytest.fixture
def quick_pdfs(monkeypatch):
    """Embedding a publisher's kind of font takes half of a report's time, and has its own test."""
    monkeypatch.setattr("v2g_abm.report.figures.style.PDF_FONT_TYPE", 3)


@pytest.fixture
def no_report(monkeypatch):
    """Reports have their own tests, and take seconds to draw."""
    monkeypatch.setattr(api, "draw_report", lambda folder: None)


@pytest.fixture
def no_pool(monkeypatch):
    monkeypatch.setattr(workers, "SECONDS_BEFORE_POOL", float("inf"))


@pytest.fixture
def pool(no_pool, monkeypatch):
    monkeypatch.setattr(workers, "SECONDS_BEFORE_POOL", 0)


@pytest.fixture
def played(monkeypatch):
    """The (payment rule, day) pairs that get simulated."""
    seen = set()
    perform = jobs.Simulation.perform

    def spy(job, replication, days, memories):
        seen.update((job.scenario.mechanism.payment.title, day) for day in days)
        return perform(job, replication, days, memories)

    monkeypatch.setattr(jobs.Simulation, "perform", spy)
    return seen
