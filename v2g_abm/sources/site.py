"""The config's `site`: the grid connection, and all else that stands behind the meter."""

from typing import Self

from pydantic import Field

from v2g_abm.mechanism.site import Connection
from v2g_abm.schema import Number, Whole
from v2g_abm.sources.base import Frame
from v2g_abm.sources.power import Power, Role

ROLES: tuple[Role, ...] = ("load", "solar")


class Site(Connection):
    """The grid connection, a building and solar panels on the same meter, the demand charge, and the bays."""

    load: Power | None = Field(None, description="A building's load on the same meter.")
    solar: Power | None = Field(None, description="Solar output on the same meter.")
    demand_charge_per_kw: Number = Field(
        0.0, ge=0, description="The charge for each kW of a calendar month's highest import in a slot."
    )
    bays: Whole | None = Field(None, ge=1, description="How many cars can park at once. Others are turned away.")

    @property
    def powers(self) -> dict[Role, Power]:
        """Those of `load` and `solar` that are given."""
        return {role: block for role in ROLES if (block := getattr(self, role))}

    @property
    def ties_dates(self) -> bool:
        """Whether two overlapping days would each use the same solar output, room or bays, or share a peak."""
        return bool(self.powers or self.bays or self.demand_charge_per_kw)

    def resolved(self, frame: Frame) -> Self:
        """This block, or a ValueError if a list of powers does not fit the day."""
        for role, block in self.powers.items():
            try:
                block.resolved(frame)
            except ValueError as error:
                raise ValueError(f"{role}.{error}") from None
        return self
