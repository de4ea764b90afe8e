"""One tariff in the JSON of OpenEI's Utility Rate Database (URDB), as its API gives it."""

import json
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from v2g_abm.base.errors import InputError
from v2g_abm.base.schema import Number, Whole
from v2g_abm.readers import limits
from v2g_abm.readers.formats.files import read_bytes
from v2g_abm.readers.reading import listed, quoted
from v2g_abm.sources.windows import MOST_PERIODS

# Fields that say whose the tariff is and who may have it. They change no bill of a site with one meter.
DESCRIPTIVE = frozenset(
    """uri approved is_default startdate enddate latest_update supersedes supercedes sector servicetype description
    source sourceparent country eiaid revisions phasewiring voltagecategory voltageminimum voltagemaximum
    peakkwcapacitymin peakkwcapacitymax peakkwcapacityhistory peakkwhusagemin peakkwhusagemax peakkwhusagehistory
    basicinformationcomments energycomments demandcomments energytoulabels demandlabels demandtoulabels
    fixedchargeeaaddl coincidentrateunit coincidentrateschedule""".split()  # noqa: SIM905
)
# Free text, in which riders and discounts are often noted.
NOTES = ("energyattrs", "demandattrs", "fixedattrs")
MOST_TIERS = 50

Share = Annotated[Number, Field(ge=0, le=1)]
Period = Annotated[Whole, Field(ge=0)]
BY_MONTH = Field(min_length=12, max_length=12)
Schedule = Annotated[list[Annotated[list[Period], Field(min_length=24, max_length=24)]], BY_MONTH]


class Tier(BaseModel):
    """A price, and the amount up to which it holds."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    rate: Number = 0.0
    adj: Number = 0.0
    max: float | None = None
    unit: str | None = None
    sell: Number = 0.0


Structure = Annotated[list[Annotated[list[Tier], Field(max_length=MOST_TIERS)]], Field(max_length=MOST_PERIODS)]


class Record(BaseModel):
    """The fields that can be billed. Any others are in `model_extra`."""

    model_config = ConfigDict(extra="allow", allow_inf_nan=False, coerce_numbers_to_str=True)

    label: str = ""
    name: str = ""
    utility: str = ""
    energyratestructure: Structure = []
    energyweekdayschedule: Schedule | None = None
    energyweekendschedule: Schedule | None = None
    fueladjustmentsmonthly: Annotated[list[Number], BY_MONTH] = [0.0] * 12
    demandratestructure: Structure = []
    demandweekdayschedule: Schedule | None = None
    demandweekendschedule: Schedule | None = None
    flatdemandstructure: Structure = []
    flatdemandmonths: Annotated[list[Period], BY_MONTH] | None = None
    demandunits: str = "kW"
    demandrateunit: str = "kW"
    flatdemandunit: str = "kW"
    demandwindow: Number = 0.0
    lookbackpercent: Share = 0.0
    lookbackrange: Annotated[Whole, Field(ge=0, le=120)] = 0
    lookbackmonths: Annotated[list[bool], BY_MONTH] = [False] * 12
    demandratchetpercentage: Annotated[list[Share], BY_MONTH] = [0.0] * 12
    fixedchargefirstmeter: Number = 0.0
    fixedchargeunits: str = "$/month"
    fixedmonthlycharge: Number = 0.0
    mincharge: Number = 0.0
    minchargeunits: str = "$/month"
    minmonthlycharge: Number = 0.0
    dgrules: str = ""


def read_record(file: Path, label: str | None, ignore: tuple[str, ...]) -> Record:
    """The file's only tariff or the one with this label, without the fields to ignore and those that are empty."""
    data = read_bytes(file)
    limits.check_bytes(len(data), limits.MAX_MARKUP_BYTES)
    try:
        held = json.loads(data)
        # An answer's text is often saved as one JSON string.
        held = json.loads(held) if isinstance(held, str) else held
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON ({error}). Save the tariff from URDB's API again.") from None
    ignored = {name.lower() for name in ignore}
    fields = {name.lower(): value for name, value in _chosen(held, label).items() if value not in (None, "", [])}
    if "energyratestructure" not in fields:
        raise InputError(
            "it has no energyratestructure, so it is no tariff as URDB's API gives it. Ask the API for "
            "`format=json` and `detail=full`, or write the prices as `kind: time_of_use`."
        )
    try:
        return Record.model_validate({name: value for name, value in fields.items() if name not in ignored})
    except ValidationError as error:
        fault = error.errors()[0]
        place = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in fault["loc"])[1:]
        cause = "this field can't be billed" if fault["type"] == "extra_forbidden" else fault["msg"]
        raise InputError(f"{quoted(place)} is {quoted(fault['input'], 40)}: {cause}. Correct the file.") from None


def _chosen(held: Any, label: str | None) -> dict[str, Any]:
    items = held.get("items", [held]) if isinstance(held, dict) else held
    if not isinstance(items, list) or not items or not all(isinstance(item, dict) for item in items):
        raise InputError("it holds no tariff. Save one from URDB's API, with `format=json` and `detail=full`.")
    chosen = [item for item in items if label in (None, item.get("label"))]
    if len(chosen) != 1:
        labels = listed((item.get("label", "") for item in items), 10)
        raise InputError(f"the labels of its tariffs are {labels}. Pick one with `prices.label`.")
    return chosen[0]
