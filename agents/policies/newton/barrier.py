"""What all parts of the Newton system share: the terms in which they trade, and the treatment of a limit."""

from dataclasses import dataclass

from grid.scale import FeederScale

# What a subtree is told: u = |V|² at its top, and the prices a of P and b of Q there.
Terms = tuple[float, float, float]

# What it answers: its marginal cost of u, the P and the Q that it would draw, and then the symmetric slope of these
# three in (u, a, b), as uu, ua, ub, aa, ab, bb.
Curve = tuple[float, float, float, float, float, float, float, float, float]

KEEP = 0.1  # a slack or a dual keeps at least this share of its value in one step
LEAST_FIRST_SLACK = 0.1
LEAST_SLACK = 1e-12  # that the barrier asks for; a smaller one would drown in the rounding of c
ROOM = 0.01  # each limit is widened by this times μ, so that one that can only just be met still has an inside
VOLTAGE_UNIT = 0.2  # limits on |V|² are divided by this, so that they are of order 1 as the others are
AT_REST = 1e-5  # a move
FEASIBLE = 1e-7  # a limit's value
MOST_DUAL = 1e9  # in multiples of its weight


def limit_weight(scale: FeederScale) -> float:
    """The barrier of a bus or a line weighs as much as that of the devices at an average bus."""
    return scale.top_price * scale.total_size / scale.buses


@dataclass(slots=True)
class Progress:
    """How an agent's step went."""

    move: float = 0.0  # the largest change of a set-point, as a share of its device's size, or of a |V|²
    is_clean: bool = True  # no slack or dual had to be held back, and no limit is violated
    is_broken: bool = False  # a dual has run away, as happens when there is no feasible point, or a number has


class Limit:
    """One inequality c <= 0, with its slack s and its dual y. The barrier μ wants c + s = 0 and s y = μ `weight`.

    `weight` is a welfare: the price level times the power that the limit stands for.
    """

    __slots__ = ("_target", "_value", "_weight", "dual", "slack")

    def __init__(self, weight: float) -> None:
        self._weight = weight
        self.slack = self.dual = 0.0

    def linearise(self, value: float, barrier: float, progress: Progress) -> tuple[float, float]:
        """With s and y eliminated, the limit adds force ∇c to the gradient and stiffness ∇c ∇cᵀ to the Hessian."""
        self._value = value = value - ROOM * barrier
        target, least = barrier * self._weight, LEAST_SLACK * self.dual
        self._target = target = target if target > least else least
        if not (slack := self.slack):
            self.slack = slack = max(-value, LEAST_FIRST_SLACK)
            self.dual = target / slack
        if value > FEASIBLE:
            progress.is_clean = False
        stiffness = self.dual / slack
        return target / slack + stiffness * (value + slack), stiffness

    def step(self, change: float, progress: Progress) -> None:
        """Follow a step that changes c by `change`, to first order. There is no line search: each mends itself."""
        old_slack, old_dual, slack = self.slack, self.dual, -self._value - change
        dual = (self._target + old_dual * (old_slack - slack)) / old_slack
        if slack < KEEP * old_slack:
            slack, progress.is_clean = KEEP * old_slack, False
        if dual < KEEP * old_dual:
            dual, progress.is_clean = KEEP * old_dual, False
        elif dual > MOST_DUAL * self._weight:
            progress.is_broken = True
        self.slack, self.dual = slack, dual
