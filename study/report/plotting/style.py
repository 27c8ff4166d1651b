"""The look of every figure. Nothing here uses pyplot or leaves a setting behind."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.colors import ListedColormap, to_hex
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import LogFormatter

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness; an indigo for its yellow.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#332288", "#000000")
INK = "#1f2933"
GREY = "#66727f"
SHADES = ListedColormap(mpl.colormaps["viridis"](range(236)))  # without the yellow that fades on white
PAGE_WIDTH_IN = 11.0

_SETTINGS: dict[str, Any] = {
    "axes.edgecolor": "#aab2bb",
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.labelcolor": INK,
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "grid.color": "#e8ebee",
    "legend.frameon": False,
    "legend.fontsize": "small",
    "legend.columnspacing": 1.2,
    "legend.handlelength": 3,
    "legend.labelspacing": 0.3,
    "lines.markersize": 4,
    "svg.fonttype": "none",  # the browser draws the letters, so that every script works
    "svg.hashsalt": "",  # the same figure gives the same file
    "text.color": INK,
    "text.hinting": "no_hinting",
    **{f"{axis}tick.color": GREY for axis in "xy"},
    **{f"{axis}tick.labelsize": 9 for axis in "xy"},
    **{f"{axis}tick.major.size": 0 for axis in "xy"},
}
_IN_PRINT: dict[str, Any] = {
    "axes.edgecolor": GREY,
    "figure.dpi": 150,  # in a notebook
    "font.size": 8,
    "legend.fontsize": 7,
    "lines.linewidth": 1.1,
    "lines.markeredgewidth": 0.8,
    "lines.markersize": 3.5,
    **{f"{axis}tick.labelsize": 7 for axis in "xy"},
    **{f"{axis}tick.labelcolor": INK for axis in "xy"},
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def palette(count: int) -> Sequence[str]:
    """At least `count` colours that differ."""
    if count <= len(COLOURS):
        return COLOURS
    return [to_hex(SHADES(k / (count - 1))) for k in range(count)]


@contextmanager
def styled(is_printed: bool = False) -> Iterator[None]:
    """Our settings, whatever the user's matplotlibrc says. Reading `backend` would import pyplot."""
    defaults = {key: mpl.rcParamsDefault[key] for key in mpl.rcParamsDefault if not key.startswith("backend")}
    settings = defaults | _SETTINGS
    if is_printed:
        settings |= _IN_PRINT
    with mpl.rc_context(settings), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


def printable(text: str) -> str:
    """With control characters and lone surrogates spelt out, as SVG and UTF-8 cannot hold them."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def keep_text_plain(figure: Figure) -> None:
    """See that no text is read as mathematics or markup, as a user's names may hold `$`."""
    every_axis = [axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)]
    for axis in every_axis:
        if isinstance(axis.get_major_formatter(), LogFormatter):
            axis.set_major_formatter(_PlainPowers())
        if isinstance(axis.get_minor_formatter(), LogFormatter):
            axis.set_minor_formatter(_PlainPowers())
        for tick in axis.majorTicks:  # later ticks copy the first
            tick.label1.set_parse_math(False)
            tick.label2.set_parse_math(False)
    for text in figure.findobj(Text):
        text.set_parse_math(False)
        text.set_usetex(False)
        text.set_text(printable(text.get_text()))


class _PlainPowers(LogFormatter):
    """The ticks of a log axis without matplotlib's typesetter for mathematics, which is slow."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        if x == 0:
            return "0"
        if not super().__call__(x, pos):  # a tick that matplotlib leaves without a label
            return ""
        exponent = math.floor(math.log10(abs(x)) + 1e-9)
        factor = self.fix_minus(f"{x / 10.0**exponent:.3g}×")
        power = "10" + str(exponent).translate(_SUPERSCRIPTS)
        return power if factor == "1×" else factor + power
