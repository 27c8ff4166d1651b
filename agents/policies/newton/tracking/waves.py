"""The protocol in a tracked run. To the rules of `Waves` it adds:

- The grid has the settings of the last trusted step, and never those of one that moved far. An agent whose limit
  a step overshoots withdraws that trust, for itself and all below it.
- Each bid is made for the loads, sun and margins of its moment. At rest, a drift of those sends a `Resume` up.
- A child that stays silent is absent: it counts as a fixed load until it is heard again, which starts a new epoch.
"""

from typing import Any

from agents import Address, BusMeasurement, LineMeasurement, Send
from agents.policies.newton import tuning
from agents.policies.newton.algebra.block import BROKEN, STRAINED
from agents.policies.newton.algebra.curve import Boundary, Curve
from agents.policies.newton.elements.element import Element, Settings
from agents.policies.newton.protocol.messages import Bid, Directive, Numbered, Quote
from agents.policies.newton.protocol.waves import Waves
from agents.policies.newton.tracking.estimator import Estimator
from agents.policies.newton.tracking.leader import TrackingLeader
from agents.policies.newton.tracking.messages import Offer, Resume, TrackingBid, TrackingDirective, Turn
from agents.policies.newton.tracking.switching import Switch
from agents.policy import View
from messaging.message import unchecked


class TrackingWaves(Waves):
    """One agent's part in rounds that follow a real grid."""

    __slots__ = ("_absent", "_has_resumed", "_must_resume", "_switches", "_switching_cost", "_waited", "estimator")
    leader: TrackingLeader | None
    directive: TrackingDirective
    held: Settings

    def __init__(
        self, view: View, element: Element, leader: TrackingLeader | None, estimator: Estimator, switching_cost: float
    ) -> None:
        super().__init__(view, element, leader)
        self.estimator = estimator
        self.held = view.held_settings or element.settings()
        self._absent: dict[Address, Curve | None] = {}  # each with its last bid
        self._switching_cost = switching_cost
        self._switches: dict[str, Switch] = {}  # by the id of each control
        self._must_resume = False
        self._has_resumed = False  # since the feeder last came to rest
        self._waited = 0  # slow ticks in this round

    def settings(self) -> Settings:
        return self.estimator.guarded(self.held)

    def see(self, measurement: BusMeasurement | LineMeasurement) -> bool:
        """Returns whether its settings have changed. At first it leaves its controls where it finds them."""
        is_first = not self.estimator.has_measured
        has_changed = self.estimator.see(measurement, self.held)
        if is_first:
            self.held = self.estimator.at_measured_positions(self.held)
        return has_changed or is_first

    def wakes(self) -> bool:
        """After a measurement: whether it has just found that the feeder should not rest."""
        directive = self.directive
        if not directive.conclusion or self._has_resumed:
            return False
        has_drifted = self.estimator.drift() * self.view.scale.buses > tuning.WAKING_DRIFT
        if has_drifted or (directive.is_trusted and self.estimator.would_learn(directive.is_delivered)):
            self._must_resume = True
            self._has_resumed = True
        return self._has_resumed

    def hear(self, sender: Address, message: Any) -> None:
        if sender in self._absent:
            del self._absent[sender]
            self.estimator.absent = None
            self.outdate()
        super().hear(sender, message)

    def _hear_of_change(self, sender: Address, message: Numbered) -> bool:
        if not isinstance(message, Resume):
            return super()._hear_of_change(sender, message)
        if (message.epoch, message.round) != (self.epoch, self.round):
            return False
        self.courier.answered(sender)
        is_news = not self._has_resumed
        self._has_resumed = True
        self._must_resume |= is_news
        return is_news

    def act(self) -> list[Send]:
        sends = super().act()
        self.wakes()  # of what changed between its last bid and the word to rest
        if self._must_resume and not self.is_outdated:
            if self.leader:
                self._lead(self.leader.resume())
            elif self.parent:
                self.courier.send(self.parent, Resume(epoch=self.epoch, round=self.round, delivery=self.courier.firm))
            sends += self._answer_when_ready()
        self._must_resume = False
        return sends

    def wait(self) -> list[Send]:
        self._waited += 1
        if not self._waited % tuning.PROBE_TICKS:
            for address, quote in self._acknowledged_quotes():
                self.courier.send(address, quote.model_copy(update={"delivery": self.courier.firm}))
        for address in self.courier.silent_neighbours():
            child = self.children.pop(address, None)
            if child:
                self._absent[address] = child.curve
                self.estimator.absent = address
                self.awaited -= child.is_awaited
        if self.leader and self.leader.should_settle:
            self._must_resume = True
        return super().wait() + self._answer_when_ready()

    def wanted_ticks(self) -> tuple[bool, bool]:
        fast, slow = super().wanted_ticks()
        times_rest = self.leader is not None and self.leader.may_settle
        return fast or self._must_resume, slow or times_rest or bool(self._acknowledged_quotes())

    def _acknowledged_quotes(self) -> list[tuple[Address, Quote]]:
        """Those that are still to be answered, and that the courier no longer looks after."""
        if not self.awaited or self.directive.conclusion or self.is_outdated:
            return []
        return [
            (address, child.quote)
            for address, child in self.children.items()
            if child.is_awaited and child.quote and address not in self.courier.unanswered
        ]

    def _may_rest(self, directive: Directive) -> bool:
        """A subtree's meters may have drifted, which only its bid can tell."""
        return False

    def _step_to(self, quote: Quote) -> Boundary:
        directive = self.directive
        self._must_resume = False
        self._has_resumed = False
        self._waited = 0
        if not quote.round:
            return self._begin(quote.boundary)
        if directive.is_followed and directive.step in ("full", "trial"):
            self.estimator.learn(directive.is_delivered)
        boundary = self._move(quote.boundary)
        if directive.step != "none" and self.progress.condition != BROKEN:
            self._apply_if_safe()
        if directive.turn and directive.turn.offer.control in self._switches and directive.step != "trial":
            self._take_turn(directive.turn)
        if directive.step != "trial":
            self._was_trusted = directive.is_trusted
        return boundary

    def _take_turn(self, turn: Turn) -> None:
        control = next(control for control in self.element.controls if control.id == turn.offer.control)
        switch = self._switches[control.id]
        if turn.stage == "try":
            switch.try_step(control, turn.offer.direction, self.estimator.now_s)
        elif turn.stage == "decide":
            switch.decide(control, turn.worth, self.estimator.now_s)

    def _apply_if_safe(self) -> None:
        if self.estimator.open_window() and self.directive.is_trusted:
            self.directive = self.directive.model_copy(update={"is_trusted": False})  # for those below, too
        if self.directive.is_trusted and self.progress.move < tuning.FAR:
            self.held = self.element.settings()
            if not self._was_trusted:  # this step knows of the jolt that the guard has met
                self.estimator.release_guard()

    def _begin(self, boundary: Boundary) -> Boundary:
        self.estimator.update()
        self._was_trusted = False
        boundary = super()._begin(boundary)
        for address in self._absent:
            self.children.pop(address, None)
        for control in self.element.controls:
            if control.id not in self._switches:
                position = round(control.position_of(abs(self.held[control.slot])))
                self._switches[control.id] = Switch(position, self._switching_cost)
            self._switches[control.id].hold(control)
        return boundary

    def _make_bid(self) -> Bid:
        estimator = self.estimator
        turn = self.directive.turn
        drift = 0.0
        worth = 0.0
        if turn and turn.is_weighing:
            worth = self.element.welfare() - self.element.penalty()
        else:
            drift = estimator.update()
            if estimator.apply_margins(self.directive.terms.barrier):
                self.progress.note(STRAINED)
        is_delivered = estimator.is_delivered
        offer = None
        is_switching = False
        for control in self.element.controls:
            switch = self._switches[control.id]
            offer = _better(offer, switch.offer(control, estimator.now_s))
            if estimator.positions and estimator.positions[control.slot] != switch.position:
                is_switching = True
        for child in self.children.values():
            bid = child.bid
            if isinstance(bid, TrackingBid):
                drift += bid.drift
                worth += bid.worth
                is_delivered = is_delivered and bid.is_delivered
                is_switching = is_switching or bid.is_switching
                offer = _better(offer, bid.offer) if bid.offer else offer
        below: Curve | None = None
        for last_curve in self._absent.values():
            stand_in = estimator.stand_in(self.boundary_below, last_curve)
            below = below.plus(stand_in) if below else stand_in
        fields = self._bid_fields(below)
        fields["drift"] = drift
        fields["is_delivered"] = is_delivered
        fields["offer"] = offer
        fields["worth"] = worth
        fields["is_switching"] = is_switching
        return unchecked(TrackingBid, fields)


def _better(first: Offer | None, second: Offer | None) -> Offer | None:
    return max(first, second) if first and second else first or second
