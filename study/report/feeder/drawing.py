"""The drawing of the feeder. All that has one colour is one SVG path, which keeps 10,000 buses small and quick."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from matplotlib.colors import Colormap, LinearSegmentedColormap, to_hex

from study.report.entries import Entry
from study.report.feeder.layout import WIDTH, Layout, lay_out
from study.report.feeder.tooltips import limits_by_place, tooltips
from study.report.page import Section, render
from study.report.plotting.style import SHADES

STEPS = 64  # of colour
LEAST_VOLTAGE_SPAN = 0.01  # so that noise is not painted as a difference
LABEL_COLUMN_WIDTH, LABEL_ROW_HEIGHT = 46, 34  # the least room for labels
LETTER_WIDTH = 7.5
NO_VALUE = "#78838e"


@dataclass(frozen=True)
class Scale:
    colours: Colormap
    low: float
    high: float

    @property
    def stops(self) -> list[str]:
        return [to_hex(self.colours(k / 10)) for k in range(11)]

    def paint(self, shapes: Mapping[str, str], values: Mapping[str, float]) -> list[tuple[str, str]]:
        """Colours and their path data. High values come last, and so lie on top."""
        by_shade = defaultdict(list)
        for address, shape in shapes.items():
            share = min(1, (values[address] - self.low) / (self.high - self.low)) if address in values else -1
            by_shade[round(share * STEPS)].append(shape)
        return [
            (NO_VALUE if shade < 0 else to_hex(self.colours(shade / STEPS)), "".join(by_shade[shade]))
            for shade in sorted(by_shade)
        ]


LOADING = Scale(LinearSegmentedColormap.from_list("loading", ("#c4cad1", "#e6a532", "#a3140b")), 0, 1)


def drawing(entry: Entry, heading: str) -> Section:
    grid, result, layout = entry.grid, entry.result, lay_out(entry.grid)
    hops = {f"line:{grid.lines[hop.line].id}": hop for hops in grid.feeders.values() for hop in hops}
    points = {f"bus:{bus.id}": layout.point(k) for k, bus in enumerate(grid.buses)}
    ends = {address: (*layout.point(hop.near), *layout.point(hop.far)) for address, hop in hops.items()}
    dots = {address: f"M{x:g} {y:g}h0" for address, (x, y) in points.items()}
    routes = {address: layout.route(hop) for address, hop in hops.items()}
    voltages = {f"bus:{bus.id}": result.buses[bus.id].vm_pu for bus in grid.buses if result.buses}
    rated = (line.id for line in grid.lines if result.lines and min(line.max_current, line.max_power) < math.inf)
    loadings = {f"line:{line}": result.lines[line].loading for line in rated}
    scale, texts = _voltage_scale(voltages.values()), tooltips(entry.run)
    marked: dict[str, Collection[str]] = {"unreachable": result.unreachable, **limits_by_place(entry.run)}
    has_room = layout.column_width >= LABEL_COLUMN_WIDTH and layout.row_height >= LABEL_ROW_HEIGHT
    transformers = (ends[f"line:{spec.id}"] for spec in entry.run.scenario.network.transformers if has_room)
    markup = render(
        "drawing.html",
        width=WIDTH,
        height=math.ceil(layout.height),
        pitch=min(layout.column_width, 2 * layout.row_height),
        lines=LOADING.paint(routes, loadings),
        buses=scale.paint(dots, voltages),
        slacks="".join(dots[f"bus:{grid.buses[k].id}"] for k in grid.supplies),
        transformers=[((x + end_x) / 2, end_y) for x, _, end_x, end_y in transformers],
        marks={kind: (_among(routes, places), _among(dots, places)) for kind, places in marked.items() if places},
        labels=_labels(layout, points, voltages) if has_room else [],
        voltage=scale if voltages else None,
        loading=LOADING if loadings else None,
        unrated=NO_VALUE if voltages and len(loadings) < len(routes) else None,
        targets={
            "buses": [(*point, texts[address]) for address, point in points.items()],
            "lines": [(*both, texts[address]) for address, both in ends.items()],
        },
    )
    text = (
        "The AC power flow at the final set-points. Point at a bus or a line for its values."
        if voltages
        else "There is no power flow, so the drawing shows only how the buses are connected."
    )
    return Section(heading, text + " The feeder is folded to fit the page." * (layout.folds > 1), markup=markup)


def _voltage_scale(voltages: Iterable[float]) -> Scale:
    values = list(voltages) or [1.0]
    padding = max(0, LEAST_VOLTAGE_SPAN - (max(values) - min(values))) / 2
    return Scale(SHADES, min(values) - padding, max(values) + padding)


def _among(shapes: Mapping[str, str], places: Iterable[str]) -> str:
    return "".join(shapes.get(place, "") for place in places)


def _labels(
    layout: Layout, points: Mapping[str, tuple[float, float]], voltages: Mapping[str, float]
) -> list[tuple[float, float, str, str]]:
    letters, labels = int((min(layout.column_width, 90) - 10) / LETTER_WIDTH), []
    for address, (x, y) in points.items():
        name = address.removeprefix("bus:")
        short = name if len(name) <= letters else f"…{name[1 - letters :]}"  # ids tend to differ at their ends
        labels.append((x, y, short, f"{voltages[address]:.3f}" if voltages else ""))
    return labels
