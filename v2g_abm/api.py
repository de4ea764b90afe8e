"""`run`, `sweep`, `audit`, `equilibrium` and `appraise`, for Python and the command line alike."""

from os import PathLike
from pathlib import Path

from v2g_abm.commands.appraise import AppraiseCommand
from v2g_abm.commands.audit import AuditCommand
from v2g_abm.commands.base import Command
from v2g_abm.commands.equilibrium import EquilibriumCommand
from v2g_abm.commands.loading import load_record
from v2g_abm.commands.registry import writeup_of
from v2g_abm.commands.simulate import RunCommand, SweepCommand
from v2g_abm.config import ConfigLike, as_config
from v2g_abm.results import AppraisalResults, EquilibriumResults, Results, as_results
from v2g_abm.runs.store.folder import REPORT, leave_overwrite_open, locked, refuse_if_foreign, refuse_if_older
from v2g_abm.runs.work.interrupts import ctrl_c_repeated
from v2g_abm.runs.work.progress import Progress
from v2g_abm.runs.work.workers import Workers

Folder = str | PathLike[str] | None


def run(
    config: ConfigLike = None,
    *,
    out: Folder = None,
    workers: int | None = None,
    overwrite: bool = False,
    csv: bool = False,
    progress: bool = False,
) -> Results:
    """Simulates one setting through the agents, and keeps every table. Nothing is written unless `out` is given."""
    command = RunCommand(as_config(config), name_of(config))
    return conduct(command, out, Workers(workers), Progress(progress), overwrite, csv)


def sweep(
    config: ConfigLike,
    *,
    out: Folder = None,
    workers: int | None = None,
    cluster: str | None = None,
    overwrite: bool = False,
    csv: bool = False,
    progress: bool = False,
) -> Results:
    """Simulates every point of the config's `sweep` block. With `out`, it goes on from what is done there."""
    command = SweepCommand(as_config(config), name_of(config))
    return conduct(command, out, Workers(workers, cluster), Progress(progress), overwrite, csv)


def audit(
    config: ConfigLike = None,
    *,
    exhaustive: bool = False,
    repair: bool = False,
    out: Folder = None,
    workers: int | None = None,
    cluster: str | None = None,
    overwrite: bool = False,
    csv: bool = False,
    progress: bool = False,
) -> Results:
    """Searches for profitable lies at every point: on sampled days, or in a whole small world.

    With `repair`, it searches everything, and also audits and prices a cure for each point that it catches.
    """
    command = AuditCommand(as_config(config), name_of(config), exhaustive, repair)
    return conduct(command, out, Workers(workers, cluster), Progress(progress), overwrite, csv)


def equilibrium(
    config: ConfigLike = None,
    *,
    out: Folder = None,
    workers: int | None = None,
    cluster: str | None = None,
    overwrite: bool = False,
    csv: bool = False,
    progress: bool = False,
) -> EquilibriumResults:
    """Finds, at every point, where lying ends if all drivers may lie, and what that costs."""
    command = EquilibriumCommand(as_config(config), name_of(config))
    return EquilibriumResults.of(conduct(command, out, Workers(workers, cluster), Progress(progress), overwrite, csv))


def appraise(
    config: ConfigLike,
    *,
    currency: str = "",
    out: Folder = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> AppraisalResults:
    """Finds whether V2G is worth it at a site. With `out`, it writes a report, whose amounts are in `currency`."""
    command = AppraiseCommand(as_config(config), name_of(config), currency)
    return AppraisalResults.of(conduct(command, out, Workers(workers), Progress(progress), overwrite, csv=True))


def load(folder: str | PathLike[str]) -> Results:
    """Opens a run folder. No plug-in's code is run, and no data file is needed."""
    return as_results(load_record(Path(folder).expanduser()))


def name_of(config: ConfigLike) -> str:
    """A study's name: that of its config's file, if it has one."""
    return "paper" if config is None else Path(config).stem if isinstance(config, str | PathLike) else "study"


@ctrl_c_repeated()
def conduct(command: Command, out: Folder, workers: Workers, progress: Progress, overwrite: bool, csv: bool) -> Results:
    """Runs a command: in memory, or in the folder `out`, where it also draws the report."""
    if out is None:
        return as_results(command.in_memory(workers, progress))
    folder = Path(out).expanduser()
    refuse_if_foreign(folder)
    if not overwrite:
        refuse_if_older(folder)
    with locked(folder):
        if not command.in_folder(folder, workers, progress, overwrite, csv):
            progress.say(f"{folder} already holds this {command.noun}.")
        if not (folder / REPORT).exists():
            progress.say("Drawing the report.")
            try:
                draw_report(folder)
            except BaseException:
                if overwrite:
                    leave_overwrite_open(folder)
                raise
    results = load(folder)
    results.config = command.config
    return results


def draw_report(folder: Path) -> None:
    """Draws a finished folder's report and figures from its tables."""
    writeup_of(load(folder)).write(folder.expanduser())
