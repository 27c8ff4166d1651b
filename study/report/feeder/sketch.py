"""The feeder as a chart, for print. A page has the drawing instead, which answers the pointer."""

import math
from collections.abc import Iterator, Sequence

from study.report.entries import Entry
from study.report.feeder.features import DEVICE_NAMES, device_buses, shaded_range
from study.report.feeder.geography import places_of
from study.report.feeder.layout import lay_out
from study.report.plotting.chart import Chart, Panel, Series, Style


def sketch(entries: Sequence[Entry]) -> Iterator[Chart]:
    """Of the first run only."""
    entry = entries[0]
    places = places_of(entry)
    style: Style = "map" if places else "tree"
    if not places:
        cells = lay_out(entry.grid).cells
        places = [complex(cell.column, -cell.row) for _, cell in sorted(cells.items())]
    ids = [bus.id for bus in entry.grid.buses]
    columns: dict[str, Sequence[float] | Sequence[str]] = {"bus": ids}
    if voltages := entry.extreme_voltages:
        columns["voltage, pu"] = [voltages.get(bus, math.nan) for bus in ids]
    x = [place.real for place in places]
    y = [place.imag for place in places]
    series = [Series("bus", x, y, style, strokes=entry.strokes, columns=columns, shaded_range=shaded_range(entry))]
    place_of = dict(zip(ids, places, strict=True))
    for kind, buses in device_buses(entry).items():
        x = [place_of[bus].real for bus in buses]
        y = [place_of[bus].imag for bus in buses]
        series.append(Series(DEVICE_NAMES[kind], x, y, "rings", columns={"bus": buses}))
    yield Chart("feeder", "", [Panel("", "x", "y", series)])
