"""The look that all figures share, and how a figure is stored."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import MaxNLocator
from rich.cells import cell_len

from v2g_abm.report.figures.letters import FONT, add_fonts, spell_out
from v2g_abm.report.measures import Measure
from v2g_abm.report.wording import only_if, shortened
from v2g_abm.runs.store.table_files import whole_file

# In inches: the text width of a two-column paper.
WIDTH = 7.0
DPI = 200
PDF_FONT_TYPE = 42  # publishers refuse the default, Type 3
INK = "#222222"
GREY = "#8a8a8a"
_PALETTE = sns.color_palette("colorblind")
# The faint colours come last.
COLOURS = [*_PALETTE[:5], _PALETTE[9], INK, *_PALETTE[5:8]]
BLUE, ORANGE, _, RED = COLOURS[:4]
MARKERS = "os^DvPX<>p"
# Only the first is solid, so that a line never hides the one beneath it.
DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.5, 1, 1.5), (8, 2), (3, 1), (1.5, 2.5), (6, 3), (4, 1, 1, 1, 1, 1), (2, 1))
LONGEST_WORD = 20
CHARACTERS_ACROSS = 15  # in an inch of a legend


class Drawing(NamedTuple):
    """A figure, and what its caption must add."""

    figure: Figure
    note: str = ""


@contextmanager
def paper_style() -> Iterator[None]:
    """Figures that are made and saved meanwhile have the look of a paper's."""
    settings = {
        "font.family": FONT,
        "font.size": 8,
        **dict.fromkeys(("axes.labelsize", "axes.titlesize", "legend.title_fontsize"), 8.5),
        **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 8),
        "axes.titlelocation": "left",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.useoffset": False,
        **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 1.5),
        "grid.color": "#e8e8e8",
        "legend.frameon": False,
        "lines.markersize": 4.5,
        "lines.linewidth": 1.3,
        "text.parse_math": False,
        "pdf.fonttype": PDF_FONT_TYPE,
    }
    theme = {key: value for key, value in sns.axes_style("whitegrid").items() if key != "image.cmap"}
    with matplotlib.style.context(["default", theme, dict(sns.plotting_context("paper")), settings]):
        yield


def new_figure(height: float, width: float = WIDTH) -> Figure:
    """An empty figure of so many inches, which needs no display."""
    figure = Figure(figsize=(width, height), dpi=DPI)
    FigureCanvasAgg(figure)
    return figure


def save(figure: Figure, stem: Path) -> bytes | None:
    """Stores the figure as PNG and PDF.

    If no installed font has some of its letters, returns it as SVG, whose text a browser draws with its own fonts.
    """
    svg = None
    layout = ConstrainedLayoutEngine(w_pad=0.06, h_pad=0.05, wspace=0.05, hspace=0.03)
    if missing := add_fonts(figure):
        with warnings.catch_warnings(), matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": ""}):
            warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
            layout.execute(figure)
            text = io.BytesIO()
            figure.savefig(text, format="svg", metadata={"Date": None})
        # Without this family, a browser that lacks DejaVu would fall back on a serif.
        svg = text.getvalue().replace(b"'DejaVu Sans'", b"'DejaVu Sans', sans-serif")
        spell_out(figure, missing)
    # The layout is the slow part, so it is worked out once for both.
    layout.execute(figure)
    for kind, metadata in (("png", None), ("pdf", {"CreationDate": None})):
        with whole_file(stem.with_name(f"{stem.name}.{kind}")) as place:
            figure.savefig(place, format=kind, metadata=metadata)
    return svg


def series_style(place: int) -> dict[str, Any]:
    """Series differ in marker and dashes as well as in colour. Later markers are smaller, to hide less."""
    size = max(3.6, 5.6 - 0.4 * place)
    return {"color": COLOURS[place], "marker": MARKERS[place], "markersize": size, "linestyle": (0, DASHES[place])}


def label(text: str, width: int = 28, lines: int = 2) -> str:
    """A user's text in a few short lines. Wide letters, such as Chinese ones, count twice."""
    text = shortened(text, 10 * width * lines)
    width = max(8, width * len(text) // max(1, cell_len(text)))
    # Only a word that is far longer than any of ours is broken.
    longest_word = min(max(map(len, text.split()), default=0), LONGEST_WORD) if text.isascii() else 0
    width = max(width, longest_word)
    for room in range(width * lines, 0, -4):
        wrapped = textwrap.wrap(shortened(text, room), width)
        if len(wrapped) <= lines:
            break
    return "\n".join(wrapped)


def measure_label(measure: Measure) -> str:
    """A measure's title over its unit."""
    return f"{measure.title}\n({only_if(measure.unit.startswith(('per ', 'for ')), 'money ')}{measure.unit})"


def add_footnote(figure: Figure, text: str) -> None:
    """Under the panels, so that it goes with the figure into a paper. The figure grows to make room."""
    if text:
        figure.supxlabel(label(text, round(figure.get_figwidth() * 16), 3), fontsize=8)
        figure.set_figheight(figure.get_figheight() + 0.25)


def left_out(drawn: int, rows: int) -> str:
    """The note of a figure that is too small for all rows."""
    return only_if(drawn < rows, f"Only {drawn:,} of {rows:,} rows fit. The tables have all.")


def add_legend(figure: Figure, entries: Sequence[tuple[Artist, str]], title: str = "") -> None:
    """Above the panels, in even rows. The figure grows to make room."""
    # Matplotlib hides a label that starts with an underscore.
    texts = [label(text, 46).replace("_", "\u200b_", text.startswith("_")) for _, text in entries]
    needs = [max(map(cell_len, text.split("\n"))) + 8 for text in texts]

    def fits(rows: int) -> bool:
        columns = np.array_split(needs, -(-len(needs) // rows))
        return sum(column.max() for column in columns) <= figure.get_figwidth() * CHARACTERS_ACROSS

    rows = next(filter(fits, range(1, len(texts))), len(texts))
    figure.legend(
        [artist for artist, _ in entries],
        texts,
        loc="outside upper center",
        ncols=-(-len(texts) // rows),
        title=label(title, 70, 1) or None,
        handlelength=2.6,
        columnspacing=1.4,
    )
    lines = rows * max(text.count("\n") + 1 for text in texts) + bool(title)
    figure.set_figheight(figure.get_figheight() + 0.17 * lines)


def whole_ticks(axis: Any, most: int = 6) -> None:
    """Puts an axis' ticks on whole numbers."""
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))


def say_in_place(panel: Axes, text: str) -> None:
    """Writes why a panel is empty."""
    panel.text(0.5, 0.5, text, transform=panel.transAxes, ha="center", va="center", color=GREY)
