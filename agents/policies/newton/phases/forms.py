"""What the blocks of several conductors share: real forms of complex maps, and limits by the stack.

What is done in each round uses `.dot`, which on arrays this small takes half the time of `@`.
"""

import numpy as np

from agents.policies.newton.barrier import DUAL, FORCE, STIFFNESS, linearise_each, step_limits
from agents.policies.newton.block import Iterate, Progress
from agents.policies.newton.taylor import Array, Expansion
from grid.phases.network import Matrix

LARGEST_SHOWN = 1e30  # of an iterate that runs away


def real(matrix: Matrix | Array) -> Array:
    """The same linear map, on real and imaginary parts."""
    result = np.empty((2 * matrix.shape[0], 2 * matrix.shape[1]))
    result[::2, ::2] = result[1::2, 1::2] = matrix.real
    result[1::2, ::2], result[::2, 1::2] = matrix.imag, -matrix.imag
    return result


def dot(left: Array, right: Array) -> Array:
    """The Hessian of (`left` x) · (`right` x)."""
    half = left.T @ right
    return np.asarray(half + half.T)


def squares(phasors: Array) -> Array:
    """The Hessian of |phasor|², for each two rows that give one from x."""
    pairs = phasors.reshape(-1, 2, phasors.shape[1])
    return np.asarray(2 * pairs.transpose(0, 2, 1) @ pairs)


def add_limits(
    block: Iterate, system: Expansion, limits: tuple[Array, Array, Array], barrier: float, progress: Progress
) -> None:
    """`limits` are the values, gradients and Hessians of all that `block` has."""
    values, slopes, hessians = limits
    progress.note(block.run(linearise_each)(block.limits, values, barrier))
    columns = block.limits.T
    system[0, 1:] = system[1:, 0] = system[0, 1:] + columns[FORCE].dot(slopes)
    bend = columns[DUAL].dot(hessians.reshape(len(values), -1)).reshape(hessians.shape[1:])
    system[1:, 1:] += bend + (slopes.T * columns[STIFFNESS]).dot(slopes)


def quadratic_limits(hessians: Array, bounds: Array | float, x: Array) -> tuple[Array, Array, Array]:
    """½ xᵀ hessian x <= bound, for `add_limits`."""
    slopes = hessians @ x
    return 0.5 * slopes.dot(x) - bounds, slopes, hessians


def follow(block: Iterate, change: Array, slopes: Array, progress: Progress) -> None:
    """Move its first variables by `change`, and its limits with them."""
    block.before[:] = block.x
    block.x[: len(change)] += change
    if len(block.limits):
        progress.note(block.run(step_limits)(block.limits, slopes.dot(change[: slopes.shape[1]])))
