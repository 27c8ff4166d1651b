"""Drawing one series, in each of the styles."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from study.report.plotting.chart import SPREAD, Series
from study.report.plotting.looks import Look
from study.report.plotting.style import GREY, INK, SHADES

LARGEST_DRAWN = 1e30  # a run that diverges passes what an axis can span
MARKS_ON_A_LINE = 6
MOST_MARKED_POINTS, MOST_MARKED_IN_PRINT = 150, 50
MOST_VECTOR_POINTS = 15_000  # more are drawn as pixels, to keep the file small
MOST_LABELS = 16

Reals = NDArray[np.float64]


def line_options(look: Look, is_joined: bool = True) -> dict[str, Any]:
    dashes = ((0, look.dashes) if look.dashes else "-") if is_joined else ""
    return {"color": look.colour, "linestyle": dashes, "marker": look.marker, "markerfacecolor": "white"}


def bar_options(look: Look) -> dict[str, Any]:
    return {"facecolor": look.colour, "hatch": look.hatch, "edgecolor": "white", "linewidth": 0}


def draw_series(axes: Axes, series: Series, look: Look, categories: Sequence[str], is_printed: bool) -> None:
    """`categories` are the names on the x axis, if it has no numbers."""
    x = np.array([categories.index(str(name)) for name in series.x] if categories else series.x, dtype=float)
    y = _drawable(series.y, axes.get_yscale())
    if not np.isfinite(y).any():
        return
    if series.style == "level":
        across = axes.get_yaxis_transform()
        axes.plot([0, 0.5, 1], [y[0]] * 3, markevery=[1] * is_printed, transform=across, **line_options(look))
    elif series.style == "spread":
        _draw_spread(axes, series, x + 0.5 * (look.rank - 0.5) * bool(categories), y, look, is_joined=not categories)
    elif series.style in ("map", "tree"):
        _draw_map(axes, series, x, y)
    elif series.style == "band":
        other = _drawable(np.array(next(iter(series.columns.values())), dtype=float), axes.get_yscale())
        axes.fill_between(x, other, y, color=look.colour, alpha=0.07, linewidth=0)
        for edge in (other, y):
            _draw_line(axes, series, x, edge, look, is_printed)
    else:
        _draw_line(axes, series, _drawable(x, axes.get_xscale()), y, look, is_printed)


def draw_bars(axes: Axes, series: Sequence[tuple[Series, Look]], categories: Sequence[str]) -> None:
    for k, (own, look) in enumerate(series):
        width, places = 0.8 / len(series), np.array([categories.index(str(name)) for name in own.x])
        bars = axes.bar(places - 0.4 + (k + 0.5) * width, _drawable(own.y, "linear"), width, **bar_options(look))
        if len(series) * len(categories) <= MOST_LABELS:
            axes.bar_label(bars, fmt=lambda y: f"{y:,.0f}" if y >= 1000 else f"{y:.3g}", fontsize="x-small")


def _draw_line(axes: Axes, series: Series, x: Reals, y: Reals, look: Look, is_printed: bool) -> None:
    options: dict[str, Any] = line_options(look) | {"rasterized": len(x) > MOST_VECTOR_POINTS}
    is_marked = series.style == "marked" and len(x) <= (MOST_MARKED_IN_PRINT if is_printed else MOST_MARKED_POINTS)
    if series.strokes:
        x, y = _stroked(x, series), _stroked(y, series)
    if series.style == "limit":
        options |= {"linewidth": 0.9, "marker": "_"}
    elif series.style == "dots":
        options |= {"linestyle": ""}
    elif not is_marked and np.isfinite(x + y).sum() > 1:
        along = np.log(x) if axes.get_xscale() == "log" else x
        options["markevery"] = _spaced(along + 0 * y, look.rank) if is_printed else []
    if list(series.strokes).count(-1) > MOST_MARKED_POINTS:
        options |= {"linewidth": 0.5, "linestyle": "-"}
    axes.plot(x, y, **options)


def _spaced(x: Reals, offset: float) -> list[int]:
    """A few points, evenly along x. The offset keeps the marks of lines that coincide apart."""
    low, high = np.nanmin(x), np.nanmax(x)
    places = low + (high - low) * (np.arange(MARKS_ON_A_LINE) + offset) / MARKS_ON_A_LINE
    return sorted({int(np.nanargmin(np.abs(x - place))) for place in places})


def _draw_spread(axes: Axes, series: Series, x: Reals, y: Reals, look: Look, is_joined: bool) -> None:
    hollow: dict[str, Any] = {"markerfacecolor": "none", "markersize": 3.5 + 3 * look.rank}  # so that equal ones nest
    axes.plot(x, y, clip_on=False, zorder=3, **line_options(look, is_joined) | hollow)
    if series.columns:
        least, lower, upper, most = (np.array(series.columns[name], dtype=float) for name in SPREAD)
        axes.vlines(x, least, most, color=look.colour, linewidth=1)
        axes.vlines(x, lower, upper, color=look.colour, linewidth=6, alpha=0.4)


def _draw_map(axes: Axes, series: Series, x: Reals, y: Reals) -> None:
    (_, names), *shades = series.columns.items()
    turn, size = "steps-pre" if series.style == "tree" else "default", float(np.clip(1500 / len(x), 1.5, 30))
    axes.plot(_stroked(x, series), _stroked(y, series), color=GREY, linewidth=size**0.5 / 5, drawstyle=turn, zorder=1)
    title, values = (shades[-1][0], np.array(shades[-1][1], dtype=float)) if shades else ("", x)
    if shades:
        dots = axes.scatter(x, y, size, values, cmap=SHADES, linewidths=0, clip_on=False)
        axes.figure.colorbar(dots, label=title, location="bottom", aspect=40, shrink=0.8).outline.set_visible(False)
    else:
        axes.scatter(x, y, size, INK, linewidths=0, clip_on=False)
    for k in np.flatnonzero(np.isfinite(values)).tolist() if len(x) <= MOST_LABELS else ():
        axes.annotate(str(names[k]), (x[k], y[k]), xytext=(3, 3), textcoords="offset points", fontsize="x-small")
    if series.style == "map":
        axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()


def _stroked(values: Reals, series: Series) -> Reals:
    return np.append(values, np.nan)[list(series.strokes)]


def _drawable(values: Sequence[float] | Reals, scale: str) -> Reals:
    numbers = np.array(values, dtype=float)
    least = 0 if scale == "log" else -LARGEST_DRAWN
    return np.where((least < numbers) & (numbers < LARGEST_DRAWN), numbers, np.nan)
