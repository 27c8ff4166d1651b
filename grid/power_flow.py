"""The AC power flow: what the grid does at given set-points.

Newton's method on the bus voltages and the lines' series currents. With currents as unknowns no impedance is ever
inverted, so a line of zero impedance is no special case.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from grid.network import Grid

Reals = NDArray[np.float64]
Phasors = NDArray[np.complex128]

TOLERANCE_PU = 1e-10
MAX_ITERATIONS = 40


@dataclass(frozen=True)
class Controls:
    """Everything that is decided, in the order of the grid's `devices`, `lines` and `supplies`."""

    setpoints: Phasors
    ratios: Reals
    slack_vm: Reals


@dataclass(frozen=True)
class OperatingPoint:
    """Voltages and flows. They obey the physics if a power flow gave them; those of an iterate need not."""

    controls: Controls
    voltages: Phasors
    flows: Phasors  # a row for each line: the power into it at its `from` and `to` ends

    @property
    def vm(self) -> Reals:
        return np.abs(self.voltages)

    @property
    def losses(self) -> float:
        return float(self.flows.real.sum())

    def currents(self, grid: Grid) -> Reals:
        return np.abs(self.flows) / np.maximum(self.vm[line_ends(grid)], np.finfo(float).tiny ** 0.5)

    def supplied(self, grid: Grid) -> Phasors:
        """The power that each substation delivers."""
        drawn = demand(grid, self.controls.setpoints) + np.conj([bus.shunt for bus in grid.buses]) * self.vm**2
        np.add.at(drawn, line_ends(grid), self.flows)
        return np.asarray(drawn[list(grid.supplies)])


def line_ends(grid: Grid) -> NDArray[np.intp]:
    return np.array(grid.ends, dtype=np.intp).reshape(-1, 2)


def demand(grid: Grid, setpoints: Phasors) -> Phasors:
    """The constant power that loads and devices draw at each bus."""
    total = np.array([bus.load for bus in grid.buses], dtype=complex)
    np.add.at(total, np.array(grid.device_buses, dtype=np.intp), setpoints * [d.sign for d in grid.devices])
    return total


def middle_controls(grid: Grid) -> Controls:
    """The middle of every range, and so the only controls of a grid without choices."""
    return Controls(
        np.array([device.centre() for device in grid.devices], dtype=complex),
        np.array([line.middle_ratio for line in grid.lines]),
        np.array([sum(grid.buses[k].vm_range) / 2 for k in grid.supplies]),
    )


def power_flow(grid: Grid, controls: Controls) -> OperatingPoint | None:
    """The solution that continues the unloaded grid's, or None if Newton's method finds none."""
    ends, buses = line_ends(grid), len(grid.buses)
    turns, shunt = _turns_and_shunts(grid, controls)
    unknowns = _newton(*_equations(grid, controls), buses, {})
    if unknowns is None:
        return None
    voltages, series = unknowns[:buses], unknowns[buses:]
    inner = np.stack([voltages[ends[:, 0]] / turns, voltages[ends[:, 1]]], axis=1)
    flows = inner * np.conj(np.stack([series, -series], axis=1) + shunt[:, None] * inner)
    return OperatingPoint(controls, voltages, flows)


def holding_injections(grid: Grid, held: dict[int, float]) -> Reals | None:
    """The further Q that the buses at these positions must inject to have these voltages, as PV buses do."""
    linear, source, drawn = _equations(grid, middle_controls(grid))
    unknowns = _newton(linear, source, drawn, len(grid.buses), held)
    return None if unknowns is None else unknowns[len(source) :].real


def _turns_and_shunts(grid: Grid, controls: Controls) -> tuple[Phasors, Phasors]:
    turns = controls.ratios * np.exp(1j * np.array([line.shift for line in grid.lines]))
    return turns, np.array([line.shunt for line in grid.lines], dtype=complex)


def _equations(grid: Grid, controls: Controls) -> tuple[sparse.csc_array, Phasors, Phasors]:
    linear, slacks = _linear_part(grid, *_turns_and_shunts(grid, controls)), list(grid.supplies)
    source, drawn = np.zeros((2, linear.shape[0]), dtype=complex)
    source[slacks] = controls.slack_vm * np.exp(1j * np.array([grid.buses[k].angle for k in slacks]))
    drawn[: len(grid.buses)] = demand(grid, controls.setpoints)
    drawn[slacks] = 0
    return linear, source, drawn


def _linear_part(grid: Grid, turns: Phasors, shunt: Phasors) -> sparse.csc_array:
    """A row of Kirchhoff's current law for each bus (at a slack: its voltage), and of Ohm's law for each line."""
    buses = np.arange(len(grid.buses))
    lines = len(buses) + np.arange(len(grid.lines))
    start, end = line_ends(grid).T
    one = np.ones(len(lines))
    entries = [
        (buses, buses, np.array([bus.shunt for bus in grid.buses])),
        (start, start, shunt / np.abs(turns) ** 2),
        (end, end, shunt),
        (start, lines, 1 / np.conj(turns)),
        (end, lines, -one),
        (lines, start, 1 / turns),
        (lines, end, -one),
        (lines, lines, -np.array([line.z for line in grid.lines])),
    ]
    rows, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
    slacks = np.array(list(grid.supplies))
    keep = ~np.isin(rows, slacks)
    places = np.r_[rows[keep], slacks], np.r_[columns[keep], slacks]
    size = len(buses) + len(lines)
    return sparse.csc_array((np.r_[values[keep], np.ones(len(slacks))], places), shape=(size, size), dtype=complex)


def _newton(
    linear: sparse.csc_array, source: Phasors, drawn: Phasors, buses: int, held: dict[int, float]
) -> Phasors | None:
    """Solve `linear` x + conj(`drawn` / x) = `source`. The Q injected at each `held` bus is unknown too, after x."""
    size, at, squares = len(source), np.array(list(held), dtype=np.intp), np.square(list(held.values()))
    loaded, injected = np.union1d(np.flatnonzero(drawn), at), np.zeros(len(source))
    as_real = sparse.block_array([[linear.real, -linear.imag], [linear.imag, linear.real]], format="csc")
    places = np.r_[loaded, loaded, loaded + size, loaded + size], np.r_[loaded, loaded + size, loaded, loaded + size]
    try:
        with np.errstate(all="raise", under="ignore"):
            x: Phasors = splu(linear).solve(source)
            for _ in range(MAX_ITERATIONS):
                error, current = linear @ x - source, np.conj((drawn - 1j * injected)[loaded] / x[loaded])
                error[loaded] += current
                slope = -current / np.conj(x[loaded])  # with respect to conj(x)
                jacobian = as_real + sparse.csc_array(
                    (np.r_[slope.real, slope.imag, slope.imag, -slope.real], places), as_real.shape
                )
                if held:
                    border = _columns(1j / np.conj(x[at]), at, size), _columns(2 * x[at], at, size).T
                    jacobian = sparse.block_array([[jacobian, border[0]], [border[1], None]], format="csc")
                step = splu(jacobian).solve(-np.r_[error.real, error.imag, np.abs(x[at]) ** 2 - squares])
                injected[at] += step[2 * size :]
                step = step[:size] + 1j * step[size : 2 * size]
                x = x + step
                if np.abs(step[:buses]).max() < TOLERANCE_PU:
                    return np.concatenate([x, injected[at]])
    except (RuntimeError, FloatingPointError):  # a singular matrix, or iterates that ran away
        pass
    return None


def _columns(values: Phasors, rows: NDArray[np.intp], size: int) -> sparse.csc_array:
    """A column for each value, with its real part in its row and its imaginary part `size` rows below."""
    places = np.r_[rows, rows + size], np.tile(np.arange(len(rows)), 2)
    return sparse.csc_array((np.r_[values.real, values.imag], places), (2 * size, len(rows)))
