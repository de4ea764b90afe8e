"""The tables that sum up a sample, whose points are too many to read."""

from collections.abc import Sequence

import pandas as pd

from v2g_abm.report.axes import place_name, value_text
from v2g_abm.report.influence import crossings, indices_for
from v2g_abm.report.measures import Measure
from v2g_abm.report.render.table import Cell, Table
from v2g_abm.report.view import StudyView
from v2g_abm.report.wording import only_if, varies

Indices = list[tuple[str, pd.DataFrame]]


def ranges(view: StudyView, rows: pd.DataFrame, measures: Sequence[Measure]) -> Table:
    """The lowest, median and highest value of each measure, for each variant and value of the grid."""
    parts = list(crossings(view, rows))
    axes = parts[0][0]
    body = []
    for measure in measures:
        for _, part in parts:
            values = part[measure.column].dropna()
            if not values.empty:
                names = [
                    Cell(f"{measure.title}, {measure.unit}"),
                    *(Cell(value_text(part[axis.key].iloc[0])) for axis in axes),
                ]
                if measure.is_flattered(part).any():
                    names[0] = Cell(f"{names[0].text}, with drivers served unequally")
                body.append([*names, *(Cell(measure.plain(value)) for value in values.quantile([0, 0.5, 1]))])
    header = list(map(Cell, ["Outcome", *(axis.title for axis in axes), "Lowest", "Median", "Highest"]))
    return Table(f"Over the {len(parts[0][1]):,} sampled settings", header, body, 1 + len(axes))


def titled_indices(view: StudyView, rows: pd.DataFrame, measures: Sequence[Measure]) -> Indices:
    """Sobol's indices of each measure that varies. Variants and values of the grid that have the same share a table."""
    found = []
    for measure in measures:
        alike: dict[bytes, tuple[list[str], pd.DataFrame]] = {}
        parts = list(crossings(view, rows))
        for axes, part in parts:
            table = indices_for(view, part, measure)
            if table is not None and varies(part[measure.column]):
                names, _ = alike.setdefault(table.total.to_numpy().round(9).tobytes(), ([], table))
                names.append(place_name(axes, part.iloc[0]))
        title = measure.title + only_if(measure.is_flattered(rows).any(), " (drivers are served unequally)")
        found += [
            (title + only_if(len(names) < len(parts), f": {'; '.join(names)}"), table)
            for names, table in alike.values()
        ]
    return found


def indices_table(view: StudyView, tables: Indices) -> Table:
    """Sobol's indices with their intervals."""
    titles = {axis.key: axis.title for axis in view.sampled}

    def cell(row: dict[str, float], order: str) -> Cell:
        return Cell(f"{row[order]:z.2f} ({row[f'{order}_low']:z.2f} to {row[f'{order}_high']:z.2f})")

    rows = [
        [Cell(title), Cell(titles.get(row["key"], row["key"])), cell(row, "first_order"), cell(row, "total")]
        for title, table in tables
        for row in table.to_dict("records")
    ]
    header = [Cell("Outcome"), Cell("Key"), Cell("First order", "95% interval"), Cell("Total", "95% interval")]
    return Table("Sobol's indices", header, rows, 2, "Intervals are over the sample's base points.")
