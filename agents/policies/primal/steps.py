"""Two ways for a line to turn its gradient into the step of eq. 23. They have the same fixed points."""

import cmath
from collections.abc import Sequence
from typing import NamedTuple

from agents import LineView
from agents.policies.primal.gains import Gains
from agents.policies.primal.pi_model import Gradient, PiModel
from grid.device import clip

DAMPING = 0.7  # all lines at a bus answer the same stale mismatch, so full steps overshoot and ring
STALE_SHARE = 0.02  # the Gauss-Newton matrix is kept until the point has moved by this share of its range


class EndLimit(NamedTuple):
    """The ampacity at one end of a line: its slopes in the power and voltage there, and its multiplier as it stands."""

    end: int
    by_power: complex
    by_vm: float
    multiplier: float
    bend: float  # the multiplier over the limit's radius of curvature

    def gradient(self, y: PiModel) -> Gradient:
        if self.end:
            return y.gradient(0, self.by_power, 0, self.by_vm, 0, 0)
        return y.gradient(self.by_power, 0, self.by_vm, 0, 0, 0)


class GaussNewtonStep:
    """Ours: the gradient is scaled by the inverse of the line's own Gauss-Newton matrix."""

    def __init__(self, view: LineView, gains: Gains, size: float | None) -> None:
        self._line, self._gains, self._size = view.line, gains, size or DAMPING
        self._reach = STALE_SHARE / max(abs(view.line.z), 1 / view.line.max_current, 1 / view.line.max_power, 1e-30)
        self._vm_move = self._angle_move = 0.0
        self._made_at: tuple[float, complex, int, float] | None = None

    def take(self, y: PiModel, gradient: Gradient, penalised: Sequence[EndLimit]) -> None:
        made = self._made_at
        if (
            made is None
            or len(penalised) != made[2]
            or (penalised and abs(_bend(penalised) - made[3]) > 0.1 * (made[3] + self._gains.balance))
            or abs(y.power - made[1]) > self._reach
            or abs(y.vm_to - made[0]) > STALE_SHARE
        ):
            self._factorise(y, penalised)
        g0, g1, g2, g3, _ = gradient
        ratio = y.ratio
        if self._tap_row:  # the tap moves within its range, and the rest makes the best of that
            wanted = ratio - sum(entry * slope for entry, slope in zip(self._tap_row, gradient, strict=True))
            ratio = clip(wanted, *self._line.ratio_range)
            g0, g1, g2, g3 = (gradient[k] + self._tap_column[k] * (ratio - y.ratio) for k in range(4))
        a0, a1, a2, a3, _, b1, b2, b3, _, _, c2, c3, _, _, _, d3 = self._inverse
        # Only the voltages have momentum. On the powers it makes the lines at a bus ring when messages are late.
        momentum = self._gains.momentum
        self._vm_move = vm_move = momentum * self._vm_move - (a0 * g0 + a1 * g1 + a2 * g2 + a3 * g3)
        self._angle_move = angle_move = momentum * self._angle_move - (a1 * g0 + b1 * g1 + b2 * g2 + b3 * g3)
        y.move_to(
            y.vm + vm_move,
            y.angle + angle_move,
            y.power - (a2 * g0 + b2 * g1 + c2 * g2 + c3 * g3 + 1j * (a3 * g0 + b3 * g1 + c3 * g2 + d3 * g3)),
            ratio,
        )

    def _factorise(self, y: PiModel, penalised: Sequence[EndLimit]) -> None:
        import numpy as np

        powers = [y.gradient(start, end, 0, 0, 0, 0) for start, end in ((1, 0), (1j, 0), (0, 1), (0, 1j))]
        voltages = [(1, 0, 0, 0, 0), (0, 1, 0, 0, 0), y.gradient(0, 0, 0, 1, 0, 0), y.gradient(0, 0, 0, 0, 0, 1)]
        rows, weights = [*powers, *voltages], [self._gains.balance] * 4 + [self._gains.voltage] * 4
        for limit in penalised:
            # A tight limit is a small circle. Without its curvature, the step along it would overshoot.
            along = limit._replace(by_power=1j * limit.by_power, by_vm=0.0)
            rows += limit.gradient(y), along.gradient(y)
            weights += self._gains.ampacity, limit.bend
        jacobian = np.array(rows)
        matrix = jacobian.T * weights @ jacobian / self._size
        self._inverse: list[float] = np.linalg.inv(matrix[:4, :4]).ravel().tolist()
        self._tap_row: list[float] = np.linalg.inv(matrix)[4].tolist() if self._line.has_tap_changer else []
        self._tap_column: list[float] = matrix[:4, 4].tolist()
        self._made_at = y.vm_to, y.power, len(penalised), _bend(penalised)


def _bend(limits: Sequence[EndLimit]) -> float:
    return sum([limit.bend for limit in limits])


class GradientStep:
    """The paper's: one step size for all lines, on the real and imaginary parts of the voltages at both ends."""

    def __init__(self, view: LineView, gains: Gains, size: float | None) -> None:
        if not view.scale.least_impedance:
            raise ValueError("step: gradient needs the admittance of each line, but one has zero impedance")
        self._line = view.line
        stiffest = 2 * (2 * gains.balance + gains.ampacity) / view.scale.least_impedance**2 + gains.voltage
        self._size = size or 1 / stiffest

    def take(self, y: PiModel, gradient: Gradient, penalised: Sequence[EndLimit]) -> None:
        by_vm, by_angle, by_p, by_q, by_ratio = gradient
        z, start, end = self._line.z, cmath.rect(y.vm, y.angle), cmath.rect(y.vm_to, y.angle_to)
        near, by_product = start / y.ratio, (complex(by_p, by_q) / z).conjugate()
        by_near = 2 * by_product.real * near - by_product.conjugate() * end
        by_ratio -= (by_near.conjugate() * near).real / y.ratio
        start -= self._size * (by_near / y.ratio + complex(by_vm, by_angle / y.vm) * start / y.vm)
        end += self._size * by_product * near
        ratio = clip(y.ratio - self._size * by_ratio, *self._line.ratio_range)
        y.move_to(*cmath.polar(start), start / ratio * ((start / ratio - end) / z).conjugate(), ratio)
