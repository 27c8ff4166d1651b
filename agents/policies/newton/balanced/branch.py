"""A line's share of the Newton system: the exact branch-flow equations, with both shunts and the ratings at both ends.

Its variables, in order: u, a, b as told at the near bus; w, c, d, the same three at the far bus; p, q, the power that
leaves the series impedance on the far side; and n, the multiplier of the voltage drop.
"""

import math
from collections.abc import Sequence

import numpy as np

from agents.policies.newton.barrier import DUAL, barrier_term, condition_of, new_limits, step_limit
from agents.policies.newton.block import Block, Progress
from agents.policies.newton.compiling import Runner, kernel
from agents.policies.newton.taylor import (
    Array,
    Boundary,
    Curve,
    Expansion,
    eliminated,
    power,
    squared,
    times,
    variables,
)
from grid.device import Range
from grid.network import Line

U, A, B, W, C, D, P, Q, N = range(9)
PHYSICAL, PRICES = (U, W, P, Q), (A, B, C, D, N)
_IDEAL = (0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0)

# The limit  by_in |S_in|² + by_out |S_out|² + by_u u + by_w w <= bound,  as these five.
Shape = tuple[float, float, float, float, float]


def ratings(line: Line, at_near: bool, at_far: bool) -> list[Shape]:
    """|S|² / rating² is at most |V|² for a current, and at most 1 for a power."""
    kinds = [(bound**-2, by_v) for bound, by_v in ((line.max_current, 1.0), (line.max_power, 0.0)) if bound < math.inf]
    return [
        *((unit, 0.0, -by_v, 0.0, 1.0 - by_v) for unit, by_v in kinds if at_near),
        *((0.0, unit, 0.0, -by_v, 1.0 - by_v) for unit, by_v in kinds if at_far),
    ]


class BranchBlock(Block):
    """A π model that sees `gains[0]` u and `gains[1]` w, where a gain is 1 / ratio².

    With no line it is a tap changer, which only starts at those gains. It has no impedance and no drop, and its
    `shapes` limit w / u. That is linear in u and w, so the ratio itself is never a variable.
    """

    __slots__ = ("_line", "_response", "_shapes", "_slopes")

    def __init__(
        self,
        line: Line | None,
        gains: Range,
        shapes: Sequence[Shape],
        boundary: Boundary,
        loss_cost: float,
        weight: float,
        run: Runner,
    ) -> None:
        u, a, b = boundary
        x = np.array([u, a, b, u * gains[0] / gains[1], a, b, 0.0, 0.0, 0.0])
        super().__init__(x, new_limits(len(shapes), weight), run)
        self._line = np.array(
            [line.z.real, line.z.imag, line.shunt.real, line.shunt.imag, *gains, loss_cost, 1.0] if line else _IDEAL
        )
        self._shapes = np.array(shapes).reshape(-1, 5)
        self._slopes, self._response = np.zeros((len(shapes), len(PHYSICAL))), np.zeros((6, 4))

    @property
    def far(self) -> Boundary:
        return tuple(self.x[W:P].tolist())

    def bid(self, below: Curve | None, barrier: float, progress: Progress) -> Curve:
        assert below
        gradient, slope, condition = self.run(_bid)(
            self.x, self._line, self._shapes, self.limits, self._slopes, self._response, *below, barrier
        )
        progress.note(condition)
        return Curve(gradient, slope)

    def step(self, boundary: Boundary, progress: Progress) -> Boundary:
        far, condition = self.run(_step)(self.x, self.before, self.limits, self._slopes, self._response, boundary)
        progress.note(condition)
        return far

    def powers(self) -> tuple[complex, complex]:
        """Into it, at the near end and at the far end."""
        (r, x, g, h, k_u, k_w, _, _), (u, _, _, w, _, _, p, q, _) = self._line.tolist(), self.x.tolist()
        series, shunt = complex(p, q), complex(g, -h)
        return series + complex(r, x) * (p * p + q * q) / (k_w * w) + shunt * k_u * u, shunt * k_w * w - series


@kernel
def lagrangian(point: Array, line: Array, shapes: Array, limits: Array, slopes: Array, barrier: float) -> Expansion:
    """As docs/newton.md states it. It is linear in the prices, so only the physical variables are expanded."""
    r, x, g, h, near_gain, far_gain, loss_cost, has_drop = line
    each = variables(np.array([point[U], point[W], point[P], point[Q]]))
    u, w, p, q = each[0], each[1], each[2], each[3]
    a, b, c, d, n = point[A] + loss_cost, point[B], point[C] + loss_cost, point[D], point[N]

    i = times(squared(p, q), power(far_gain * w, -1.0))
    p_in, q_in = p + r * i + g * near_gain * u, q + x * i - h * near_gain * u
    p_out, q_out = p - g * far_gain * w, q + h * far_gain * w
    drop = has_drop * (far_gain * w + 2.0 * (r * p + x * q) + (r * r + x * x) * i - near_gain * u)
    total = a * p_in + b * q_in - c * p_out - d * q_out + n * drop

    price_of_i = a * r + b * x + n * (r * r + x * x)
    for k in range(len(shapes)):
        by_in, by_out, by_u, by_w, bound = shapes[k]
        limit = (by_in * squared(p_in, q_in) if by_in else by_out * squared(p_out, q_out)) + by_u * u + by_w * w
        limit[0, 0] -= bound
        total = total + barrier_term(limits[k], limit, barrier)
        price_of_i += 2.0 * limits[k, DUAL] * by_in * (p_in[0, 0] * r + q_in[0, 0] * x)
        for j in range(len(PHYSICAL)):
            slopes[k, j] = limit[0, j + 1]

    system, rows = np.zeros((10, 10)), (0, U + 1, W + 1, P + 1, Q + 1)
    for j, row in enumerate(rows):
        for k, column in enumerate(rows):
            # A negative price would bend the model the wrong way, so its curvature is left out.
            system[row, column] = total[j, k] - (min(price_of_i, 0.0) * i[j, k] if j and k else 0.0)
        for k, priced in enumerate((p_in[0, j], q_in[0, j], -p_out[0, j], -q_out[0, j], drop[0, j])):
            system[row, PRICES[k] + 1] = system[PRICES[k] + 1, row] = priced
    system[N + 1, N + 1] = 1.0 - has_drop  # with no drop, n stays 0
    return system


@kernel
def _bid(
    point: Array,
    line: Array,
    shapes: Array,
    limits: Array,
    slopes: Array,
    response: Array,
    below_gradient: Boundary,
    below_slope: Boundary,
    barrier: float,
) -> tuple[Boundary, Boundary, int]:
    """Add the subtree below, and eliminate the line's own six variables: what is left is what the near bus sees."""
    system, place = lagrangian(point, line, shapes, limits, slopes, barrier), 0
    for j in range(W + 1, P + 1):
        system[0, j] = system[j, 0] = system[j, 0] + below_gradient[j - W - 1]
        for k in range(j, P + 1):
            system[j, k] = system[k, j] = system[j, k] + below_slope[place]
            place += 1
    cost, own = eliminated(system, 3)
    for j, k in np.ndindex(own.shape):
        response[j, k] = own[j, k]
    slope = cost[1, 1], cost[1, 2], cost[1, 3], cost[2, 2], cost[2, 3], cost[3, 3]
    return (cost[0, 1], cost[0, 2], cost[0, 3]), slope, condition_of(limits)


@kernel
def _step(
    x: Array, before: Array, limits: Array, slopes: Array, response: Array, boundary: Boundary
) -> tuple[Boundary, int]:
    du, da, db = boundary[0] - x[U], boundary[1] - x[A], boundary[2] - x[B]
    change = np.empty(9)
    change[U], change[A], change[B] = du, da, db
    for k in range(6):
        change[W + k] = response[k, 0] + response[k, 1] * du + response[k, 2] * da + response[k, 3] * db
    condition = 0
    for k in range(len(limits)):
        by_u, by_w, by_p, by_q = slopes[k]
        moved = by_u * change[U] + by_w * change[W] + by_p * change[P] + by_q * change[Q]
        condition = max(condition, step_limit(limits[k], moved))
    change[W] = max(change[W], -0.75 * x[W])  # |V|² stays positive
    for k in range(9):
        before[k] = x[k]
        x[k] = boundary[k] if k < W else x[k] + change[k]
    return (x[W], x[C], x[D]), condition
