"""A device's share of the Newton system: how its P and Q would answer the prices a and b.

Its Lagrangian is ±(a P + b Q) − W(P, Q). A piecewise-linear welfare is one more variable, a height below each segment.
"""

import cmath
import math

import numpy as np

from agents.policies.newton.barrier import (
    CLEAN,
    DUAL,
    FORCE,
    SOFTNESS,
    STIFFNESS,
    condition_of,
    linearise,
    new_limits,
    step_limit,
)
from agents.policies.newton.block import Iterate, Progress
from agents.policies.newton.compiling import Runner, kernel
from agents.policies.newton.taylor import Array
from grid.device import Device

LEAST_CURVATURE = 1e-10  # of the price level over the size, where there is neither a limit nor a curved welfare
PRICE_NOISE = 1e-10  # under a weaker barrier, the rounding of the prices would move a device that is indifferent

# A row of `shapes` is the limit  BY_P P + BY_Q Q + BY_SQUARE (P² + Q²) + BY_HEIGHT height <= BOUND.
BY_P, BY_Q, BY_SQUARE, BY_HEIGHT, BOUND = range(5)

# What a bid leaves for the step: the gradient, the part of the inverse Hessian that no limit gives, its determinant,
# and the height's step when P stays and its slope in P.
G_P, G_Q, INVERSE_P, INVERSE_Q, DETERMINANT, RISE, MEAN_SLOPE = range(7)


class DeviceBlock(Iterate):
    """Its variables are P, Q and the height."""

    __slots__ = ("_flat", "_frees", "_kept", "_price_level", "_shapes", "device")

    def __init__(self, device: Device, price_level: float, run: Runner) -> None:
        centre, weight, self._price_level = device.centre(), price_level * device.size, price_level
        height = min((slope * centre.real + base for slope, base in device.welfare.segments()), default=0.0)
        super().__init__(np.array([centre.real, centre.imag, height - 0.1 * weight]), new_limits(0, weight), run)
        self._kept = np.zeros(MEAN_SLOPE + 1)
        self.become(device)

    def become(self, device: Device) -> None:
        """Go on from the same point, with other limits or another welfare."""
        weight, ranges = self._price_level * device.size, (device.p_range, device.q_range)
        self.device, self._shapes = device, np.array(_shapes(device, weight)).reshape(-1, BOUND + 1)
        if len(self._shapes) != len(self.limits):
            self.limits = new_limits(len(self._shapes), weight)
        least = LEAST_CURVATURE * self._price_level / device.size
        self._flat = [least * (low == -math.inf and high == math.inf) for low, high in ranges]
        self._frees = [low < high for low, high in ranges]
        for k, (low, high) in enumerate(ranges):
            if low == high:
                self.x[k] = low

    def bid(self, a: float, b: float, barrier: float, progress: Progress) -> tuple[float, float, float, float, float]:
        """The P and Q that it would draw at these prices, and their slopes aa, ab and bb."""
        device, (p, q, _) = self.device, self.x.tolist()
        slope_p, slope_q, bend_p, bend_q = device.marginal(p, q)
        barrier = max(barrier, PRICE_NOISE * (abs(a) + abs(b)) / self._price_level)
        sign, (frees_p, frees_q) = device.sign, self._frees
        own = sign * a - slope_p, sign * b - slope_q, bend_p or self._flat[0], bend_q or self._flat[1]
        p, q, pp, pq, qq, condition = self.run(_best_point)(
            self.x, self._shapes, self.limits, self._kept, own, frees_p, frees_q, barrier
        )
        progress.note(condition)
        return sign * p, sign * q, -pp, -pq, -qq

    def step(self, change_a: float, change_b: float, progress: Progress) -> None:
        sign = self.device.sign
        move, condition = self.run(_move)(
            self.x, self.before, self._shapes, self.limits, self._kept, sign * change_a, sign * change_b
        )
        progress.note(condition)
        if (move := move / self.device.size) > progress.move:
            progress.move = move

    def soften(self, softness: float) -> None:
        self.limits[self._shapes[:, BY_HEIGHT] == 0, SOFTNESS] = softness

    def drawn(self) -> complex:
        return self.device.sign * complex(self.x[0], self.x[1])

    def setpoint(self) -> complex:
        wish = complex(*self.x[:2].tolist())
        return self.device.project(wish if cmath.isfinite(wish) else 0j)


def _shapes(device: Device, weight: float) -> list[tuple[float, ...]]:
    (p_low, p_high), (q_low, q_high), size = device.p_range, device.q_range, device.size
    edges: list[tuple[float, float, float]] = []
    if device.s_max < math.inf:
        if device.q_per_p < math.inf:
            length = math.hypot(device.q_per_p, 1)
            edges += [(-device.q_per_p / length, side / length, 0.0) for side in (1, -1)]
        else:
            edges.append((-1, 0, 0))
        if p_high < device.s_max:
            edges.append((1, 0, p_high))
    else:
        edges += [(-1, 0, -p_low), (1, 0, p_high)] if p_low < p_high else []
        edges += [(0, -1, -q_low), (0, 1, q_high)] if q_low < q_high else []
    return [
        *((by_p / size, by_q / size, 0.0, 0.0, bound / size) for by_p, by_q, bound in edges if bound < math.inf),
        *([(0.0, 0.0, device.s_max**-2, 0.0, 1.0)] if device.s_max < math.inf else []),
        *((-slope / weight, 0.0, 0.0, 1 / weight, base / weight) for slope, base in device.welfare.segments()),
    ]


@kernel
def _normal(shape: Array, x: Array, kept: Array) -> tuple[float, float]:
    """The limit's gradient in P and Q, where the height follows P."""
    along_p = shape[BY_P] + shape[BY_HEIGHT] * kept[MEAN_SLOPE]
    return along_p + 2.0 * shape[BY_SQUARE] * x[0], shape[BY_Q] + 2.0 * shape[BY_SQUARE] * x[1]


@kernel
def _best_point(
    x: Array,
    shapes: Array,
    limits: Array,
    kept: Array,
    own: tuple[float, float, float, float],
    frees_p: bool,
    frees_q: bool,
    barrier: float,
) -> tuple[float, float, float, float, float, int]:
    """Where a Newton step would take P and Q, the inverse Hessian, and the condition of the limits."""
    p, q, height = x[0], x[1], x[2]
    g_p, g_q, own_pp, own_qq = own
    g_height, h_height, h_across = -1.0, 0.0, 0.0
    for k in range(len(shapes)):
        by_p, by_q, by_square, by_height, bound = shapes[k]
        value = by_p * p + by_q * q + by_square * (p * p + q * q) + by_height * height - bound
        force, stiffness = linearise(limits[k], value, barrier)
        own_pp, own_qq = own_pp + 2.0 * by_square * limits[k, DUAL], own_qq + 2.0 * by_square * limits[k, DUAL]
        g_height += force * by_height
        h_height, h_across = h_height + stiffness * by_height * by_height, h_across + stiffness * by_height * by_p
    if h_height:  # the height is eliminated first
        kept[RISE], kept[MEAN_SLOPE] = -g_height / h_height, -h_across / h_height
        g_p -= kept[MEAN_SLOPE]
    h_pp, h_pq, h_qq, determinant = own_pp, 0.0, own_qq, own_pp * own_qq
    for k in range(len(shapes)):
        (n_p, n_q), force, stiffness = _normal(shapes[k], x, kept), limits[k, FORCE], limits[k, STIFFNESS]
        # Term by term, since at the end h_pp h_qq - h_pq² would cancel to nothing beside a limit that binds.
        determinant += stiffness * (n_p * n_p * h_qq - 2.0 * n_p * n_q * h_pq + n_q * n_q * h_pp)
        g_p, g_q = g_p + force * n_p, g_q + force * n_q
        h_pp, h_pq, h_qq = h_pp + stiffness * n_p * n_p, h_pq + stiffness * n_p * n_q, h_qq + stiffness * n_q * n_q
    if frees_p and frees_q:
        pp, pq, qq = h_qq / determinant, -h_pq / determinant, h_pp / determinant
        kept[INVERSE_P], kept[INVERSE_Q], kept[DETERMINANT] = own_qq / determinant, own_pp / determinant, determinant
    else:
        pp, pq, qq = 1.0 / h_pp if frees_p else 0.0, 0.0, 1.0 / h_qq if frees_q else 0.0
        kept[INVERSE_P], kept[INVERSE_Q], kept[DETERMINANT] = pp, qq, np.inf
    kept[G_P], kept[G_Q] = g_p, g_q
    return p - pp * g_p - pq * g_q, q - pq * g_p - qq * g_q, pp, pq, qq, condition_of(limits)


@kernel
def _move(
    x: Array, before: Array, shapes: Array, limits: Array, kept: Array, change_p: float, change_q: float
) -> tuple[float, int]:
    """Take the step, for this change of the gradient. Returns its length, and how the limits followed."""
    g_p, g_q = kept[G_P] + change_p, kept[G_Q] + change_q
    dp, dq = -kept[INVERSE_P] * g_p, -kept[INVERSE_Q] * g_q
    for k in range(len(shapes)):
        # The inverse term by term too: each moves it along a limit, so that rounding cannot push it through one.
        n_p, n_q = _normal(shapes[k], x, kept)
        along = limits[k, STIFFNESS] * (n_q * g_p - n_p * g_q) / kept[DETERMINANT]
        dp, dq = dp - along * n_q, dq + along * n_p
    condition = CLEAN
    for k in range(len(shapes)):
        n_p, n_q = _normal(shapes[k], x, kept)
        condition = max(condition, step_limit(limits[k], n_p * dp + n_q * dq + shapes[k, BY_HEIGHT] * kept[RISE]))
    for k, change in enumerate((dp, dq, kept[RISE] + kept[MEAN_SLOPE] * dp)):
        before[k] = x[k]
        x[k] += change
    return np.hypot(dp, dq), condition
