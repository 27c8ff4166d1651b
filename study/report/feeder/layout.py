"""Where each bus goes in a drawing without coordinates: its column is its depth, and no two lines cross.

The longest path runs straight, and each lateral steps aside to the nearest row that is free. A feeder too deep for the
page is folded, so that it runs to and fro.
"""

import math
from dataclasses import dataclass

import numpy as np

from grid.network import Grid, Hop
from study.report.tree import paths

WIDTH, MOST_HEIGHT = 1060, 1300
MOST_COLUMN_WIDTH, MOST_ROW_HEIGHT = 240, 62
LEFT, RIGHT, TOP = 30, 90, 34  # margins; the right one holds the last label
AMPLE_PITCH = 8  # between buses: a feeder is not folded to gain more
TURN_WIDTH = 24
LABEL_COLUMN_WIDTH, LABEL_ROW_HEIGHT = 46, 34  # the least room for labels

Point = tuple[float, float]


@dataclass(frozen=True)
class Layout:
    cells: dict[int, tuple[int, int]]  # the column and row of each bus
    columns: int  # in one fold
    rows: int
    folds: int

    is_straight = False

    @property
    def pitch(self) -> float:
        """The room that a bus has."""
        return min(self.column_width, 2 * self.row_height)

    @property
    def label_width(self) -> float:
        has_room = self.column_width >= LABEL_COLUMN_WIDTH and self.row_height >= LABEL_ROW_HEIGHT
        return self.column_width if has_room else 0

    @property
    def remark(self) -> str:
        return " The feeder is folded to fit the page." * (self.folds > 1)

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


def _cells(slack: int, hops: list[Hop]) -> dict[int, tuple[int, int]]:
    trunk, *laterals = paths(slack, hops)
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
