"""What the slack's agent makes of each round: how the barrier shrinks, and when it is over."""

from agents.policies.newton.barrier import KEEP, Progress
from agents.policies.newton.messages import Outcome
from grid.device import clip

# The barrier μ and the strain are in multiples of the feeder's price level.
FIRST_BARRIER = 0.1
LAST_BARRIER = 1e-9  # any less, and devices that can trade power at no cost make the system singular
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
    def __init__(self) -> None:
        self.barrier, self._rounds_at_last = FIRST_BARRIER, 0

    def judge(self, rounds: int, progress: Progress) -> Outcome:
        """Take in how the step before this round's bids went, and set the barrier for the next bids."""
        if not rounds:
            return ""
        self._rounds_at_last += self.barrier == LAST_BARRIER
        is_at_rest = progress.move < AT_REST and progress.excess < FEASIBLE and not progress.mended
        if is_at_rest and self._rounds_at_last > 1:
            return "optimal"
        if progress.strain > MOST_STRAIN:
            return "strained"
        # The smaller the move, the closer the point is to the central path. A slack cannot follow faster than KEEP.
        self.barrier = max(clip(progress.move, KEEP, 1.0) * self.barrier, LAST_BARRIER)
        return "endless" if rounds >= MOST_ROUNDS else ""
