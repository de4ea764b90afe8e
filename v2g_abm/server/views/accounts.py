"""The row of accounts, with the pinned mechanism's below it, and their difference."""

from typing import Any

from v2g_abm.server.snapshot import Snapshot
from v2g_abm.server.views.wording import MINUS, PENDING, energy, figure, money
from v2g_abm.world.numbers import TOLERANCE

ACCOUNTS = {
    "trade": ("Grid trade", "Sales to the grid less purchases. With a building or solar, what the cars change."),
    "demand_charge": ("Demand charge", "What the cars have added to it, for this day’s share of the month."),
    "payments": ("Payments", "Paid to drivers when they leave, or after the day under a rule such as vcg."),
    "fees": ("Fees", "Drivers pay when they leave."),
    "aggregator_utility": ("Operator’s profit", "Trade and fees, less payments and any demand charge."),
    "wear_cost": ("Wear", "Battery wear, at the true costs of the drivers who have left."),
    "welfare": ("Welfare", "Trade less wear, any demand charge, and the energy that drivers needed and did not get."),
    "liars": ("Liars", "Drivers who have come and lied."),
    "stranded": ("Stranded", "Drivers who left with less charge than they needed."),
    "shortfall": ("kWh short", "The energy that the stranded lacked."),
}
COUNTS = ("liars", "stranded")


def accounts(snapshot: Snapshot) -> list[dict[str, Any]]:
    """Describes each account that applies to the setting."""
    scenario = snapshot.setting.scenario
    resolution = scenario.config.resolution
    totals = snapshot.totals()
    pinned = snapshot.pinned.totals() if snapshot.pinned else None
    applies = {"fees": any(scenario.mechanism.fees), "demand_charge": bool(scenario.meter.rates.demand)}
    bought = energy(totals["bought"] or 0, resolution)
    sold = energy(totals["sold"] or 0, resolution)

    def text(key: str, amount: float | None) -> str:
        if amount is None:
            return PENDING
        if key == "shortfall":
            return figure(amount * resolution.unit_kwh)
        return f"{amount:,}" if key in COUNTS else money(amount, 2)

    def difference(key: str, ours: float | None, theirs: float | None) -> str:
        if ours is None or theirs is None:
            return PENDING
        sign = "+" if ours > theirs + TOLERANCE else MINUS if ours < theirs - TOLERANCE else ""
        return sign + text(key, abs(ours - theirs))

    return [
        {
            "key": key,
            "label": label,
            "hint": hint + (f" Bought {bought} and sold {sold} so far." if key == "trade" else ""),
            "text": text(key, totals[key]),
            "pinned": text(key, pinned[key]) if pinned else "",
            "difference": difference(key, totals[key], pinned[key]) if pinned else "",
            "alarm": key in ("stranded", "shortfall") and bool(totals[key]),
        }
        for key, (label, hint) in ACCOUNTS.items()
        if applies.get(key, True)
    ]
