"""The dense step: how a block passes on a curve whose periods a store has tied together.

The block's kernel solves each period on its own, as if the coupling K were not there. But it is also told a *pull* γ, a
further gradient of the cost below. Its curve in γ says how far the boundary below would then move:

    Δb = own + A Δt + B γ,     with A and B block-diagonal over the periods.

The coupling exerts γ = K Δb. One dense solve gives γ = X (own + A Δt), with X = (1 − K B)⁻¹ K. So the block's gradient
gains Aᵀ X own, and the coupling that it passes up is Aᵀ X A.
"""

import numpy as np
from numpy.linalg import LinAlgError

from agents.policies.newton.algebra.curve import Boundary, Curve, times
from messaging.arrays import Array


class Tie:
    """One block's dense step in one round. `curve` is its bid, in its own boundary alone."""

    __slots__ = ("_own", "_passing", "_pull_per_move", "curve")

    def __init__(self, pulled: Curve, pull_size: int, coupling: Array | None) -> None:
        size = pulled.size - pull_size
        slope = pulled.slope
        gradient = pulled.by_period[:, :size]
        self._own = pulled.gradient[:, size:].copy()
        self._passing = slope[:, size:, :size]  # A
        self._pull_per_move: Array | None = None  # X
        if coupling is not None:
            with np.errstate(all="ignore"):
                gradient, coupling = self._through(gradient, slope[:, size:, size:], coupling)
            if not np.isfinite(gradient.sum() + coupling.sum()):
                raise LinAlgError("the dense step has broken down")
        self.curve = Curve.of(gradient, slope[:, :size, :size], coupling)

    def with_pull(self, boundary: Boundary, last_boundary: Boundary) -> Array:
        """The boundary, followed by the pull that goes with it."""
        with np.errstate(all="ignore"):  # the kernel sees a number that has run away
            pull = self._pull(self._own + times(self._passing, boundary - last_boundary))
        return np.concatenate([boundary, pull], axis=1)

    def _through(self, gradient: Array, yielding: Array, coupling: Array) -> tuple[Array, Array]:
        """The gradient and the coupling, as they are seen from above the block. `yielding` is B."""
        system = _each_times(-yielding, coupling)
        system.reshape(-1)[:: len(system) + 1] += 1
        system = system.T  # 1 − K B, as K and B are symmetric
        pull_per_move = np.asarray(np.linalg.solve(system, coupling), dtype=float)
        self._pull_per_move = pull_per_move
        upward = self._passing.transpose(0, 2, 1)
        passed = _each_times(upward, _each_times(upward, pull_per_move).T)
        return gradient + times(upward, self._pull(self._own)), (passed + passed.T) / 2

    def _pull(self, move: Array) -> Array:
        if self._pull_per_move is None:
            return np.zeros_like(move)
        return np.asarray(self._pull_per_move @ move.ravel()).reshape(move.shape)


def _each_times(blocks: Array, matrix: Array) -> Array:
    """A block-diagonal matrix, given by its blocks, times a dense one."""
    periods, rows, columns = blocks.shape
    return np.asarray(blocks @ matrix.reshape(periods, columns, matrix.shape[1])).reshape(
        periods * rows, matrix.shape[1]
    )
