"""How the docs' tables show a study's summary."""

from typing import Any

import pandas as pd
from doc_tables import interval, table

import v2g_abm
from v2g_abm.config import read_config
from v2g_abm.examples import EXAMPLES


def example(name: str, changes: dict[str, Any] | None = None) -> v2g_abm.Config:
    """An example config, with some dotted keys changed."""
    return read_config(EXAMPLES / f"{name}.yaml").updated(changes or {})


def rows(frame: pd.DataFrame) -> list[Any]:
    """A frame's rows, whose columns may have dots in their names."""
    return [row for _, row in frame.iterrows()]


def estimate(row: Any, name: str, digits: int = 1) -> str:
    """A summary's mean with its interval."""
    return interval(row[name], row[f"{name}_ci"], digits)


def affected(row: Any) -> str:
    """The share of drivers for whom an audit's check failed. A rare case never rounds to none."""
    if not row.n_affected:
        return "none"
    return f"{row.share:.1%}" if row.share >= 0.0005 else f"{row.n_affected} of {row.n_cars:,}"


def verdicts(summary: pd.DataFrame, titles: list[str], exhaustive: bool = False) -> str:
    """A row for every check that an audit ran, so that none can be left out, and a column for each point."""

    def cell(row: Any) -> str:
        return row.verdict if exhaustive or row.check == "arrival" else affected(row)

    cells = summary.assign(cell=list(map(cell, rows(summary)))).pivot(index="check", columns="point", values="cell")
    body = [(f"`{check}`", *cells.loc[check].fillna("not run")) for check in summary.check.unique()]
    counts = [f"{count:,}" for count in summary.groupby("point").n_cars.max()]
    return table(["check", *titles], [*body, ("types searched" if exhaustive else "cars searched", *counts)])


def gains(summary: pd.DataFrame) -> str:
    """The sizes of the gains that an audit found, for each payment rule."""
    arrival = summary.query("check == 'arrival'").set_index("point")
    body = [
        (
            f"`{row.payment}`",
            f"{row.mean_gain:.4f} ({row.mean_gain_low:.4f} to {row.mean_gain_high:.4f})" if row.n_affected else "none",
            f"{row.largest_gain:.2f}",
            *([estimate(arrival.loc[row.point], "mean_gain", 4)] if len(arrival) else []),
            f"{row.honest_utility:z.4f}",
        )
        for row in rows(summary.query("check == 'joint'"))
    ]
    return table(
        ["payment", "hindsight gain", "largest", *["arrival gain"] * bool(len(arrival)), "honest utility"], body
    )
