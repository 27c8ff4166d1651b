"""The drawing of the feeder. All that has one colour is one SVG path, which keeps 10,000 buses small and quick."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from matplotlib.colors import Colormap, LinearSegmentedColormap, to_hex

from study.report.entries import Entry
from study.report.feeder.geography import Map, places_of
from study.report.feeder.layout import WIDTH, lay_out
from study.report.feeder.tooltips import is_transformer, limits_by_place, tooltips
from study.report.page import Section, render
from study.report.plotting.style import SHADES

STEPS = 64  # of colour
LEAST_VOLTAGE_SPAN = 0.01  # so that noise is not painted as a difference
LETTER_WIDTH = 7.5
NO_VALUE = "#78838e"
BY_PHASE = " A bus shows the phase that is furthest from 1 pu, and a line its most loaded conductor."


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
    grid, result = entry.grid, entry.result
    layout = Map(places, grid.ends) if (places := places_of(entry)) else lay_out(grid)
    hops = {f"line:{grid.lines[hop.line].id}": hop for hops in grid.feeders.values() for hop in hops}
    points = {f"bus:{bus.id}": layout.point(k) for k, bus in enumerate(grid.buses)}
    ends = {address: (*layout.point(hop.near), *layout.point(hop.far)) for address, hop in hops.items()}
    dots = {address: f"M{x:g} {y:g}h0" for address, (x, y) in points.items()}
    routes = {address: layout.route(hop) for address, hop in hops.items()}
    voltages, loadings = {f"bus:{bus}": vm for bus, vm in entry.extreme_voltages.items()}, _loadings(entry)
    scale, texts = _voltage_scale(voltages.values()), tooltips(entry)
    buses = {address: point for address, point in points.items() if address in texts}  # not a transformer's inside
    marked: dict[str, Collection[str]] = {"unreachable": result.unreachable, **limits_by_place(entry)}
    coils = {entry.homes[f"line:{spec.id}"] for spec in entry.run.scenario.network.branches if is_transformer(spec)}
    transformers = [both for address, both in ends.items() if address in coils and layout.label_width]
    markup = render(
        "drawing.html",
        width=WIDTH,
        height=math.ceil(layout.height),
        pitch=layout.pitch,
        lines=LOADING.paint(routes, loadings),
        buses=scale.paint(dots, voltages),
        slacks="".join(dots[f"bus:{grid.buses[k].id}"] for k in grid.supplies),
        transformers=[_symbol(*both, layout.is_straight) for both in transformers],
        marks={kind: (_among(routes, places), _among(dots, places)) for kind, places in marked.items() if places},
        labels=_labels(layout.label_width, buses, voltages) if layout.label_width else [],
        voltage=scale if voltages else None,
        loading=LOADING if loadings else None,
        unrated=NO_VALUE if voltages and len(loadings) < len(routes) else None,
        targets={
            "buses": [(*point, texts[address]) for address, point in buses.items()],
            "lines": [(*both, texts[address]) for address, both in ends.items() if address in texts],
            "straight": layout.is_straight,
        },
    )
    text = (
        "The AC power flow at the final set-points. Point at a bus or a line for its values."
        if voltages
        else "There is no power flow, so the drawing shows only how the buses are connected."
    )
    return Section(heading, text + BY_PHASE * bool(result.nodes) + layout.remark, markup=markup)


def _loadings(entry: Entry) -> dict[str, float]:
    """Of each line that has a rating; of several branches side by side, the highest."""
    rated = (line for line in entry.grid.lines if min(line.max_current, line.max_power) < math.inf)
    loadings = {f"line:{line.id}": 0.0 for line in rated if line.id in entry.result.lines}
    for name, line in entry.result.lines.items():
        if line.loading and (home := entry.homes.get(f"line:{name}")):
            loadings[home] = max(line.loading, loadings.get(home, 0))
    return loadings


def _symbol(x: float, y: float, end_x: float, end_y: float, is_straight: bool) -> str:
    """The SVG transform that puts a transformer's circles on its line."""
    y = y if is_straight else end_y
    angle = math.degrees(math.atan2(end_y - y, end_x - x))
    return f"translate({(x + end_x) / 2:g} {(y + end_y) / 2:g}) rotate({angle:.0f})"


def _voltage_scale(voltages: Iterable[float]) -> Scale:
    values = list(voltages) or [1.0]
    padding = max(0, LEAST_VOLTAGE_SPAN - (max(values) - min(values))) / 2
    return Scale(SHADES, min(values) - padding, max(values) + padding)


def _among(shapes: Mapping[str, str], places: Iterable[str]) -> str:
    return "".join(shapes.get(place, "") for place in places)


def _labels(
    width: float, points: Mapping[str, tuple[float, float]], voltages: Mapping[str, float]
) -> list[tuple[float, float, str, str]]:
    letters, labels = int((min(width, 90) - 10) / LETTER_WIDTH), []
    for address, (x, y) in points.items():
        name = address.removeprefix("bus:")
        short = name if len(name) <= letters else f"…{name[1 - letters :]}"  # ids tend to differ at their ends
        labels.append((x, y, short, f"{voltages[address]:.3f}" if address in voltages else ""))
    return labels
