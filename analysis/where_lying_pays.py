"""How the gains from lying vary with the setting, for docs/findings.md. `tables.py` writes them."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from doc_cells import affected
from doc_tables import result, table

import v2g_abm
from v2g_abm.report.audit.findings import best_lies
from v2g_abm.report.audit.lying_map import mapped_measures, where_lying_pays
from v2g_abm.report.audit_view import AuditView

RULES = ["paper", "window", "envelope"]
RANGES = {
    "prices.sell_ratio": [0, 1],
    "prices.persistence": [0, 0.95],
    "cars.max_stay": [2, 24],
    "cars.wear": [0.005, 0.1],
}
ONE_AT_A_TIME = {
    "sell ratio": ("prices.sell_ratio", [0, 0.25, 1]),
    "persistence": ("prices.persistence", [0, 0.95]),
    "longest stay": ("cars.max_stay", [2, 6, 24]),
    "wear": ("cars.wear", [0.005, 0.1]),
}


def audited(days: int, **sweep: Any) -> AuditView:
    """The three rules' audits at each of these points, on five cars a day."""
    grid = {"mechanism.payment": RULES}
    audit = {"arrival_cars": 0, "dimensions": ["joint", "delay", "replug"]}
    return AuditView(v2g_abm.audit({"days": days, "audit": audit, "sweep": {"grid": grid, **sweep}}))


def priced(days: int, **sweep: Any) -> pd.DataFrame:
    """The rows of `guarded`, with `rise`: what it pays honest drivers beyond `paper`, as a share of that."""
    rules = {"grid": {"mechanism.payment": ["paper", "guarded"]}, "baseline": {"mechanism.payment": "paper"}}
    summary = v2g_abm.sweep({"days": days, "engine": "replay", "sweep": rules | sweep}).summary
    rows = summary[summary.payment == "guarded"]
    paper = summary.payments[rows.baseline].to_numpy()
    return rows.assign(paper=paper, rise=rows.payments_diff / paper)


@result("slow")
def one_key_at_a_time() -> str:
    """Each key moved alone, away from the paper's setting."""
    variants: dict[str, dict[str, float]] = {"the paper's setting": {}}
    variants |= {f"{name} {value:g}": {key: value} for name, (key, values) in ONE_AT_A_TIME.items() for value in values}
    lies = best_lies(audited(100, variants=variants)).set_index(["variant", "payment"])
    prices, rows = priced(100, variants=variants).set_index("variant"), []
    for name in variants:
        found, price = [lies.loc[name, rule] for rule in RULES], prices.loc[name]
        cells = [affected(row) + f" ({row.mean_gain:.4f})" * bool(row.n_affected) for row in found]
        extra = f"{price.payments_diff:+.2f} ± {price.payments_diff_ci:.2f} ({price.rise:+.1%})"
        paid = [f"{price.paper:.1f}", extra if price.paper else "0"]
        # The payments of the paper's setting stand in `cost_of_truth`.
        rows.append([name, *cells, *(paid if variants[name] else ["see above", "see above"])])
    return table(["setting", *(f"`{rule}`" for rule in RULES), "`paper` pays", "`guarded` adds"], rows)


@result("slow")
def all_keys_at_once() -> dict[str, object]:
    """A Latin hypercube over the four keys."""
    sample = {"points": 48, "ranges": RANGES}
    view, prices = audited(40, sample=sample), priced(40, sample=sample)
    lies = best_lies(view)
    shares = {rule: lies.share[lies.payment == rule] for rule in RULES}
    # A share of next to nothing says little.
    rise = prices.rise[prices.paper >= 1]
    return {
        **{
            rule: " to ".join(dict.fromkeys(f"{end:.0%}" for end in (one.min(), one.max())))
            for rule, one in shares.items()
        },
        "median": f"{shares['paper'].median():.0%}",
        "keys": next(where_lying_pays(view)).partition("\n")[2],
        "guarded": f"{rise.min():.0%} to {rise.max():.0%}",
        "priced": len(rise),
        "picture": partial(draw, view, lies, prices),
    }


def draw(view: Any, lies: pd.DataFrame, prices: pd.DataFrame) -> None:
    """Saves the two pictures."""
    from v2g_abm.report.figures.samples import scatter_figure
    from v2g_abm.report.figures.style import paper_style

    extra = view.measure("payments_diff")._replace(title="guarded pays more")
    with paper_style():
        drawings = {
            "where_lying_pays": scatter_figure(lies, view.axes, mapped_measures(view)),
            "price_of_guarded": scatter_figure(prices, view.sampled, [extra]),
        }
        for name, drawing in drawings.items():
            drawing.figure.set_layout_engine("constrained")
            drawing.figure.savefig(Path(__file__).parents[1] / "docs" / "img" / f"{name}.png", dpi=130)
