"""A user's words in a figure: never read as a formula, and set in a font that has their letters."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from mpisim.analysis.view import log

_MOST_NAMED = 8


@contextmanager
def legible(figure: Figure) -> Iterator[None]:
    """Draw the figure inside this, which puts one note in place of a warning for each missing letter."""
    settle_text(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing|Matplotlib currently does not support")
        yield


def settle_text(figure: Figure) -> Figure:
    # Matplotlib's own formulas, the powers of ten at ticks, are written only when it draws.
    texts = [text for text in figure.findobj(Text) if r"\mathdefault" not in text.get_text()]
    for text in (text for text in texts if "$" in text.get_text()):
        text.set_parse_math(False)
    letters = {
        letter for text in texts for letter in text.get_text() if letter > "\x7f" and letter.isprintable()
    }
    usual = font_manager.findfont(font_manager.FontProperties())
    if not (missing := letters - _letters_in(usual, letters)):
        return figure
    families, missing = _families_for(missing)
    for text in figure.findobj(Text):
        text.set_fontfamily([*dict.fromkeys([*text.get_fontfamily(), *families])])
    if missing:
        log.warning(
            "No installed font has %s, so the figure shows boxes there. Install one that has, "
            "such as Noto Sans (for Chinese, Japanese and Korean: Noto Sans CJK), and draw it again.",
            " ".join(sorted(missing)[:_MOST_NAMED]) + " ..." * (len(missing) > _MOST_NAMED),
        )
    return figure


def _families_for(missing: set[str]) -> tuple[list[str], set[str]]:
    """Return the fonts to fall back on, and the letters that none has."""
    families = []
    for font in _installed():
        if missing and (found := _letters_in(font.fname, missing)):
            families.append(font.name)
            missing = missing - found
    return families, missing


def _installed() -> list[font_manager.FontEntry]:
    """Return the upright fonts, with plain sans-serif ones first."""
    manager = font_manager.fontManager
    # Matplotlib lists the fonts once, and would never see one that was installed on our advice.
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    # Last Resort has a box for every letter, and TeX's fonts have other signs than they claim.
    fonts = [
        font for font in manager.ttflist if not font.name.startswith(("Last Resort", "cm", "STIXNonUni"))
    ]
    upright = [font for font in fonts if font.style == "normal"]
    return sorted(upright, key=lambda font: (font.weight != 400, "Sans" not in font.name, font.name))


def _letters_in(path: str, letters: set[str]) -> set[str]:
    with suppress(OSError, RuntimeError):
        font = FT2Font(str(path))
        return {letter for letter in letters if font.get_char_index(ord(letter))}
    return set()
