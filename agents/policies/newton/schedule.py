"""What the slack's agent makes of each round: how the barrier shrinks, and when it is over."""

from agents.policies.newton.barrier import Progress
from agents.policies.newton.messages import Outcome

# The barrier μ and the strain are in multiples of the feeder's price level.
FIRST_BARRIER = 0.1
LAST_BARRIER = 1e-9  # any less, and devices that can trade power at no cost make the system singular
SHRINK = 0.2
NEAR_PATH = 0.05  # after a smaller move, the point is close enough to the central path to go on
AT_REST = 1e-5
FEASIBLE = 1e-7
MOST_STRAIN = 1e9
MOST_ROUNDS = 120

EXPLANATIONS: dict[Outcome, str] = {
    "strained": "the duals grew without bound",
    "broken": "the Newton system broke down",
    "endless": f"there was no end in {MOST_ROUNDS} rounds",
}


class Schedule:
    def __init__(self, price_level: float) -> None:
        self._level = price_level
        self._barrier, self._rounds_at_last = FIRST_BARRIER, 0

    @property
    def barrier(self) -> float:
        return self._barrier * self._level

    def judge(self, rounds: int, progress: Progress) -> Outcome:
        """Take in how the step before this round's bids went, and set the barrier for the next bids."""
        if not rounds:
            return ""
        self._rounds_at_last += self._barrier == LAST_BARRIER
        is_at_rest = progress.move < AT_REST and progress.excess < FEASIBLE and not progress.mended
        if is_at_rest and self._rounds_at_last > 1:
            return "optimal"
        if progress.strain > MOST_STRAIN * self._level:
            return "strained"
        if not progress.mended or progress.move < NEAR_PATH:
            self._barrier = max(SHRINK * self._barrier, LAST_BARRIER)
        return "endless" if rounds >= MOST_ROUNDS else ""
