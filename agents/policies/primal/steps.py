"""Two ways for a line to turn its gradient into the step of eq. 23. They have the same fixed points."""

import cmath
from collections.abc import Sequence
from typing import NamedTuple

from agents import LineView
from agents.policies.primal.gains import Gains
from agents.policies.primal.pi_model import Gradient, PiModel
from grid.device import clip

DAMPING = 0.7  # all lines at a bus answer the same stale mismatch, so full steps overshoot and ring

# The Gauss-Newton matrix is kept until the point has moved by this share of its range,
STALE_SHARE = 0.02
# or the curvature of the limits has changed by this share.
STALE_CURVATURE = 0.1


class EndLimit(NamedTuple):
    """The ampacity at one end of a line: its slopes in the power and voltage there, and its multiplier as it stands."""

    end: int  # 0 for `from`, and 1 for `to`
    by_power: complex
    by_vm: float
    multiplier: float
    curvature: float  # the multiplier over the limit's radius of curvature

    def gradient(self, y: PiModel) -> Gradient:
        """Of the limit, in the line's variables."""
        if self.end:
            return y.gradient(0, self.by_power, 0, self.by_vm, 0, 0)
        return y.gradient(self.by_power, 0, self.by_vm, 0, 0, 0)


class GaussNewtonStep:
    """Ours: the gradient is scaled by the inverse of the line's own Gauss-Newton matrix."""

    def __init__(self, view: LineView, gains: Gains, size: float | None) -> None:
        line = view.line
        self._line = line
        self._gains = gains
        self._size = size or DAMPING
        # The power has a range up to its ratings, or to where the voltage would collapse.
        self._stale_power = STALE_SHARE / max(abs(line.z), 1 / line.max_current, 1 / line.max_power, 1e-30)
        self._vm_move = 0.0
        self._angle_move = 0.0
        # Where the matrix was made. No count of limits is -1, so the first step makes it.
        self._made_with_limits = -1
        self._made_with_curvature = 0.0
        self._made_at_power = 0j
        self._made_at_vm_to = 0.0

    def take(self, y: PiModel, gradient: Gradient, penalised: Sequence[EndLimit]) -> None:
        """Move y. `penalised` holds the limits that have a part in the gradient."""
        if (
            len(penalised) != self._made_with_limits
            or (penalised and self._is_curvature_stale(penalised))
            or abs(y.power - self._made_at_power) > self._stale_power
            or abs(y.vm_to - self._made_at_vm_to) > STALE_SHARE
        ):
            self._factorise(y, penalised)

        g0, g1, g2, g3, _ = gradient
        ratio = y.ratio
        if self._tap_row:  # the tap moves within its range, and the rest makes the best of that
            tap_step = sum(entry * slope for entry, slope in zip(self._tap_row, gradient, strict=True))
            ratio = clip(ratio - tap_step, *self._line.ratio_range)
            g0, g1, g2, g3 = (gradient[k] + self._tap_column[k] * (ratio - y.ratio) for k in range(4))

        # The symmetric inverse, with rows a to d, times the gradient. At this size, numpy is slower.
        a0, a1, a2, a3, _, b1, b2, b3, _, _, c2, c3, _, _, _, d3 = self._inverse
        vm_step = a0 * g0 + a1 * g1 + a2 * g2 + a3 * g3
        angle_step = a1 * g0 + b1 * g1 + b2 * g2 + b3 * g3
        p_step = a2 * g0 + b2 * g1 + c2 * g2 + c3 * g3
        q_step = a3 * g0 + b3 * g1 + c3 * g2 + d3 * g3

        # Only the voltages have momentum. On the powers it makes the lines at a bus ring when messages are late.
        momentum = self._gains.momentum
        self._vm_move = momentum * self._vm_move - vm_step
        self._angle_move = momentum * self._angle_move - angle_step
        y.move_to(y.vm + self._vm_move, y.angle + self._angle_move, y.power - (p_step + 1j * q_step), ratio)

    def _is_curvature_stale(self, penalised: Sequence[EndLimit]) -> bool:
        before = self._made_with_curvature
        return abs(_curvature(penalised) - before) > STALE_CURVATURE * (before + self._gains.balance)

    def _factorise(self, y: PiModel, penalised: Sequence[EndLimit]) -> None:
        """The matrix is Jᵀ diag(ρ) J, where J has the gradient of each penalised constraint as a row."""
        import numpy as np

        powers = [y.gradient(start, end, 0, 0, 0, 0) for start, end in ((1, 0), (1j, 0), (0, 1), (0, 1j))]
        voltages = [(1, 0, 0, 0, 0), (0, 1, 0, 0, 0), y.gradient(0, 0, 0, 1, 0, 0), y.gradient(0, 0, 0, 0, 0, 1)]
        rows = [*powers, *voltages]
        weights = [self._gains.balance] * len(powers) + [self._gains.voltage] * len(voltages)
        for limit in penalised:
            # A tight limit is a small circle. Without its curvature, the step along it would overshoot.
            along = limit._replace(by_power=1j * limit.by_power, by_vm=0.0)
            rows += limit.gradient(y), along.gradient(y)
            weights += self._gains.ampacity, limit.curvature
        jacobian = np.array(rows)
        matrix = jacobian.T * weights @ jacobian / self._size

        # The ratio is the last variable. It is kept apart, as its step may be cut short by its range.
        self._inverse: list[float] = np.linalg.inv(matrix[:4, :4]).ravel().tolist()
        self._tap_row: list[float] = np.linalg.inv(matrix)[4].tolist() if self._line.has_tap_changer else []
        self._tap_column: list[float] = matrix[:4, 4].tolist()

        self._made_with_limits = len(penalised)
        self._made_with_curvature = _curvature(penalised)
        self._made_at_power = y.power
        self._made_at_vm_to = y.vm_to


def _curvature(limits: Sequence[EndLimit]) -> float:
    return sum([limit.curvature for limit in limits])


class GradientStep:
    """The paper's: one step size for all lines, on the real and imaginary parts of the voltages at both ends."""

    def __init__(self, view: LineView, gains: Gains, size: float | None) -> None:
        if not view.scale.least_impedance:
            raise ValueError("step: gradient needs the admittance of each line, but one has zero impedance")
        self._line = view.line
        # The line of least impedance has the largest curvature, and a longer step would make it unstable.
        stiffest = 2 * (2 * gains.balance + gains.ampacity) / view.scale.least_impedance**2 + gains.voltage
        self._size = size or 1 / stiffest

    def take(self, y: PiModel, gradient: Gradient, penalised: Sequence[EndLimit]) -> None:
        by_vm, by_angle, by_p, by_q, by_ratio = gradient
        z = self._line.z
        start = cmath.rect(y.vm, y.angle)
        end = cmath.rect(y.vm_to, y.angle_to)
        near = start / y.ratio

        # From our variables to the paper's, through power = near conj(near − end) / conj(z).
        by_product = (complex(by_p, by_q) / z).conjugate()
        by_near = 2 * by_product.real * near - by_product.conjugate() * end
        by_start = by_near / y.ratio + complex(by_vm, by_angle / y.vm) * start / y.vm
        by_ratio -= (by_near.conjugate() * near).real / y.ratio

        # The step (eq. 23).
        start -= self._size * by_start
        end += self._size * by_product * near
        ratio = clip(y.ratio - self._size * by_ratio, *self._line.ratio_range)

        near = start / ratio
        power = near * ((near - end) / z).conjugate()
        y.move_to(*cmath.polar(start), power, ratio)
