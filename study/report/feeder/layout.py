"""Where each bus goes in a drawing without coordinates: its column is its depth, and no two lines cross.

The longest path runs straight, and each lateral steps aside to the nearest row that is free. A feeder too deep for the
page is folded, so that it runs to and fro.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grid.network import Grid, Hop
from study.report.tree import paths

# Lengths are in the units of the SVG, which are pixels on a page of full width.
WIDTH = 1060
MOST_HEIGHT = 1300
MOST_COLUMN_WIDTH = 240
MOST_ROW_HEIGHT = 62
LEFT = 30  # the margins
RIGHT = 90  # this one holds the last label
TOP = 34
AMPLE_PITCH = 8  # between buses: a feeder is not folded to gain more
TURN_WIDTH = 24  # of the turn between two folds
LABEL_COLUMN_WIDTH = 46  # the least room for labels
LABEL_ROW_HEIGHT = 34

Point = tuple[float, float]


class Cell(NamedTuple):
    """The place of a bus before the feeder is folded."""

    column: int
    row: int


@dataclass(frozen=True)
class Layout:
    """Buses in rows and columns, joined by lines that turn one corner."""

    cells: dict[int, Cell]  # by bus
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
        """The room for a bus's name, or 0 if names are left out."""
        has_room = self.column_width >= LABEL_COLUMN_WIDTH and self.row_height >= LABEL_ROW_HEIGHT
        return self.column_width if has_room else 0

    @property
    def remark(self) -> str:
        """A sentence for the caption."""
        return "The feeder is folded to fit the page." if self.folds > 1 else ""

    @property
    def column_width(self) -> float:
        return min(MOST_COLUMN_WIDTH, (WIDTH - LEFT - RIGHT) / max(self.columns - 1, 1))

    @property
    def row_height(self) -> float:
        fitting = MOST_HEIGHT / (self.rows * self.folds)
        in_proportion = max(2 * self.column_width, MOST_ROW_HEIGHT / self.folds)
        return min(MOST_ROW_HEIGHT, fitting, in_proportion)

    @property
    def height(self) -> float:
        return 2 * TOP + (self.rows * self.folds - 1) * self.row_height

    def point(self, bus: int) -> Point:
        return self._place(*self.cells[bus])

    def route(self, hop: Hop) -> str:
        """SVG path data: aside to the far bus's row, then along it, or round the turn of a fold."""
        column = self.cells[hop.near].column
        x, y = self.point(hop.near)
        _, corner_y = self._place(column, self.cells[hop.far].row)
        end_x, end_y = self.point(hop.far)
        path = f"M{x:g} {y:g}"
        if corner_y != y:
            path += f"V{corner_y:g}"
        fold, column_in_fold = divmod(column, self.columns)
        if column_in_fold < self.columns - 1:
            return f"{path}H{end_x:g}"
        radius = (end_y - corner_y) / 2
        bulge = radius * min(1, TURN_WIDTH / (self.rows * self.row_height))
        clockwise = 1 - fold % 2
        return f"{path}A{bulge:.2f} {radius:.2f} 0 0 {clockwise} {end_x:g} {end_y:g}"

    def _place(self, column: int, row: int) -> Point:
        fold, column = divmod(column, self.columns)
        if fold % 2:  # turned half round, so that the turns nest
            column = self.columns - 1 - column
            row = self.rows - 1 - row
        x = LEFT + column * self.column_width
        y = TOP + (fold * self.rows + row) * self.row_height
        return round(x, 2), round(y, 2)


def lay_out(grid: Grid) -> Layout:
    """The feeders one below the other, in as many folds as give their buses the most room."""
    cells: dict[int, Cell] = {}
    rows = 0
    for slack, hops in grid.feeders.items():
        own = _cells(slack, hops)
        shift = rows - min(cell.row for cell in own.values())
        cells |= {bus: Cell(cell.column, cell.row + shift) for bus, cell in own.items()}
        rows = shift + max(cell.row for cell in own.values()) + 1
    columns = 1 + max(cell.column for cell in cells.values())
    layouts = []
    for folds in range(1, math.isqrt(2 * columns) + 1):
        width = math.ceil(columns / folds)
        layouts.append(Layout(cells, width, rows, math.ceil(columns / width)))
    return max(layouts, key=lambda layout: min(layout.column_width, layout.row_height, AMPLE_PITCH))


def _cells(slack: int, hops: list[Hop]) -> dict[int, Cell]:
    """Of one feeder, with its trunk in row 0."""
    trunk, *laterals = paths(slack, hops)
    cells = {bus: Cell(column, 0) for column, bus in enumerate(trunk)}
    below = 1
    above = -1
    taken = {side: np.zeros(len(trunk), dtype=int) for side in (below, above)}  # how many rows, in each column
    for fork, *buses in laterals:
        column, row = cells[fork]
        span = slice(column, column + len(buses) + 1)
        if row == 0:
            side = below if taken[below][span].max() <= taken[above][span].max() else above
        else:  # it must not cross the trunk
            side = below if row > 0 else above
        distance = int(taken[side][span].max()) + 1
        taken[side][span] = distance
        for step, bus in enumerate(buses, start=1):
            cells[bus] = Cell(column + step, side * distance)
    return cells
