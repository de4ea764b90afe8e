"""Numbers and lists as people read them."""

import math
from collections.abc import Iterable
from typing import Any

from v2g_abm.runs.work.progress import printable
from v2g_abm.world.numbers import TOLERANCE

MISSING = "n/a"
# Follows a figure that gains from serving fewer drivers than another setting does.
FEWER = ", serving fewer"


def amount(value: float, ci: float = math.nan, signed: bool = False, digits: int = 3) -> str:
    """With an interval, both are rounded to its second digit. Nothing but 0 is shown as a bare 0."""
    if not math.isfinite(value):
        return MISSING if math.isnan(value) else str(value)
    if ci > TOLERANCE:
        decimals = _decimals(ci, 2)
        return f"{_fixed(value, decimals, signed)} ± {_fixed(ci, decimals, False)}"
    if abs(value) <= TOLERANCE:
        return "0"
    text = _fixed(value, _decimals(value, digits), signed)
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(share: float, ci: float = math.nan) -> str:
    """Rounding never turns some into none or all."""
    if math.isnan(share):
        return MISSING
    if ci > TOLERANCE:
        return amount(100 * share, 100 * ci).replace(" ±", "% ±") + "%"
    if 0.995 <= share < 1 - TOLERANCE:
        return ">99%"
    return amount(100 * share, digits=2) + "%"


def percent_range(shares: Iterable[float]) -> str:
    """From the lowest share to the highest, or one share if they round alike."""
    known = sorted(share for share in shares if not math.isnan(share)) or [math.nan]
    return " to ".join(dict.fromkeys([percent(known[0]), percent(known[-1])]))


def listed(items: Iterable[str], most: int = 5) -> str:
    """Such as "a, b and c", without repeats. A long list ends by counting the rest."""
    texts = list(dict.fromkeys(items))
    if len(texts) > most:
        texts[most - 1 :] = [f"{len(texts) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def only_if(condition: object, text: str) -> str:
    """The text, or nothing."""
    return text if condition else ""


def quoted(name: str) -> str:
    """A user's name, set apart in a sentence."""
    return f'"{shortened(name, 70)}"'


def capital(text: str) -> str:
    """With a capital first letter, and the others as they are."""
    return text[:1].upper() + text[1:]


def as_findings(told: Iterable[str]) -> list[str]:
    """A line break in a finding marks where its first sentence ends. The headline ends there, and the others run on."""
    headline, *others = told
    return [*headline.split("\n", 1), *(finding.replace("\n", " ") for finding in others)]


def varies(values: Any) -> bool:
    """Whether a column's values differ by more than rounding. Missing ones don't count."""
    return bool(values.max() - values.min() > TOLERANCE)


def shortened(text: str, most: int) -> str:
    """One line. The middle goes, since long names often differ only at the end."""
    line = " ".join(printable(text).split())
    kept = (most - 3) // 2
    return line if len(line) <= most else f"{line[:kept]}...{line[-kept:]}"


def _decimals(value: float, digits: int) -> int:
    return max(0, digits - 1 - math.floor(math.log10(abs(float(f"{value:.{digits}g}")))))


def _fixed(value: float, decimals: int, signed: bool) -> str:
    sign = "+" if signed else ""
    return f"{value:{sign}z,.{decimals}f}"
