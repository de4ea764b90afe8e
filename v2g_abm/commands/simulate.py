"""The commands `run` and `sweep`, which play each day as the config says."""

import warnings
from collections.abc import Sequence
from functools import cache, partial

from v2g_abm.base.errors import DataWarning, InputError
from v2g_abm.commands.base import Command
from v2g_abm.config import Config, Point
from v2g_abm.report.outcomes.writeup import OutcomeWriteup
from v2g_abm.runs.day_tables import DayTables
from v2g_abm.runs.record import Examples, Readers
from v2g_abm.runs.work.jobs import SAMPLE, Job, Simulation
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.simulation.tables import OPTIONAL_TABLES
from v2g_abm.stats.metrics import METRICS
from v2g_abm.stats.sensitivity import has_sensitivity, sensitivity
from v2g_abm.stats.summary import summarise, summarise_groups


class _Simulating(Command):
    """`keep` names the optional tables that are kept."""

    writeup = OutcomeWriteup
    keep: tuple[str, ...]

    @property
    def day_tables(self) -> Sequence[str]:
        return ["days", "groups", "months", *dict.fromkeys(self.keep), *(SAMPLE + name for name in OPTIONAL_TABLES)]

    @property
    def advice(self) -> str:
        if self.config.cars.title == "log":
            return "To shrink it, play fewer dates (cars.last_date)."
        return super().advice

    def summaries(self, tables: DayTables, examples: Examples) -> Readers:
        summary = cache(partial(summarise, self.points, tables.of))
        made: Readers = {"summary": summary, "group_summary": partial(summarise_groups, self.points, tables.of)}
        if has_sensitivity(self.config):
            made["sensitivity"] = lambda: sensitivity(self.config, self.points, summary(), METRICS)
        return made


class RunCommand(_Simulating):
    """Plays one setting on the agents, and keeps every table."""

    verb = "run"
    noun = "run"
    keep = OPTIONAL_TABLES

    def __init__(self, config: Config, name: str) -> None:
        if config.sweep:
            warnings.warn("`run` ignores the config's sweep block. `sweep` runs its points.", DataWarning, stacklevel=3)
            config = config.updated({"sweep": None})
        if config.engine != "agents":
            warnings.warn("`run` always uses the agents. `engine` is for sweeps.", DataWarning, stacklevel=3)
        super().__init__(config, name)

    def job(self, point: Point) -> Job:
        """The days on the agents."""
        return Simulation(Scenario(point.config), self.keep, on_agents=True)


class SweepCommand(_Simulating):
    """Plays every point of the config's `sweep` block."""

    verb = "sweep"
    noun = "sweep"

    def __init__(self, config: Config, name: str) -> None:
        if not config.sweep:
            config = config.updated({"sweep": {}})
        assert config.sweep
        self.keep = config.sweep.keep
        super().__init__(config, name)

    def job(self, point: Point) -> Job:
        """The days on the point's engine."""
        scenario = Scenario(point.config)
        on_agents = point.config.engine == "agents"
        if scenario.learners and not on_agents:
            raise InputError(
                "engine: replay plays each day alone, and drivers who learn need their past. Use `engine: agents`."
            )
        return Simulation(scenario, self.keep, on_agents)
