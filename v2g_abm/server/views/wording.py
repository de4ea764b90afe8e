"""The model's units and money, as a visitor reads them."""

import math
from collections.abc import Sequence

from v2g_abm.base.wording import counted
from v2g_abm.simulation.stages import Stage
from v2g_abm.world.numbers import TOLERANCE
from v2g_abm.world.resolution import Resolution

MINUS = "−"
PENDING = "…"


def figure(value: float) -> str:
    """Writes a number to four significant digits."""
    text = f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.4g}"
    return text.replace("-", MINUS)


def energy(units: float, resolution: Resolution) -> str:
    """Writes units as kWh."""
    return f"{figure(units * resolution.unit_kwh)} kWh"


def money(amount: float, decimals: int = 3, signed: bool = False) -> str:
    """Writes an amount. A small one gets more decimals, so that only zero reads as zero."""
    if abs(amount) <= TOLERANCE:
        return f"{0:.{decimals}f}"
    if math.isinf(amount):
        return f"{MINUS}∞" if amount < 0 else "∞"
    decimals = max(decimals, 1 - math.floor(math.log10(abs(amount)) + TOLERANCE))
    return f"{amount:{'+' if signed else ''},.{decimals}f}".replace("-", MINUS)


def duration(seconds: float) -> str:
    """Writes an estimated time, in one round unit."""
    if seconds < 90:
        return counted(math.ceil(seconds), "second")
    return counted(round(seconds / 60), "minute") if seconds < 90 * 60 else counted(round(seconds / 3600), "hour")


def progress(stages: Sequence[Stage]) -> str:
    """Says what is under way, as far down as the first stage that counts its steps."""
    names = []
    for stage in list(stages):  # Another thread changes them.
        names.append(stage.what)
        if stage.total:
            left = stage.seconds_left
            names[-1] += f": {stage.done:,} of {stage.total:,} done"
            names += [f"about {duration(left)} to go"] if left else []
            break
    return f"Now {', '.join(names)}." if names else ""
