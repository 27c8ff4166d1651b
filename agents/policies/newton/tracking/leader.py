"""The slack's part in a tracked run: it keeps the barrier up, and says which steps may be set in the grid."""

from typing import Any

from agents.policies.newton import tuning
from agents.policies.newton.protocol.leader import Leader, Round
from agents.policies.newton.protocol.messages import Bid, Directive
from agents.policies.newton.tracking.messages import TrackingBid, TrackingDirective, Turn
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
        self._turn: Turn | None = None
        return super().new_epoch(attempt, **more)

    def resume(self) -> Round:
        """Ask for new bids at the point of rest; or start anew, if it had given up."""
        return self.announce("none") if self.is_trusted else self.new_epoch()

    def is_optimal(self, bid: Bid) -> bool:
        assert isinstance(bid, TrackingBid)
        is_still = bid.move < tuning.RESTING_MOVE and bid.drift < tuning.RESTING_DRIFT
        return self._trusted_steps > 1 and bid.is_clean and is_still and not bid.offer and self.last_step != "none"

    def go_on(self, bid: Bid) -> Round:
        assert isinstance(bid, TrackingBid)
        if self.is_trusted and bid.move > tuning.FAR:
            return self.new_epoch()
        is_calm = bid.move < tuning.CALM
        if self._turn and self._turn.action == "try":
            return self._go_on_with_turn(self._turn, bid)
        self._turn = None
        if self.is_trusted and is_calm and bid.offer and not bid.is_switching:
            return self._give_turn(Turn(bid.offer, "try"), bid)
        is_near = self.is_trusted or (self.barrier == self.last_barrier and is_calm and self.steps_at_last > 1)
        self.is_trusted = is_near and bid.drift < tuning.JOLT
        self._is_delivered = bid.is_delivered
        if self.is_trusted:
            self.steps = 1  # only the rounds since the last trusted one count against an attempt
            self._trusted_steps = self._trusted_steps + 1 if is_calm and not bid.is_switching else 1
        else:
            self._trusted_steps = 0
            if is_near:
                self.steps_at_last = 0
        return self.take_step(bid)

    def _give_turn(self, turn: Turn, bid: Bid) -> Round:
        """Until the control has decided, and the rounds have calmed down again, the grid keeps its settings."""
        self._turn = turn
        self._calm_steps = 0
        self._trusted_steps = 0
        self.steps_at_last = 0
        self.is_trusted = False
        return self.take_step(bid)

    def _go_on_with_turn(self, turn: Turn, bid: Bid) -> Round:
        """The first bid of a turn is of the step before it. After two more calm ones, the multipliers have settled."""
        self._calm_steps = self._calm_steps + 1 if bid.is_clean and bid.move < tuning.CALM else 0
        if self._calm_steps > 2:
            return self._give_turn(turn._replace(action="decide"), bid)
        return self.take_step(bid)

    def directive(self, **fields: Any) -> Directive:
        is_calm = self._trusted_steps > 2
        return TrackingDirective(**fields, is_calm=is_calm, is_delivered=self._is_delivered, turn=self._turn)
