"""The protocol in a tracked run. To the rules of `Waves` it adds:

- The grid has the settings of the last trusted step, and never those of one that moved far. An agent whose limit
  a step overshoots withdraws that trust, for itself and all below it.
- Each bid is made for the loads, sun and margins of its moment. At rest, a drift of those sends a `Resume` up.
- A child that stays silent is absent: it counts as a fixed load until it is heard again, which starts a new epoch.
"""

from agents import Address, Send
from agents.policies.newton.barrier import BROKEN, STRAINED
from agents.policies.newton.block import Element, Settings
from agents.policies.newton.compiling import runner_for
from agents.policies.newton.messages import Ack, Bid, Numbered, Quote, Resume
from agents.policies.newton.taylor import Boundary, Curve, summed
from agents.policies.newton.tracking.leader import FAR, TrackingLeader
from agents.policies.newton.tracking.watch import Watch
from agents.policies.newton.waves import Waves
from agents.policy import View

WAKING_DRIFT = 2e-3  # of an average bus's share of the feeder
LONGER = 8  # a run that has taken so many rounds is likely to take this many times more
PROBE_TICKS = 10  # slow ones, after which a child that has acknowledged its quote is asked whether it still lives


class TrackingWaves(Waves):
    __slots__ = ("_absent", "_has_resumed", "_must_resume", "_rounds", "_waited", "watch")
    leader: TrackingLeader | None
    held: Settings

    def __init__(self, view: View, element: Element, leader: TrackingLeader | None, watch: Watch) -> None:
        super().__init__(view, element, leader)
        self.watch, self.held = watch, view.held_settings or element.settings()
        self._absent: dict[Address, Curve | None] = {}  # each with its last bid
        self._must_resume = self._has_resumed = False
        self._rounds = self._waited = 0

    def settings(self) -> Settings:
        return self.watch.guarded(self.held)

    def wakes(self) -> bool:
        """After a measurement: whether it has just found that the feeder should not rest."""
        if not self.directive.outcome or self._has_resumed:
            return False
        has_drifted = self.watch.drift() * self.view.scale.buses > WAKING_DRIFT
        if has_drifted or (self.directive.is_trusted and self.watch.would_learn(self.directive.is_delivered)):
            self._must_resume = self._has_resumed = True
        return self._has_resumed

    def hear(self, sender: Address, message: Numbered | Ack) -> None:
        if sender in self._absent:
            del self._absent[sender]
            self.watch.count_as_absent(None)
            self.outdate()
        super().hear(sender, message)

    def hear_of_change(self, sender: Address, message: Numbered) -> bool:
        if not isinstance(message, Resume):
            return super().hear_of_change(sender, message)
        if (message.epoch, message.round) != (self.epoch, self.round):
            return False
        self.courier.answered(sender)
        is_news, self._has_resumed = not self._has_resumed, True
        self._must_resume |= is_news
        return is_news

    def act(self) -> list[Send]:
        sends = super().act()
        self.wakes()  # of what changed between its last bid and the word to rest
        if self._must_resume and not self.is_outdated:
            if self.leader:
                self.follow(self.leader.resume())
            elif self.parent:
                self.courier.send(self.parent, Resume(epoch=self.epoch, round=self.round, delivery=self.courier.firm))
            sends += self.answer_when_ready()
        self._must_resume = False
        return sends

    def wait(self) -> list[Send]:
        self._waited += 1
        if not self._waited % PROBE_TICKS:
            for address, quote in self._acknowledged_quotes():
                self.courier.send(address, quote.model_copy(update={"delivery": self.courier.firm}))
        for address in self.courier.silent_neighbours():
            if child := self.children.pop(address, None):
                self._absent[address] = child.curve
                self.watch.count_as_absent(address)
                self.awaited -= child.is_awaited
        return super().wait() + self.answer_when_ready()

    def wanted_ticks(self) -> tuple[bool, bool]:
        fast, slow = super().wanted_ticks()
        return fast or self._must_resume, slow or bool(self._acknowledged_quotes())

    def step_to(self, quote: Quote) -> Boundary:
        directive, watch = quote.directive, self.watch
        self._must_resume = self._has_resumed = False
        self._rounds, self._waited = self._rounds + 1, 0
        if (run := runner_for(self.view.scale.buses, LONGER * self._rounds)) is not self.element.run:
            self.element.run_with(run)
        if not quote.round:
            watch.plan()
            self._was_trusted = False
            return self.begin(quote.boundary)
        if directive.is_calm and directive.step in ("full", "trial"):
            watch.learn(directive.is_delivered)
        boundary = self.move(quote.boundary)
        if directive.step != "none" and self.progress.condition != BROKEN:
            self._apply_if_safe()
        if directive.step != "trial":
            self._was_trusted = directive.is_trusted
        return boundary

    def _apply_if_safe(self) -> None:
        if self.watch.open_window() and self.directive.is_trusted:
            self.directive = self.directive.model_copy(update={"is_trusted": False})  # for those below, too
        if self.directive.is_trusted and self.progress.move < FAR:
            self.held = self.element.settings()
            if not self._was_trusted:  # this plan knows of the jolt that the guard has met
                self.watch.release_guard()

    def begin(self, boundary: Boundary) -> Boundary:
        boundary = super().begin(boundary)
        for address in self._absent:
            self.children.pop(address, None)
        return boundary

    def make_bid(self, below: Curve | None = None, drift: float = 0.0, is_delivered: bool = True) -> Bid:
        watch = self.watch
        drift, is_delivered = drift + watch.drift(), is_delivered and watch.is_delivered
        if watch.plan():
            self.progress.note(STRAINED)
        for child in self.children.values():
            if child.bid:
                drift, is_delivered = drift + child.bid.drift, is_delivered and child.bid.is_delivered
        for last_bid in self._absent.values():
            below = summed(below, self.element.as_fixed_load(self.boundary_below, watch.drawn_by_child() or last_bid))
        return super().make_bid(below, drift, is_delivered)

    def _acknowledged_quotes(self) -> list[tuple[Address, Quote]]:
        """Those that are still to be answered, and that the courier no longer looks after."""
        if not self.awaited or self.directive.outcome or self.is_outdated:
            return []
        unanswered, children = self.courier.unanswered, self.children.items()
        return [(to, c.quote) for to, c in children if c.is_awaited and c.quote and to not in unanswered]
