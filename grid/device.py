"""A controllable device: what it can do (eq. 13) and what that is worth (eq. 12)."""

import math
from dataclasses import dataclass
from itertools import pairwise

from grid.storage import Store

Range = tuple[float, float]
UNLIMITED: Range = (-math.inf, math.inf)


def clip(value: float, low: float, high: float) -> float:
    """The nearest number within that range."""
    return low if value < low else high if value > high else value


def setting_at(settings: Range, steps: int, position: float) -> float:
    """Of a control that divides that range into so many equal steps."""
    low, high = settings
    return high if position == steps else low + (high - low) * position / steps


@dataclass(frozen=True, slots=True)
class Welfare:
    """A concave function of a set-point P + jQ: smooth terms, plus a polyline through `points`."""

    constant: float = 0.0
    linear: float = 0.0  # times P
    log_weight: float = 0.0  # times log(1 + P / `log_p0`)
    log_p0: float = 1.0
    target: float = 0.0
    target_weight: float = 0.0  # times −(P − `target`)²
    converter_loss: float = 0.0  # times −(P² + Q²)
    q_linear: float = 0.0  # times Q
    q_weight: float = 0.0  # times −Q²
    points: tuple[tuple[float, float], ...] = ()
    wear_cost: float = 0.0  # of a store, on the P that it gives to the grid

    def segments(self) -> list[tuple[float, float]]:
        """The (slope, intercept) of each piece of the polyline. Being concave, it is the least of them."""
        segments = []
        for (p, value), (next_p, next_value) in pairwise(self.points):
            slope = (next_value - value) / (next_p - p)
            segments.append((slope, value - slope * p))
        return segments

    def terms(self, setpoint: complex) -> tuple[float, ...]:
        """The summands of the welfare, but for the constant."""
        p = setpoint.real
        q = setpoint.imag
        return (
            self.linear * p + self.q_linear * q,
            -self.wear_cost * p if p > 0 else 0.0,
            self.log_weight * math.log(max(1 + p / self.log_p0, 1e-300)) if self.log_weight else 0.0,
            -self.target_weight * (p - self.target) ** 2,
            -self.converter_loss * (p * p + q * q) - self.q_weight * q * q,
            min(slope * p + intercept for slope, intercept in self.segments()) if self.points else 0.0,
        )


@dataclass(frozen=True, slots=True)
class Device:
    """Its set-points are a box, which for an inverter is cut by the circle `s_max` and by |Q| <= `q_per_p` P.

    An inverter's ranges include 0, and lie within ±`s_max`. A battery or a car injects its set-point, so it charges at
    a negative P. Its ranges are those of one moment, in which they are 0 if it is away; its `store` ties the moments.

    A switched capacitor is a device too. It injects its set-point times |U|², with U the voltage across it, and its
    `steps` divide its range of Q evenly. A switched reactor is the same, but consumes it.
    """

    id: str
    sign: int  # +1 if it consumes its set-point, -1 if it injects it
    p_range: Range
    q_range: Range
    welfare: Welfare
    size: float  # a positive, finite measure of its set-points, for scaling only
    s_max: float = math.inf
    q_per_p: float = math.inf
    is_pv: bool = False
    store: Store | None = None
    steps: int = 0  # 0 if its Q is continuous
    exponent: float = 0.0  # its power is its set-point times |U|^`exponent`

    @property
    def is_fixed(self) -> bool:
        return self.p_range[0] == self.p_range[1] and self.q_range[0] == self.q_range[1]

    def centre(self) -> complex:
        """A set-point well inside its limits."""

        def middle(low: float, high: float) -> float:
            """Of the part of a range that lies within its size of 0, as a range may have no end."""
            nearest = clip(0.0, low, high)
            return (max(low, nearest - self.size) + min(high, nearest + self.size)) / 2

        p = middle(*self.p_range)
        half_width = self._widest_q(p) / 2
        return complex(p, clip(middle(*self.q_range), -half_width, half_width))

    def marginal(self, p: float, q: float) -> tuple[float, float, float, float]:
        """The slopes of the smooth welfare in P and Q, then its downward curvatures in P and Q."""
        welfare = self.welfare
        curvature_p = 2.0 * (welfare.converter_loss + welfare.target_weight)
        curvature_q = 2.0 * (welfare.converter_loss + welfare.q_weight)
        slope_p = welfare.linear + 2.0 * welfare.target_weight * welfare.target - curvature_p * p
        if welfare.log_weight:
            # An iterate may land below the range, where the logarithm goes on as a parabola.
            low = self.p_range[0]
            inside = p if p > low else low
            argument = welfare.log_p0 + inside
            log_curvature = welfare.log_weight / (argument * argument)
            slope_p += log_curvature * (argument - (p - inside))
            curvature_p += log_curvature
        return slope_p, welfare.q_linear - curvature_q * q, curvature_p, curvature_q

    def project(self, wish: complex) -> complex:
        """The set-point within its limits that is nearest to `wish`."""
        p = wish.real
        q = wish.imag
        if self.s_max == math.inf:  # a plain box
            return complex(clip(p, *self.p_range), clip(q, *self.q_range))
        # An inverter: onto the cone of its power factor, then onto its circle, then into its box.
        if self.q_per_p < math.inf and abs(q) > self.q_per_p * p:
            p = max(p + self.q_per_p * abs(q), 0.0) / (1 + self.q_per_p**2)
            q = math.copysign(self.q_per_p * p, q)
        nearest = complex(p, q)
        if abs(nearest) > self.s_max:
            nearest *= self.s_max / abs(nearest)
        if not self.p_range[0] <= nearest.real <= self.p_range[1]:
            nearest = self._at_power(clip(nearest.real, *self.p_range), wish.imag)
        low, high = self.q_range
        if nearest.imag <= low or nearest.imag >= high:  # then the nearest point lies on that edge of the box
            return self._at_reactive_power(wish.real, clip(nearest.imag, low, high))
        return nearest

    def deliver(self, setpoint: complex) -> complex:
        """What it makes of a set-point: P up to what is available, then Q within its power factor, then its rating."""
        p = clip(setpoint.real, *self.p_range)
        q = clip(setpoint.imag, *self.q_range)
        if self.q_per_p < math.inf:
            q = clip(q, -self.q_per_p * p, self.q_per_p * p)
        power = complex(p, q)
        return power if abs(power) <= self.s_max else power * (self.s_max / abs(power))

    def best_response(self, setpoint: complex, price: complex, stiffness: float) -> complex:
        """One projected step from `setpoint` up the welfare less the cost at `price`, held back by `stiffness`."""
        slope_p, slope_q, curvature_p, curvature_q = self.marginal(setpoint.real, setpoint.imag)
        stiffness += curvature_p if curvature_p > curvature_q else curvature_q
        wish = setpoint + (complex(slope_p, slope_q) - self.sign * price) / stiffness
        if not self.welfare.points:
            return self.project(wish)
        # Try the polyline's pieces from the left. If the answer falls between two of them, it is their kink.
        kinks = [-math.inf, *(p for p, _ in self.welfare.points[1:-1]), math.inf]
        for (slope, _), (start, end) in zip(self.welfare.segments(), pairwise(kinks), strict=True):
            best = self.project(wish + slope / stiffness)
            if best.real <= end:
                return best if best.real >= start else self._at_power(start, wish.imag)
        return wish  # only NaN gets here

    def _widest_q(self, p: float) -> float:
        """What the circle and the power factor allow."""
        widest = math.sqrt(max(self.s_max**2 - p * p, 0.0))
        return min(widest, self.q_per_p * p) if self.q_per_p < math.inf else widest

    def _at_power(self, p: float, q: float) -> complex:
        """The allowed set-point with that P whose Q is nearest to `q`."""
        widest = self._widest_q(p)
        return complex(p, clip(clip(q, -widest, widest), *self.q_range))

    def _at_reactive_power(self, p: float, q: float) -> complex:
        """The allowed set-point with that Q whose P is nearest to `p`."""
        widest = math.sqrt(max(self.s_max**2 - q * q, 0.0))
        least = abs(q) / self.q_per_p if self.q_per_p < math.inf else -widest
        return complex(clip(clip(p, least, widest), *self.p_range), q)
