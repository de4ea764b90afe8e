"""Results as a notebook shows them."""

from v2g_abm.experiments.results import Results


def as_html(results: Results) -> str:
    """The summary as a table."""
    return results.summary.to_html(max_rows=24)
