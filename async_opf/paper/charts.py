"""Drawing a chart, and writing it with its data."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from async_opf.paper.findings import Chart, Panel
from study.report.style import COLOURS, GREY, ROW_HEIGHT_IN, WIDTH_IN, new_figure, styled, to_svg
from study.store.files import Files, as_csv

_STYLES = {"line": "-", "dashed": "--", "marked": ".-", "dots": "o"}


def write_chart(chart: Chart, files: Files) -> None:
    files.write(f"{chart.name}.svg", to_svg(draw(chart), "f"))
    rows = (
        (panel.title, series.label, panel.x_label, x, panel.y_label, y)
        for panel in chart.panels
        for series in panel.series
        for x, y in zip(series.x, series.y, strict=True)
    )
    files.write(f"{chart.name}.csv", as_csv([("panel", "series", "x_name", "x", "y_name", "y"), *rows]))


def draw(chart: Chart) -> Figure:
    columns = min(chart.columns, len(chart.panels))
    rows = math.ceil(len(chart.panels) / columns)
    size = WIDTH_IN, ROW_HEIGHT_IN * rows
    figure, grid = new_figure(rows, columns, squeeze=False, figsize=size, sharey=chart.shares_y)
    with styled():
        for axes, panel in zip(grid.flat, chart.panels, strict=True):
            _draw_panel(axes, panel)
        labels = {tuple(series.label for series in panel.series) for panel in chart.panels}
        if len(labels) == 1 and len(chart.panels) > 1:  # one legend serves all
            handles, texts = grid.flat[0].get_legend_handles_labels()
            figure.legend(handles, texts, loc="outside upper center", ncols=len(texts), frameon=False, fontsize=9)
        else:
            for axes, panel in zip(grid.flat, chart.panels, strict=True):
                _add_legend_under_title(axes, panel)
    return figure


def _add_legend_under_title(axes: Axes, panel: Panel) -> None:
    axes.set_title(panel.title, fontsize=10, loc="left", pad=20)
    if (count := len(panel.series)) > 1:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=count, fontsize=8, frameon=False, borderaxespad=0)


def _draw_panel(axes: Axes, panel: Panel) -> None:
    axes.set_title(panel.title, fontsize=10, loc="left")
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label, ymargin=0.12)
    axes.tick_params(labelleft=True)
    for k, series in enumerate(panel.series):
        if series.style == "bars":
            width, places = 0.8 / len(panel.series), np.arange(len(series.x))
            bars = axes.bar(places - 0.4 + (k + 0.5) * width, series.y, width, label=series.label, color=COLOURS[k])
            axes.bar_label(bars, fmt=lambda height: f"{height:,.0f}" if height >= 1000 else f"{height:.3g}", fontsize=8)
            axes.set_xticks(places, map(str, series.x))
            axes.grid(False, axis="x")
        else:
            axes.plot(series.x, series.y, _STYLES[series.style], label=series.label, color=COLOURS[k], linewidth=1.3)
            if all(isinstance(x, int) for x in series.x):
                axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    if "x" in panel.log:
        axes.set_xscale("log")
    if "y" in panel.log:
        axes.set_yscale("log")
    if panel.level:
        label, value = panel.level
        axes.axhline(value, color=GREY, linestyle=":", linewidth=1.2)
        place = axes.get_yaxis_transform()
        axes.text(1.005, value, label, transform=place, color=GREY, fontsize=8, va="center", rotation=90)
