"""Results, and what a config would do, as short tables on standard output."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from v2g_abm.experiments.manifest import Manifest
from v2g_abm.experiments.progress import printable
from v2g_abm.experiments.results import Results
from v2g_abm.experiments.study import Study


def show_results(results: Results) -> None:
    _say(results.summary.to_string())
    _say(f"Report: {results.folder}/report.html")


def show_plan(study: Study) -> None:
    _show_readings(study.manifest)
    days, points = sum(job.days * job.replications for job in study.jobs), len(study.points)
    _say(f"The config is valid: {points:,} point{'s' * (points > 1)}, {days:,} day{'s' * (days > 1)} in all.")


def _show_readings(manifest: Manifest) -> None:
    for title, facts in manifest.readings:
        _show_table([title, ""], facts.items())


def _show_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD)
    for name in header:
        table.add_column(Text(printable(name)), overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console().print(table)


def _say(text: str) -> None:
    Console().print(Text(printable(text)), soft_wrap=True)
