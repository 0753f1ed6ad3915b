"""Measuring and wrapping the text of a figure. Lengths are in inches."""

import textwrap

from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.textpath import text_to_path

from theorylab.reporting.text import printable, spelled_out

FONT = "DejaVu Sans"  # comes with Matplotlib, so figures are the same on every machine
TITLE_POINTS = 9.5
LABEL_POINTS = 9.0
SMALL_POINTS = 8.0


def text_width(text: str, points: float) -> float:
    font = FontProperties(family=FONT, size=points)
    widths = (text_to_path.get_text_width_height_descent(line, font, ismath=False)[0] for line in text.splitlines())
    return max(widths, default=0.0) / 72


def text_height(text: str, points: float) -> float:
    return len(text.splitlines()) * 1.25 * points / 72


def fitted(text: str, points: float, width: float) -> str:
    """`text` wrapped to `width`. Letters that the font lacks are spelled out, as empty boxes would all look alike."""
    font = get_font(findfont(FontProperties(family=FONT)))
    text = "".join(c if c == "\n" or font.get_char_index(ord(c)) else spelled_out(c) for c in printable(text))
    lines, wrapped = text.splitlines(), text
    letters = max(map(len, lines), default=0)
    while letters > 1 and (needed := text_width(wrapped, points)) > width:
        letters = max(1, min(letters - 1, int(letters * width / needed) + 1))
        wrapped = "\n".join(textwrap.fill(line, letters) for line in lines)
    return wrapped
