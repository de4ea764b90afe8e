"""The scheduler `booking`."""

from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from v2g_abm.base.errors import InputError
from v2g_abm.base.parts import describe
from v2g_abm.mechanism.context import Context
from v2g_abm.mechanism.premiums import Premiums, rates_of
from v2g_abm.mechanism.schedulers.base import Policy, Scheduler
from v2g_abm.mechanism.schedulers.booking.desk import Desk
from v2g_abm.mechanism.schedulers.booking.editions import Amount, Edition, premiums_of
from v2g_abm.mechanism.schedulers.tags import Tags
from v2g_abm.world.numbers import Floats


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
    editions: tuple[Edition, ...] = Field(
        (),
        description="All that `auto` tunes, written out in place of `premium` and `floor`. Not for a log. "
        "An audit writes them into its counterexamples.",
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
        if self.editions and self.premium != "auto":
            raise ValueError("each of the editions has its own premium; remove premium and floor, or the editions")
        return self

    def with_editions(self, editions: tuple[Edition, ...]) -> Self:
        """The same scheduler with these premiums."""
        return self.model_copy(update={"premium": "auto", "floor": 0.0, "editions": editions})

    def __str__(self) -> str:
        """Editions are too long to spell out, so it counts them."""
        given = self.model_dump(mode="json", by_alias=True, exclude_defaults=True)
        if self.editions:
            given["editions"] = len(self.editions)
        return describe(self.title, given)

    def _compile(self, context: Context) -> Policy:
        if self.editions:
            return Desk(context, premiums_of(self.editions, context.slots))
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
