"""The form in which a kind of block states its equations.

A function in `equations/` is handed an empty `Model`. It asks that for symbols, and writes down its share of the
Lagrangian and its limits, for one period. It never writes a derivative.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca

Symbol = Any  # a CasADi expression: a scalar or a column. CasADi has no type annotations.
Equations = Callable[..., None]  # takes a `Model`, and then whatever decides the form of the equations


class Variable(NamedTuple):
    """A column of unknowns that a block decides for itself."""

    symbol: Symbol
    start: Symbol
    stays_positive: bool


class Limit(NamedTuple):
    """`excess` <= 0, scaled so that it is of order 1. A soft one gives way by `softness` times its dual."""

    excess: Symbol
    softness: Symbol


class Model:
    """The equations of one kind of block, in one period."""

    def __init__(self) -> None:
        self.boundary: Symbol = ca.SX(0, 1)
        self.variables: dict[str, Variable] = {}
        self.parameters: dict[str, Symbol] = {}
        self.lagrangian: Symbol = ca.SX(0)
        self.limits: list[Limit] = []
        self.boundary_below: Symbol | None = None  # None if the block passes its own boundary on
        self.moves: list[tuple[Symbol, Symbol]] = []
        self.readings: dict[str, Symbol] = {}
        self.added_curvature: list[tuple[Symbol, Symbol]] = []
        self.convex_terms: list[tuple[Symbol, Symbol]] = []
        self.least_barrier: Symbol = 0.0
        self.weight: Symbol = self.parameter("weight")  # ω: the welfare that the barrier μ is a share of

    def told(self, size: int) -> Symbol:
        """So many more numbers of the boundary, which the block above decides."""
        symbol = ca.SX.sym("boundary", size)
        self.boundary = ca.vertcat(self.boundary, symbol)
        return symbol

    def parameter(self, name: str, size: int = 1) -> Symbol:
        """Numbers that each block of this kind is given under this name. They may differ from period to period."""
        self.parameters[name] = ca.SX.sym(name, size)
        return self.parameters[name]

    def data(self, *names: str) -> list[Symbol]:
        """A scalar parameter for each name."""
        return [self.parameter(name) for name in names]

    def own(self, name: str, start: Symbol, stays_positive: bool = False) -> Symbol:
        """Unknowns of the block's own, as many as `start` has entries."""
        start = ca.SX(start)
        symbol = ca.SX.sym(name, start.numel())
        self.variables[name] = Variable(symbol, start, stays_positive)
        return symbol

    def pinned(self, variable: Symbol, value: Symbol, when: Symbol) -> Symbol:
        """`variable`, except in the periods in which it has no choice but `value`.

        There it drops out of the equations, and a term of its own takes it to that value.
        """
        chosen = ca.if_else(when, value, variable)
        self.minimise((variable - chosen) ** 2)
        return chosen

    def within(self, variable: Symbol, low: Symbol, high: Symbol, unit: Symbol = 1) -> Symbol:
        """`variable`, limited to a range. Where the range is one point, it is pinned there."""
        is_free = low < high
        chosen = self.pinned(variable, low, when=ca.logic_not(is_free))
        self.limit((low - chosen) / unit, when=is_free)
        self.limit((chosen - high) / unit, when=is_free)
        return chosen

    def control(self, name: str, variable: Symbol, unit: Symbol, per: Symbol = 1) -> None:
        """Keep `variable` / `per` within the range that is given under this name.

        Where that range is one point, an equation takes the place of the limits. Its multiplier says what a higher
        value would cost, and the block's agent can read both under the same name.
        """
        low, high = ca.vertsplit(self.parameter(name, 2))
        is_free = low < high
        multiplier = self.own(f"{name}_multiplier", 0)
        self.minimise(ca.if_else(is_free, multiplier**2, multiplier * (low * per - variable)))
        self.limit((low * per - variable) / unit, when=is_free)
        self.limit((variable - high * per) / unit, when=is_free)
        self.reading(name, variable / per, multiplier * per)

    def minimise(self, term: Symbol) -> None:
        """Add a term to the Lagrangian."""
        self.lagrangian += term

    def limit(self, excess: Symbol, when: Symbol = 1, softness: Symbol = 0) -> None:
        """Require `excess` <= 0. In the periods in which `when` is false, a limit that always holds stands in."""
        self.limits.append(Limit(ca.if_else(when, excess, -1), ca.SX(softness)))

    def tell_below(self, *parts: Symbol) -> None:
        """The boundary of what lies below this block."""
        self.boundary_below = ca.vertcat(*parts)

    def measure_move(self, *variables: Symbol, unit: Symbol = 1) -> None:
        """The length of a step in these variables, over `unit`, counts in deciding when the feeder is at rest."""
        self.moves.append((ca.vertcat(*variables), unit))

    def reading(self, name: str, *parts: Symbol) -> None:
        """Let a block's agent read these values at the present point."""
        self.readings[name] = ca.vertcat(*parts)

    def add_curvature(self, factor: Symbol, term: Symbol) -> None:
        """Add `factor` times the Hessian of `term`, but not its gradient. That changes steps, and not the solution."""
        self.added_curvature.append((factor, term))

    def convex(self, term: Symbol) -> Symbol:
        """A convex term, such as a line's squared current, whose curvature must not count as negative.

        Its factor in the Lagrangian is its price. Where that is negative, Newton's step would head for a maximum. The
        kernel finds the price by differentiating in the probe that is added here, which it then sets to 0.
        """
        probe = ca.SX.sym("probe")
        self.convex_terms.append((probe, term))
        return term + probe
