"""What all parts of the Newton system share: the terms in which they trade, and the treatment of a limit."""

from dataclasses import dataclass

# What a subtree is told: u = |V|² at its top, and the prices a of P and b of Q there.
Terms = tuple[float, float, float]

# What it answers: its marginal cost of u, the P and the Q that it would draw, and then the symmetric slope of these
# three in (u, a, b), as uu, ua, ub, aa, ab, bb.
Curve = tuple[float, float, float, float, float, float, float, float, float]

KEEP = 0.1  # a slack or a dual keeps at least this share of its value in one step
LEAST_FIRST_SLACK = 0.1
ROOM = 0.01  # each limit is widened by this times μ, so that one that can only just be met still has an inside
VOLTAGE_UNIT = 0.2  # limits on |V|² are divided by this, so that they are of order 1 as the others are


@dataclass(slots=True)
class Progress:
    """How a step went, for one agent or for a whole subtree."""

    move: float = 0.0  # the largest change of a set-point, as a share of its device's size, or of a |V|²
    mended: bool = False  # whether a slack or a dual had to be held back
    excess: float = 0.0  # the largest violation of a limit
    strain: float = 0.0  # the largest dual, in multiples of the price level


class Limit:
    """One inequality c <= 0, with its slack s and its dual z. The barrier μ wants c + s = 0 and s z = μ `weight`.

    `weight` is a welfare: the price level times the power that the limit stands for.
    """

    __slots__ = ("_target", "_value", "_weight", "dual", "slack")

    def __init__(self, weight: float) -> None:
        self._weight = weight
        self.slack = self.dual = 0.0

    def linearise(self, value: float, barrier: float, progress: Progress) -> tuple[float, float]:
        """With s and z eliminated, the limit adds force ∇c to the gradient and stiffness ∇c ∇cᵀ to the Hessian."""
        self._value = value = value - ROOM * barrier
        self._target = barrier * self._weight
        if not self.slack:
            self.slack = max(-value, LEAST_FIRST_SLACK)
            self.dual = self._target / self.slack
        if value > progress.excess:
            progress.excess = value
        stiffness = self.dual / self.slack
        return self._target / self.slack + stiffness * (value + self.slack), stiffness

    def step(self, change: float, progress: Progress) -> None:
        """Follow a step that changes c by `change`, to first order. There is no line search: each mends itself."""
        slack = -self._value - change
        dual = (self._target + self.dual * (self.slack - slack)) / self.slack
        if slack < KEEP * self.slack:
            slack, progress.mended = KEEP * self.slack, True
        if dual < KEEP * self.dual:
            dual, progress.mended = KEEP * self.dual, True
        self.slack, self.dual = slack, dual
        if dual > progress.strain * self._weight:
            progress.strain = dual / self._weight
