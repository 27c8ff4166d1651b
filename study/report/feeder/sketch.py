"""The feeder as a chart, for print."""

from collections.abc import Iterator, Sequence

from study.report.entries import Entry
from study.report.feeder.layout import lay_out, strokes
from study.report.plotting.chart import Chart, Panel, Series


def sketch(entries: Sequence[Entry]) -> Iterator[Chart]:
    grid, result = entries[0].grid, entries[0].result
    cells = lay_out(grid).cells
    x, y = [cells[k][0] for k in range(len(cells))], [-cells[k][1] for k in range(len(cells))]
    columns: dict[str, Sequence[float] | Sequence[str]] = {"bus": [bus.id for bus in grid.buses]}
    if result.buses:
        columns["voltage, pu"] = [result.buses[bus.id].vm_pu for bus in grid.buses]
    series = Series("bus", x, y, "tree", strokes=strokes(grid), columns=columns)
    yield Chart("feeder", "", [Panel("", "column", "row", [series])])
