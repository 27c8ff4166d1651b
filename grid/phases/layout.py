"""Where each conductor stands in a feeder's vectors, and the sparse matrices that its small ones make together."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from grid.phases.feeder import PhaseGrid
from grid.phases.network import GROUND, Pair

Places = NDArray[np.intp]


def places(values: ArrayLike) -> Places:
    """As an array of positions, which can index another even if it is empty."""
    return np.asarray(values, dtype=np.intp)


def starts(sizes: ArrayLike) -> Places:
    """Where each of these runs begins, and where the last ends."""
    return places(np.r_[0, np.cumsum(sizes)])


def runs(firsts: Places, sizes: Places) -> Places:
    """Those ranges, one after another."""
    return places(np.repeat(firsts - starts(sizes)[:-1], sizes) + np.arange(sizes.sum()))


def picker(columns: ArrayLike, width: int) -> sparse.csr_array:
    """The matrix that takes those entries from a vector. Its transpose adds them back up."""
    picked = places(columns)
    count = len(picked)
    return sparse.csr_array((np.ones(count), picked, np.arange(count + 1)), shape=(count, width))


def diagonal(blocks: Sequence[NDArray[Any]]) -> sparse.csr_array:
    """As scipy's `block_diag`, which takes a second for the thousands of blocks of a large feeder."""
    heights, widths = places([block.shape for block in blocks]).reshape(-1, 2).T
    lengths = np.repeat(widths, heights)
    columns = runs(np.repeat(starts(widths)[:-1], heights), lengths)
    values = np.concatenate([np.zeros(0), *(block.ravel() for block in blocks)])
    matrix = sparse.csr_array((values, columns, starts(lengths)), shape=(heights.sum(), widths.sum()))
    matrix.eliminate_zeros()
    return matrix


class Layout:
    """Nodes are numbered bus by bus. Terminals are numbered line by line: its near bus's nodes, then its far bus's."""

    def __init__(self, grid: PhaseGrid) -> None:
        counts = places([bus.node_count for bus in grid.buses])
        self.nodes = int(counts.sum())
        self.first_node = starts(counts)  # of each bus
        self.node_buses = np.repeat(np.arange(len(counts)), counts)

        ends = places(grid.ends).ravel()
        self.first_terminal = starts(counts[ends])  # of each end of each line
        self.terminal_nodes = runs(self.first_node[ends], counts[ends])
        self.terminal_ends = np.repeat(np.arange(len(ends)), counts[ends])  # 2 × the line, + 1 at its far end
        self.is_far = self.terminal_ends % 2 == 1

        self.sources = [bus.source for bus in grid.buses if bus.source]
        sizes = places([len(source.emf) for source in self.sources])
        self.source_nodes = runs(self.first_node[list(grid.supplies)], sizes)
        self.source_slacks = np.repeat(np.arange(len(sizes)), sizes)
        self._grid = grid

    def across(self, by_bus: Sequence[Sequence[Pair]]) -> sparse.csr_array:
        """A row for each pair, which gives the voltage across it from the voltages of all nodes."""
        pairs = places([pair for own in by_bus for pair in own]).reshape(-1, 2)
        rows, sides = np.nonzero(pairs != GROUND)
        firsts = np.repeat(self.first_node[:-1], [len(own) for own in by_bus])
        columns = firsts[rows] + pairs[rows, sides]
        signs = 1.0 - 2 * sides  # the first node less the second
        return sparse.csr_array((signs, (rows, columns)), shape=(len(pairs), self.nodes))

    def limited(self) -> sparse.csr_array:
        """The voltages that have limits, each over its nominal."""
        buses = self._grid.buses
        nominals = np.array([voltage.nominal for bus in buses for voltage in bus.limited])
        across = self.across([[voltage.across for voltage in bus.limited] for bus in buses])
        return sparse.diags_array(1 / nominals) @ across

    def device_parts(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The voltages across the devices' equal parts, and the power that each draws for a set-point of its device."""
        grid = self._grid
        counts = places([len(pairs) for bus in grid.buses for pairs in bus.connections])
        shares = sparse.diags_array(np.array([device.sign for device in grid.devices]) / counts)
        across = self.across([[pair for pairs in bus.connections for pair in pairs] for bus in grid.buses])
        part_devices = np.repeat(np.arange(len(counts)), counts)
        return across, picker(part_devices, len(counts)) @ shares

    def device_exponents(self) -> NDArray[np.float64]:
        """For each of those parts, the power of the voltage that it follows."""
        counts = [len(pairs) for bus in self._grid.buses for pairs in bus.connections]
        return np.repeat([device.exponent for device in self._grid.devices], places(counts))

    def spreads(self) -> tuple[sparse.csr_array, Places]:
        """The sum of all taps' spreads, over the terminals; and for each terminal the tap that moves it, or -1."""
        size = len(self.terminal_nodes)
        total = sparse.dok_array((size, size))
        movers = np.full(size, -1)
        taps = ((2 * k + tap.is_far, tap) for k, line in enumerate(self._grid.lines) for tap in line.taps)
        for number, (end, tap) in enumerate(taps):
            first = self.first_terminal[end]
            for row, column in zip(*np.nonzero(tap.spread), strict=True):
                total[first + row, first + column] = tap.spread[row, column]
                movers[first + row] = number
        return total.tocsr(), movers

    def among_all_taps(self, by_line: Sequence[Sequence[int]]) -> Places:
        """From positions among each line's own taps. -1 stays so."""
        firsts = starts([len(line.taps) for line in self._grid.lines]).tolist()
        return places([first + k if k >= 0 else -1 for first, own in zip(firsts, by_line, strict=False) for k in own])
