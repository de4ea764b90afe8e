"""The model's slots, units and money, as a visitor reads them."""

import math

from v2g_abm.world.numbers import TOLERANCE
from v2g_abm.world.resolution import Resolution

MINUS = "−"


def clock(slot: int, resolution: Resolution) -> str:
    """The time since the day's first midnight, so it runs on past 24:00."""
    hours, minutes = divmod(slot * resolution.slot_minutes, 60)
    return f"{hours:02}:{minutes:02}"


def figure(value: float) -> str:
    text = f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.4g}"
    return text.replace("-", MINUS)


def energy(units: float, resolution: Resolution) -> str:
    return f"{figure(units * resolution.unit_kwh)} kWh"


def money(amount: float, decimals: int = 3, signed: bool = False) -> str:
    """A small amount gets more decimals, so that only zero reads as zero."""
    if abs(amount) <= TOLERANCE:
        return f"{0:.{decimals}f}"
    if math.isinf(amount):
        return f"{MINUS}∞" if amount < 0 else "∞"
    decimals = max(decimals, 1 - math.floor(math.log10(abs(amount)) + TOLERANCE))
    return f"{amount:{'+' if signed else ''},.{decimals}f}".replace("-", MINUS)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
