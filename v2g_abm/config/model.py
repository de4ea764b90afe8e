"""The whole config, with its physical defaults resolved."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from pydantic import PrivateAttr, ValidationError

from v2g_abm.config.consistency import check_consistency
from v2g_abm.config.editing import Keys, anchored, expanded, overridden
from v2g_abm.config.fields import DEFAULT_DAYS, DEFAULT_HOURS, ConfigFields
from v2g_abm.config.messages import KeyFault, first_fault
from v2g_abm.sources.files import Log, Series
from v2g_abm.sources.markov import Markov


class Config(ConfigFields):
    """One study. `Config()` is the paper's setting."""

    # The keys as they were written. Edits start from these, so that defaults follow a new resolution.
    _given: Keys = PrivateAttr()

    def __init__(self, /, **keys: Any) -> None:
        given = anchored(expanded(keys), Path.cwd())
        try:
            super().__init__(**given)
        except ValidationError as error:
            raise first_fault(error, Config, given) from None
        self._given = given
        self._resolve()
        check_consistency(self)

    def __eq__(self, other: object) -> bool:
        """The order of `drivers` counts, as it decides who is in which group."""
        if not isinstance(other, Config) or list(self.drivers) != list(other.drivers):
            return False
        return (self.as_keys(), self.report) == (other.as_keys(), other.report)

    def updated(self, changes: Mapping[str, Any]) -> "Config":
        """A copy with some dotted keys set, by the rule of `--set`."""
        return Config(**overridden(self._given, changes))

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy with some top-level keys replaced. Unlike pydantic's, it is checked again."""
        return type(self)(**{**self._given, **(update or {})})

    def as_given(self) -> Keys:
        """The keys as they were written, without defaults. Don't change them."""
        return self._given

    def as_keys(self) -> Keys:
        """Every key, as plain data."""
        return self.model_dump(mode="json")

    def _resolve(self) -> None:
        values = self.__dict__
        if isinstance(self.cars, Log):
            if self.slots is not None:
                raise KeyFault(("slots",), "a session log's days take their length from cars.max_stay_hours; remove it")
            # A yardstick must see all of a month's peak at once.
            joined = "month" if self.billed_monthly else self.cars.join_days or ("month" if self.site.ties_dates else 1)
            values["cars"] = self.cars.model_copy(update={"join_days": joined})
        elif self.slots is None:
            path = self.prices.path if isinstance(self.prices, Markov) else None
            values["slots"] = len(path) if path else self.resolution.slots(DEFAULT_HOURS)
        if self.days is None and not isinstance(self.cars, Log) and not isinstance(self.prices, Series):
            values["days"] = DEFAULT_DAYS
        for key in ("cars", "prices", "site"):
            with _blaming(key):
                values[key] = values[key].resolved(self.frame)


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, OverflowError) as error:
        raise KeyFault((key,), str(error)) from None
