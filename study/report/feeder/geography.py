"""Where each bus goes in a drawing at the feeder's own coordinates."""

import cmath
import math
from statistics import median

from grid.network import Hop
from study.report.entries import Entry
from study.report.feeder.layout import LEFT, RIGHT, TOP, WIDTH, Point

MOST_HEIGHT = 700
MOST_LABELLED, LABEL_WIDTH = 30, 90
NUDGE = 0.006  # of the map's size: how far a bus with no place of its own lies from the one that feeds it
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))  # so that no two are nudged the same way


def places_of(entry: Entry) -> list[complex] | None:
    """x + jy for each of the grid's buses, unless most have no place of their own."""
    specs, grid = entry.run.scenario.network.buses, entry.grid
    given = {k: complex(bus.x, bus.y) for k, bus in enumerate(specs) if bus.x is not None and bus.y is not None}
    if len(distinct := set(given.values())) < max(len(specs) / 3, 2):
        return None
    low, high = _corners(list(distinct))
    if not 1e-100 < (size := max(high.real - low.real, high.imag - low.imag)) < 1e100:
        return None
    places = [low] * len(grid.buses)
    for slack, hops in grid.feeders.items():
        places[slack] = next((given[k] for k in (slack, *(hop.far for hop in hops)) if k in given), low)
        for hop in hops:
            own = given.get(hop.far)
            if own is None or own in (given.get(hop.near), places[hop.near]):
                own = places[hop.near] + cmath.rect(NUDGE * size, GOLDEN_ANGLE * hop.far)
            places[hop.far] = own
    return places


class Map:
    """It answers as a `Layout` does."""

    is_straight = True
    remark = " Buses stand at their coordinates, or else beside the one that feeds them."

    def __init__(self, places: list[complex], ends: list[tuple[int, int]]) -> None:
        low, high = _corners(places)
        width, span = WIDTH - LEFT - RIGHT, high - low
        scale = 1 / (max(span.real / width, span.imag / MOST_HEIGHT) or 1)
        left = LEFT + (width - scale * span.real) / 2
        self._points = [
            (round(left + scale * (place - low).real, 2), round(TOP + scale * (high - place).imag, 2))
            for place in places
        ]
        self.height = 2 * TOP + scale * span.imag
        self.pitch = round(median([scale * abs(places[a] - places[b]) for a, b in ends] or [width]) / 2, 2)
        self.label_width = LABEL_WIDTH if len(places) <= MOST_LABELLED else 0

    def point(self, bus: int) -> Point:
        return self._points[bus]

    def route(self, hop: Hop) -> str:
        return "M{:g} {:g}L{:g} {:g}".format(*self.point(hop.near), *self.point(hop.far))


def _corners(places: list[complex]) -> tuple[complex, complex]:
    x, y = [place.real for place in places], [place.imag for place in places]
    return complex(min(x), min(y)), complex(max(x), max(y))
