"""The base of every block of a config, and the kinds of number that its keys take."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

# The model multiplies a few of a config's numbers, and an interval squares that. These keep all of it finite.
LARGEST_NUMBER = 1e30
SMALLEST_DIVISOR = 1e-30
LARGEST_WHOLE = 2**63 - 1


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


def _as_whole(value: Any) -> Any:
    """pydantic would call 1e30 a string that it can't parse."""
    return int(value) if isinstance(value, float) and value.is_integer() else _refuse_lookalike(value)


def _at_most(size: float) -> AfterValidator:
    def check(value: float) -> float:
        if abs(value) > size:
            raise ValueError(f"it is too large to compute with; its size can be at most {size:.2g}")
        return value

    return AfterValidator(check)


def _refuse_tiny(value: float) -> float:
    if 0 < value < SMALLEST_DIVISOR:
        raise ValueError(f"it is too small to divide by; raise it to at least {SMALLEST_DIVISOR:g}")
    return value


Number = Annotated[float, BeforeValidator(_refuse_lookalike), _at_most(LARGEST_NUMBER)]
Divisor = Annotated[Number, AfterValidator(_refuse_tiny)]
UpToInfinity = Annotated[float, Field(ge=0, allow_inf_nan=True), BeforeValidator(_refuse_lookalike)]
AS_WHOLE = BeforeValidator(_as_whole)
Whole = Annotated[int, AS_WHOLE, _at_most(LARGEST_WHOLE)]
DataPath = Annotated[Path, AfterValidator(lambda path: path.expanduser().resolve())]
