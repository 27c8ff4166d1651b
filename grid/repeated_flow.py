"""The power flow of one network, solved again and again while its loads and controls move.

Only the loads are nonlinear. So the rest is factorised once, and each solve iterates on the loads' currents, from the
last solution. Where that does not settle, as near voltage collapse, Newton's method has the last word.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import splu

from grid.network import Bus, Grid
from grid.power_flow import Controls, OperatingPoint, Phasors, Reals, _linear_part, line_ends, power_flow

TOLERANCE_PU = 1e-9
MAX_ITERATIONS = 30


class RepeatedFlow:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._ends, self._slacks = grid, line_ends(grid), list(grid.supplies)
        self._shunt = np.array([line.shunt for line in grid.lines], dtype=complex)
        self._ratios: Reals | None = None
        self._voltages: Phasors | None = None
        self._places, self._signs = np.array(grid.device_buses, np.intp), np.array([d.sign for d in grid.devices])
        self._phases = np.exp(1j * np.array([grid.buses[k].angle for k in self._slacks]))

    def solve(self, buses: Sequence[Bus], controls: Controls) -> OperatingPoint | None:
        count = len(buses)
        if self._ratios is None or (self._ratios != controls.ratios).any():
            self._turns = controls.ratios * np.exp(1j * np.array([line.shift for line in self._grid.lines]))
            self._ratios, self._solve = controls.ratios, splu(_linear_part(self._grid, self._turns, self._shunt)).solve
        drawn = np.array([bus.load for bus in buses], dtype=complex)
        np.add.at(drawn, self._places, controls.setpoints * self._signs)
        source = np.zeros(count + len(self._ends), dtype=complex)
        source[self._slacks] = held = controls.slack_vm * self._phases
        voltages = self._solve(source)[:count] if self._voltages is None else self._voltages
        with np.errstate(all="ignore"):
            for _ in range(MAX_ITERATIONS):
                source[:count] = -np.conj(drawn / voltages)
                source[self._slacks] = held
                unknowns, before = self._solve(source), voltages
                voltages = unknowns[:count]
                if np.abs(voltages - before).max() < TOLERANCE_PU:
                    break
            else:
                self._voltages = None
                return power_flow(replace(self._grid, buses=tuple(buses)), controls)
        self._voltages, inner = voltages, voltages[self._ends]
        inner[:, 0] /= self._turns
        flows = inner * np.conj(unknowns[count:, None] * [1, -1] + self._shunt[:, None] * inner)
        return OperatingPoint(controls, voltages, flows)
