"""Finds fonts for names in any script."""

from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from v2g_abm.report.wording import shortened

FONT = "DejaVu Sans"
# A spelled line may grow by so many characters.
MOST_ADDED = 20


def add_fonts(figure: Figure) -> set[str]:
    """Gives the figure's texts whatever installed fonts their letters need. Returns the letters that none has."""
    missing = {letter for text in figure.findobj(Text) for letter in text.get_text() if letter not in "\n\u200b"}
    missing -= _letters(font_manager.findfont(FONT))
    families = [FONT]
    for file in _installed() if missing else ():
        if found := missing & _letters(file):
            # Matplotlib's own list leaves out what was installed after its first run.
            font_manager.fontManager.addfont(file)
            families.append(font_manager.get_font(file).family_name)
            missing -= found
    for text in figure.findobj(Text) if len(families) > 1 else ():
        # Many such fonts have no bold, of which Matplotlib would complain.
        text.set(fontfamily=families, fontweight="normal")
    return missing


def spell_out(figure: Figure, letters: set[str]) -> None:
    """Writes these letters as their codes, which unlike empty boxes still tell names apart."""
    codes = {ord(letter): f"<{ord(letter):04X}>" for letter in letters}

    def spelled(text: Text) -> str:
        lines = text.get_text().split("\n")
        return "\n".join(shortened(line.translate(codes), len(line) + MOST_ADDED) for line in lines)

    for axis in (axis for panel in figure.axes for axis in (panel.xaxis, panel.yaxis)):
        if any(letters & set(text.get_text()) for text in axis.get_ticklabels()):
            axis.set_ticklabels(list(map(spelled, axis.get_ticklabels())))
    for text in figure.findobj(Text):
        if letters & set(text.get_text()):
            text.set_text(spelled(text))


@cache
def _installed() -> list[str]:
    """Plain sans-serif fonts first."""

    def rank(file: str) -> tuple[bool, bool, str]:
        name = file.lower()
        return any(word in name for word in ("bold", "italic", "oblique", "light", "thin")), "sans" not in name, name

    return sorted(font_manager.findSystemFonts(), key=rank)


@cache
def _letters(file: str) -> frozenset[str]:
    try:
        font = font_manager.get_font(file)
    except (OSError, RuntimeError):
        return frozenset()
    usable = font.scalable and not font.num_fixed_sizes and "last" not in font.family_name.lower()
    return frozenset(map(chr, font.get_charmap())) if usable else frozenset()
