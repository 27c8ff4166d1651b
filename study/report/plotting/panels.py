"""Drawing one panel: its series, its events and its axes."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import EngFormatter, Formatter, Locator, MaxNLocator

from study.clock import Clock
from study.report.plotting.chart import HEAT_STYLES, Event, Panel, Series
from study.report.plotting.heat import draw_heat
from study.report.plotting.looks import LIMIT, Looks
from study.report.plotting.marks import draw_bars, draw_series, line_options
from study.report.plotting.style import GREY

LABEL_SPACING = 0.04  # of the axis: events closer than this share a label
MOST_CATEGORIES = 24  # that are named
LETTERS_PER_TICK = 7
Y_LABEL_LETTERS = 24


def categories_of(panel: Panel) -> list[str]:
    """The names along its x axis. There are none if that has numbers."""
    names = (str(name) for series in panel.series if _has_names(series) for name in series.x)
    return list(dict.fromkeys(names))


def _has_names(series: Series) -> bool:
    return series.style == "bars" or (len(series.x) > 0 and isinstance(series.x[0], str))


def _is_heat_map(panel: Panel) -> bool:
    return any(series.style in HEAT_STYLES for series in panel.series)


def draw_panel(axes: Axes, panel: Panel, looks: Looks, letters: int, is_printed: bool) -> None:
    """`letters` is about how many fit across it."""
    axes.set_xlabel(panel.x_label)
    axes.set_ylabel(textwrap.fill(panel.y_label, Y_LABEL_LETTERS))
    axes.set_ymargin(0.08)
    if "x" in panel.log:
        axes.set_xscale("log")
    if "y" in panel.log:
        axes.set_yscale("log")
    axes.minorticks_off()

    categories = categories_of(panel)
    bars = [(series, looks.of(series)) for series in panel.series if series.style == "bars"]
    draw_bars(axes, bars, categories)
    if _is_heat_map(panel):
        draw_heat(axes, panel.series)
    for series in panel.series:
        if series.style not in ("bars", *HEAT_STYLES):
            draw_series(axes, series, looks.of(series), categories, is_printed)
    if panel.level:
        axes.axhline(panel.level[1], linewidth=0.9, **line_options(LIMIT))
    _mark_events(axes, panel.events, looks)

    if categories:
        _name_categories(axes, categories, letters)
    elif panel.clock:
        _tell_time(axes, panel.clock, letters)
    elif all(series.style == "level" for series in panel.series):
        axes.set_xticks([])
    elif "x" not in panel.log:
        _number_x(axes, panel, letters)


def scale_y(axes: Axes, panel: Panel) -> None:
    """Call it when all panels are drawn, as they may share this axis."""
    if _is_heat_map(panel):  # its rows have names
        return
    is_empty = not np.isfinite(axes.dataLim.intervaly).all()
    is_shared = len(axes.get_shared_y_axes().get_siblings(axes)) > 1
    if is_empty and not is_shared:
        axes.set_yscale("linear")
        axes.set_yticks([])
    elif "y" in panel.log:
        low, high = np.log10(axes.get_ylim())
        if high - low < 2:  # whole decades, so that there are at least two ticks
            axes.set_ylim(10 ** np.floor(low), 10 ** np.ceil(high))
    else:
        if panel.y_range != (None, None):
            axes.set_ylim(*panel.y_range)
        if panel.has_whole_y:
            axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=(1, 2, 4, 5, 10)))
        _shorten_thousands(axes.yaxis)


def _number_x(axes: Axes, panel: Panel, letters: int) -> None:
    is_count = all(isinstance(x, int) for series in panel.series if series.style != "level" for x in series.x)
    ticks = int(np.clip(letters // LETTERS_PER_TICK, 2, 8))
    axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=is_count, steps=(1, 2, 5, 10)))
    _shorten_thousands(axes.xaxis)


def _tell_time(axes: Axes, clock: Clock, letters: int) -> None:
    if clock.end_s > clock.start_s:
        axes.set_xlim(clock.start_s, clock.end_s)
    intervals = int(np.clip(letters // LETTERS_PER_TICK, 2, 8))
    if clock.counts_seconds:
        axes.set_xlabel(f"{axes.get_xlabel()}, s")
        axes.xaxis.set_major_locator(MaxNLocator(intervals, steps=(1, 2, 3, 5, 6, 10)))
    else:
        axes.xaxis.set_major_locator(_RoundReadings(clock, intervals))
        axes.xaxis.set_major_formatter(_Readings(clock))


class _RoundReadings(Locator):
    """Puts ticks where the clock shows a round time. They follow the axis, should a user zoom in."""

    def __init__(self, clock: Clock, intervals: int) -> None:
        self._clock = clock
        self._intervals = intervals

    def __call__(self) -> Sequence[float]:
        assert self.axis
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        return self._clock.ticks(vmin, vmax, self._intervals)


class _Readings(Formatter):
    """Labels ticks with what the clock shows."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self._clock.text(x)

    def format_ticks(self, values: list[float]) -> list[str]:
        return self._clock.tick_labels(values)


def _shorten_thousands(axis: Axis) -> None:
    """20k for 20000."""
    if np.ptp(axis.get_view_interval()) >= 5000:
        axis.set_major_formatter(EngFormatter(sep=""))


def _mark_events(axes: Axes, events: Sequence[Event], looks: Looks) -> None:
    if not events:
        return
    reach = LABEL_SPACING * np.ptp(axes.get_xlim())
    for event in events:
        axes.axvline(event.start, color=looks.of_group(event.group).colour, linewidth=0.8, linestyle=(0, (3, 2)))
        if event.end > event.start:
            axes.axvspan(event.start, event.end, color=GREY, alpha=0.12, linewidth=0)
    above = axes.get_xaxis_transform()
    box = {"boxstyle": "round,pad=0.25", "facecolor": GREY, "linewidth": 0}
    for first, *others in _clusters(events, reach):
        text = f"{first.label}–{others[-1].label}" if others else first.label
        axes.text(first.start, 1.03, text, transform=above, fontsize="small", color="white", ha="center", bbox=box)


def _clusters(events: Sequence[Event], reach: float) -> list[list[Event]]:
    """The labelled events, with those together whose labels would overlap."""
    clusters: list[list[Event]] = []
    for event in events:
        if not event.label:
            continue
        if clusters and event.start - clusters[-1][0].start <= reach:
            clusters[-1].append(event)
        else:
            clusters.append([event])
    return clusters


def _name_categories(axes: Axes, categories: Sequence[str], letters: int) -> None:
    """Names are wrapped to their room, or turned upright where many are too long for it."""
    step = math.ceil(len(categories) / MOST_CATEGORIES)
    shown = categories[::step]
    room = max(letters // len(shown), 1)
    is_upright = len(shown) > 3 and any(len(name) > room for name in shown)
    width = 20 if is_upright else room
    rows = 1 if is_upright else 3
    names = [textwrap.fill(shortened(name, width * rows), width) for name in shown]
    axes.set_xticks(range(0, len(categories), step), names, rotation=90 if is_upright else 0)
    axes.set_xlim(-0.5, len(categories) - 0.5)
    axes.grid(False, axis="x")


def shortened(text: str, most: int) -> str:
    """Without its middle, as paths and mappings differ mostly at their ends."""
    if len(text) <= most:
        return text
    head = most // 3
    tail = most - head - 1
    return f"{text[:head]}…{text[-tail:]}"
