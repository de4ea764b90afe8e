"""The command `equilibrium`."""

from functools import partial

from v2g_abm.commands.base import FEWER_DAYS, Command, check_days_fit, check_powers
from v2g_abm.config import Config, Point
from v2g_abm.config.consistency import check_search_size
from v2g_abm.config.yaml_text import dump
from v2g_abm.equilibria.game import Game
from v2g_abm.equilibria.jobs import Judging
from v2g_abm.equilibria.outcome import TABLES, outcome_of, table_of
from v2g_abm.equilibria.scores import Scores
from v2g_abm.equilibria.search import Search
from v2g_abm.report.equilibrium.writeup import EquilibriumWriteup
from v2g_abm.runs.day_tables import DayTables
from v2g_abm.runs.execution import Runner
from v2g_abm.runs.record import Examples, Readers
from v2g_abm.runs.store.stage import Stage
from v2g_abm.runs.work.jobs import Job, Simulation
from v2g_abm.simulation.scenario import Scenario
from v2g_abm.stats.intervals import column


class EquilibriumCommand(Command):
    """Lets the drivers adapt their lies to each other at every point, and judges where that ends."""

    verb = "equilibrium"
    noun = "search for an equilibrium"
    writeup = EquilibriumWriteup

    def __init__(self, config: Config, name: str) -> None:
        super().__init__(config if config.equilibrium else config.updated({"equilibrium": {}}), name)

    @property
    def advice(self) -> str:
        """How to search less."""
        return f"{FEWER_DAYS}, equilibrium.days_per_round, equilibrium.cars_per_day or audit.arrival_cars."

    def job(self, point: Point) -> Job:
        """The days on which the players are honest. They are named by the search's settings too."""
        honest = Game(point.config).honest
        check_search_size(honest, ("audit", "arrival_cars"), joint=honest.audit.arrival_cars > 0)
        return _run(Scenario(honest.model_copy(update={"equilibrium": point.config.equilibrium}), twins=False))

    def check(self) -> None:
        """The regret over all reports takes as much memory as an audit."""
        scenarios = [job.scenario for job in self.jobs]
        check_days_fit(scenarios, audited=True)
        check_powers(scenarios)

    def play(self, runner: Runner) -> Examples:
        """All points search in step, so that they share the workers. Stored rounds lead to the same moves again."""
        searches = [Search(Game(point.config)) for point in self.points]
        while going := [search for search in searches if not search.is_over]:
            rounds = [search.next_round() for search in going]
            runner.play(rounds, self.advice)
            for search, job in zip(going, rounds, strict=True):
                table = runner.chunks.table(job, "scores")
                search.move(Scores.of(table, column(table, "day"), search.chances.shape))
        judgings = [Judging(search.scenario, search.game.settings) for search in searches]
        runs = [_run(search.scenario) for search in searches]
        runner.play([*judgings, *runs, *self.jobs], self.advice)
        return [
            outcome_of(point, search, judging, (honest, run), runner.chunks)
            for point, search, judging, honest, run in zip(
                self.points, searches, judgings, self.jobs, runs, strict=True
            )
        ]

    def summaries(self, tables: DayTables, examples: Examples) -> Readers:
        """The result, the mixes and the rounds."""
        return {name: partial(table_of, name, examples) for name in TABLES}

    def store_extras(self, stage: Stage, examples: Examples) -> None:
        """For each point, the config in which the drivers play what was found."""
        for outcome in examples:
            outcome["file"] = f"equilibria/{outcome['point']}.yaml"
            stage.extra(outcome["file"], dump(outcome["config"]))
        stage.examples(examples)


def _run(scenario: Scenario) -> Simulation:
    return Simulation(scenario, keep=(), on_agents=scenario.config.engine == "agents")
