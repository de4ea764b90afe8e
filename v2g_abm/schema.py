"""The base of every block of a config."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


class Settings(BaseModel):
    """A frozen block of a config, in which an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, ser_json_inf_nan="constants")

    def with_defaults(self, **defaults: Callable[[], Any]) -> Self:
        """A copy in which each of these keys that is None has been worked out."""
        return self.model_copy(update={key: make() for key, make in defaults.items() if getattr(self, key) is None})


def _refuse_lookalike(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    # In a list, 0,03 would be read as two numbers.
    if isinstance(value, str) and re.match(r"-?0\d", value):
        raise ValueError("write numbers without leading zeros, and with a point for decimals")
    return value


Number = Annotated[float, BeforeValidator(_refuse_lookalike)]
UpToInfinity = Annotated[float, Field(ge=0, allow_inf_nan=True), BeforeValidator(_refuse_lookalike)]
Whole = Annotated[int, BeforeValidator(_refuse_lookalike)]
DataPath = Annotated[Path, AfterValidator(lambda path: path.expanduser().resolve())]
