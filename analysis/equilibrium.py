"""Where lying ends, and what an unsure driver should report."""

from typing import Any

from doc_cells import estimate, example, rows
from doc_tables import result, table

import v2g_abm

# A smaller park, since with a limit each what-if plays all of it again.
LIMITED = {
    "cars.per_day": 12,
    "costs.step": 1,
    "site.import_kw": 6,
    "shortfall_cost": 5,
    "days": 300,
    "audit.arrival_cars": 0,
    "equilibrium.days_per_round": 100,
    "equilibrium.rounds": 10,
}


def _searched(name: str, changes: dict[str, Any]) -> Any:
    return v2g_abm.equilibrium(example(name, changes | {"engine": "replay"}))


def _cost_of_lying(changes: dict[str, Any]) -> str:
    summary = _searched("equilibrium", changes).summary
    columns = {
        "payment": lambda row: f"`{row.payment}`",
        "settled": lambda row: "yes" if row.settled else "not shown",
        "lie": lambda row: f"{row.liar_share:.0%}",
        "gain": lambda row: estimate(row, "gain", 3),
        "regret": lambda row: f"{row.regret:.4f} ({row.regret_low:.4f} to {row.regret_high:.4f})",
        "full regret": lambda row: estimate(row, "full_regret", 4),
        "honest welfare": lambda row: f"{row.welfare_honest:.1f}",
        "change in welfare": lambda row: estimate(row, "welfare_diff"),
        "in aggregator utility": lambda row: estimate(row, "aggregator_utility_diff"),
        "in unserved units": lambda row: estimate(row, "unserved_diff", 2),
    }
    if not summary.n_full_cars.any():
        del columns["full regret"]
    if not summary.unserved.any():
        del columns["in unserved units"]
    return table(list(columns), ([cell(row) for cell in columns.values()] for row in rows(summary)))


@result("slow")
def equilibria() -> str:
    """The cost of lying in the paper's setting."""
    return _cost_of_lying({"audit.arrival_cars": 100})


@result("slow")
def equilibria_limited() -> str:
    """The same behind a small connection."""
    return _cost_of_lying(LIMITED)


@result("slow")
def unsure() -> str:
    """What naming another departure gains for a driver who is unsure."""
    results = _searched("unsure", {})
    body = []
    for row in rows(results.summary.sort_values(["variant", "point"], ascending=[False, True])):
        lies = rows(results.strategies.query(f"point == {row.point} and choice > 0"))
        gains = (estimate(lie, "gain", 3) for lie in lies)
        body.append((f"`{row.variant}`", row["cars.departure_noise"], *gains, estimate(row, "welfare_diff")))
    return table(["mechanism", "noise", "3 earlier", "2 earlier", "1 earlier", "1 later", "change in welfare"], body)
