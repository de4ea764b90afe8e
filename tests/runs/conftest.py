import pytest


@pytest.fixture(autouse=True)
def quick_studies(no_report, no_pool):
    """No test here draws a report or starts workers unless it asks to."""
