"""The feeder as a chart, for print."""

import math
from collections.abc import Iterator, Sequence

from study.report.entries import Entry
from study.report.feeder.geography import places_of
from study.report.feeder.layout import lay_out
from study.report.plotting.chart import Chart, Panel, Series, Style


def sketch(entries: Sequence[Entry]) -> Iterator[Chart]:
    entry, ids = entries[0], [bus.id for bus in entries[0].grid.buses]
    style: Style = "map"
    if not (places := places_of(entry)):
        style, places = "tree", [complex(x, -y) for _, (x, y) in sorted(lay_out(entry.grid).cells.items())]
    columns: dict[str, Sequence[float] | Sequence[str]] = {"bus": ids}
    if voltages := entry.extreme_voltages:
        columns["voltage, pu"] = [voltages.get(bus, math.nan) for bus in ids]
    x, y = [place.real for place in places], [place.imag for place in places]
    series = Series("bus", x, y, style, strokes=entry.strokes, columns=columns)
    yield Chart("feeder", "", [Panel("", "x", "y", [series])])
