"""`booking` beside every other scheduler under a limit on imports, for docs/findings.md. `tables.py` writes it.

The search behind `premium: auto` was designed on seed 1000, which is not used here.
"""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from case_study import ZONE, data_files
from doc_cells import example
from doc_tables import interval, result, table
from matplotlib.ticker import PercentFormatter

import v2g_abm
from v2g_abm.report.figures.style import GREY, INK, add_legend, new_figure, paper_style, series_style
from v2g_abm.simulation.scenario import Scenario

PICTURE = Path(__file__).parents[1] / "docs" / "img" / "booking.png"
DAYS = 14
LIMIT = "site.import_kw"
BOOKING = "booking"
OPTIMUM = "optimum"
SIMPLE = ("immediate", "edf", "least_laxity", "no_v2g", "independent", "coordinated", "price_taking")
SCHEDULERS: dict[str, Any] = {
    **{name: name for name in (BOOKING, *SIMPLE)},
    # The limit takes the place of a target that is above it.
    "peak_shaving": {"kind": "peak_shaving", "target_kw": 1000},
    "threshold": None,
    "rolling": "rolling",
    "lookahead": "lookahead",
    OPTIMUM: {"kind": OPTIMUM, "gap": 0.01},
}
# The payment rules behind each column of gains.
AUDITED = {
    "can_gain": {BOOKING: "quoted", "edf": "pay_as_bid", "independent": "pay_as_bid"},
    "can_gain_guarded": {"edf": "guarded", "independent": "guarded"},
}
DRAWN = (BOOKING, "edf", "independent", "no_v2g", "rolling", "lookahead")
AUDIT: dict[str, Any] = {
    "cars_per_day": 3,
    "arrival_cars": 0,
    "dimensions": ["cost", "earlier", "later", "charge", "value", "delay"],
}


def settings(folder: Path) -> dict[str, tuple[v2g_abm.Config, float]]:
    """Each setting's config, and the price at which `threshold` buys and sells there."""
    log, prices = data_files("LOG", "PRICES")
    chain = example("booking", {"days": DAYS})
    scenario = Scenario(chain)
    drawn = np.concatenate([scenario.day(number).prices["buy"] for number in range(DAYS)])
    times = pd.date_range("2024-01-01", periods=len(drawn), freq="h", tz="UTC")
    pd.DataFrame({"time": times, "price": drawn / chain.unit_kwh}).to_csv(folder / "known.csv", index=False)
    known = {"kind": "series", "file": folder / "known.csv", "unit": "kWh", "sell_ratio": chain.prices.sell_ratio}
    dates = {"first_date": "2019-10-07", "last_date": "2019-10-27"}
    real = {
        "days": None,
        # With losses, `optimum` takes too long.
        "cars": {"kind": "log", "file": log, "timezone": ZONE, "discharge_efficiency": 1, **dates},
        "prices": {"kind": "series", "file": prices, "unit": "MWh"},
        "values": {"min": 0.3, "max": 2.7, "step": 0.6},
    }
    return {
        "chain": (chain, 1.2),
        "known": (chain.updated({"prices": known}), 1.2),
        "JPL": (chain.updated(real).updated({"sweep.grid": {LIMIT: [45, 75, 120]}}), 0.1),
    }


def swept(config: v2g_abm.Config, variants: dict[str, dict[str, Any]]) -> v2g_abm.Config:
    """The config with these variants at each of its limits. The first is the baseline."""
    assert config.sweep
    return config.model_copy(
        update={"sweep": {"grid": config.sweep.grid, "variants": variants, "baseline": next(iter(variants))}}
    )


def measured(config: v2g_abm.Config, threshold: float) -> pd.DataFrame:
    """A row for each scheduler and limit, with how many drivers were audited, and the shares of them who can gain."""
    schedulers = SCHEDULERS | {"threshold": {"kind": "threshold", "low": threshold, "high": threshold}}
    rows = v2g_abm.sweep(
        swept(config, {name: {"mechanism.scheduler": one} for name, one in schedulers.items()})
    ).summary
    for column, rules in AUDITED.items():
        variants = {name: {"mechanism.scheduler": name, "mechanism.payment": rule} for name, rule in rules.items()}
        audited = v2g_abm.audit(swept(config.updated({"audit": AUDIT}), variants))
        gains = audited.audit[[f"hindsight_{name}" for name in AUDIT["dimensions"]]].max(axis=1) > 0
        counts = gains.groupby(audited.audit.point).agg(**{column: "mean", f"{column}_audited": "size"})
        labels = audited.summary.groupby("point")[["variant", LIMIT]].first()
        rows = rows.merge(labels.join(counts), "left", ["variant", LIMIT])
    return rows


def tabulated(frames: dict[str, pd.DataFrame]) -> str:
    """A column for each setting and limit."""
    columns = {
        f"{name}, {kw:g} kW": rows.set_index("variant")
        for name, frame in frames.items()
        for kw, rows in frame.groupby(LIMIT)
    }

    def outcome(name: str, rows: pd.DataFrame) -> str:
        return f"{rows.welfare[name]:z.0f} / {rows.stranded_share[name]:.0%}"

    def lead(rows: pd.DataFrame) -> str:
        best = rows.loc[rows.welfare.drop([BOOKING, OPTIMUM]).idxmax()]
        return interval(-best.welfare_diff, best.welfare_diff_ci, 0)

    def gain(column: str, name: str, rows: pd.DataFrame) -> str:
        audited = rows[f"{column}_audited"][name]
        return f"{rows[column][name] * audited:.0f} of {audited:.0f}"

    lines = {f"`{name}`": partial(outcome, name) for name in SCHEDULERS}
    lines["**`booking` less the best other online**"] = partial(lead)
    for column, rules in AUDITED.items():
        lines |= {f"can gain: `{name}`, `{rule}`": partial(gain, column, name) for name, rule in rules.items()}
    return table(["", *columns], [[title, *map(cell, columns.values())] for title, cell in lines.items()])


def draw(frames: dict[str, pd.DataFrame]) -> None:
    """A column for each setting, and a row for each measure."""
    titles = {"chain": "The paper's chain", "known": "The same prices, known", "JPL": "The JPL log"}
    measures = {"welfare": "Welfare a day", "stranded_share": "Left short", "can_gain": "Can gain by a lie"}
    styles = {name: series_style(place) for place, name in enumerate(DRAWN)}
    styles[BOOKING] |= {"linewidth": 2.5, "zorder": 3}
    styles[OPTIMUM] = {"color": INK, "linestyle": ":"}
    with paper_style():
        figure = new_figure(6)
        panels = figure.subplots(len(measures), len(frames), sharex="col", gridspec_kw={"wspace": 0.35})
        lines = {}
        for column, (setting, frame) in enumerate(frames.items()):
            for panel, measure in zip(panels[:, column], measures, strict=True):
                for name, rows in frame.groupby("variant"):
                    style = styles.get(str(name), {"color": GREY, "linewidth": 0.6, "zorder": 1})
                    (line,) = panel.plot(rows[LIMIT], rows[measure], **style)
                    lines[name if name in styles else "the others"] = line
                if measure != "welfare":
                    panel.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
            panels[0, column].set_title(titles[setting])
            panels[-1, column].set(xlabel="Import limit, kW", xticks=frame[LIMIT].unique())
        for panel, label in zip(panels[:, 0], measures.values(), strict=True):
            panel.set_ylabel(label)
        add_legend(figure, [(lines[name], name) for name in (*styles, "the others")])
        figure.savefig(PICTURE, dpi=130, bbox_inches="tight")


@result("slow")
def booking() -> dict[str, object]:
    """Welfare, the share left short and the share who can gain, against the limit."""
    with tempfile.TemporaryDirectory() as folder:
        frames = {name: measured(*setting) for name, setting in settings(Path(folder)).items()}
    return {"table": tabulated(frames), "picture": partial(draw, frames)}
