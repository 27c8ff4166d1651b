"""Where each bus goes in the drawing: its column is its depth, and no two lines cross.

The longest path runs straight, and each lateral steps aside to the nearest row that is free. A feeder too deep for the
page is folded, so that it runs to and fro.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from grid.network import Grid, Hop

WIDTH, MOST_HEIGHT = 1060, 1300
MOST_COLUMN_WIDTH, MOST_ROW_HEIGHT = 240, 62
LEFT, RIGHT, TOP = 30, 90, 34  # margins; the right one holds the last label
AMPLE_PITCH = 8  # between buses: a feeder is not folded to gain more
TURN_WIDTH = 24

Point = tuple[float, float]


@dataclass(frozen=True)
class Layout:
    cells: dict[int, tuple[int, int]]  # the column and row of each bus
    columns: int  # in one fold
    rows: int
    folds: int

    @property
    def column_width(self) -> float:
        return min(MOST_COLUMN_WIDTH, (WIDTH - LEFT - RIGHT) / max(self.columns - 1, 1))

    @property
    def row_height(self) -> float:
        crowded = MOST_HEIGHT / (self.rows * self.folds)
        return min(MOST_ROW_HEIGHT, crowded, max(2 * self.column_width, MOST_ROW_HEIGHT / self.folds))

    @property
    def height(self) -> float:
        return 2 * TOP + (self.rows * self.folds - 1) * self.row_height

    def point(self, bus: int) -> Point:
        return self._place(*self.cells[bus])

    def route(self, hop: Hop) -> str:
        """SVG path data: aside to the far bus's row, then along it, or round the turn of a fold."""
        (column, _), (_, row) = self.cells[hop.near], self.cells[hop.far]
        (x, y), (_, corner_y), (end_x, end_y) = self.point(hop.near), self._place(column, row), self.point(hop.far)
        path = f"M{x:g} {y:g}" + f"V{corner_y:g}" * (corner_y != y)
        fold, is_last = column // self.columns, (column + 1) % self.columns == 0
        if not is_last:
            return f"{path}H{end_x:g}"
        radius = (end_y - corner_y) / 2
        bulge = radius * min(1, TURN_WIDTH / (self.rows * self.row_height))
        return f"{path}A{bulge:.2f} {radius:.2f} 0 0 {1 - fold % 2} {end_x:g} {end_y:g}"

    def _place(self, column: int, row: int) -> Point:
        fold, column = divmod(column, self.columns)
        if fold % 2:  # turned half round, so that the turns nest
            column, row = self.columns - 1 - column, self.rows - 1 - row
        return round(LEFT + column * self.column_width, 2), round(TOP + (fold * self.rows + row) * self.row_height, 2)


def lay_out(grid: Grid) -> Layout:
    cells: dict[int, tuple[int, int]] = {}
    rows = 0
    for slack, hops in grid.feeders.items():
        own = _cells(slack, hops)
        shift = rows - min(row for _, row in own.values())
        cells |= {bus: (column, row + shift) for bus, (column, row) in own.items()}
        rows = shift + max(row for _, row in own.values()) + 1
    columns = 1 + max(column for column, _ in cells.values())
    widths = (math.ceil(columns / folds) for folds in range(1, math.isqrt(2 * columns) + 1))
    layouts = (Layout(cells, width, rows, math.ceil(columns / width)) for width in widths)
    return max(layouts, key=lambda layout: min(layout.column_width, layout.row_height, AMPLE_PITCH))


def strokes(grid: Grid) -> list[int]:
    """The buses in an order that draws every line, with -1 where the pen is lifted."""
    return [bus for feeder in grid.feeders.items() for path in _paths(*feeder) for bus in (*path, -1)]


def _paths(slack: int, hops: list[Hop]) -> Iterator[list[int]]:
    """The longest path from the slack, then each lateral's from the bus that it leaves; the deepest laterals first."""
    children: dict[int, list[int]] = {bus: [] for bus in (slack, *(hop.far for hop in hops))}
    reach = dict.fromkeys(children, 0)
    for hop in reversed(hops):
        children[hop.near].append(hop.far)
        reach[hop.near] = max(reach[hop.near], reach[hop.far] + 1)
    waiting = [[slack]]
    while waiting:
        path = waiting.pop()
        while below := children[path[-1]]:
            longest, *others = sorted(below, key=reach.__getitem__, reverse=True)
            waiting += ([path[-1], other] for other in others)
            path.append(longest)
        yield path


def _cells(slack: int, hops: list[Hop]) -> dict[int, tuple[int, int]]:
    trunk, *laterals = _paths(slack, hops)
    cells = {bus: (column, 0) for column, bus in enumerate(trunk)}
    taken = {side: np.zeros(len(trunk), dtype=int) for side in (1, -1)}  # rows in each column, below and above
    for fork, *buses in laterals:
        column, row = cells[fork]
        span = slice(column, column + len(buses) + 1)
        sides = (1 if row > 0 else -1,) if row else (1, -1)
        side = min(sides, key=lambda side: int(taken[side][span].max()))
        taken[side][span] = distance = int(taken[side][span].max()) + 1
        cells |= {bus: (column + step, side * distance) for step, bus in enumerate(buses, start=1)}
    return cells
