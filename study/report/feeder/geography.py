"""Where each bus goes in a drawing at the feeder's own coordinates."""

import cmath
import math
from statistics import median

from grid.network import Hop
from study.report.entries import Entry
from study.report.feeder.layout import LEFT, RIGHT, TOP, WIDTH, Point

MOST_HEIGHT = 700
MOST_LABELLED = 30  # buses
LABEL_WIDTH = 90
NUDGE = 0.006  # of the map's size: how far a bus with no place of its own lies from the one that feeds it
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))  # so that no two are nudged the same way


def places_of(entry: Entry) -> list[complex] | None:
    """x + jy for each of the grid's buses, unless most have no place of their own."""
    grid = entry.grid
    specs = entry.run.scenario.network.buses
    given = {k: complex(bus.x, bus.y) for k, bus in enumerate(specs) if bus.x is not None and bus.y is not None}
    distinct = set(given.values())
    if len(distinct) < max(len(specs) / 3, 2):
        return None
    low, high = _corners(list(distinct))
    size = max(high.real - low.real, high.imag - low.imag)
    if not 1e-100 < size < 1e100:  # scaling it to the page would overflow
        return None
    places = [low] * len(grid.buses)
    for slack, hops in grid.feeders.items():
        from_the_slack = [slack, *(hop.far for hop in hops)]
        places[slack] = next((given[bus] for bus in from_the_slack if bus in given), low)
        for hop in hops:
            own = given.get(hop.far)
            if own is None or own in (given.get(hop.near), places[hop.near]):
                own = places[hop.near] + cmath.rect(NUDGE * size, GOLDEN_ANGLE * hop.far)
            places[hop.far] = own
    return places


class Map:
    """Buses at their coordinates, scaled to the page and joined by straight lines. It answers as a `Layout` does."""

    is_straight = True
    remark = "Buses stand at their coordinates, or else beside the one that feeds them."

    def __init__(self, places: list[complex], ends: list[tuple[int, int]]) -> None:
        low, high = _corners(places)
        span = high - low
        width = WIDTH - LEFT - RIGHT
        scale = 1 / (max(span.real / width, span.imag / MOST_HEIGHT) or 1)
        left = LEFT + (width - scale * span.real) / 2
        self._points = []
        for place in places:
            x = left + scale * (place - low).real
            y = TOP + scale * (high - place).imag  # north is up, and an SVG's y runs down
            self._points.append((round(x, 2), round(y, 2)))
        self.height = 2 * TOP + scale * span.imag
        lengths = [scale * abs(places[start] - places[end]) for start, end in ends]
        self.pitch = round(median(lengths or [width]) / 2, 2)
        self.label_width = LABEL_WIDTH if len(places) <= MOST_LABELLED else 0

    def point(self, bus: int) -> Point:
        return self._points[bus]

    def route(self, hop: Hop) -> str:
        x, y = self.point(hop.near)
        end_x, end_y = self.point(hop.far)
        return f"M{x:g} {y:g}L{end_x:g} {end_y:g}"


def _corners(places: list[complex]) -> tuple[complex, complex]:
    x = [place.real for place in places]
    y = [place.imag for place in places]
    return complex(min(x), min(y)), complex(max(x), max(y))
