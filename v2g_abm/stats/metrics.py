"""The columns of a summary that are outcomes, and so may be named in `report.metrics`."""

from collections.abc import Sequence

from v2g_abm.config import Config, Point
from v2g_abm.config.messages import KeyFault, suggestion
from v2g_abm.stats.summary import LEVELS, PAIRED, yardsticks

AUDIT_METRICS = ("share", "mean_gain", "largest_gain", "honest_utility")
CHANGES = tuple(f"{name}_diff" for name in PAIRED)
# The outcomes in a run's or a sweep's summary, without its labels, counts and intervals.
METRICS = (*LEVELS, *CHANGES, "share_of_optimum")


def check_metrics(config: Config, points: Sequence[Point]) -> None:
    """Refuses a metric that no summary of this config has. One config serves `sweep` and `audit`, so both count."""
    known = [*METRICS, *AUDIT_METRICS]
    for name in config.report.metrics:
        if name not in known:
            problem = f"the summary has no outcome {name}; {suggestion(name, known)}choose from {', '.join(known)}"
        elif config.sweep and name in CHANGES and points[0].baseline is None:
            problem = f"{name} is a change from a baseline; set sweep.baseline, or remove it"
        elif config.sweep and name == "share_of_optimum" and not yardsticks(points):
            problem = f"{name} needs points with the schedulers no_v2g and optimum; add them, or remove it"
        else:
            continue
        raise KeyFault(("report", "metrics"), problem)
