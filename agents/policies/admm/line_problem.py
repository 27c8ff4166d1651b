"""Eqs. 25-28 as a function of five numbers, with exact derivatives from casadi.

The five are the voltage behind the ideal ratio, the series current (each a real and an imaginary part) and the ratio.
They satisfy eqs. 26-28 by construction, whatever the impedance. Limits enter through an augmented Lagrangian.
"""

from functools import cache
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from agents import LineView
from agents.policies.admm.messages import Wish
from agents.policies.admm.penalties import Penalties

Reals = NDArray[np.float64]

LIMITS = 6  # the current and the power at both ends, and both ends of the ratio's range
LIMIT_STIFFNESS = 100.0  # times ω
FIXED_STIFFNESS = 1e4  # times ω, for a voltage that is a given
UNLIMITED = 1e30  # for a missing rating, as infinity would give NaN


class LineProblem:
    """Set `x`, `limit_duals` and the wishes, then `evaluate` fills in the other arrays."""

    def __init__(self, view: LineView, penalties: Penalties) -> None:
        line = view.line
        ratings = np.minimum([line.max_current, line.max_power], UNLIMITED)
        self._constants = np.r_[penalties.power, penalties.voltage, view.loss_cost, ratings, line.ratio_range]
        self._impedances = np.array([line.z, line.shunt], dtype=complex)
        self._wishes = np.zeros((2, 3), dtype=complex)
        self._voltage_weights = np.ones(2)
        self.x = np.zeros(5)
        self.limit_duals = np.zeros(LIMITS)

        self.cost = np.zeros(1)
        self.gradient = np.zeros(5)
        self.hessian = np.zeros((5, 5))
        self.next_duals = np.zeros(LIMITS)
        self.ends = np.zeros((2, 3), dtype=complex)  # for each: E, S with the capacitor's, and S without

        # Casadi reads and writes these arrays in place, which saves most of the cost of a call.
        self._buffer, self.evaluate = _function().buffer()
        inputs = self.x, self.limit_duals, self._wishes, self._voltage_weights, self._impedances, self._constants
        for k, array in enumerate(inputs):
            self._buffer.set_arg(k, array.view(float).ravel().data)
        outputs = self.cost, self.gradient, self.hessian, self.next_duals, self.ends
        for k, array in enumerate(outputs):
            self._buffer.set_res(k, array.view(float).ravel().data)

    def hold_ratio(self, ratio: float) -> None:
        """Of a line whose ratio is no decision."""
        self.x[4] = ratio
        self._constants[-2:] = ratio

    def set_wish(self, end: int, wish: Wish) -> None:
        self._wishes[end] = wish.voltage, wish.power, wish.capacitor
        self._voltage_weights[end] = FIXED_STIFFNESS if wish.is_fixed else 1.0


@cache
def _function() -> Any:
    """One function serves all lines. Casadi has no complex numbers, so each is a column of two reals."""
    shapes = (5, 1), (LIMITS, 1), (2, 6), (2, 1), (2, 2), (7, 1)
    inputs = [ca.SX.sym("in", *shape) for shape in shapes]
    x, duals, wishes, voltage_weights, impedances, constants = inputs
    omega, omega_voltage, loss_cost, max_current, max_power, low_ratio, high_ratio = ca.vertsplit(constants)
    z, shunt = ca.horzsplit(impedances)

    near = x[:2]
    series = x[2:4]
    ratio = x[4]
    far = near - _times(z, series)
    voltages = near * ratio, far
    current_from = (_times(shunt, near) + series) / ratio  # eqs. 27, 28
    current_to = _times(shunt, far) - series
    currents = current_from, current_to

    # Eq. 25: each end is pulled towards the voltage and the power that its bus wishes for.
    cost = 0
    ends = []
    excesses = []
    for end, (voltage, current) in enumerate(zip(voltages, currents, strict=True)):
        wished_voltage, wished_power, capacitor = ca.horzsplit(wishes[:, 3 * end : 3 * end + 3])
        power = _times(voltage, _conjugate(current))  # eq. 26
        drawn = power + _conjugate(capacitor) * ca.sumsqr(voltage)
        cost += omega_voltage * voltage_weights[end] / 2 * ca.sumsqr(voltage - wished_voltage)
        cost += omega / 2 * ca.sumsqr(drawn - wished_power) + loss_cost * power[0]
        ends += [voltage, drawn, power]
        excesses += [_excess(current, max_current), _excess(power, max_power)]

    # The limits, as an augmented Lagrangian.
    mva_per_ratio = ca.sqrt(omega_voltage / omega)
    excesses += [(low_ratio - ratio) * mva_per_ratio, (ratio - high_ratio) * mva_per_ratio]
    pressures = ca.fmax(ca.vertcat(*excesses) + duals, 0)
    cost += LIMIT_STIFFNESS * omega / 2 * ca.sumsqr(pressures)

    hessian, gradient = ca.hessian(cost, x)
    outputs = [ca.densify(output) for output in (cost, gradient, hessian, pressures, ca.vertcat(*ends))]
    return ca.Function("line", inputs, outputs, {"cse": True})


def _times(a: Any, b: Any) -> Any:
    """The complex product."""
    return ca.vertcat(a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0])


def _conjugate(a: Any) -> Any:
    return ca.vertcat(a[0], -a[1])


def _excess(value: Any, bound: Any) -> Any:
    """Near the bound this is |value| - bound, but it is smooth at 0."""
    return (ca.sumsqr(value) / bound - bound) / 2
