"""The `equilibrium` block."""

from typing import Annotated, Literal

from pydantic import Field

from v2g_abm.base.schema import Number, Settings, Whole
from v2g_abm.behaviours.learning import SAFE_MENU
from v2g_abm.behaviours.mixed import Classes
from v2g_abm.behaviours.simple import Lie


class EquilibriumSettings(Settings):
    """How `equilibrium` searches. Its result is judged on the config's own `days`, which the search does not see."""

    menu: tuple[Lie, ...] = Field(
        SAFE_MENU, min_length=1, description="The lies on offer, each with the keys of `shift`: those of `learning`."
    )
    classes: Classes | None = Field(
        None,
        description="How drivers are sorted. By default, slacks are cut at 2 and 6 hours, the costs in three, and any "
        "private values in two.",
    )
    rounds: Whole = Field(20, ge=1, le=1000, description="The most rounds. Two in a row without a move end the search.")
    days_per_round: Whole = Field(40, ge=2, le=100_000, description="How many new days each round plays.")
    cars_per_day: Annotated[Whole, Field(ge=1)] | Literal["all"] = Field(
        20, description="For how many cars of each day the menu is scored, or `all`."
    )
    tolerance: Number = Field(
        0.01, ge=0, description="The play is settled if its regret is shown to be at most this, in money per driver."
    )
