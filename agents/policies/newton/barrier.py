"""The treatment of a limit c <= 0, with its slack s and its dual y. The barrier μ wants c + s = 0 and s y = μ weight.

A block keeps its limits as the rows of one array. A weight is a welfare: the price level times the power that the limit
stands for.
"""

import numpy as np

from agents.policies.newton.compiling import kernel
from agents.policies.newton.taylor import Array, Expansion, chained
from grid.scale import FeederScale

KEEP = 0.1  # a slack or a dual keeps at least this share of its value in a full step
TO_BOUNDARY = 0.99  # a shortened step goes at most this share of the way to 0
LEAST_FIRST_SLACK = 0.1
LEAST_SLACK = 1e-12  # that the barrier asks for; a smaller one would drown in the rounding of c
WIDENING = 0.01  # of each limit, times μ, so that one that can only just be met still has an inside
VOLTAGE_UNIT = 0.2  # limits on |V|² are divided by this, so that they are of order 1 as the others are
FEASIBLE = 1e-7  # a limit's value
MOST_DUAL = 1e9  # in multiples of its weight

# The columns. A limit is tightened by its MARGIN, and gives way by its SOFTNESS times its dual.
WEIGHT, MARGIN, SOFTNESS, SLACK, DUAL, VALUE, FORCE, STIFFNESS = range(8)
OLD_SLACK, OLD_DUAL, SLACK_STEP, DUAL_STEP = range(8, 12)

# How a step or a bid went, from best to worst.
CLEAN = 0
STRAINED = 1  # a limit is violated, or a slack or dual had to be held back
BROKEN = 2  # a dual has run away, as happens when there is no feasible point, or a number has


def limit_weight(scale: FeederScale) -> float:
    """The barrier of a bus or a line weighs as much as that of the devices at an average bus."""
    return scale.top_price * scale.total_size / scale.buses


def new_limits(count: int, weight: float) -> Array:
    limits = np.zeros((count, DUAL_STEP + 1))
    limits[:, WEIGHT] = weight
    return limits


@kernel
def linearise(limit: Array, value: float, barrier: float) -> tuple[float, float]:
    """With s and y eliminated, the limit adds force ∇c to the gradient and stiffness ∇c ∇cᵀ to the Hessian."""
    limit[VALUE] = value = value + limit[MARGIN] - WIDENING * barrier
    target = max(barrier * limit[WEIGHT], LEAST_SLACK * limit[DUAL])
    if limit[SLACK] == 0.0:
        limit[SLACK] = max(-value, LEAST_FIRST_SLACK)
        limit[DUAL] = target / limit[SLACK]
    slack, dual = limit[SLACK], limit[DUAL]
    give = slack + limit[SOFTNESS] * dual
    limit[FORCE] = force = (target + dual * (value + slack)) / give
    limit[STIFFNESS] = stiffness = dual / give
    return force, stiffness


@kernel
def barrier_term(limit: Array, c: Expansion, barrier: float) -> Expansion:
    force, stiffness = linearise(limit, c[0, 0], barrier)
    return chained(c, 0.0, force, limit[DUAL], stiffness)


@kernel
def linearise_each(limits: Array, values: Array, barrier: float) -> int:
    for k in range(len(limits)):
        linearise(limits[k], values[k], barrier)
    return condition_of(limits)


@kernel
def condition_of(limits: Array) -> int:
    """As they were last linearised."""
    for limit in limits:
        if limit[VALUE] - limit[SOFTNESS] * limit[DUAL] > FEASIBLE:
            return STRAINED
    return CLEAN


@kernel
def step_limit(limit: Array, change: float) -> int:
    """Follow a full step that changes c by `change`, to first order. With no line search, each looks after itself."""
    limit[OLD_SLACK], limit[OLD_DUAL] = old_slack, old_dual = limit[SLACK], limit[DUAL]
    dual = limit[FORCE] + limit[STIFFNESS] * change
    slack = limit[SOFTNESS] * dual - limit[VALUE] - change
    limit[SLACK_STEP], limit[DUAL_STEP] = slack - old_slack, dual - old_dual
    limit[SLACK], limit[DUAL] = max(slack, KEEP * old_slack), max(dual, KEEP * old_dual)
    if not dual <= MOST_DUAL * limit[WEIGHT]:
        return BROKEN
    return STRAINED if slack < KEEP * old_slack or dual < KEEP * old_dual else CLEAN


@kernel
def step_limits(limits: Array, changes: Array) -> int:
    condition = CLEAN
    for k in range(len(limits)):
        condition = max(condition, step_limit(limits[k], changes[k]))
    return condition


@kernel
def leeway_of(limits: Array) -> tuple[float, float]:
    """The shares of the last step that leave all slacks positive, and all duals."""
    slack_fall = dual_fall = TO_BOUNDARY
    for limit in limits:
        slack_fall = max(slack_fall, -limit[SLACK_STEP] / limit[OLD_SLACK])
        dual_fall = max(dual_fall, -limit[DUAL_STEP] / limit[OLD_DUAL])
    return TO_BOUNDARY / slack_fall, TO_BOUNDARY / dual_fall


@kernel
def shorten_limits(limits: Array, primal: float, dual: float) -> int:
    condition = CLEAN if min(primal, dual) == 1.0 else STRAINED
    for limit in limits:
        limit[SLACK] = limit[OLD_SLACK] + primal * limit[SLACK_STEP]
        limit[DUAL] = limit[OLD_DUAL] + dual * limit[DUAL_STEP]
        if not limit[DUAL] <= MOST_DUAL * limit[WEIGHT]:
            condition = BROKEN
    return condition
