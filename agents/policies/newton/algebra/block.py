"""One block of the feeder's Newton system: some equations, and the numbers that they stand at."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from agents.policies.newton import tuning
from agents.policies.newton.algebra.curve import Boundary, Curve
from agents.policies.newton.algebra.kernel import kernel_for
from agents.policies.newton.algebra.model import Equations
from agents.policies.newton.algebra.newton_system import Condition
from agents.policies.newton.algebra.tie import Tie
from messaging.arrays import Array

# Plain floats, as the kernels give them: an enum's member takes longer to look up than to compare.
CLEAN = float(Condition.CLEAN)
STRAINED = float(Condition.STRAINED)
BROKEN = float(Condition.BROKEN)

UNHELD = -1e100  # a share to keep that no slack or dual can fall short of


class Terms(NamedTuple):
    """What all blocks of a feeder bid on in one round."""

    barrier: float
    reflection: float = tuning.REFLECTION  # with 0 the Hessian is exact, even where its curvature is negative


@dataclass(slots=True)
class Progress:
    """How an agent's last step went, and the bid after it."""

    move: float = 0.0  # the largest change of a voltage, or of a set-point as a share of its device's size
    condition: float = CLEAN

    def note(self, condition: float) -> None:
        if condition > self.condition:
            self.condition = condition


class Bidder(Protocol):
    """A link in an agent's chain. `Block` says what each method does."""

    def bid(self, below: Curve | None, terms: Terms, progress: Progress) -> Curve: ...

    def step(self, boundary: Boundary, is_trial: bool, progress: Progress) -> Boundary: ...

    def step_lengths(self) -> tuple[float, float]: ...

    def shorten(self, primal: float, dual: float) -> None: ...


class Block:
    """It is told a boundary from above, decides some variables of its own, and tells a boundary to what lies below.

    `form` holds the arguments that the equations take after their model, and `data` the values of their parameters.
    """

    __slots__ = ("_before", "_kernel", "_saved", "_state", "_tie")

    def __init__(
        self, equations: Equations, form: tuple[Hashable, ...], boundary: Boundary, /, **data: ArrayLike
    ) -> None:
        self._kernel = kernel = kernel_for(equations, form, len(boundary))
        self._state = np.zeros((len(boundary), kernel.system.state_size))
        self._state[:, kernel.system.places["boundary"]] = boundary
        self._before = self._state  # as it was before a trial step
        self._tie: Tie | None = None
        self.set(**data)
        kernel.start.inputs[0][:] = self._state
        kernel.start.run()
        self._state[:] = kernel.start.outputs[0]

    def __getitem__(self, name: str) -> Array:
        """A variable or a parameter, by period."""
        return self._state[:, self._kernel.columns[name]]

    @property
    def boundary(self) -> Boundary:
        """As it was last told."""
        return self._state[:, self._kernel.system.places["boundary"]]

    def set(self, **values: ArrayLike) -> None:
        """Go on from the same point with other data."""
        columns = self._kernel.columns
        for name, value in values.items():
            self._state[:, columns[name]] = value

    def read(self, name: str) -> Array:
        """One of the model's readings, by period."""
        call = self._kernel.read
        call.inputs[0][:] = self._state
        call.run()
        return call.outputs[0][:, self._kernel.system.reading_places[name]].copy()

    @property
    def boundary_below(self) -> Boundary:
        system = self._kernel.system
        return self._state[:, system.places["boundary" if system.passes_boundary_on else "told_below"]].copy()

    def bid(self, below: Curve | None, terms: Terms, progress: Progress) -> Curve:
        """The cost of this block and all below it, around its boundary. `below` is None at a leaf.

        Raises LinAlgError if a dual has run away, or the arithmetic has broken down.
        """
        call = self._kernel.bid
        state, curve_below = call.inputs
        state[:] = self._state
        curve_below[:] = below.by_period if below else 0.0
        call.scalars[0], call.scalars[1] = terms
        call.maxima[0] = BROKEN  # a singular system ends the call before it writes anything
        call.run()
        condition = call.maxima[0]
        if condition == BROKEN:
            raise LinAlgError("the block has no Newton step")
        if condition:
            progress.note(condition)
        state, curve = call.outputs
        self._state[:] = state
        coupling = below.coupling if below else None
        if not self._kernel.system.is_pulled:
            return Curve(curve.copy(), coupling)
        self._tie = Tie(Curve(curve), self._kernel.system.below_size, coupling)
        return self._tie.curve

    def step(self, boundary: Boundary, is_trial: bool, progress: Progress) -> Boundary:
        """Take the full Newton step that goes with this boundary, and return the boundary below.

        A trial step may take slacks and duals below 0, so it must be followed by `shorten`.
        """
        call = self._kernel.step
        state, told = call.inputs
        state[:] = self._state
        told[:] = self._tie.with_pull(boundary, self.boundary) if self._tie else boundary
        call.scalars[0] = UNHELD if is_trial else tuning.KEEP
        call.run()
        move, condition = call.maxima
        if condition:
            progress.note(condition)
        if is_trial:
            self._before = self._state.copy()
        if condition == BROKEN:
            return self.boundary_below
        if move > progress.move:
            progress.move = move
        state, below = call.outputs
        self._state[:] = state
        return boundary if self._kernel.system.passes_boundary_on else below.copy()

    def step_lengths(self) -> tuple[float, float]:
        """The shares of the trial step that leave all slacks positive, and all duals."""
        return self._step_length("slacks"), self._step_length("duals")

    def shorten(self, primal: float, dual: float) -> None:
        """Take the trial step back to these shares of it."""
        system = self._kernel.system
        shares = np.full(system.point_size, primal)
        shares[system.places["duals"]] = dual
        before = self._before[:, : system.point_size]
        point = self._state[:, : system.point_size]
        point[:] = before + shares * (point - before)

    def save(self) -> None:
        """Keep this point, for a later epoch to go on from."""
        self._saved = self._state.copy()

    def restore(self, boundary: Boundary) -> Boundary:
        """Go back to the saved point. Returns the boundary below."""
        self._state[:] = self._saved
        self.boundary[:] = boundary  # a subtree that was at rest may not have heard the last one
        return boundary if self._kernel.system.passes_boundary_on else self.boundary_below

    def forget_limits(self) -> None:
        """Let the next bid put its slacks and duals on the central path, as at the start."""
        self.set(slacks=0.0, duals=0.0)

    def _step_length(self, name: str) -> float:
        place = self._kernel.system.places[name]
        before = self._before[:, place]
        fall = (before - self._state[:, place])[before > 0] / before[before > 0]
        return tuning.TO_BOUNDARY / float(fall.max(initial=tuning.TO_BOUNDARY))
