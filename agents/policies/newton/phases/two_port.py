"""A line of several conductors: any linear two-port, so that its Hessian is constant but for its ratings and taps."""

from collections.abc import Sequence

import numpy as np

from agents.policies.newton.barrier import new_limits
from agents.policies.newton.block import Block, Progress
from agents.policies.newton.compiling import Runner
from agents.policies.newton.phases.forms import add_limits, dot, follow, quadratic_limits, real, squares
from agents.policies.newton.taylor import (
    Array,
    Boundary,
    Curve,
    Expansion,
    as_curve,
    as_expansion,
    eliminated,
    power,
    quadratic,
    substituted,
    times_each,
    variables,
)
from grid.phases.network import Matrix, PhaseLine, Tap

TAP_UNIT = 0.1  # limits on a ratio are divided by this, so that they are of order 1 as the others are
MOST_BEND = 3.0  # that is added in the ratios, in multiples of the worth of what passes
LEAST_SHARE = 1e-8  # of s that a winding delivers; about what the leak of an ungrounded one passes


class TwoPortBlock(Block):
    """Its variables are V and π as told; the line's free values s; and the prices π' at the far bus.

    L = (π + loss_cost V) · I − (π' + loss_cost V') · I',  where I, V' and I' are linear in V and s.
    """

    __slots__ = ("_hessian", "_lift", "_ratings", "_response", "_slopes", "_to_below", "_to_ends", "_told")

    def __init__(self, line: PhaseLine, boundary: Boundary, loss_cost: float, weight: float, run: Runner) -> None:
        near, far = len(boundary) // 2, 2 * len(line.far_voltage)
        unit = np.eye(2 * near + 2 * far)
        voltages, prices, free, far_prices = unit[:near], unit[near : 2 * near], unit[2 * near : -far], unit[-far:]
        to_far_prices, from_far_prices = _price_basis(line.far_current[:, near // 2 :])
        far_prices = to_far_prices @ far_prices
        state, ends = np.concatenate([voltages, free]), (line.near_current, line.far_voltage, line.far_current)
        current, far_voltages, far_current = (real(matrix) @ state for matrix in ends)
        self._hessian = dot(prices + loss_cost * voltages, current)
        self._hessian -= dot(far_prices + loss_cost * far_voltages, far_current)
        self._to_ends = np.concatenate([voltages, far_voltages]), np.concatenate([current, far_current])
        self._lift = np.zeros((1 + 2 * far, 1 + len(unit)))  # `_to_below`, for an expansion
        self._to_below = self._lift[1:, 1:]
        self._lift[0, 0], self._to_below[:far], self._to_below[far:] = 1.0, far_voltages, far_prices
        self._ratings, self._told = squares(real(line.rated_currents) @ state), len(boundary)
        first_prices = far_voltages[:, :near] @ boundary[near:]  # they go as voltages do
        x = np.concatenate([boundary, np.zeros(far), from_far_prices @ first_prices])
        super().__init__(x, new_limits(len(self._ratings), weight), run)
        self._slopes = x

    @property
    def below(self) -> Boundary:
        return tuple(self._to_below.dot(self.x).tolist())

    def bid(self, below: Curve | None, barrier: float, progress: Progress) -> Curve:
        assert below
        with np.errstate(all="ignore"):
            cost, self._response = eliminated(self.lagrangian(as_expansion(below), barrier, progress), self._told)
        return as_curve(cost)

    def lagrangian(self, below: Expansion, barrier: float, progress: Progress) -> Expansion:
        system: Expansion = self._lift.T.dot(below).dot(self._lift)
        system[1:, 1:] += self._hessian
        system[0, 1:] = system[1:, 0] = system[0, 1:] + self._hessian.dot(self.x)
        if len(self.limits):
            _, self._slopes, _ = ratings = quadratic_limits(self._ratings, 1.0, self.x)
            add_limits(self, system, ratings, barrier, progress)
        return system

    def step(self, boundary: Boundary, progress: Progress) -> Boundary:
        with np.errstate(all="ignore"):
            told = boundary - self.x[: self._told]
            own = self._response[:, 0] + self._response[:, 1:].dot(told)
            self.move(np.concatenate([told, own]), progress)
            return self.below

    def move(self, change: Array, progress: Progress) -> None:
        follow(self, change, self._slopes, progress)

    def inner(self) -> Array:
        """The variables at the two-port's own terminals."""
        return self.x

    def powers(self) -> tuple[complex, complex]:
        """Into it, at the near end and at the far end."""
        x, (voltages, currents), near = self.inner(), self._to_ends, self._told // 4
        powers = (voltages.dot(x).view(complex) * currents.dot(x).view(complex).conj()).tolist()
        return sum(powers[:near], 0j), -sum(powers[near:], 0j)

    def loadings(self) -> Array:
        x = self.inner()
        return np.asarray(np.sqrt(np.abs(self._ratings @ x @ x / 2)))

    def ratios(self) -> list[float]:
        return []


class RegulatorBlock(TwoPortBlock):
    """The same between ideal ratios t, which are variables too. Across one, V and π change alike.

    After those, x holds the boundary that it last told the subtree, which follows the ratios only to first order.
    """

    __slots__ = ("_below_slopes", "_count", "_rated_taps", "_taps")

    def __init__(self, line: PhaseLine, boundary: Boundary, loss_cost: float, weight: float, run: Runner) -> None:
        self._taps, self._rated_taps = line.taps, line.rated_taps or (-1,) * len(line.rated_currents)
        ratios = [sum(tap.ratio_range) / 2 for tap in line.taps]
        inner = _through(np.array(boundary), line.taps, ratios, is_far=False)
        super().__init__(line, tuple(inner.tolist()), loss_cost, weight, run)
        below = _through(self._to_below @ self.x, line.taps, ratios, is_far=True)
        self.x = np.concatenate([boundary, self.x[len(boundary) :], ratios, below])
        self.before, self._count = self.x.copy(), len(self.x) - len(below)
        self.limits = new_limits(len(self._ratings) + 2 * len(ratios), weight)

    @property
    def below(self) -> Boundary:
        return tuple(self.x[self._count :].tolist())

    def lagrangian(self, below: Expansion, barrier: float, progress: Progress) -> Expansion:
        each, told, taps = variables(self.x[: self._count]), self._told, len(self._taps)
        ratios, inner = each[-taps:], each[:-taps].copy()
        inner[:told] = _expanded_through(inner[:told], self._taps, ratios, is_far=False)
        far = _expanded_through(np.tensordot(self._to_below, inner, 1), self._taps, ratios, is_far=True)
        at, self._below_slopes = inner[:, 0, 0], far[:, 0]
        system = substituted(quadratic(self._hessian, at), at, inner) + substituted(below, self.x[self._count :], far)

        one = np.zeros_like(system)
        one[0, 0] = 1.0
        bounds = [*(times_each(ratio, ratio[None])[0] for ratio in ratios), one]
        rated = zip(self._ratings, self._rated_taps, strict=True)
        limits = [substituted(quadratic(rating, at), at, inner) - bounds[tap] for rating, tap in rated]
        for ratio, (low, high) in zip(ratios, (tap.ratio_range for tap in self._taps), strict=True):
            limits += (low * one - ratio) / TAP_UNIT, (ratio - high * one) / TAP_UNIT
        stack = np.array(limits)
        self._slopes = stack[:, 0, 1:]
        add_limits(self, system, (stack[:, 0, 0].copy(), self._slopes, stack[:, 1:, 1:]), barrier, progress)

        # Where the cost bends downward in the ratios, Newton's step would head for its maximum. But a bend far
        # beyond the worth of all that passes only says that prices are held here, while the feeder above would answer
        # with others. Turning that one round would freeze the taps short of the optimum.
        own = system[told + 1 :, told + 1 :]
        bend = own[-taps:, -taps:] - own[-taps:, :-taps] @ np.linalg.solve(own[:-taps, :-taps], own[:-taps, -taps:])
        values, vectors = np.linalg.eigh(bend)
        worth = np.abs(below[0, 1:] * self.x[self._count :]).sum()
        own[-taps:, -taps:] += (vectors * np.minimum(np.abs(values) - values, MOST_BEND * worth)) @ vectors.T
        return system

    def move(self, change: Array, progress: Progress) -> None:
        follow(self, change, self._slopes, progress)
        self.x[self._count :] = self._below_slopes[:, 0] + self._below_slopes[:, 1:] @ change

    def inner(self) -> Array:
        near = _through(self.x[: self._told], self._taps, self.ratios(), is_far=False)
        return np.concatenate([near, self.x[self._told : self._count - len(self._taps)]])

    def loadings(self) -> Array:
        return np.asarray(super().loadings() / np.array([*self.ratios(), 1.0])[list(self._rated_taps)])

    def ratios(self) -> list[float]:
        return list(self.x[self._count - len(self._taps) : self._count].tolist())


def _price_basis(delivered: Matrix) -> tuple[Array, Array]:
    """From the variables that stand for the far prices to those prices, and back. The far currents are `delivered` s.

    A winding that floats passes next to no current to ground, so the price of that current is huge. As a variable of
    its own, and in its own unit, it does not drown the others in rounding.
    """
    if (delivered == (same := np.eye(len(delivered)))).all():
        return real(same), real(same)
    modes, shares, _ = np.linalg.svd(delivered)
    shares = np.maximum(shares, LEAST_SHARE)
    return real(modes / shares), real((modes * shares).conj().T)


def _on_boundary(tap: Tap) -> Array:
    return np.kron(np.eye(2), real(tap.spread)).astype(float)


def _through(boundary: Array, taps: Sequence[Tap], ratios: Sequence[float], is_far: bool) -> Array:
    """The boundary after the taps of one end, on the way out from the slack."""
    passed = [(tap, ratio) for tap, ratio in zip(taps, ratios, strict=True) if tap.is_far == is_far]
    return boundary + sum(
        ((ratio if is_far else 1 / ratio) - 1) * (_on_boundary(tap) @ boundary) for tap, ratio in passed
    )


def _expanded_through(boundary: Array, taps: Sequence[Tap], ratios: Array, is_far: bool) -> Array:
    result = boundary.copy()
    for tap, ratio in zip(taps, ratios, strict=True):
        if tap.is_far == is_far:
            spread = np.tensordot(_on_boundary(tap), boundary, 1)
            result += times_each(ratio if is_far else power(ratio, -1.0), spread) - spread
    return result
