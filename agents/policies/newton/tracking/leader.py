"""The slack's part in a tracked run: it keeps the barrier up, and says which steps may be set in the grid."""

from collections.abc import Sequence
from typing import Any

from agents.policies.newton.bus import BusElement
from agents.policies.newton.leader import CALM, GOOD_BARRIER, Attempt, Leader
from agents.policies.newton.messages import Bid, Quote, Step
from agents.policies.newton.taylor import Boundary

FAR = 0.4  # a move after which a cold start is quicker than going on
JOLT = 0.1  # a drift after which one step is not to be trusted
RESTING_MOVE, RESTING_DRIFT = 1e-3, 2e-4


class TrackingLeader(Leader):
    def __init__(self, element: BusElement, attempts: Sequence[Attempt]) -> None:
        super().__init__(element, attempts)
        scale = element.view.scale
        # Closer to the limits, the slacks would be too small to follow a change in one step.
        self.last_barrier = GOOD_BARRIER * min(scale.mean_price, scale.fine_price) / scale.top_price
        self._trusted_steps, self._is_delivered = 0, False

    def new_epoch(self, attempt: int = 0) -> Quote:
        self._trusted_steps = 0
        return super().new_epoch(attempt)

    def resume(self) -> Quote:
        """Ask for new bids at the point of rest; or start anew, if it had given up."""
        self.start_round()
        return self.quote(self.boundary, "none") if self.is_trusted else self.new_epoch()

    def is_optimal(self, bid: Bid) -> bool:
        is_still = bid.move < RESTING_MOVE and bid.drift < RESTING_DRIFT
        return self._trusted_steps > 1 and bid.is_clean and is_still and self.last_step != "none"

    def go_on(self, boundary: Boundary, bid: Bid) -> Quote:
        if self.is_trusted and bid.move > FAR:
            return self.new_epoch()
        is_near = self.is_trusted or (self.barrier == self.last_barrier and bid.move < CALM and self.steps_at_last > 1)
        self.is_trusted, self._is_delivered = is_near and bid.drift < JOLT, bid.is_delivered
        if self.is_trusted:
            self.steps = 1  # only the rounds since the last trusted one count against an attempt
        elif is_near:
            self.steps_at_last = 0
        self._trusted_steps = (self._trusted_steps + 1 if bid.move < CALM else 1) if self.is_trusted else 0
        return self.take_step(boundary, bid)

    def quote(self, boundary: Boundary, step: Step, **more: Any) -> Quote:
        return super().quote(boundary, step, is_calm=self._trusted_steps > 2, is_delivered=self._is_delivered, **more)
