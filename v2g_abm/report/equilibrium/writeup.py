"""What `equilibrium` has to say."""

from typing import TYPE_CHECKING

from v2g_abm.base.shell import command_line
from v2g_abm.report.equilibrium import tables
from v2g_abm.report.equilibrium.findings import findings
from v2g_abm.report.equilibrium.view import EquilibriumView
from v2g_abm.report.render.table import Table
from v2g_abm.report.terminal import Screen
from v2g_abm.report.wording import only_if
from v2g_abm.report.writeup import Writeup
from v2g_abm.runs.record import Record

if TYPE_CHECKING:
    from v2g_abm.report.page import Page


class EquilibriumWriteup(Writeup):
    """Who lies and how, how far that is from an equilibrium, and what it costs."""

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self.view = EquilibriumView(record)

    def findings(self) -> list[str]:
        """Whether the search settled, and where."""
        return findings(self.view)

    def scope(self) -> str:
        """The mechanism, what was varied, and on which days."""
        return self.view.scope

    def main_tables(self, narrow: bool = False) -> list[Table]:
        """The regrets, and the cost of lying."""
        return [tables.verdicts(self.view), tables.costs(self.view)]

    def latex_tables(self) -> dict[str, Table]:
        """The same two."""
        return {"summary": tables.verdicts(self.view), "costs": tables.costs(self.view)}

    def add_sections(self, page: "Page") -> None:
        """The result, the strategies and the rounds."""
        from v2g_abm.report.equilibrium.figures import rounds_figure, strategies_figure

        view = self.view
        page.section("Where lying ends")
        page.say(
            "Drivers fall into classes by what they know on arrival. Each class mixes the truth with the lies of a "
            "menu. A driver's regret is what the class would gain by its best choice, while all others keep theirs."
        )
        for table in self.main_tables():
            page.table(table)
        if view.strategies.empty:
            return
        page.section("Who lies, and how")
        caption = (
            "The strategy of each class. Slack is the slots of a stay that charging does not need. A lie that the "
            "rules do not allow a driver, such as a cost above the highest, becomes the nearest valid report."
        )
        page.figure("strategies", strategies_figure(view), caption)
        page.table(tables.mixes(view), folded=True)
        page.say(self._how_to_play())
        for command in ("run", "serve"):
            page.command(command, page.folder / self.record.examples[0]["file"])
        page.section("The search")
        caption = "All start from the truth. A class moves towards a choice that gains significantly. Bands are 95%."
        page.figure("rounds", rounds_figure(view), caption, view.basis(view.summary))

    def show_details(self, screen: Screen) -> None:
        """Also how to play what was found."""
        super().show_details(screen)
        if self.record.folder:
            screen.say(f"\n{self._how_to_play()}")
            for command in ("run", "serve"):
                screen.say_unbroken(command_line(command, self.record.folder / self.record.examples[0]["file"]))

    def _how_to_play(self) -> str:
        return "Play these strategies, or watch them" + only_if(self.view.axes, ", with any point's number") + ":"
