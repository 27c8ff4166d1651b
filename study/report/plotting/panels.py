"""Drawing one panel: its series, its events and its axes."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import EngFormatter, MaxNLocator

from study.report.plotting.chart import Event, Panel
from study.report.plotting.looks import LIMIT, Looks
from study.report.plotting.marks import draw_bars, draw_series, line_options
from study.report.plotting.style import GREY

LABEL_SPACING = 0.04  # of the axis: events closer than this share a label
MOST_CATEGORIES = 24  # that are named
LETTERS_PER_TICK, Y_LABEL_LETTERS = 7, 24


def categories_of(panel: Panel) -> list[str]:
    named = (series.x for series in panel.series if series.style == "bars" or isinstance(next(iter(series.x), 0), str))
    return list(dict.fromkeys(str(name) for names in named for name in names))


def draw_panel(axes: Axes, panel: Panel, looks: Looks, letters: int, is_printed: bool) -> None:
    """`letters` is about how many fit across it."""
    axes.set(xlabel=panel.x_label, ylabel=textwrap.fill(panel.y_label, Y_LABEL_LETTERS), ymargin=0.08)
    axes.set(**{f"{axis}scale": "log" for axis in panel.log})
    axes.minorticks_off()
    categories = categories_of(panel)
    draw_bars(axes, [(series, looks.of(series)) for series in panel.series if series.style == "bars"], categories)
    for series in (series for series in panel.series if series.style != "bars"):
        draw_series(axes, series, looks.of(series), categories, is_printed)
    if panel.level:
        axes.axhline(panel.level[1], linewidth=0.9, **line_options(LIMIT))
    _mark_events(axes, panel.events, looks)
    if categories:
        _name_categories(axes, categories, letters)
    elif all(series.style == "level" for series in panel.series):
        axes.set_xticks([])
    elif "x" not in panel.log:
        is_whole = all(isinstance(x, int) for series in panel.series if series.style != "level" for x in series.x)
        ticks = int(np.clip(letters // LETTERS_PER_TICK, 2, 8))
        axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=is_whole, steps=(1, 2, 5, 10)))
        _shorten_thousands(axes.xaxis)


def scale_y(axes: Axes, panel: Panel) -> None:
    """Call it when all panels are drawn, as they may share this axis."""
    if not np.isfinite(axes.dataLim.intervaly).all() and len(axes.get_shared_y_axes().get_siblings(axes)) == 1:
        axes.set_yscale("linear")
        axes.set_yticks([])
    elif "y" not in panel.log:
        if panel.y_range != (None, None):
            axes.set_ylim(*panel.y_range)
        _shorten_thousands(axes.yaxis)
    elif np.ptp(decades := np.log10(axes.get_ylim())) < 2:  # whole decades, so that there are at least two ticks
        axes.set_ylim(10 ** np.floor(decades[0]), 10 ** np.ceil(decades[1]))


def _shorten_thousands(axis: Axis) -> None:
    if np.ptp(axis.get_view_interval()) >= 5000:
        axis.set_major_formatter(EngFormatter(sep=""))


def _mark_events(axes: Axes, events: Sequence[Event], looks: Looks) -> None:
    clusters: list[list[Event]] = []
    reach = LABEL_SPACING * np.ptp(axes.get_xlim()) if events else 0
    for event in events:
        axes.axvline(event.start, color=looks.of_group(event.group).colour, linewidth=0.8, linestyle=(0, (3, 2)))
        if event.end > event.start:
            axes.axvspan(event.start, event.end, color=GREY, alpha=0.12, linewidth=0)
        if event.label and clusters and event.start - clusters[-1][0].start <= reach:
            clusters[-1].append(event)
        elif event.label:
            clusters.append([event])
    box = {"boxstyle": "round,pad=0.25", "facecolor": GREY, "linewidth": 0}
    for first, *others in clusters:
        text, place = f"{first.label}–{others[-1].label}" if others else first.label, axes.get_xaxis_transform()
        axes.text(first.start, 1.03, text, transform=place, fontsize="small", color="white", ha="center", bbox=box)


def _name_categories(axes: Axes, categories: Sequence[str], letters: int) -> None:
    step = math.ceil(len(categories) / MOST_CATEGORIES)
    shown = categories[::step]
    width = max(letters // len(shown), 1)
    is_crowded = len(shown) > 3 and max(map(len, shown)) > width
    width, rows = (20, 1) if is_crowded else (width, 3)
    names = ["\n".join(textwrap.wrap(shortened(name, width * rows), width)) for name in shown]
    axes.set_xticks(range(0, len(categories), step), names, rotation=90 * is_crowded)
    axes.set_xlim(-0.5, len(categories) - 0.5)
    axes.grid(False, axis="x")


def shortened(text: str, most: int) -> str:
    """Paths and mappings differ mostly at their ends."""
    return text if len(text) <= most else f"{text[: most // 3]}…{text[most // 3 + 1 - most :]}"
