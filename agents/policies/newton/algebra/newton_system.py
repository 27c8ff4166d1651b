"""The primal-dual Newton system of one block in one period, derived from its `Model`. docs/newton.md has the formulas.

A limit c <= 0 has a slack s and a dual y, and the barrier μ asks for c + s = 0 and s y = μ ω. The duals stay unknowns
of the system. If they were eliminated first, the curvature of a limit that binds would drown all others in rounding.
"""

from enum import IntEnum
from functools import cached_property
from itertools import accumulate

import casadi as ca

from agents.policies.newton import tuning
from agents.policies.newton.algebra.curve import curve_width, slope_places
from agents.policies.newton.algebra.model import Model, Symbol

LARGEST_NUMBER = 1e30  # beyond it an iterate has run away, and its squares would soon overflow


class Condition(IntEnum):
    """How a bid or a step went, from best to worst."""

    CLEAN = 0
    STRAINED = 1  # a limit is violated, or a slack or a dual had to be held back
    BROKEN = 2  # a dual has run away, as happens when there is no feasible point, or the arithmetic has


class NewtonSystem:
    """The functions that start, bid, step and read a block. Each takes the block's state, which is one column.

    `places` says where each named part of the state stands. The parts up to `point_size` are the iterate.

    With `may_be_tied`, the boundary that it is told ends in a *pull*: a further gradient of the cost below, which a
    store there exerts from other periods. It is 0 where the block is linearised. See `tie.py`.
    """

    def __init__(self, model: Model, may_be_tied: bool) -> None:
        self._model = model
        self._own = _stacked(*(variable.symbol for variable in model.variables.values()))
        self._duals = ca.SX.sym("duals", len(model.limits))
        self._slacks = ca.SX.sym("slacks", len(model.limits))
        self._targets = ca.SX.sym("targets", len(model.limits))  # what the last bid asked each s y to be
        self._reflection = ca.SX.sym("reflection")  # the multiple of negative curvature that is taken out
        self.passes_boundary_on = model.boundary_below is None
        self._below = ca.SX(0, 1) if model.boundary_below is None else model.boundary_below
        self._told_below = ca.SX.sym("told_below", self._below.numel())

        # With the duals first, pivoting eliminates a limit that is far off alone, and one that binds with a variable.
        self._unknowns = ca.vertcat(self._duals, self._own)
        self._pull = ca.SX.sym("pull", self._below.numel() if may_be_tied else 0)
        self._told = ca.vertcat(model.boundary, self._pull)
        self.is_pulled = bool(self._pull.numel())
        self.told_size = self._told.numel()
        self.below_size = self.told_size if self.passes_boundary_on else self._below.numel()
        self._response = ca.SX.sym("response", self._unknowns.numel(), 1 + self.told_size)

        parts = {
            "duals": self._duals,
            **{name: variable.symbol for name, variable in model.variables.items()},
            "slacks": self._slacks,
            "boundary": model.boundary,
            "told_below": self._told_below,
            "targets": self._targets,
            **model.parameters,
            "response": ca.vec(self._response),
        }
        self._state = ca.vertcat(*parts.values())
        self.places = _places(parts)
        self.state_size: int = self._state.numel()
        self.point_size = self.places["told_below"].stop
        self._softness = _stacked(*(limit.softness for limit in model.limits))
        self._readings = {**model.readings, "penalty": ca.dot(self._softness, self._duals**2) / 2}
        self.reading_places = _places(self._readings)

    @cached_property
    def start(self) -> ca.Function:
        """state -> the state with its variables at their starts, and no slacks or duals yet."""
        state = self._replaced(self._state, self._told_below, self._below)
        for variable in reversed(self._model.variables.values()):  # a start may rest on earlier variables
            state = self._replaced(state, variable.symbol, variable.start)
        return self._function("start", [self._state], [state])

    @cached_property
    def read(self) -> ca.Function:
        """state -> the model's readings, and the penalty on its limits that give way."""
        readings = _stacked(*self._readings.values())
        return self._function("read", [self._state], [ca.fmin(ca.fmax(readings, -LARGEST_NUMBER), LARGEST_NUMBER)])

    @cached_property
    def bid(self) -> ca.Function:
        """(state, curve below, μ, reflection) -> (state with its response, curve, condition)."""
        state = ca.MX.sym("state", self.state_size)
        below = ca.MX.sym("below", curve_width(self.below_size))
        barrier = ca.MX.sym("barrier")
        reflection = ca.MX.sym("reflection")
        iterate, matrix, causes, own_curve, condition = self._linearise()(state, below, barrier, reflection)

        # The unknowns change by response · (1, Δt). Putting that in leaves the cost as a function of Δt alone.
        if self._own.numel():
            response = -ca.solve(matrix, causes, "lapacklu", {"equilibration": False})
        else:
            response = -causes / ca.repmat(ca.diag(matrix), 1, causes.size2())
        curve = own_curve + _packed(causes[:, 1:].T @ response)

        parameters = state[iterate.numel() : self.places["response"].start]
        is_sound = ca.sumsqr(curve) + ca.sumsqr(response) < ca.inf
        outputs = [ca.vertcat(iterate, parameters, ca.vec(response)), curve, _worst(condition, is_sound)]
        return ca.Function("bid", [state, below, barrier, reflection], outputs)

    @cached_property
    def step(self) -> ca.Function:
        """(state, boundary, the share that slacks and duals keep) -> (state, boundary below, move, condition)."""
        model = self._model
        told = ca.SX.sym("told", self.told_size)
        keep = ca.SX.sym("keep")
        steps = self._response @ ca.vertcat(1, told - self._told)
        boundary, _ = ca.vertsplit(told, [0, model.boundary.numel(), self.told_size])
        dual_step, own_step = ca.vertsplit(steps, [0, self._duals.numel(), steps.numel()])
        own_step = ca.fmax(own_step, self._least_own_step())

        # There is no line search, so each slack and each dual looks after itself.
        wanted = ca.vertcat(self._duals + dual_step, (self._targets - self._slacks * dual_step) / self._duals)
        least = keep * ca.vertcat(self._duals, self._slacks)
        duals, slacks = ca.vertsplit(ca.fmax(wanted, least), [0, self._duals.numel(), wanted.numel()])
        was_held = _largest(wanted < least)

        variables = ca.vertcat(self._own, model.boundary)
        change = ca.vertcat(own_step, boundary - model.boundary)
        below = self._below + _change_of(self._below, variables, change)
        moves = [ca.norm_2(_change_of(moved, variables, change)) / unit for moved, unit in model.moves]

        point = ca.vertcat(duals, self._own + own_step, slacks, boundary, below)
        is_sound = ca.sumsqr(ca.vertcat(steps, point)) < LARGEST_NUMBER**2
        state = ca.vertcat(point, self._state[self.point_size :])
        outputs = [state, below, _largest(_stacked(*moves)), _worst(was_held, is_sound)]
        return self._function("step", [self._state, told, keep], outputs)

    def _linearise(self) -> ca.Function:
        """The inputs of `bid` -> (iterate and targets, H_xx, (G_x, H_xt), the curve at Δx = 0, condition)."""
        model = self._model
        below = ca.SX.sym("below", curve_width(self.below_size))
        feeder_barrier = ca.SX.sym("barrier")
        barrier = ca.fmax(feeder_barrier, model.least_barrier)
        true_excess = _stacked(*(limit.excess for limit in model.limits))
        excess = true_excess - tuning.WIDENING * barrier
        softness = self._softness

        gradient, hessian = self._derivatives(model.lagrangian + ca.dot(self._duals, excess), below)
        duals = slice(0, self._duals.numel())
        if model.limits:
            gradient[duals] += self._targets / self._duals - softness * self._duals
            hessian[duals, duals] = ca.diag(-self._slacks / self._duals - softness)

        count = self._unknowns.numel()
        own_rows, told_rows = ca.vertsplit(ca.horzcat(gradient, hessian), [0, count, gradient.numel()])
        own_gradient, matrix, coupling = ca.horzsplit(own_rows, [0, 1, 1 + count, own_rows.size2()])
        told_gradient, _, told_hessian = ca.horzsplit(told_rows, [0, 1, 1 + count, told_rows.size2()])
        own_curve = _packed(ca.horzcat(told_gradient, told_hessian))
        if self.passes_boundary_on:
            own_curve += below

        # Prices that run away raise a device's own barrier, and what its limits are widened by for that is no excuse.
        allowed = tuning.FEASIBLE + tuning.WIDENING * feeder_barrier + softness * self._duals
        is_violated = _largest(true_excess > allowed)
        is_sound = ca.logic_not(_largest(self._duals > tuning.MOST_DUAL * model.weight))
        iterate = self._state[: self.places["targets"].stop]
        outputs = [iterate, matrix, ca.horzcat(own_gradient, coupling), own_curve, _worst(is_violated, is_sound)]

        # A limit that is new has a slack of 0. It starts on the central path.
        targets = ca.repmat(barrier * model.weight, self._duals.numel())
        is_new = self._slacks == 0
        slacks = ca.if_else(is_new, ca.fmax(-excess, tuning.LEAST_FIRST_SLACK), self._slacks)
        first_duals = ca.if_else(is_new, targets / slacks, self._duals)
        outputs = ca.substitute(outputs, [self._duals, self._slacks, self._targets], [first_duals, slacks, targets])
        return self._function("linearise", [self._state, below, feeder_barrier, self._reflection], outputs)

    def _derivatives(self, lagrangian: Symbol, below: Symbol) -> tuple[Symbol, Symbol]:
        """Of the Lagrangian plus the cost below, in the duals, the block's own variables, and its boundary."""
        model = self._model
        variables = ca.vertcat(self._unknowns, self._told)
        marginal_below = ca.SX.sym("marginal_below", self._below.numel())
        if self.is_pulled:
            lagrangian += ca.dot(self._pull, self._below - self._told_below)
        hessian, gradient = ca.hessian(lagrangian + ca.dot(marginal_below, self._below), variables)
        for factor, term in model.added_curvature:
            hessian += factor * ca.hessian(term, variables)[0]
        for probe, term in model.convex_terms:
            negative_price = ca.fmin(ca.gradient(lagrangian, probe), 0)
            hessian -= self._reflection * negative_price * ca.hessian(term, variables)[0]
        if not self.passes_boundary_on:
            # The subtree was told a boundary that followed this block's last step only to first order.
            slope = ca.reshape(below[slope_places(self.below_size).ravel().tolist()], self.below_size, self.below_size)
            marginal = below[: self.below_size] + slope @ (self._below - self._told_below)
            gradient, hessian = ca.substitute([gradient, hessian], [marginal_below], [marginal])
            jacobian = ca.jacobian(self._below, variables)
            hessian += jacobian.T @ (slope @ jacobian)
        return ca.densify(gradient), ca.triu2symm(ca.triu(ca.densify(hessian)))

    def _least_own_step(self) -> Symbol:
        """A variable that must stay positive, such as |V|², keeps a share of its value."""
        floors = [
            (tuning.KEEP_POSITIVE - 1) * symbol if stays_positive else ca.repmat(-ca.inf, symbol.numel())
            for symbol, _, stays_positive in self._model.variables.values()
        ]
        return _stacked(*floors)

    @staticmethod
    def _replaced(expression: Symbol, symbols: Symbol, values: Symbol) -> Symbol:
        return ca.substitute(expression, symbols, ca.densify(values)) if symbols.numel() else expression

    def _function(self, name: str, inputs: list[Symbol], outputs: list[Symbol]) -> ca.Function:
        at_zero = _stacked(self._pull, *(probe for probe, _ in self._model.convex_terms))
        outputs = ca.substitute(outputs, [at_zero], [ca.SX.zeros(at_zero.numel())])
        return ca.Function(name, inputs, [ca.densify(output) for output in outputs])


def _stacked(*parts: Symbol) -> Symbol:
    """One column, even of no parts."""
    return ca.vertcat(ca.SX(0, 1), *parts)


def _places(parts: dict[str, Symbol]) -> dict[str, slice]:
    ends = accumulate(part.numel() for part in parts.values())
    return {name: slice(end - part.numel(), end) for (name, part), end in zip(parts.items(), ends, strict=True)}


def _packed(gradient_and_slope: Symbol) -> Symbol:
    """A row of a `Curve`, from a gradient with its slope beside it."""
    size = gradient_and_slope.size1()
    upper_triangle = [size * (1 + column) + row for row in range(size) for column in range(row, size)]
    return ca.vec(ca.densify(gradient_and_slope)[[*range(size), *upper_triangle]]) if size else gradient_and_slope[:, 0]


def _change_of(expression: Symbol, variables: Symbol, change: Symbol) -> Symbol:
    """To first order."""
    return ca.jtimes(expression, variables, change) if expression.numel() else expression


def _largest(values: Symbol) -> Symbol:
    """Of values that are not negative; 0 if there are none."""
    return ca.mmax(ca.vertcat(0, values))


def _worst(condition: Symbol, is_sound: Symbol) -> Symbol:
    return ca.if_else(is_sound, condition, float(Condition.BROKEN))
