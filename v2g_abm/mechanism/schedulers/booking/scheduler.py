"""The scheduler `booking`."""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from v2g_abm.base.errors import InputError
from v2g_abm.base.schema import Number
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.premiums import Premiums, rates_of
from v2g_abm.mechanism.schedulers.base import Policy, Scheduler
from v2g_abm.mechanism.schedulers.booking.desk import Desk
from v2g_abm.mechanism.schedulers.tags import Tags
from v2g_abm.world.numbers import Floats

Amount = Annotated[Number, Field(ge=0)]


class Booking(Scheduler):
    """On plugging in, each car buys its best whole schedule at posted prices. The rule `quoted` bills it."""

    kind: ClassVar[str] = "booking"
    tags: ClassVar[Tags] = Tags(memoryless=True, offers=True, keeps_tables=False)

    premium: Literal["auto"] | Amount = Field(
        "auto",
        description="Under an import limit, a unit costs this much more, times the share of its slot that is booked. "
        "`auto` tunes it and the floor on other days.",
    )
    floor: Amount | tuple[Amount, ...] = Field(
        0.0, description="Under an import limit, what every unit costs more: a number, or one for each slot of a day."
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        if cls.tags.methods or hasattr(cls, "admit"):
            raise InputError(
                f"{cls.__name__}: booking plans whole stays, so it has no method to replace. Derive it from "
                "v2g_abm.Scheduler, and return an Offer with a plan from `admit`"
            )

    @model_validator(mode="after")
    def _check_floor(self) -> Self:
        if self.premium == "auto" and self.floor != 0:
            raise ValueError("`premium: auto` tunes the floor too; remove floor, or give premium a number")
        return self

    def _compile(self, context: Context) -> Policy:
        if self.premium == "auto":
            return Desk(context, context.tuned_premiums(context.slots))
        return Desk(
            context, Premiums.fixed(rates_of(premium=self.premium), self._floors(context), np.zeros(context.slots))
        )

    def _floors(self, context: Context) -> Floats:
        """By slot. A log's start again with each date."""
        given = np.array(self.floor, float, ndmin=1)
        slots = np.arange(context.slots)
        midnights = np.array(context.streams.dating.midnights if context.streams.dating else [0])
        return given.take(slots - midnights[midnights.searchsorted(slots, "right") - 1], mode="clip")
