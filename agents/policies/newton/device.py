"""A device's share of the Newton system: how its P and Q would answer the prices."""

import math

from agents.policies.newton.barrier import Limit, Progress
from grid.device import Device

LEAST_CURVATURE = 1e-10  # of the price level over the size, where there is neither a limit nor a curved welfare


class DeviceBlock:
    __slots__ = ("_device", "_edges", "_flat", "_inverse", "_polyline", "_pull", "_ring", "p", "q")

    def __init__(self, device: Device, price_level: float) -> None:
        self._device = device
        self.p, self.q = device.centre().real, device.centre().imag
        weight = price_level * device.size
        self._edges = [(Limit(weight), *edge) for edge in _straight_limits(device)]
        self._ring = Limit(weight) if device.s_max < math.inf else None
        self._polyline = _Polyline(device, price_level) if device.welfare.points else None
        least = LEAST_CURVATURE * price_level / device.size
        self._flat = [least * (low == -math.inf and high == math.inf) for low, high in (device.p_range, device.q_range)]

    def bid(self, a: float, b: float, barrier: float, progress: Progress) -> tuple[float, float, float, float, float]:
        """The P and Q that it would draw at these prices, and their slopes aa, ab and bb."""
        device, p, q = self._device, self.p, self.q
        slope_p, slope_q, h_pp, h_qq = device.marginal(p, q)
        g_p, g_q = device.sign * a - slope_p, device.sign * b - slope_q
        h_pp, h_pq, h_qq = h_pp or self._flat[0], 0.0, h_qq or self._flat[1]
        if self._polyline:
            slope, bend = self._polyline.linearise(p, barrier, progress)
            g_p, h_pp = g_p - slope, h_pp + bend
        terms = []
        for limit, n_p, n_q, bound in self._edges:
            force, stiffness = limit.linearise(n_p * p + n_q * q - bound, barrier, progress)
            terms.append((force, stiffness, n_p, n_q))
        if self._ring:
            unit = 2.0 / (device.s_max * device.s_max)
            force, stiffness = self._ring.linearise(0.5 * unit * (p * p + q * q) - 1.0, barrier, progress)
            terms.append((force, stiffness, unit * p, unit * q))
            h_pp, h_qq = h_pp + unit * self._ring.dual, h_qq + unit * self._ring.dual
        determinant, own_pp, own_qq = h_pp * h_qq, h_pp, h_qq
        for force, stiffness, n_p, n_q in terms:
            # Term by term, since at the end h_pp h_qq - h_pq² would cancel to nothing beside a limit that binds.
            determinant += stiffness * (n_p * n_p * h_qq - 2.0 * n_p * n_q * h_pq + n_q * n_q * h_pp)
            g_p, g_q = g_p + force * n_p, g_q + force * n_q
            h_pp, h_pq, h_qq = h_pp + stiffness * n_p * n_p, h_pq + stiffness * n_p * n_q, h_qq + stiffness * n_q * n_q
        frees_p, frees_q = device.p_range[0] < device.p_range[1], device.q_range[0] < device.q_range[1]
        if frees_p and frees_q:
            pp, pq, qq = h_qq / determinant, -h_pq / determinant, h_pp / determinant
            self._inverse = own_qq / determinant, own_pp / determinant, determinant, terms
        else:
            pp, pq, qq = 1 / h_pp if frees_p else 0.0, 0.0, 1 / h_qq if frees_q else 0.0
            self._inverse = pp, qq, 1.0, []
        self._pull = g_p, g_q
        return device.sign * (p - pp * g_p - pq * g_q), device.sign * (q - pq * g_p - qq * g_q), -pp, -pq, -qq

    def step(self, change_a: float, change_b: float, progress: Progress) -> None:
        device, (pp, qq, determinant, terms), (g_p, g_q) = self._device, self._inverse, self._pull
        g_p, g_q = g_p + device.sign * change_a, g_q + device.sign * change_b
        dp, dq = -pp * g_p, -qq * g_q
        for _, stiffness, n_p, n_q in terms:
            # The inverse term by term too: each moves it along a limit, so that rounding cannot push it through one.
            along = stiffness * (n_q * g_p - n_p * g_q) / determinant
            dp, dq = dp - along * n_q, dq + along * n_p
        for limit, n_p, n_q, _ in self._edges:
            limit.step(n_p * dp + n_q * dq, progress)
        if self._ring:
            self._ring.step(2.0 * (self.p * dp + self.q * dq) / (device.s_max * device.s_max), progress)
        if self._polyline:
            self._polyline.step(dp, progress)
        self.p, self.q = self.p + dp, self.q + dq
        if (move := math.hypot(dp, dq) / device.size) > progress.move:
            progress.move = move


def _straight_limits(device: Device) -> list[tuple[float, float, float]]:
    """Each as (n_p, n_q, bound), for n_p P + n_q Q <= bound, in units of the device's size."""
    (p_low, p_high), (q_low, q_high) = device.p_range, device.q_range
    edges = []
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
    return [(n_p / device.size, n_q / device.size, end / device.size) for n_p, n_q, end in edges if end < math.inf]


class _Polyline:
    """A piecewise-linear welfare: a `height` to maximise, below each segment. It is eliminated before P and Q are."""

    def __init__(self, device: Device, price_level: float) -> None:
        self._unit = price_level * device.size
        self._segments = [(Limit(self._unit), slope, base) for slope, base in device.welfare.segments()]
        lowest = min(slope * device.centre().real + base for _, slope, base in self._segments)
        self._height = lowest - 0.1 * self._unit

    def linearise(self, p: float, barrier: float, progress: Progress) -> tuple[float, float]:
        """The slope and the downward curvature that it adds to the welfare."""
        unit, terms = self._unit, []
        for limit, slope, base in self._segments:
            force, stiffness = limit.linearise((self._height - slope * p - base) / unit, barrier, progress)
            terms.append((force / unit, stiffness / unit**2, slope))
        total = sum(stiffness for _, stiffness, _ in terms)
        self._mean_slope = mean = sum(stiffness * slope for _, stiffness, slope in terms) / total
        self._rise = (1 - sum(force for force, _, _ in terms)) / total
        return (
            mean + sum(force * (slope - mean) for force, _, slope in terms),
            sum(stiffness * (slope - mean) ** 2 for _, stiffness, slope in terms),
        )

    def step(self, dp: float, progress: Progress) -> None:
        for limit, slope, _ in self._segments:
            limit.step((self._rise + (self._mean_slope - slope) * dp) / self._unit, progress)
        self._height += self._rise + self._mean_slope * dp
