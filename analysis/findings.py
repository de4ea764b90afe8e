"""The results of the example sweeps, for the pages on Figure 1, operators and liars. `tables.py` writes them."""

from doc_cells import estimate, example, rows
from doc_tables import interval, result, table

import v2g_abm
from v2g_abm.stats.intervals import ratio


@result("quick")
def welfare() -> str:
    """The schedulers on the paper's setting."""
    grid = {
        "prices.sell_ratio": [0.75, 1],
        "mechanism.scheduler": ["immediate", "no_v2g", "independent", "coordinated"],
    }
    sweep = {"grid": grid, "baseline": {"mechanism.scheduler": "independent"}}
    summary = v2g_abm.sweep(example("paper", {"days": 1000, "engine": "replay", "sweep": sweep})).summary
    columns = ("welfare", "welfare_diff", "aggregator_utility")
    body = [
        (row["prices.sell_ratio"], row.scheduler, *(estimate(row, name) for name in columns)) for row in rows(summary)
    ]
    return table(["sell_ratio", "scheduler", "welfare", "less `independent`'s", "aggregator utility"], body)


@result("quick")
def connection() -> str:
    """Drivers left short, and welfare, by the size of the grid connection."""
    summary = v2g_abm.sweep(example("connection")).summary
    summary["shown"] = [f"{row.stranded_share:.1%} / {row.welfare:.0f}" for row in rows(summary)]
    cells = summary.pivot(index="site.import_kw", columns="scheduler", values="shown")[summary.scheduler.unique()]
    return table(["import_kw", *cells.columns], cells.reset_index().to_numpy())


@result("quick")
def fee() -> str:
    """The fees at which the aggregator breaks even."""
    body = [
        (
            f"`{row.scheduler}`",
            estimate(row, "break_even_per_kwh", 3),
            estimate(row, "break_even_per_hour", 3),
            f"{row.worst_days_utility:.0f}",
        )
        for row in rows(v2g_abm.sweep(example("fee", {"tariff.per_hour": 0})).summary)
    ]
    return table(["scheduler", "for a kWh", "or for an hour", "worst 5% of days, without a fee"], body)


@result("quick")
def losses() -> str:
    """V2G's gain in welfare, with losses and ageing."""
    # Payments don't enter welfare.
    unpaid = example("losses", {"mechanism.payment": "none"})
    summary = v2g_abm.sweep(unpaid).summary.query("scheduler == 'independent'")
    return table(["cars", "gain a day"], [(row.variant, estimate(row, "welfare_diff")) for row in rows(summary)])


@result("slow")
def best_responders() -> str:
    """What drivers who know the mechanism gain, and how."""
    shares = ("liar_share", "said_earlier_share", "said_higher_cost_share")
    groups = v2g_abm.sweep(example("best_response")).group_summary.query("group != 'honest'")
    body = [
        (f"`{row.payment}`", estimate(row, "gain", 4), *(f"{row[share]:.0%}" for share in shares))
        for row in rows(groups)
    ]
    return table(["payment", "gain", "lie", "say earlier", "say a higher cost"], body)


@result("slow")
def learners() -> str:
    """What learners gain in their last 100 days, and what they change over all days."""
    results, body = v2g_abm.sweep(example("learning")), []
    for row in rows(results.summary.query("variant == 'learning'")):
        late = results.groups.query(f"point == {row.point} and group == 'learners' and day >= day.max() - 99")
        gain = ratio(late.gain.to_numpy(), late.arrivals.to_numpy(), late.replication.to_numpy())
        shares = (
            f"{late[name].sum() / late.arrivals.sum():.0%}" for name in ("liars", "said_earlier", "said_higher_cost")
        )
        changes = (estimate(row, name) for name in ("welfare_diff", "aggregator_utility_diff"))
        body.append((f"`{row.payment}`", interval(*gain, 4), *shares, *changes))
    header = ["gain", "lie", "say earlier", "say a higher cost", "change in welfare", "in aggregator utility"]
    return table(["payment", *header], body)


@result("quick")
def spread() -> str:
    """A liar's gain and everyone's loss, as more drivers lie."""
    grid = {"drivers.liars.share": [0, 0.05, 0.4, 1], "mechanism.payment": ["paper", "window"]}
    results = v2g_abm.sweep(example("spread", {"sweep.grid": grid}))
    gains = results.group_summary.query("group == 'liars'").set_index("point")
    body = [
        (
            f"`{row.payment}`",
            f"{row['drivers.liars.share']:.0%}",
            estimate(gains.loc[row.point], "gain", 4),
            estimate(row, "welfare_diff"),
            estimate(row, "aggregator_utility_diff"),
        )
        for row in rows(results.summary.sort_values(["payment", "point"]))
        if row["drivers.liars.share"]
    ]
    return table(["payment", "liars", "a liar's gain", "change in welfare", "in aggregator utility"], body)
