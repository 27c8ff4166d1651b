"""Laying a chart out as a matplotlib figure: as wide as a page, or in a journal's column."""

import io
import math
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from study.report.plotting.chart import Chart
from study.report.plotting.looks import Key, Looks, shared_looks
from study.report.plotting.marks import bar_options, line_options
from study.report.plotting.panels import categories_of, draw_panel, scale_y, shortened
from study.report.plotting.style import PAGE_WIDTH_IN, keep_text_plain, styled

# The widths of the IEEE's journals.
COLUMN_IN = 3.5
TWO_COLUMNS_IN = 7.16

# The height of a row of panels.
PAGE_ROW_IN = 3.0
PRINTED_ROW_IN = 2.3
STACKED_ROW_IN = 1.8

LEGEND_ROW_IN = 0.15
UPRIGHT_NAMES_IN = 0.8  # the room below an axis whose names are turned upright
MOST_STACKED = 3  # panels in one column

# Text is wrapped by its count of letters, as measuring it would mean drawing the figure twice.
PAGE_LETTERS_PER_INCH = 11
PRINTED_LETTERS_PER_INCH = 15
KEY_LETTERS = 7  # the room that a legend's line takes before its label


class ShownFigure(Figure):
    """A figure that shows itself in a notebook, and that users can save in a form that publishers accept."""

    def savefig(self, *args: Any, **options: Any) -> None:
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):  # publishers refuse Type 3, matplotlib's default
            super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        """Jupyter shows a plain `Figure` only once pyplot has been used."""
        file = io.BytesIO()
        self.savefig(file, format="png")
        return file.getvalue()


class Shape(NamedTuple):
    """How a figure's panels are arranged."""

    width_in: float
    columns: int
    row_in: float


def draw(chart: Chart, is_printed: bool = True) -> Figure:
    """On a page, a legend that all panels share is left to the page itself, where long labels can wrap."""
    shape = _shape(chart, is_printed)
    shared = shared_looks(chart)
    letters = int(shape.width_in * (PRINTED_LETTERS_PER_INCH if is_printed else PAGE_LETTERS_PER_INCH))
    row_width = sum(panel.width for panel in chart.panels[: shape.columns])
    with styled(is_printed):
        figure, all_axes = _empty_figure(chart, shape, may_fix_margins=not is_printed and shared is not None)
        for axes, panel in zip(all_axes, chart.panels, strict=True):
            own_letters = int(0.8 * letters * panel.width / row_width)  # the y axis takes the rest
            looks = shared or Looks([panel], chart.groups)
            draw_panel(axes, panel, looks, own_letters, is_printed)
            _add_title(axes, panel.title, [] if shared else looks.legend(), own_letters)
        for axes, panel in zip(all_axes, chart.panels, strict=True):
            scale_y(axes, panel)
        if chart.shares_y:
            _label_first_column_only(all_axes)
        more_in = UPRIGHT_NAMES_IN if _has_upright_names(figure) else 0.0
        if is_printed and shared and shared.legend():
            more_in += _add_shared_legend(figure, shared.legend(), letters)
        figure.set_figheight(figure.get_figheight() + more_in)
        keep_text_plain(figure)
    return figure


def _shape(chart: Chart, is_printed: bool) -> Shape:
    count = len(chart.panels)
    if not is_printed:
        return Shape(PAGE_WIDTH_IN, min(chart.columns, count), PAGE_ROW_IN)
    if count == 1 or any(panel.width != 1 for panel in chart.panels):
        return Shape(COLUMN_IN, count, PRINTED_ROW_IN)
    if count <= MOST_STACKED:
        return Shape(COLUMN_IN, 1, STACKED_ROW_IN)
    return Shape(TWO_COLUMNS_IN, chart.columns, PRINTED_ROW_IN)


def _empty_figure(chart: Chart, shape: Shape, may_fix_margins: bool) -> tuple[Figure, list[Axes]]:
    """A figure with axes for each panel."""
    rows = math.ceil(len(chart.panels) / shape.columns)
    size = (shape.width_in, shape.row_in * rows)
    has_words = any(panel.clock or categories_of(panel) for panel in chart.panels)
    margins = None
    if may_fix_margins and rows == 1 and not has_words:
        # There is room enough, and fixed margins take half the time of a layout engine.
        gap = 0.06 if chart.shares_y else 0.26
        margins = {"left": 0.08, "right": 0.985, "top": 0.9, "bottom": 0.17, "wspace": gap}
    figure = ShownFigure(figsize=size, layout=None if margins else "constrained")
    widths = [panel.width for panel in chart.panels[: shape.columns]]
    table = figure.subplots(
        rows, shape.columns, squeeze=False, sharey=chart.shares_y, width_ratios=widths, gridspec_kw=margins
    )
    all_axes = list(table.ravel())
    for unused in all_axes[len(chart.panels) :]:
        unused.remove()
    return figure, all_axes[: len(chart.panels)]


def _add_title(axes: Axes, title: str, keys: Sequence[Key], letters: int) -> None:
    """A panel's own legend stands where its title would, so the title goes into the legend."""
    title = textwrap.fill(title, max(letters, 10))
    if not keys:
        axes.set_title(title, loc="left")
        return
    options = _legend_options(keys, letters)
    axes.legend(title=title, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0, alignment="left", **options)


def _label_first_column_only(all_axes: Sequence[Axes]) -> None:
    for axes in all_axes:
        place = axes.get_subplotspec()
        if place and not place.is_first_col():
            axes.set_ylabel("")


def _has_upright_names(figure: Figure) -> bool:
    return any(name.get_rotation() for axes in figure.axes for name in axes.get_xticklabels()[:1])


def _add_shared_legend(figure: Figure, keys: Sequence[Key], letters: int) -> float:
    """Returns the height that it takes, in inches."""
    options = _legend_options(keys, letters)
    figure.legend(loc="outside upper center", **options)
    lines: int = sum(label.count("\n") + 1 for label in options["labels"])
    columns: int = options["ncols"]
    return LEGEND_ROW_IN * lines / columns


def _legend_options(keys: Sequence[Key], letters: int) -> dict[str, Any]:
    """As few rows as fit into `letters`, filled evenly."""
    room = max(letters - KEY_LETTERS, 10)
    labels = [textwrap.fill(shortened(key.label, 3 * room), room) for key in keys]
    key_letters = KEY_LETTERS + max(len(label) for label in labels)
    most_columns = max(letters // key_letters, 1)
    rows = math.ceil(len(labels) / most_columns)
    return {"handles": [_handle(key) for key in keys], "labels": labels, "ncols": math.ceil(len(labels) / rows)}


def _handle(key: Key) -> Artist:
    if key.style == "bars":
        return Patch(**bar_options(key.look))
    return Line2D([], [], **line_options(key.look, is_joined=key.style not in ("dots", "rings")))
