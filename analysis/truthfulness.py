"""The results of docs/findings.md on truthfulness, and the README's headline. `tables.py` writes them."""

from functools import partial
from pathlib import Path
from typing import Any

from doc_cells import affected, estimate, example, gains, rows, verdicts
from doc_tables import result, table

import v2g_abm
from v2g_abm.auditing.guarantee import ASSUMPTIONS, BOOKING_ASSUMPTIONS, BOOKING_CONDITIONS, CONDITIONS

WAYS_TO_LIE = {"joint": "by a false report", "delay": "by plugging in late", "replug": "by plugging in again"}
MENDED_RULES = {
    "paper": "paper: Equation 4 as printed",
    "window": "window: pay for work done",
    "envelope": "envelope: window, topped up",
    "guarded": "guarded: also guards the plug",
}


@result("quick")
def guarantee() -> dict[str, object]:
    """The conditions on which `guarded` and `quoted` are proved truthful, as repairs test them."""
    proofs = {"": (ASSUMPTIONS, CONDITIONS), "booking_": (BOOKING_ASSUMPTIONS, BOOKING_CONDITIONS)}
    pieces: dict[str, object] = {}
    for prefix, (assumed, conditions) in proofs.items():
        needs = [*assumed, *(condition.needs for condition in conditions)]
        pieces[f"{prefix}sentence"] = f"{'; '.join(needs[:-1])}; and {needs[-1]}"
        pieces[f"{prefix}list"] = "\n\n" + "".join(f"- {need[0].upper()}{need[1:]}.\n" for need in needs) + "\n"
    return pieces


@result("slow")
def truthfulness() -> dict[str, object]:
    """Each kind of false report under Algorithm 2, on the paper's setting."""
    payments = ["none", "pay_as_bid", "paper", "window", "envelope", "pass_through", "resampled"]
    changes = {
        "days": 2000,
        "audit": {"arrival_cars": 1000, "dimensions": "joint"},
        "sweep.grid.mechanism.payment": payments,
    }
    summary = v2g_abm.audit(example("paper", changes)).summary
    joint = summary.query("check == 'joint'").set_index("mechanism.payment")
    return {
        # The share of `joint` is the headline's to give.
        "verdicts": verdicts(summary.query("check != 'joint'"), [f"`{payment}`" for payment in payments]),
        "gains": gains(summary),
        "bound": f"{joint.share_high[joint.n_affected == 0].max():.2%}",
    }


@result("slow")
def headline() -> dict[str, object]:
    """Every kind of lie under the paper's rule, and under each of the three that mend it in turn."""
    audit = {"dimensions": list(WAYS_TO_LIE), "arrival_cars": 200}
    sweep = {"grid": {"mechanism.payment": list(MENDED_RULES)}}
    summary = v2g_abm.audit({"days": 800, "audit": audit, "sweep": sweep}).summary
    found = {(row.payment, row.check): row for row in rows(summary)}

    def cell(row: Any) -> str:
        return affected(row) + (f", mean {row.mean_gain:.4f}" if row.n_affected else "")

    body = [
        (
            f"`{rule}`",
            affected(found[rule, "joint"]),
            cell(found[rule, "delay"]),
            cell(found[rule, "replug"]),
            estimate(found[rule, "arrival_replug"], "mean_gain", 4),
        )
        for rule in MENDED_RULES
    ]
    return {
        "table": table(["payment", "`joint`", "`delay`", "`replug`", "`replug` on arrival"], body),
        "cars": f"{summary.n_cars.max():,}",
        "bound": f"{found['guarded', 'joint'].share_high:.2%}",
        "paper": affected(found["paper", "joint"]),
        "window": affected(found["window", "joint"]),
        "replug": affected(found["envelope", "replug"]),
        "picture": partial(draw_headline, found),
    }


def draw_headline(found: dict[tuple[str, str], Any]) -> None:
    """Saves the README's picture, from the audit's row for each payment rule and kind of lie."""
    from v2g_abm.report.figures.style import BLUE, new_figure, paper_style

    with paper_style():
        figure = new_figure(1.7)
        panels = figure.subplots(1, len(WAYS_TO_LIE), sharey=True)
        for panel, (kind, title) in zip(panels, WAYS_TO_LIE.items(), strict=True):
            checks = [found[rule, kind] for rule in MENDED_RULES]
            bars = panel.barh(list(MENDED_RULES.values()), [100 * row.share for row in checks], height=0.6, color=BLUE)
            panel.bar_label(bars, [affected(row).replace("none", "none found") for row in checks], padding=4)
            panel.set(xlim=(0, 100), xticks=[], title=title)
            panel.grid(False)
            panel.spines["bottom"].set_visible(False)
        panels[0].invert_yaxis()
        figure.suptitle(f"Drivers who could have gained, of {checks[0].n_cars:,} in the paper's setting", y=1.12)
        figure.savefig(Path(__file__).parents[1] / "docs" / "img" / "headline.png", bbox_inches="tight", dpi=130)


@result("slow")
def guarded_world() -> str:
    """The verdict on every kind of lie under `guarded`, in the whole small world with both fees."""
    audit, tariff = {"dimensions": list(WAYS_TO_LIE)}, {"per_kwh": 0.1, "per_hour": 0.1}
    config = {"mechanism": {"payment": "guarded"}, "audit": audit, "tariff": tariff}
    checks = v2g_abm.audit(config, exhaustive=True).summary.set_index("check").loc[list(WAYS_TO_LIE)]
    return ", ".join(
        f'"{row.verdict}" of {row.n_reports / 1e6:.1f} million lies for `{row.name}`' for row in rows(checks)
    )


@result("slow")
def other_prices() -> dict[str, object]:
    """How far the headline's figures move with the prices."""
    prices = {"prices.persistence": [0, 0.5, 1], "prices.sell_ratio": [0, 0.75, 1]}
    audit = {"arrival_cars": 0, "dimensions": "joint"}
    audited = v2g_abm.audit({"days": 200, "audit": audit, "sweep": {"grid": prices}}).summary
    shares = audited.query("check == 'joint'").share
    sweep = {"grid": prices | {"mechanism.payment": ["paper", "envelope"]}}
    swept = v2g_abm.sweep({"days": 500, "engine": "replay", "sweep": sweep}).summary
    paper, envelope = (swept[swept.payment == rule].payments.to_numpy() for rule in ("paper", "envelope"))
    return {
        "shares": f"{shares.min():.0%} to {shares.max():.0%}",
        "top_up": f"{(envelope[paper > 0] / paper[paper > 0]).max() - 1:.1%}",
    }


@result("slow")
def exhaustive() -> dict[str, object]:
    """False reports under Algorithms 1 and 2 in the whole small world."""
    grid = {
        "mechanism.scheduler": [{"kind": "threshold", "low": 0.15, "high": 0.15}, "independent"],
        "mechanism.payment": ["paper", "window", "envelope"],
    }
    summary = v2g_abm.audit(
        example("paper", {"audit.dimensions": "joint", "sweep": {"grid": grid}}), exhaustive=True
    ).summary
    points = rows(summary.drop_duplicates("point"))
    titles = [f"`{row.scheduler.partition('(')[0]}`, `{row.payment}`" for row in points]
    return {"verdicts": verdicts(summary, titles, exhaustive=True), "lies": f"{summary.n_reports.max() / 1e6:.0f}"}


@result("slow")
def coordinated_cost() -> dict[str, object]:
    """How often Algorithm 3 gives more work for a higher cost."""
    summary = v2g_abm.audit(example("audit_coordinated_cost")).summary.set_index("check")
    return {
        "rose": f"{summary.n_affected['monotone_cost']} of {summary.n_cars.max():,}",
        "gained": summary.n_affected["cost"],
    }


@result("slow")
def least_rent() -> dict[str, object]:
    """How far `envelope` is from the cheapest truthful rule, and how often there is none if a shortfall is cheap."""
    audit, sweep = (
        {"arrival_cars": 0, "dimensions": "implementable"},
        {"grid": {"shortfall_cost": [float("inf"), 0.05]}},
    )
    summary = v2g_abm.audit({"days": 800, "mechanism": {"payment": "envelope"}, "audit": audit, "sweep": sweep}).summary
    usual, cheap = rows(summary.query("check == 'implementable'"))
    return {
        "cars": f"{usual.n_cars:,}",
        "excess": f"{usual.rent / usual.least_rent - 1:.2%}",
        "hopeless": f"{cheap.share:.0%}",
    }


@result("slow")
def real_parks() -> dict[str, object]:
    """Which features of a real car park break `guarded`."""
    summary = v2g_abm.audit(example("audit_real_parks")).summary
    return {"verdicts": verdicts(summary, list(summary.variant.unique()))}


@result("quick")
def cost_of_truth() -> dict[str, object]:
    """What each payment rule pays honest drivers."""
    summary = v2g_abm.sweep(example("cost_of_truth")).summary
    body = [
        (
            f"`{row.payment}`",
            estimate(row, "payments"),
            estimate(row, "payments_diff", 2),
            estimate(row, "aggregator_utility"),
        )
        for row in rows(summary)
    ]
    paid = summary.set_index("payment").payments
    return {
        "table": table(["payment", "payments a day", "less `paper`'s", "aggregator utility"], body),
        "top_up": f"{paid['envelope'] / paid['paper'] - 1:.1%}",
        "guarded": f"{paid['guarded'] / paid['paper'] - 1:.1%}",
    }
