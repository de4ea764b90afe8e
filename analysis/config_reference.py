"""Writes the tables of keys in docs/configs.md from the schema. With --check, fails if they are out of date."""

import inspect
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from v2g_abm import Behaviour, Config, PaymentRule, Scheduler
from v2g_abm.base import limits
from v2g_abm.base.parts import Part
from v2g_abm.base.schema import LARGEST_NUMBER
from v2g_abm.behaviours.mixed import Classes
from v2g_abm.config import blocks
from v2g_abm.config.equilibrium import EquilibriumSettings
from v2g_abm.config.investment import Investment
from v2g_abm.config.yaml_text import dump
from v2g_abm.mechanism.schedulers.booking.editions import Edition
from v2g_abm.mechanism.site import Tariff
from v2g_abm.readers.settings import TableFile
from v2g_abm.sources.base import Ageing, CarSource, PriceSource, RealPrices
from v2g_abm.sources.listed import ListedCar, ListedReport
from v2g_abm.sources.population import Population
from v2g_abm.sources.power import Power
from v2g_abm.sources.site import DemandPeriod, Site
from v2g_abm.sources.time_of_use import RetailTariff
from v2g_abm.sources.windows import TariffPeriod, TimeWindow
from v2g_abm.world.costs import CostGrid

PAGE = Path(__file__).resolve().parents[1] / "docs" / "configs.md"
MARK = "<!-- The rest is written by analysis/config_reference.py. -->\n"


def default_of(field: FieldInfo) -> str:
    """A key's default, as a config would write it."""
    if field.is_required():
        return "required"
    value: Any = field.default
    if value is None or field.default_factory or isinstance(value, BaseModel):
        return ""
    if isinstance(value, tuple):
        value = [item.model_dump(exclude_defaults=True) if isinstance(item, BaseModel) else item for item in value]
    text = " ".join(dump([value]).split()).removeprefix("- ")
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return ", ".join(f"`{' '.join(dump(item).split())}`" for item in value)
    return f"`{text if isinstance(value, list | dict) else text[1:-1]}`"


def table(block: type[BaseModel], *shown_above: type[BaseModel], prefix: str = "") -> str:
    """A block's keys, less those that it shares with blocks shown above."""
    rows = [
        f"| `{prefix}{name}` | {default_of(field)} | {field.description} |\n"
        for name, field in block.model_fields.items()
        if not any(name in other.model_fields for other in shown_above if issubclass(block, other))
    ]
    return "\n| key | default | meaning |\n|---|---|---|\n" + "".join(rows) if rows else ""


def kinds(family: type[Part], *shared: type[BaseModel]) -> Iterator[str]:
    """A paragraph and a table for each kind of a family, the default first."""
    for name, kind in sorted(family.kinds.items(), key=lambda item: (item[0] != family.default_kind, item[0])):
        default = " (the default)" if name == family.default_kind else ""
        summary = " ".join(inspect.cleandoc(kind.__doc__).split("\n\n")[0].split())
        yield f"\n**`{name}`**{default}. {summary}\n{table(kind, *shared)}"


def reference() -> Iterator[str]:
    """The pieces of the reference, in order."""
    yield f"\n## The top level\n{table(Config)}"
    yield f"\n## `costs`\n{table(CostGrid)}"
    yield f"\n## `cars`\n\nEvery kind takes these keys.\n{table(CarSource)}{table(Ageing, prefix='ageing.')}"
    yield f"\n`poisson` and `commuters` also take these.\n{table(Population, CarSource)}"
    yield f"\nA `log`, and a `series` of prices, also take these.\n{table(TableFile)}"
    yield from kinds(CarSource, CarSource, Population, TableFile)
    yield f"\nEach of a list's `items` takes these.\n{table(ListedCar)}{table(ListedReport, prefix='report.')}"
    yield f"\n## `prices`\n\nEvery kind takes these keys.\n{table(PriceSource)}"
    yield f"\nAll but `markov` also take these, and a fee by the hour.\n{table(RealPrices, PriceSource)}"
    yield "\nThe tariffs, `time_of_use` and `urdb`, also take these. Their `sell_ratio` is 0 unless it is given.\n"
    yield table(RetailTariff, RealPrices)
    yield from kinds(PriceSource, PriceSource, RealPrices, RetailTariff, TableFile)
    yield f"\nEach of a tariff's `periods`, and of the periods of a fee, takes these.\n{table(TariffPeriod)}"
    yield "\n## `mechanism.scheduler`\n"
    yield from kinds(Scheduler)
    yield f"\nEach of the `editions` of `booking` takes these.\n{table(Edition)}"
    yield "\n## `mechanism.payment`\n"
    yield from kinds(PaymentRule)
    yield f"\n## `site` and `tariff`\n{table(Site, prefix='site.')}{table(Tariff, prefix='tariff.')}"
    yield f"\nEach of `site.demand_charges` takes a period's times, and these.\n{table(DemandPeriod, TimeWindow)}"
    yield f"\n`site.load` and `site.solar` take these, and those for a `log`'s file.\n{table(Power, TableFile)}"
    yield f"\n## `investment`\n{table(Investment)}"
    yield f"\n## `drivers`\n\nEach group has a name of your choice, and these keys.\n{table(blocks.Group)}"
    yield from kinds(Behaviour)
    yield f"\n## `audit`\n{table(blocks.AuditSettings)}{table(blocks.SmallWorld, prefix='small_world.')}"
    yield f"\n## `equilibrium`\n{table(EquilibriumSettings)}"
    yield f"\nIts `classes`, and those of `mixed`, take these.\n{table(Classes)}"
    yield f"\n## `sweep`\n{table(blocks.SweepSettings)}{table(blocks.Sample, prefix='sample.')}"
    yield f"\n## `report`\n{table(blocks.ReportSettings)}"
    sizes = (
        f"| {name.lower().replace('_', ' ')} | {size:,} |\n" for name, size in vars(limits).items() if name.isupper()
    )
    yield (
        "\n## Limits\n\nA config beyond these is refused before memory is spent. So is one whose single day, by an "
        f"estimate, won't fit into\nthis machine's memory. No finite amount may be larger than {LARGEST_NUMBER:g}, "
        "except a site's limit or a solver's time.\n\n| | at most |\n|---|---|\n" + "".join(sizes)
    )


if __name__ == "__main__":
    old = PAGE.read_text(encoding="utf-8")
    new = (
        old.partition(MARK)[0]
        + MARK
        + "".join(reference()).replace("|\n\n| key | default | meaning |\n|---|---|---|\n", "|\n")
    )
    if "--check" in sys.argv and new != old:
        sys.exit("docs/configs.md is out of date. Run python analysis/config_reference.py.")
    PAGE.write_text(new, encoding="utf-8")
