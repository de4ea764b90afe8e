"""Who lies in the end, whether that is an equilibrium, and what it costs, in plain sentences."""

from collections.abc import Iterator
from typing import Any

from v2g_abm.base.wording import counted
from v2g_abm.report.equilibrium.view import NOT_SETTLED, SETTLED, UNCLEAR, EquilibriumView
from v2g_abm.report.wording import amount, capital, listed, only_if, percent


def findings(view: EquilibriumView) -> list[str]:
    """The first is the headline. Of several points, that where lying costs most welfare is told in full."""
    rows = view.summary
    if not rows.n_cars.any():
        return ["No car arrived, so there was nobody to lie."]
    lying = rows[rows.liar_share > 0]
    row = (lying if len(lying) else rows).sort_values("welfare_diff", kind="stable").iloc[0]
    details = [*_lies(view, row), *_costs(view, row), _regret(row)]
    if len(rows) == 1:
        return [_headline(row), *details, *_beyond_the_menu(view), *_advice(view)]
    honest = rows[rows.liar_share == 0]
    told = [_headline_of_all(view)]
    if len(honest) and len(lying):
        told.append(f"Nobody takes up a lie of the menu{view.where(honest.point, rows.point)}.")
    if len(lying):
        doubt = only_if(row.verdict != SETTLED, ", where the search is not shown to settle")
        told += [
            f"The next figures are for the largest measured loss of welfare,{view.under(row.point)}{doubt}.",
            *details,
        ]
    return [*told, *_beyond_the_menu(view), *_advice(view)]


def regret_in_words(row: Any) -> str:
    """Such as "0.001 (0 to 0.004)"."""
    regret, low, high = (amount(row[name], digits=2) for name in ("regret", "regret_low", "regret_high"))
    return regret + only_if(row["regret_high"] > row["regret_low"], f" ({low} to {high})")


def _headline(row: Any) -> str:
    who = f"{percent(row.liar_share)} of drivers lie" if row.liar_share else "nobody lies"
    if row.verdict == NOT_SETTLED:
        return f"The search did not settle, so this is no equilibrium. After {counted(row.n_rounds, 'round')}, {who}."
    if row.verdict == UNCLEAR:
        return f"It is not shown that the search settled. After {counted(row.n_rounds, 'round')}, {who}."
    missed = only_if(_menu_misses(row), " Reports outside the menu would still gain.")
    return f"In an equilibrium of the menu's lies, {who}.{missed}"


def _headline_of_all(view: EquilibriumView) -> str:
    rows = view.summary
    settled = rows[rows.verdict == SETTLED]
    lying = int((settled.liar_share > 0).sum())
    told = f"The search is shown to settle on the menu in {len(settled):,} of {counted(len(rows), 'setting')}"
    told += only_if(len(settled), f", and drivers lie in {lying:,} of those" if lying else ", and nobody lies there")
    return f"{told}." + only_if(_menu_misses(rows).any(), " Reports outside the menu would still gain in some.")


def _menu_misses(rows: Any) -> Any:
    return (rows.full_regret_sign > 0) & (rows.full_regret > rows.tolerance)


def _lies(view: EquilibriumView, row: Any) -> Iterator[str]:
    lies = view.strategies.query(f"point == {row.point} and choice > 0 and chance > 0")
    shares = (lies.chance * lies.class_share).groupby(lies.report).sum().sort_values(ascending=False)
    if len(shares):
        told = listed((f'"{report}" ({percent(share)})' for report, share in shares.items()), 4)
        yield f"The lies that drivers try are {told}."


def _costs(view: EquilibriumView, row: Any) -> Iterator[str]:
    if not row.liar_share:
        return
    unit = view.measure("welfare").unit

    def change(name: str) -> str:
        size = amount(row[f"{name}_diff"], row[f"{name}_diff_ci"], signed=True)
        noise = only_if(not row[f"{name}_diff_sign"] and size != "0", ", which is not significant")
        return f"{view.measure(name).noun} changes by {size} {unit} from {amount(row[f'{name}_honest'])}{noise}"

    yield f"Against honest drivers on the same days, {change('welfare')}. {capital(change('aggregator_utility'))}."
    if row.serves_unequally:
        honest, lying = (amount(units * row.unit_kwh) for units in (row.unserved_honest, row.unserved))
        yield (
            f"Drivers are served differently: {lying} {view.measure('unserved_kwh').unit} go unserved, and {honest} if "
            "they are honest. Serving fewer saves the aggregator money, so its change ranks nothing."
        )


def _regret(row: Any) -> str:
    return (
        f"By the best change within the menu, a driver gains {regret_in_words(row)} on average. That is the "
        f"regret, and up to {row.tolerance:g} counts as settled."
    )


def _beyond_the_menu(view: EquilibriumView) -> Iterator[str]:
    rows = view.summary[view.summary.n_full_cars > 0]
    if len(rows) < len(view.summary):
        yield "Where audit.arrival_cars is 0, no report outside the menu was tried."
    if len(rows):
        row = rows.loc[rows.full_regret.idxmax()]
        most = only_if(len(rows) > 1 and row.full_regret, f" That is the most, and is{view.under(row.point)}.")
        gain = amount(row.full_regret, row.full_regret_ci)
        yield (
            f"With the best of all reports, chosen on arrival, a driver gains {gain} over the mix "
            f"({counted(row.n_full_cars, 'driver')} tried).{most} Lies with the plug were not tried."
        )


def _advice(view: EquilibriumView) -> Iterator[str]:
    rows = view.summary
    unsettled = rows[rows.verdict == NOT_SETTLED]
    cures = (
        (unsettled[~unsettled.at_rest], "Drivers were still changing in the last rounds", "equilibrium.rounds"),
        (unsettled[unsettled.at_rest], "The search stopped short of a gain", "equilibrium.days_per_round"),
        (rows[rows.verdict == UNCLEAR], "The regret's interval does not tell whether it settled", "`days`"),
    )
    for some, problem, key in cures:
        if len(some):
            yield f"{problem}{view.where(some.point, rows.point)}. Raise {key}."
