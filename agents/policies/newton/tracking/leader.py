"""The slack's part in a tracked run: it keeps the barrier up, and says which steps may be set in the grid."""

from typing import Any

from agents.policies.newton import tuning
from agents.policies.newton.protocol.leader import Leader, Round
from agents.policies.newton.protocol.messages import Bid, Directive
from agents.policies.newton.tracking.messages import TrackingBid, TrackingDirective
from agents.policy import View


class TrackingLeader(Leader):
    """Its rounds go on for as long as anything drifts. "Optimal" means only that the feeder may rest for now."""

    def __init__(self, view: View) -> None:
        super().__init__(view)
        scale = view.scale
        # Closer to the limits, the slacks would be too small to follow a change in one step.
        self.last_barrier = tuning.GOOD_BARRIER * min(scale.mean_price, scale.fine_price) / scale.top_price
        self._trusted_steps = 0  # small ones, in a row
        self._is_delivered = False

    def new_epoch(self, attempt: int = 0, **more: Any) -> Round:
        self._trusted_steps = 0
        return super().new_epoch(attempt, **more)

    def resume(self) -> Round:
        """Ask for new bids at the point of rest; or start anew, if it had given up."""
        return self.announce("none") if self.is_trusted else self.new_epoch()

    def is_optimal(self, bid: Bid) -> bool:
        assert isinstance(bid, TrackingBid)
        is_still = bid.move < tuning.RESTING_MOVE and bid.drift < tuning.RESTING_DRIFT
        return self._trusted_steps > 1 and bid.is_clean and is_still and self.last_step != "none"

    def go_on(self, bid: Bid) -> Round:
        assert isinstance(bid, TrackingBid)
        if self.is_trusted and bid.move > tuning.FAR:
            return self.new_epoch()
        is_calm = bid.move < tuning.CALM
        is_near = self.is_trusted or (self.barrier == self.last_barrier and is_calm and self.steps_at_last > 1)
        self.is_trusted = is_near and bid.drift < tuning.JOLT
        self._is_delivered = bid.is_delivered
        if self.is_trusted:
            self.steps = 1  # only the rounds since the last trusted one count against an attempt
            self._trusted_steps = self._trusted_steps + 1 if is_calm else 1
        else:
            self._trusted_steps = 0
            if is_near:
                self.steps_at_last = 0
        return self.take_step(bid)

    def directive(self, **fields: Any) -> Directive:
        return TrackingDirective(**fields, is_calm=self._trusted_steps > 2, is_delivered=self._is_delivered)
