"""The look of every figure, and its way into a page. Nothing here uses pyplot or leaves a setting behind."""

import io
import math
import re
import warnings
from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.ticker import LogFormatter

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness; an indigo for its yellow.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#332288", "#000000")
INK, GREY = "#1f2933", "#66727f"
WIDTH_IN, ROW_HEIGHT_IN = 11.0, 3.2

_SETTINGS: dict[str, Any] = {
    "axes.edgecolor": "#aab2bb",
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.labelcolor": INK,
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "grid.color": "#e8ebee",
    "svg.fonttype": "none",  # the browser draws the letters, so that every script works
    "svg.hashsalt": "",  # the same figure gives the same file
    "text.color": INK,
    "text.hinting": "no_hinting",
    **{f"{axis}tick.color": GREY for axis in "xy"},
    **{f"{axis}tick.labelsize": 9 for axis in "xy"},
    **{f"{axis}tick.major.size": 0 for axis in "xy"},
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_UNLABELLED = re.compile(r"(_child\d+|_container\d+|_nolegend_)?")
_UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def new_figure(rows: int = 1, columns: int = 1, **subplots_options: Any) -> tuple[Figure, Any]:
    """A figure as wide as the page, and its axes. The options are those of `pyplot.subplots`."""
    size = subplots_options.pop("figsize", (WIDTH_IN, ROW_HEIGHT_IN * rows))
    with styled():
        figure = Figure(figsize=size, layout=subplots_options.pop("layout", "constrained"))
        return figure, figure.subplots(rows, columns, **subplots_options)


def margins(height_in: float) -> dict[str, float]:
    """A `gridspec_kw` for short labels. With `layout=None` it draws in half the time that a layout engine takes."""
    return {"left": 0.9 / WIDTH_IN, "right": 0.985, "top": 1 - 0.3 / height_in, "bottom": 0.5 / height_in}


def add_legend(axes: Axes, **options: Any) -> Legend:
    """Like `axes.legend()`, which would leave out a label that starts with an underscore."""
    artists: tuple[Any, ...] = (*axes.lines, *axes.collections, *axes.patches, *axes.containers)
    labelled = [artist for artist in artists if not _UNLABELLED.fullmatch(str(artist.get_label() or ""))]
    legend = axes.legend(labelled, ["?"] * len(labelled), **{"frameon": False, "fontsize": 9} | options)
    for text, artist in zip(legend.get_texts(), labelled, strict=True):
        text.set_text(artist.get_label())
    return legend


def styled() -> AbstractContextManager[None]:
    """Our settings, whatever the user's matplotlibrc says. Reading `backend` would import pyplot."""
    defaults = {key: mpl.rcParamsDefault[key] for key in mpl.rcParamsDefault if not key.startswith("backend")}
    return mpl.rc_context(defaults | _SETTINGS)  # type: ignore[arg-type]


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def to_svg(figure: Figure, prefix: str) -> str:
    """An <svg> element whose ids all start with `prefix`. No text in it is read as mathematics or markup."""
    file = io.StringIO()
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        _keep_text_plain(figure)
        figure.savefig(file, format="svg", dpi=150, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = file.getvalue()
    svg = re.sub(r"<style.*?</style>", "", svg[svg.index("<svg") :])  # it would apply to the whole page
    return re.sub(r"<[^>]*>", lambda tag: _rewritten(tag[0], prefix), svg)


def _rewritten(tag: str, prefix: str) -> str:
    if tag.startswith("<path"):  # a hundredth of a point is fine enough
        tag = re.sub(r' d="[^"]*"', lambda data: re.sub(r"(?<=\.\d\d)\d+|\n", "", data[0]), tag)
    return re.sub(r'( id="|url\(#|href="#)', rf"\g<1>{prefix}-", tag)


def _keep_text_plain(figure: Figure) -> None:
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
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
        if x == 0 or not super().__call__(x, pos):
            return "0" if x == 0 else ""
        exponent = math.floor(math.log10(abs(x)) + 1e-9)
        factor = self.fix_minus(f"{x / 10.0**exponent:.3g}×")
        return f"{factor}10{str(exponent).translate(_SUPERSCRIPTS)}".removeprefix("1×")
