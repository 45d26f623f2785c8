"""Users' names in a figure: in any script, and with any first character."""

import warnings
from collections.abc import Iterator
from functools import cache

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

SHIELD = "\N{ZERO WIDTH SPACE}"
BOXES = "Last Resort High-Efficiency"
"""Matplotlib's font of a box for every letter. Unless it is asked for by name, each letter gives a warning."""


def shielded(label: str) -> str:
    """Matplotlib leaves a label out of a legend if it starts with an underscore. :func:`letter` removes the shield."""
    return SHIELD + label if label.startswith("_") else label


def letter(figure: Figure) -> None:
    """Give each text of a finished figure the fonts that its letters need."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if axis.have_units():  # names along an axis are otherwise written only when it is drawn
                axis.get_ticklabels()
    for text in _texts(figure):
        text.set_text(text.get_text().replace(SHIELD, ""))
        if text.get_text().isascii():
            continue
        font = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
        if lacking := _lacking(font, frozenset(text.get_text()) - {"\n"}):
            text.set_fontfamily([*text.get_fontfamily(), *_families(lacking)])


def _texts(artist: Artist) -> Iterator[Text]:
    """As ``findobj`` would, but that makes every tick. Those that drawing adds take the style of the first."""
    if isinstance(artist, Text):
        yield artist
    if isinstance(artist, Axis):
        children = [artist.label, artist.get_offset_text(), *artist.majorTicks, *artist.minorTicks]
    else:
        children = artist.get_children()
    for child in children:
        yield from _texts(child)


def _lacking(font: FT2Font, letters: frozenset[str]) -> frozenset[str]:
    return frozenset(one for one in letters if not font.get_char_index(ord(one)))


@cache
def _families(letters: frozenset[str]) -> list[str]:
    """Installed fonts that have these letters between them. One that has them all is preferred."""
    left = {name: _lacking(font, letters) for name, font in _installed()}
    families = []
    for name in sorted(left, key=lambda name: len(left[name])):
        if letters - left[name]:
            families.append(name)
            letters &= left[name]
    if letters:
        _note_missing_font()
        families.append(BOXES)
    return families


def _installed() -> Iterator[tuple[str, FT2Font]]:
    """Each family that can be drawn at any size, with its regular font."""
    for name in _family_names():
        try:
            path = font_manager.findfont(
                font_manager.FontProperties(family=[name]), fallback_to_default=False
            )
            font = font_manager.get_font(path)
        except (OSError, RuntimeError, ValueError):  # it has been removed, or is damaged
            continue
        if font.scalable:
            yield name, font


@cache
def _family_names() -> list[str]:
    manager = font_manager.fontManager
    # Matplotlib lists the fonts once and for all, so it would miss one that was installed on our advice.
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        try:
            manager.addfont(path)
        except (OSError, RuntimeError, ValueError):
            continue
    regular = {font.name for font in manager.ttflist if font.style == "normal" and font.weight == 400}
    # A Mac has a font of boxes too, which it hides by a leading dot.
    return sorted(name for name in regular if name != BOXES and not name.startswith("."))


@cache
def _note_missing_font() -> None:
    warnings.warn(
        "No installed font has all the letters of the names, so the figures show boxes for some. Text and tables "
        "are not affected. Install a font for that script, such as one of the Noto fonts, and run it again.",
        stacklevel=2,
    )
