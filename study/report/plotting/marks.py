"""Drawing one series, in each of the styles that `chart.Style` names."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from study.report.plotting.chart import PEN_UP, SPREAD, Series
from study.report.plotting.looks import Look
from study.report.plotting.style import GREY, INK, SHADES

LARGEST_DRAWN = 1e30  # a run that diverges passes what an axis can span
MARKS_ON_A_LINE = 6  # in print, where they tell lines apart without colour
MOST_MARKED_POINTS = 150  # more marks would hide their line
MOST_MARKED_IN_PRINT = 50
MOST_VECTOR_POINTS = 15_000  # more are drawn as pixels, to keep the file small
MOST_LABELS = 16  # on bars or on a map's places

Reals = NDArray[np.float64]


def line_options(look: Look, is_joined: bool = True) -> dict[str, Any]:
    """A look as the arguments of matplotlib's `plot`."""
    dashes = (0, look.dashes) if look.dashes else "-"
    return {
        "color": look.colour,
        "linestyle": dashes if is_joined else "",
        "marker": look.marker,
        "markerfacecolor": "white",
    }


def bar_options(look: Look) -> dict[str, Any]:
    """A look as the arguments of matplotlib's `bar`."""
    return {"facecolor": look.colour, "hatch": look.hatch, "edgecolor": "white", "linewidth": 0}


def draw_series(axes: Axes, series: Series, look: Look, categories: Sequence[str], is_printed: bool) -> None:
    """`categories` are the names on the x axis, if it has no numbers."""
    x = _places(series, categories) if categories else np.array(series.x, dtype=float)
    y = _drawable(series.y, axes.get_yscale())
    if not np.isfinite(y).any():
        return
    if series.held_until is not None:
        x = np.append(x, series.held_until)
        y = np.append(y, y[-1])
    if series.style == "level":
        _draw_level(axes, y[0], look, is_printed)
    elif series.style == "spread":
        if categories:  # the series of one category stand side by side
            x += 0.5 * (look.rank - 0.5)
        _draw_spread(axes, series, x, y, look, is_joined=not categories)
    elif series.style in ("map", "tree"):
        _draw_map(axes, series, x, y)
    elif series.style == "rings":
        _draw_rings(axes, x, y, look)
    elif series.style in ("band", "edges"):
        _draw_band(axes, series, x, y, look, is_printed)
    else:
        _draw_line(axes, series, _drawable(x, axes.get_xscale()), y, look, is_printed)


def draw_bars(axes: Axes, bars: Sequence[tuple[Series, Look]], categories: Sequence[str]) -> None:
    """All of a panel's series of bars at once, as they share the room of each category."""
    for k, (series, look) in enumerate(bars):
        width = 0.8 / len(bars)
        middles = _places(series, categories) - 0.4 + (k + 0.5) * width
        drawn = axes.bar(middles, _drawable(series.y, "linear"), width, **bar_options(look))
        if len(bars) * len(categories) <= MOST_LABELS:
            axes.bar_label(drawn, fmt=_bar_label, fontsize="x-small")


def _bar_label(height: float) -> str:
    return f"{height:,.0f}" if height >= 1000 else f"{height:.3g}"


def _draw_level(axes: Axes, level: float, look: Look, is_printed: bool) -> None:
    across = axes.get_yaxis_transform()
    marked = [1] if is_printed else []  # the middle one of its three points
    axes.plot([0, 0.5, 1], [level] * 3, markevery=marked, transform=across, **line_options(look))


def _draw_band(axes: Axes, series: Series, x: Reals, y: Reals, look: Look, is_printed: bool) -> None:
    first_column = next(iter(series.columns.values()))
    other = _drawable(np.array(first_column, dtype=float), axes.get_yscale())
    is_held = series.held_until is not None
    if is_held:
        other = np.append(other, other[-1])
    if series.style == "band":
        axes.fill_between(x, other, y, step="post" if is_held else None, color=look.colour, alpha=0.12, linewidth=0)
    for edge in (other, y):
        _draw_line(axes, series, x, edge, look, is_printed)


def _draw_line(axes: Axes, series: Series, x: Reals, y: Reals, look: Look, is_printed: bool) -> None:
    options = line_options(look)
    options["rasterized"] = len(x) > MOST_VECTOR_POINTS
    if series.held_until is not None:
        options["drawstyle"] = "steps-post"
    most_marked = MOST_MARKED_IN_PRINT if is_printed else MOST_MARKED_POINTS
    marks_all = series.style == "marked" and len(x) <= most_marked
    if series.strokes:
        x = _stroked(x, series)
        y = _stroked(y, series)
    is_drawn = np.isfinite(x + y)
    if series.style == "limit":
        options |= {"linewidth": 0.9, "marker": "_"}
    elif series.style == "dots":
        options["linestyle"] = ""
    elif not marks_all and is_drawn.sum() > 1:  # a single point would not show without its mark
        along = np.log(x) if axes.get_xscale() == "log" else x
        options["markevery"] = _spaced(np.where(is_drawn, along, np.nan), look.rank) if is_printed else []
    if list(series.strokes).count(PEN_UP) > MOST_MARKED_POINTS:  # so many dashed strokes would be a blur
        options |= {"linewidth": 0.5, "linestyle": "-"}
    axes.plot(x, y, **options)


def _spaced(x: Reals, offset: float) -> list[int]:
    """A few points, evenly along x. The offset keeps the marks of lines that coincide apart."""
    low = np.nanmin(x)
    span = np.nanmax(x) - low
    places = low + span * (np.arange(MARKS_ON_A_LINE) + offset) / MARKS_ON_A_LINE
    nearest = {int(np.nanargmin(np.abs(x - place))) for place in places}
    return sorted(nearest)


def _draw_spread(axes: Axes, series: Series, x: Reals, y: Reals, look: Look, is_joined: bool) -> None:
    options = line_options(look, is_joined)
    options |= {"markerfacecolor": "none", "markersize": 3.5 + 3 * look.rank}  # so that equal ones nest
    axes.plot(x, y, clip_on=False, zorder=3, **options)
    if series.columns:
        least, lower, upper, most = (np.array(series.columns[name], dtype=float) for name in SPREAD)
        axes.vlines(x, least, most, color=look.colour, linewidth=1)
        axes.vlines(x, lower, upper, color=look.colour, linewidth=6, alpha=0.4)


def _draw_map(axes: Axes, series: Series, x: Reals, y: Reals) -> None:
    """The first column names the places. The last of any others shades them."""
    (_, names), *shades = series.columns.items()
    area = float(np.clip(1500 / len(x), 1.5, 30))  # of a dot, in square points
    turn = "steps-pre" if series.style == "tree" else "default"
    axes.plot(_stroked(x, series), _stroked(y, series), color=GREY, linewidth=area**0.5 / 5, drawstyle=turn, zorder=1)
    if shades:
        title, column = shades[-1]
        values = np.array(column, dtype=float)
        low, high = series.shaded_range or (None, None)
        colours = SHADES.with_extremes(under=GREY, over=GREY)
        dots = axes.scatter(x, y, area, values, cmap=colours, vmin=low, vmax=high, linewidths=0, clip_on=False)
        scale = axes.figure.colorbar(dots, label=title, location="bottom", aspect=40, shrink=0.8)
        scale.ax.locator_params(nbins=4)
        scale.outline.set_visible(False)
        is_shown = np.isfinite(values)
    else:
        axes.scatter(x, y, area, INK, linewidths=0, clip_on=False)
        is_shown = np.isfinite(x)
    if len(x) <= MOST_LABELS:
        for k in np.flatnonzero(is_shown).tolist():
            axes.annotate(str(names[k]), (x[k], y[k]), xytext=(5, 4), textcoords="offset points", fontsize="x-small")
    if series.style == "map":
        axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()


def _draw_rings(axes: Axes, x: Reals, y: Reals, look: Look) -> None:
    """On the map that the axes hold already, a little wider than its dots. Those of different series nest."""
    dot = float(np.sqrt(axes.collections[0].get_sizes()[0]))  # type: ignore[attr-defined]
    options = line_options(look, is_joined=False)
    options |= {"markerfacecolor": "none", "markersize": dot * (1.3 + look.rank), "markeredgewidth": dot / 7}
    axes.plot(x, y, clip_on=False, **options)


def _places(series: Series, categories: Sequence[str]) -> Reals:
    return np.array([categories.index(str(name)) for name in series.x], dtype=float)


def _stroked(values: Reals, series: Series) -> Reals:
    """In the order of the strokes. As an index, PEN_UP picks the NaN at the end, where matplotlib breaks a line."""
    return np.append(values, np.nan)[list(series.strokes)]


def _drawable(values: Sequence[float] | Reals, scale: str) -> Reals:
    """With NaN for what an axis of that scale cannot show."""
    numbers = np.array(values, dtype=float)
    least = 0 if scale == "log" else -LARGEST_DRAWN
    return np.where((least < numbers) & (numbers < LARGEST_DRAWN), numbers, np.nan)
