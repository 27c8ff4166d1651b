"""The drawing of the feeder. All that has one colour is one SVG path, which keeps 10,000 buses small and quick."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from matplotlib.colors import Colormap, LinearSegmentedColormap, to_hex

from grid.network import Grid
from study.report.entries import Entry
from study.report.feeder.features import DEVICE_NAMES, device_buses, shaded_range, transformer_lines
from study.report.feeder.geography import Map, places_of
from study.report.feeder.layout import RIGHT, WIDTH, Layout, Point, lay_out
from study.report.feeder.tooltips import limits_by_place, tooltips
from study.report.page import Section, render
from study.report.plotting.chart import sentences
from study.report.plotting.style import SHADES

STEPS = 64  # of colour
LETTER_WIDTH = 7.5
LINE_HEIGHT = 13
VOLTAGE_WIDTH = 40  # of a label such as 1.025
NO_VALUE = "#78838e"
BY_PHASE = "A bus shows the phase that is furthest from 1 pu, and a line its most loaded conductor."
OFF_THE_SCALE = "The colours span the feeder's own voltages, so a bus at the source that lies beyond them is grey."

# The corners of each kind of device's symbol, and the places for symbols. Both are in widths of a bus's dot.
OUTLINES = {
    "pv": "0,-.5 .5,.4 -.5,.4",
    "battery": "-.15,-.5 .15,-.5 .15,-.35 .33,-.35 .33,.5 -.33,.5 -.33,-.35 -.15,-.35",
    "ev": "-.25,-.35 .25,-.35 .5,0 .5,.35 -.5,.35 -.5,0",
    "generator": "0,-.5 .5,0 0,.5 -.5,0",
    "flexible_load": "0,.5 .5,-.4 -.5,-.4",
    "capacitor": "-.5,-.35 .5,-.35 .5,-.1 -.5,-.1 -.5,.1 .5,.1 .5,.35 -.5,.35",
}
# To the left, as the labels are to the right.
OFFSETS = ("-.9 -.9", "-.9 .9", "-1.75 .9", "-1.75 -.9", "-2.6 .9", "-2.6 -.9")


@dataclass(frozen=True)
class Scale:
    """The colours for the values from `low` to `high`."""

    colours: Colormap
    low: float
    high: float

    @property
    def stops(self) -> list[str]:
        """Its colours at even steps, for the key."""
        return [to_hex(self.colours(k / 10)) for k in range(11)]

    def paint(self, shapes: Mapping[str, str], values: Mapping[str, float]) -> list[tuple[str, str]]:
        """Colours and their path data. High values come last, and so lie on top."""
        unknown = []
        by_shade = defaultdict(list)
        for address, shape in shapes.items():
            if address in values:
                share = (values[address] - self.low) / (self.high - self.low)
                by_shade[round(min(1, share) * STEPS)].append(shape)
            else:
                unknown.append(shape)
        paths = [(NO_VALUE, "".join(unknown))] if unknown else []
        for shade in sorted(by_shade):
            paths.append((to_hex(self.colours(shade / STEPS)), "".join(by_shade[shade])))
        return paths


LOADING = Scale(LinearSegmentedColormap.from_list("loading", ("#c4cad1", "#e6a532", "#a3140b")), 0, 1)


class Label(NamedTuple):
    """The words beside a bus."""

    x: float
    y: float
    name: str
    voltage: str


class Symbol(NamedTuple):
    """One kind of device, and the buses beside which it is drawn."""

    kind: str
    name: str
    outline: str
    offset: str
    dots: str


class Shapes:
    """Where the buses and lines are drawn, each by the address of its agent."""

    def __init__(self, grid: Grid, layout: Layout | Map) -> None:
        self.points = {f"bus:{bus.id}": layout.point(k) for k, bus in enumerate(grid.buses)}
        hops = {f"line:{grid.lines[hop.line].id}": hop for feeder in grid.feeders.values() for hop in feeder}
        self.ends = {address: (*layout.point(hop.near), *layout.point(hop.far)) for address, hop in hops.items()}
        # These two are SVG path data. A dot is a stroke of no length with round ends.
        self.dots = {address: f"M{x:g} {y:g}h0" for address, (x, y) in self.points.items()}
        self.routes = {address: layout.route(hop) for address, hop in hops.items()}

    def among(self, addresses: Collection[str]) -> tuple[str, str]:
        """The path data of those that are lines, and of those that are buses."""
        routes = "".join(self.routes.get(address, "") for address in addresses)
        dots = "".join(self.dots.get(address, "") for address in addresses)
        return routes, dots


def drawing(entry: Entry, heading: str) -> Section:
    """The section that shows a run's last power flow on its feeder."""
    grid = entry.grid
    places = places_of(entry)
    layout = Map(places, grid.ends) if places else lay_out(grid)
    shapes = Shapes(grid, layout)
    voltages = {f"bus:{bus}": vm for bus, vm in entry.extreme_voltages.items()}
    voltage_scale = Scale(SHADES, *shaded_range(entry))
    on_the_scale = {address: vm for address, vm in voltages.items() if voltage_scale.low <= vm <= voltage_scale.high}
    loadings = _loadings(entry)
    marked: dict[str, Collection[str]] = {"unreachable": entry.result.unreachable, **limits_by_place(entry)}

    # What has no text is inside a transformer, and is neither named nor pointed at.
    texts = tooltips(entry)
    buses = {address: point for address, point in shapes.points.items() if address in texts}
    lines = {address: ends for address, ends in shapes.ends.items() if address in texts}
    targets = {
        "buses": [(*point, texts[address]) for address, point in buses.items()],
        "lines": [(*ends, texts[address]) for address, ends in lines.items()],
        "straight": layout.is_straight,
    }
    has_room = layout.label_width > 0
    markup = render(
        "drawing.html",
        width=WIDTH,
        height=math.ceil(layout.height),
        pitch=layout.pitch,
        lines=LOADING.paint(shapes.routes, loadings),
        buses=voltage_scale.paint(shapes.dots, on_the_scale),
        devices=_symbols(entry, shapes),
        slacks="".join(shapes.dots[f"bus:{grid.buses[k].id}"] for k in grid.supplies),
        transformers=_transformers(entry, shapes, layout.is_straight) if has_room else [],
        marks={kind: shapes.among(addresses) for kind, addresses in marked.items() if addresses},
        labels=_labels(layout.label_width, buses, voltages) if has_room else [],
        voltage=voltage_scale if voltages else None,
        loading=LOADING if loadings else None,
        unrated=NO_VALUE if voltages and len(loadings) < len(shapes.routes) else None,
        targets=targets,
    )
    caption = sentences(_caption(entry), OFF_THE_SCALE if len(on_the_scale) < len(voltages) else "", layout.remark)
    return Section(heading, caption, markup=markup)


def _caption(entry: Entry) -> str:
    if not entry.extreme_voltages:
        return "There is no power flow, so the drawing shows only how the buses are connected."
    if entry.result.plan:
        shown = "The AC power flow of the first period, with the limits that any period reaches."
    else:
        shown = "The AC power flow at the final set-points."
    return sentences(shown, "Point at a bus or a line for its values.", BY_PHASE if entry.result.nodes else "")


def _symbols(entry: Entry, shapes: Shapes) -> list[Symbol]:
    symbols = []
    for offset, (kind, buses) in zip(OFFSETS, device_buses(entry).items(), strict=False):
        _, dots = shapes.among([f"bus:{bus}" for bus in buses])
        symbols.append(Symbol(kind, DEVICE_NAMES[kind], OUTLINES[kind], offset, dots))
    return symbols


def _loadings(entry: Entry) -> dict[str, float]:
    """Of each line that has a rating; of several branches side by side, the highest."""
    rated = (line for line in entry.grid.lines if min(line.max_current, line.max_power) < math.inf)
    loadings = {f"line:{line.id}": 0.0 for line in rated if line.id in entry.result.lines}
    for name, line in entry.result.lines.items():
        home = entry.homes.get(f"line:{name}")
        if home and line.loading:
            loadings[home] = max(line.loading, loadings.get(home, 0))
    return loadings


def _transformers(entry: Entry, shapes: Shapes, is_straight: bool) -> list[str]:
    """For each, the SVG transform that puts its two circles on its line."""
    homes = transformer_lines(entry)
    transforms = []
    for address, (x, y, end_x, end_y) in shapes.ends.items():
        if address not in homes:
            continue
        start_y = y if is_straight else end_y  # after the line's corner
        angle = math.degrees(math.atan2(end_y - start_y, end_x - x))
        transforms.append(f"translate({(x + end_x) / 2:g} {(start_y + end_y) / 2:g}) rotate({angle:.0f})")
    return transforms


def _labels(width: float, points: Mapping[str, Point], voltages: Mapping[str, float]) -> list[Label]:
    room = min(width, RIGHT) - 10  # the last label must fit into the margin
    letters = int(room / LETTER_WIDTH)
    labels: list[Label] = []
    for address, (x, y) in points.items():
        name = address.removeprefix("bus:")
        if len(name) > letters:
            name = f"…{name[1 - letters :]}"  # ids tend to differ at their ends
        voltage = f"{voltages[address]:.3f}" if address in voltages else ""
        while any(abs(x - other.x) < VOLTAGE_WIDTH and abs(y - other.y) < LINE_HEIGHT for other in labels):
            x += VOLTAGE_WIDTH  # on a map, two buses may stand at one place
        labels.append(Label(x, y, name, voltage))
    return labels
