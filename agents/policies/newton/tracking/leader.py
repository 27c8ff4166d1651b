"""The slack's part in a tracked run: it keeps the barrier up, and says which steps may be set in the grid."""

import math
from typing import Any

from agents.policies.newton import tuning
from agents.policies.newton.elements.bus import BusElement
from agents.policies.newton.protocol.leader import Leader, Round
from agents.policies.newton.protocol.messages import Bid, Directive
from agents.policies.newton.tracking.messages import Offer, TrackingBid, TrackingDirective, Turn
from grid.scale import price_of


class TrackingLeader(Leader):
    """Its rounds go on for as long as anything drifts. "Optimal" means only that the feeder may rest for now.

    Close to the limits, the slacks would be too small to follow a change in one step. So the barrier stays up while
    anything moves, and falls only once the feeder has rested for a while.
    """

    def __init__(self, substation: BusElement) -> None:
        super().__init__(substation.view)
        self._substation = substation
        self._trusted_steps = 0  # in a row
        self._is_delivered = False
        self._is_settling = False  # nothing drifts, and the barrier has been let down
        self._slow_hz = substation.view.slow_hz

    def new_epoch(self, attempt: int = 0, **more: Any) -> Round:
        self._trusted_steps = 0
        self._should_stay_near = False  # the steps go on from a point that was trusted, even if a jolt has come since
        self._turn: Turn | None = None
        self._aim(is_settling=False)
        return super().new_epoch(attempt, **more)

    def resume(self) -> Round:
        """Ask for new bids at the point of rest; or start anew, if it had given up."""
        if not self.is_trusted:
            return self.new_epoch()
        self._aim(is_settling=self.should_settle)
        self.barrier = self.last_barrier
        return self.announce("none")

    @property
    def may_settle(self) -> bool:
        """Whether the feeder rests with the barrier still up."""
        return self._round.directive.conclusion == "optimal" and not self._is_settling

    @property
    def should_settle(self) -> bool:
        return self.may_settle and self._ticks > tuning.SETTLING_S * self._slow_hz

    def is_optimal(self, bid: Bid) -> bool:
        assert isinstance(bid, TrackingBid)
        has_stepped = self._trusted_steps > 1 and self.last_step != "none"
        is_still = bid.move < tuning.ROUGH_MOVE and bid.drift < tuning.RESTING_DRIFT
        return has_stepped and is_still and bid.is_clean and not self._offer_in(bid)

    def go_on(self, bid: Bid) -> Round:
        assert isinstance(bid, TrackingBid)
        if self._should_stay_near and bid.move > tuning.FAR:
            return self.new_epoch()
        if self._turn and self._turn.is_weighing:
            return self._go_on_with_turn(self._turn, bid)
        self._turn = None
        is_calm = bid.move < tuning.CALM
        if self.is_trusted and is_calm and bid.is_clean and (offer := self._offer_in(bid)):
            return self._give_turn(Turn(offer, "weigh"), bid)

        is_near = self.is_trusted or (self.barrier == self.last_barrier and is_calm and self.steps_at_last > 1)
        self.is_trusted = is_near and bid.drift < tuning.JOLT
        self._is_delivered = bid.is_delivered
        if self.is_trusted:
            self._should_stay_near = True
            self.steps = 1  # only the rounds since the last trusted one count against an attempt
            self._trusted_steps = 1 if bid.is_switching else self._trusted_steps + 1
        else:
            self._trusted_steps = 0
            if is_near:
                self.steps_at_last = 0
        self._aim(self._is_settling and bid.drift < tuning.RESTING_DRIFT)
        return self.take_step(bid)

    def directive(self, **fields: Any) -> Directive:
        is_followed = self._trusted_steps > 2
        return TrackingDirective(**fields, is_followed=is_followed, is_delivered=self._is_delivered, turn=self._turn)

    def _aim(self, is_settling: bool) -> None:
        """Set the barrier to go to: a share of what power is worth now, in powers of 2 so that it seldom changes."""
        scale = self._scale
        supply = self._substation.bus.supply
        assert supply
        price = max(price_of(supply), scale.own_price, tuning.LEAST_PRICE * scale.top_price)
        share = 2.0 ** round(math.log2(min(price, scale.fine_price) / scale.top_price))
        self.last_barrier = share * (tuning.RESTING_BARRIER if is_settling else tuning.GOOD_BARRIER)
        self._is_settling = is_settling

    def _offer_in(self, bid: TrackingBid) -> Offer | None:
        """A step and the step back must be valued at the same barrier, or a control could go to and fro."""
        return None if self._is_settling else bid.offer

    def _give_turn(self, turn: Turn, bid: Bid) -> Round:
        """Until the control has decided, and the rounds have calmed down again, the grid keeps its settings."""
        self._turn = turn
        self._should_stay_near = False  # a capacitor's step may be its whole size
        self._stage_steps = 0
        self._trusted_steps = 0
        self.steps_at_last = 0
        self.is_trusted = False
        self._aim(is_settling=False)
        return self.take_step(bid)

    def _go_on_with_turn(self, turn: Turn, bid: TrackingBid) -> Round:
        """A stage ends when the point has come to rest. Its first bid is still of the step before it."""
        self._stage_steps += 1
        if not (self._stage_steps > 1 and bid.is_clean and bid.move < tuning.WEIGHING_MOVE):
            return self.take_step(bid)
        if turn.stage == "weigh":
            self._worth_before = bid.worth
            return self._give_turn(Turn(turn.offer, "try"), bid)
        return self._give_turn(Turn(turn.offer, "decide", bid.worth - self._worth_before), bid)
