"""`run`, `sweep`, `audit` and `appraise`, for Python and the command line alike."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any

from v2g_abm.appraisal.results import Appraisal
from v2g_abm.appraisal.study import Appraising
from v2g_abm.base.errors import DataWarning
from v2g_abm.commands.results import Results
from v2g_abm.commands.results import load as load_results
from v2g_abm.commands.study import Study
from v2g_abm.config import Config, ConfigLike, as_config
from v2g_abm.config.memory import bytes_of_a_day, check_memory
from v2g_abm.runs.store.folder import REPORT, leave_overwrite_open, locked, refuse_if_foreign, refuse_if_older
from v2g_abm.runs.store.manifest import Command
from v2g_abm.runs.work.progress import Progress
from v2g_abm.runs.work.workers import Workers
from v2g_abm.simulation.scenario import Scenario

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
    study = plan(as_config(config), name_of(config), "run")
    return conduct(study, out, Workers(workers), Progress(progress), overwrite, csv)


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
    study = plan(as_config(config), name_of(config), "sweep")
    return conduct(study, out, Workers(workers, cluster), Progress(progress), overwrite, csv)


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
    study = plan(as_config(config), name_of(config), "audit", exhaustive, repair)
    return conduct(study, out, Workers(workers, cluster), Progress(progress), overwrite, csv)


def appraise(
    config: ConfigLike,
    *,
    currency: str = "",
    out: Folder = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Appraisal:
    """Finds whether V2G is worth it at a site. With `out`, it writes a report, whose amounts are in `currency`."""
    study = plan_appraisal(as_config(config), name_of(config), currency)
    return Appraisal.of(conduct(study, out, Workers(workers), Progress(progress), overwrite, csv=True))


def load(folder: str | PathLike[str]) -> Results:
    """Opens a run folder. No plug-in's code is run, and no data file is needed."""
    results = load_results(folder)
    return Appraisal.of(results) if results.manifest.command == "appraise" else results


def name_of(config: ConfigLike) -> str:
    """A study's name: that of its config's file, if it has one."""
    return "paper" if config is None else Path(config).stem if isinstance(config, str | PathLike) else "study"


def plan(config: Config, name: str, command: Command, exhaustive: bool = False, repair: bool = False) -> Study:
    """The study that a command makes of a config. It warns of keys that the command ignores."""
    if command == "run" and config.sweep:
        warnings.warn("`run` ignores the config's sweep block. `sweep` runs its points.", DataWarning, stacklevel=3)
        config = config.updated({"sweep": None})
    if command == "run" and config.engine != "agents":
        warnings.warn("`run` always uses the agents. `engine` is for sweeps.", DataWarning, stacklevel=3)
    if command == "sweep" and not config.sweep:
        config = config.updated({"sweep": {}})
    if repair:
        config = config.updated({"audit.dimensions": "all"})
    study = Study(config, name, command, exhaustive, repair)
    if not exhaustive:
        check_memory(max(_bytes_of_a_day(job.scenario, command) for job in study.jobs))
        _check_powers([job.scenario for job in study.jobs])
    return study


def plan_appraisal(config: Config, name: str, currency: str) -> Study:
    """The study that `appraise` makes of a config."""
    study = Appraising(config, name, currency)
    check_memory(max(_bytes_of_a_day(job.scenario, study.command) for job in study.jobs))
    return study


def _check_powers(scenarios: list[Scenario]) -> None:
    """The points of a sweep mostly share their files and dates, and those are checked once."""
    keys: dict[str, Any] = dict.fromkeys(("days", "slots", "slot_minutes", "prices"), True)
    keys["site"] = {"load", "solar"}
    for scenario in {one.config.model_dump_json(include=keys): one for one in scenarios}.values():
        scenario.source.check_powers(scenario.days)


def _bytes_of_a_day(scenario: Scenario, command: Command) -> float:
    logged = scenario.source.logged
    return bytes_of_a_day(scenario.config, logged.most_cars if logged else 0, audited=command == "audit")


def conduct(study: Study, out: Folder, workers: Workers, progress: Progress, overwrite: bool, csv: bool) -> Results:
    """Runs a study: in memory, or in the folder `out`, where it also draws the report."""
    if out is None:
        return study.in_memory(workers, progress)
    folder = Path(out).expanduser()
    refuse_if_foreign(folder)
    if not overwrite:
        refuse_if_older(folder)
    with locked(folder):
        if not study.in_folder(folder, workers, progress, overwrite, csv):
            progress.say(f"{folder} already holds this {study.manifest.noun}.")
        if not (folder / REPORT).exists():
            progress.say("Drawing the report.")
            try:
                draw_report(folder)
            except BaseException:
                if overwrite:
                    leave_overwrite_open(folder)
                raise
    results = load(folder)
    results.config = study.config
    return results


def draw_report(folder: Path) -> None:
    """Draws a finished folder's report and figures from its tables."""
    # Seaborn takes seconds to import, which a study without a folder is spared.
    from v2g_abm.appraisal.report import write_appraisal
    from v2g_abm.report.report import write_report

    results = load(folder)
    if isinstance(results, Appraisal):
        write_appraisal(results, folder.expanduser())
    else:
        write_report(results, folder.expanduser())


def show(results: Results) -> None:
    """Prints the findings, the main tables, and where the report is."""
    from v2g_abm.appraisal.report import show_appraisal
    from v2g_abm.report.terminal import show_results

    if isinstance(results, Appraisal):
        show_appraisal(results)
    else:
        show_results(results)
