"""Laying a chart out: as wide as a page, or in a journal's column."""

import io
import math
import textwrap
from typing import Any

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from study.report.plotting.chart import Chart
from study.report.plotting.looks import Looks, shared_looks
from study.report.plotting.marks import bar_options, line_options
from study.report.plotting.panels import categories_of, draw_panel, scale_y, shortened
from study.report.plotting.style import PAGE_WIDTH_IN, keep_text_plain, styled

COLUMN_IN, TWO_COLUMNS_IN = 3.5, 7.16  # those of the IEEE's journals
MOST_STACKED = 3  # panels in one column
PAGE_ROW_IN, ONLY_ROW_IN, STACKED_ROW_IN, LEGEND_ROW_IN = 3.0, 2.3, 1.8, 0.15
LETTERS_PER_INCH = {False: 11, True: 15}  # on a page, and in print
KEY_LETTERS = 7  # the room that a legend's line takes before its label


class ShownFigure(Figure):
    def savefig(self, *args: Any, **options: Any) -> None:
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):  # publishers refuse Type 3, matplotlib's default
            super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        """Jupyter shows a plain `Figure` only once pyplot has been used."""
        self.savefig(file := io.BytesIO(), format="png")
        return file.getvalue()


def draw(chart: Chart, is_printed: bool = True) -> Figure:
    """On a page, a legend that all panels share is left to the page itself, where long labels can wrap."""
    width, columns, row_in = _shape(chart, is_printed)
    rows, shared = math.ceil(len(chart.panels) / columns), shared_looks(chart)
    widths = [panel.width for panel in chart.panels[:columns]]
    letters = int(width * LETTERS_PER_INCH[is_printed])
    # Where there is room enough, fixed margins take half the time of a layout engine.
    is_roomy = not is_printed and rows == 1 and shared and not any(map(categories_of, chart.panels))
    margins = {"left": 0.08, "right": 0.985, "top": 0.9, "bottom": 0.17, "wspace": 0.06 if chart.shares_y else 0.26}
    with styled(is_printed):
        figure = ShownFigure(figsize=(width, row_in * rows), layout=None if is_roomy else "constrained")
        options: dict[str, Any] = {"width_ratios": widths, "gridspec_kw": margins if is_roomy else None}
        grid = figure.subplots(rows, columns, squeeze=False, sharey=chart.shares_y, **options).ravel()
        for axes, panel in zip(grid, chart.panels, strict=False):
            own_letters = int(0.8 * letters * panel.width / sum(widths))
            looks = shared or Looks([panel], chart.groups)
            draw_panel(axes, panel, looks, own_letters, is_printed)
            if chart.shares_y and not axes.get_subplotspec().is_first_col():
                axes.set_ylabel("")
            title = textwrap.fill(panel.title, max(own_letters, 10))
            if not shared and looks.legend():
                place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0, "alignment": "left"}
                axes.legend(title=title, **place, **_legend(looks, own_letters))
            else:
                axes.set_title(title, loc="left")
        for axes, panel in zip(grid, chart.panels, strict=False):
            scale_y(axes, panel)
        for axes in grid[len(chart.panels) :]:
            axes.remove()
        more_in = 0.8 * any(name.get_rotation() for axes in figure.axes for name in axes.get_xticklabels()[:1])
        if is_printed and shared and shared.legend():
            figure.legend(loc="outside upper center", **(legend := _legend(shared, letters)))
            more_in += LEGEND_ROW_IN * sum(label.count("\n") + 1 for label in legend["labels"]) / legend["ncols"]
        figure.set_figheight(figure.get_figheight() + more_in)
        keep_text_plain(figure)
    return figure


def _shape(chart: Chart, is_printed: bool) -> tuple[float, int, float]:
    """The width, the columns, and the height of a row."""
    count = len(chart.panels)
    if not is_printed:
        return PAGE_WIDTH_IN, min(chart.columns, count), PAGE_ROW_IN
    if count == 1 or any(panel.width != 1 for panel in chart.panels):
        return COLUMN_IN, count, ONLY_ROW_IN
    return (COLUMN_IN, 1, STACKED_ROW_IN) if count <= MOST_STACKED else (TWO_COLUMNS_IN, chart.columns, ONLY_ROW_IN)


def _legend(looks: Looks, letters: int) -> dict[str, Any]:
    handles: list[Artist] = []
    labels, room = [], max(letters - KEY_LETTERS, 10)
    for label, look, series in looks.legend():
        is_bar = series and series.style == "bars"
        options = line_options(look, is_joined=not series or series.style != "dots")
        handles.append(Patch(**bar_options(look)) if is_bar else Line2D([], [], **options))
        labels.append(textwrap.fill(shortened(label, 3 * room), room))
    columns = max(letters // (KEY_LETTERS + max(map(len, labels))), 1)
    return {"handles": handles, "labels": labels, "ncols": math.ceil(len(labels) / math.ceil(len(labels) / columns))}
