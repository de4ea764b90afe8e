"""Units of energy, price and time, as headers and cells spell them."""

import re
from dataclasses import dataclass

from v2g_abm.readers.words import plain, says

KWH_IN = {"Wh": 0.001, "kWh": 1.0, "MWh": 1000.0}
KW_IN = {"W": 0.001, "kW": 1.0, "MW": 1000.0}
# EnergyPlus writes joules.
KWH_IN_INTERVAL = KWH_IN | {"J": 1 / 3.6e6}
DAY_SECONDS = 86_400
SECONDS_IN = {"seconds": 1, "minutes": 60, "hours": 3600, "days": DAY_SECONDS}

_ENERGY_UNITS = {
    "kWh": r"kwh|\bk ?w h\b|kilo ?watt ?(h|st|u)",
    "MWh": r"mwh|\bmw h\b|mega ?watt ?(h|st|u)",
    "Wh": r"(?<![kmg])whr?\b|\bwh(?![aeioy])|(?<!kilo )(?<!mega )\bwatt ?(h|st|u)",
}
# "kW" is two words once it is plain. Sunshine on a square metre is no power of the site's.
_POWER_UNITS = {
    "kW": r"\bk ?w(dc|ac)?\b(?! h\b| m ?2)|kilo ?watts?\b",
    "MW": r"\bm ?w\b(?! h\b)|mega ?watts?\b",
    "W": r"(?<!\b[km] )\bw\b(?! h\b| m ?2)|(?<!kilo )(?<!mega )\bwatts?\b",
    "J": r"\bj\b|\bjoules?\b",
}
_TIME_UNITS = {
    "seconds": r"second|sekund|\b(s|secs?|sek)\b",
    "minutes": r"minut|\bmins?\b",
    "hours": r"hour|hrs?\b|stunden|heures|horas|\b(h|std|uur|uren)\b",
    "days": r"\b(days?|tage|dagen)\b",
}
_HUNDREDTHS = (
    r"¢|\b(c|ct|cts|snt|p|gr|rp|rappen|ore|oere|pence|(euro?)? ?cents?|centimes?|centimos)\b|(ct|cents?)(per)?kwh"
    r"|\b100 kwh"
)
_CURRENCIES = {
    **{code: rf"\b{code.lower()}\b" for code in ("USD", "AUD", "CAD", "NZD", "CHF", "NOK", "SEK", "DKK", "PLN")},
    **{code: rf"\b{code.lower()}\b" for code in ("CZK", "HUF", "RON", "BGN", "JPY", "INR", "CNY", "KRW")},
    "EUR": r"€|\beur(os?)?\b",
    "GBP": r"£|\b(gbp|pence)\b|\bp kwh",
    "$": r"\$|dollar",
    "kr": r"\b(kr|ore)\b",
}


def _only(units: dict[str, str], text: str) -> str | None:
    named = [unit for unit, pattern in units.items() if says(text, pattern)]
    return named[0] if len(named) == 1 else None


def energy_unit(text: str) -> str | None:
    """The one unit of energy that a text names."""
    return _only(_ENERGY_UNITS, text)


def power_or_energy_unit(text: str) -> str | None:
    """The one unit of power or of energy that a text names."""
    energy = None if says(text, r"wh m ?2\b") else energy_unit(text)
    # Nordic meters give a mean power as kWh/h.
    if energy and re.search(r"wh ?/ ?h(r|our)?\b", text, re.IGNORECASE):
        return energy.removesuffix("h")
    # "kW-hr" is an energy, whereas "Load (kW), hour ending" is not.
    if hours := re.search(r"(?<![a-z])([km]?)w[-_ ·*]?h(rs?|ours?)(?![a-z])(?![-_ ]?(end|beg|start))", text.lower()):
        return {"k": "kWh", "m": "MWh", "": "Wh"}[hours[1]]
    power = _only(_POWER_UNITS, text)
    # "Watt hours" has the word of a power in it, but "kW or kWh" names two units.
    return None if energy and power and not says(text, "watt") else energy or power


def time_unit(text: str) -> str | None:
    """The one unit of time that a text names."""
    return _only(_TIME_UNITS, text)


@dataclass(frozen=True)
class PriceUnit:
    """As much of a price's unit as a text gives."""

    per: str | None
    hundredths: bool
    currency: str | None

    @classmethod
    def named_in(cls, text: str) -> "PriceUnit":
        """What a header, a cell or a title says of the unit."""
        currency = next((code for code, pattern in _CURRENCIES.items() if says(text, pattern)), None)
        per = energy_unit(text)
        # Nobody quotes cents per MWh, whereas a zone may well be called "GR" or "C".
        spelt_out = says(text, r"cent|pence|\b(ct|ore)\b|¢")
        return cls(per, says(text, _HUNDREDTHS) and (per != "MWh" or spelt_out), currency)


def checked_price_unit(text: str) -> str:
    """A unit of price that a user gave, or a ValueError."""
    if energy_unit(text) is None:
        raise ValueError(f"{text!r} is not a unit of price. Use kWh, MWh or ct/kWh")
    return text


def is_unit_label(text: str) -> bool:
    """Whether a header cell holds nothing but a unit or a format."""
    units = r"[km]?wh?|h|s|min|hours|minutes|eur|usd|gbp|ct|p|[€$£¢%]|per|utc|gmt|ces?t|local|y+|m+|d+|hh|ss"
    return re.fullmatch(rf"(({units})( |$))*", plain(text)) is not None
