"""Drawing a heat map: a row of coloured cells for each of a panel's series."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from study.report.plotting.chart import Series
from study.report.plotting.style import SHADES

MOST_NAMED_ROWS = 16
MOST_NAME_LETTERS = 12
SIGNED_SHADES = "RdBu_r"


def draw_heat(axes: Axes, rows: Sequence[Series]) -> None:
    """The rows share their x, which is evenly spaced and held. The y axis's label moves to the scale of colours."""
    first = rows[0]
    assert first.held_until is not None
    values = np.array([row.y for row in rows], dtype=float)
    extent = (float(first.x[0]), first.held_until, len(rows) - 0.5, -0.5)
    is_signed = first.style == "signed shades"
    image = axes.imshow(
        values,
        cmap=SIGNED_SHADES if is_signed else SHADES,
        norm=CenteredNorm() if is_signed else None,
        extent=extent,
        aspect="auto",
        interpolation="nearest",
    )
    scale = axes.figure.colorbar(image, label=axes.get_ylabel(), pad=0.02)
    scale.outline.set_visible(False)
    axes.set_ylabel("")
    axes.grid(False)
    named = range(0, len(rows), math.ceil(len(rows) / MOST_NAMED_ROWS))
    axes.set_yticks(named, [_end_of(rows[k].label) for k in named])


def _end_of(name: str) -> str:
    """Ids tend to differ at their ends."""
    return name if len(name) <= MOST_NAME_LETTERS else f"…{name[1 - MOST_NAME_LETTERS :]}"
