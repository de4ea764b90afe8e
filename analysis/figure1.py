"""The paper's Figure 1: runs the four sweeps of configs/figure1, and draws their five panels as one figure.

python analysis/figure1.py [--days N] [--docs]
"""

import argparse
import resource
import sys
import time
from pathlib import Path

import v2g_abm
from v2g_abm.base.errors import InputError
from v2g_abm.commands.simulate import SweepCommand
from v2g_abm.config import read_config
from v2g_abm.runs.store.folder import locked, refuse_if_foreign
from v2g_abm.runs.work.progress import Progress
from v2g_abm.runs.work.workers import Workers

ROOT = Path(__file__).resolve().parents[1]
DOCS_PICTURE = ROOT / "docs" / "img" / "figure1.png"
DOCS_DPI = 150  # keeps the file under 400 kB
PANELS = {
    "a": ("cars", "welfare"),
    "b": ("cars", "aggregator_utility"),
    "c": ("stay", "aggregator_utility"),
    "d": ("persistence", "aggregator_utility"),
    "e": ("sell_ratio", "aggregator_utility"),
}
SWEEPS = tuple(dict.fromkeys(name for name, _ in PANELS.values()))


def run_sweep(name: str, workers: Workers, options: argparse.Namespace) -> bool:
    """As `v2g_abm.sweep` does, but for the report, which `v2g-abm report` can add. False if it was already done."""
    config = read_config(
        ROOT / "configs" / "figure1" / f"{name}.yaml", [f"days={options.days}"] if options.days else []
    )
    command = SweepCommand(config, name)
    folder = options.out / name
    refuse_if_foreign(folder)
    with locked(folder):
        return command.in_folder(folder, workers, Progress(True), options.overwrite, csv=False)


def draw(out: Path, docs: bool) -> Path:
    """Draws the five panels from the finished sweeps, and returns the picture's path."""
    # Imported late, so that the sweeps' memory is their own.
    from v2g_abm.report.figures.estimates import draw_lines
    from v2g_abm.report.figures.style import new_figure, paper_style, save
    from v2g_abm.report.outcome_view import OutcomeView

    views = {name: OutcomeView(v2g_abm.load(out / name)) for name in SWEEPS}
    with paper_style():
        figure = new_figure(7.4)
        panels = figure.subplot_mosaic("ab;cd;ek")
        for letter, (name, column) in PANELS.items():
            view = views[name]
            variants, along = view.axes
            draw_lines(panels[letter], view.summary, along, variants, view.measure(column))
            panels[letter].set_title(f"({letter})", weight="bold")
        lines = panels["a"].get_lines()[: len(variants.values)]
        title = f"Means of {view.summary.n_days.min():,} days, with 95% intervals"
        panels["k"].legend(lines, variants.values, loc="center", title=title, handlelength=3.5, labelspacing=0.7)
        panels["k"].set_axis_off()
        figure.align_ylabels()
        save(figure, out / "figure1")
        if docs:
            DOCS_PICTURE.parent.mkdir(parents=True, exist_ok=True)
            figure.savefig(DOCS_PICTURE, dpi=DOCS_DPI)
    return out / "figure1.png"


def peak_megabytes(who: int) -> float:
    """The peak memory of this process, or of its largest child."""
    return resource.getrusage(who).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    """Runs the sweeps, draws the figure, and says what that took."""
    parser = argparse.ArgumentParser(description="Run the paper's Figure 1, and draw it.")
    parser.add_argument("--days", type=int, help="Days for each point. Default: as in the configs.")
    parser.add_argument("--workers", type=int, help="The number of processes. Default: all cores.")
    parser.add_argument("--out", type=Path, default=ROOT / "runs" / "figure1", help="Default: runs/figure1.")
    parser.add_argument("--overwrite", action="store_true", help="Start afresh, as a fair timing needs.")
    parser.add_argument("--docs", action="store_true", help="Also write the PNG to docs/img/figure1.png.")
    options = parser.parse_args()

    began = time.perf_counter()
    resumed = not options.overwrite and any((options.out / name).exists() for name in SWEEPS)
    with Workers(options.workers) as workers:
        for name in SWEEPS:
            start = time.perf_counter()
            worked = run_sweep(name, workers, options)
            print(f"{name}: {time.perf_counter() - start:.1f} s" if worked else f"{name}: already done", flush=True)
    picture = draw(options.out, options.docs)
    print(f"Wall time: {time.perf_counter() - began:.1f} s.")
    if resumed:
        print("That leaves out work that was already done. --overwrite times all of it.")
    own, worker = peak_megabytes(resource.RUSAGE_SELF), peak_megabytes(resource.RUSAGE_CHILDREN)
    print(f"Peak memory: {own:,.0f} MB in this process, {worker:,.0f} MB in the largest that it started.")
    print(f"Figure: {picture} and {picture.with_suffix('.pdf').name}")
    if options.docs:
        print(f"For the docs: {DOCS_PICTURE} ({DOCS_PICTURE.stat().st_size / 1000:.0f} kB)")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(f"Error: {error}")
