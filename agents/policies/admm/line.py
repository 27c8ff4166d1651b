"""A line: at each turn it solves its non-convex problem (eq. 25) to a local minimum, from its last solution."""

import cmath
import math

import numpy as np

from agents import Address, LinePolicy, LineState, LineView, Send
from agents.policies.admm.line_problem import LIMIT_STIFFNESS, LineProblem
from agents.policies.admm.messages import Proposal, Wish
from agents.policies.admm.penalties import UNBOUNDED, AdmmOptions, Penalties
from agents.policies.lock_step import LockStep

TOLERANCE = 1e-6  # of a device's size, on the last Newton step; the error that it leaves is of second order
MOST_NEWTON_STEPS = 50
MOST_LIMIT_UPDATES = 5
SHORTEST_STEP = 1e-9
ROUNDING = 1e-13


class AdmmLine(LockStep, LinePolicy):
    """It answers the wishes of its two buses with the nearest flows and voltages that its physics allows."""

    def __init__(self, view: LineView, options: AdmmOptions) -> None:
        super().__init__(view, options)
        penalties = Penalties.of(view.scale, options)
        problem = LineProblem(view, penalties)
        near = cmath.rect(view.start_vm, view.start_angle) / view.line.middle_ratio
        problem.x[:] = near.real, near.imag, 0, 0, view.line.middle_ratio
        problem.evaluate()
        self._problem = problem
        # In these units, each variable is penalised about alike.
        volt = math.sqrt(penalties.power / penalties.voltage)
        units = [volt, volt, 1, 1]
        if view.line.has_tap_changer:  # only then is the ratio free
            units.append(volt)
        self._units = np.array(units)
        self._unit_squares = np.outer(self._units, self._units)
        self._tolerance = TOLERANCE * view.scale.mean_size
        self._max_dual = penalties.max_price / (LIMIT_STIFFNESS * penalties.power)
        self._unsolved = view.scale.mean_size  # what is left of its problem, as a power

    def on_tap_change(self) -> None:
        self._problem.hold_ratio(self.view.line.middle_ratio)

    def hear(self, sender: Address, message: Wish) -> None:
        self._problem.set_wish(self.view.neighbours.index(sender), message)

    def take_turn(self) -> list[Send]:
        self._solve()
        return [
            (bus, Proposal(turn=self.turn, voltage=voltage, power=power))
            for bus, (voltage, power, _) in zip(self.view.neighbours, self._problem.ends.tolist(), strict=True)
        ]

    def state(self) -> LineState:
        power_from, power_to = self._problem.ends[:, 2].tolist()
        return LineState(
            power_from=power_from,
            power_to=power_to,
            ratio=float(self._problem.x[4]),
            residual=self._unsolved / self.view.scale.mean_size,
            gave_up=UNBOUNDED if self._problem.limit_duals.max() > self._max_dual else "",
        )

    def _solve(self) -> None:
        """Eq. 25, by Newton's method. Its limits have a method of multipliers of their own, around that."""
        problem = self._problem
        for _ in range(MOST_LIMIT_UPDATES):
            problem.evaluate()
            for _ in range(MOST_NEWTON_STEPS):
                step = self._newton_step()
                if step <= self._tolerance:
                    break
            overload = float(np.abs(problem.next_duals - problem.limit_duals).max())
            problem.limit_duals[:] = problem.next_duals
            if overload <= self._tolerance:
                break
        self._unsolved = max(step, overload)

    def _newton_step(self) -> float:
        """Take one step, halved until the cost falls. Returns the size of the full step, as a power."""
        problem = self._problem
        free = len(self._units)
        # With each curvature made positive, the step goes down even where the cost is not convex.
        curvatures, axes = np.linalg.eigh(problem.hessian[:free, :free] * self._unit_squares)
        curvatures = np.maximum(np.abs(curvatures), ROUNDING * curvatures[-1])
        slopes = (problem.gradient[:free] * self._units) @ axes
        step = axes @ (slopes / curvatures)
        size = math.sqrt(step @ step)

        start = problem.x[:free].copy()
        cost = problem.cost[0]
        length = 1.0
        while length > SHORTEST_STEP:
            problem.x[:free] = start - length * step * self._units
            problem.evaluate()
            if problem.cost[0] <= cost + ROUNDING * abs(cost) or size <= self._tolerance:
                return size
            length /= 2
        problem.x[:free] = start
        problem.evaluate()
        return size
