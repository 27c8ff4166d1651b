"""The protocol that buses and lines share: quotes go down, bids come up, and a restart starts a new epoch.

The rules that it keeps:
- An agent acts on round 0 of a later epoch, or, once it has answered, on a later round of its own. The rest is only
  acknowledged.
- It answers when each child that it quoted has, so no stale number ever enters a step.
- A restart during an epoch is followed by a later epoch, and so is a load change that no meter told of. `Wake` carries
  that need to the slack. If its carrier crashes, the carrier's own `Hello` takes its place, and if the slack crashes,
  its restart starts an epoch.
- Settings that were once trusted stay in the grid until later ones are.
"""

from math import isfinite

from numpy.linalg import LinAlgError

from agents import Address, Send
from agents.policies.newton.barrier import BROKEN, CLEAN, limit_weight
from agents.policies.newton.block import Element, Progress, Settings
from agents.policies.newton.courier import Courier
from agents.policies.newton.leader import Leader
from agents.policies.newton.messages import Ack, Bid, Directive, Hello, Leeway, Numbered, Quote, Wake
from agents.policies.newton.subtree import Subtree
from agents.policies.newton.taylor import Boundary, Curve, summed
from agents.policy import View
from messaging.message import unchecked

NO_EPOCH = -1
NO_DIRECTIVE = Directive(barrier=0.0, step="none")


class Waves:
    __slots__ = (
        *("awaited", "_greeted", "_has_answered", "_heard_quote", "_must_wake", "_was_trusted", "children"),
        *("courier", "directive", "element", "epoch", "held", "is_outdated", "leader", "parent", "progress", "round"),
        *("boundary_below", "view"),
    )

    def __init__(self, view: View, element: Element, leader: Leader | None) -> None:
        """Only a slack has a `leader`."""
        self.view, self.element, self.leader, self.courier = view, element, leader, Courier()
        self.parent: Address | None = None
        self.children: dict[Address, Subtree] = {}
        self.epoch, self.round, self.directive = NO_EPOCH, 0, NO_DIRECTIVE
        self.progress = Progress(move=1.0)
        self.boundary_below: Boundary = ()
        self.held: Settings | None = view.held_settings  # in place of the element's own
        self.is_outdated, self._must_wake, self._was_trusted = bool(leader), False, False
        self._heard_quote: tuple[Address, Quote] | None = None  # and not yet acted on
        self.awaited, self._has_answered = 0, True
        self._greeted: dict[Address, int] = {}

    @property
    def is_done(self) -> bool:
        has_work = self.is_outdated or self._heard_quote or self.courier.unanswered
        return self.directive.outcome == "optimal" and not has_work

    def settings(self) -> Settings:
        return self.element.settings() if self.held is None else self.held

    def greet(self) -> None:
        for neighbour in self.view.neighbours:
            self.courier.send(neighbour, Hello(epoch=self.view.restarts, round=0, delivery="confirm"))

    def hear(self, sender: Address, message: Numbered | Ack) -> None:
        if type(message) is Bid or type(message) is Leeway:
            is_news = self._hear_answer(sender, message)
        elif type(message) is Quote:
            is_news = self._hear_quote(sender, message)
        elif isinstance(message, Ack):
            self.courier.acknowledged(sender, message)
            return
        else:
            is_news = self.hear_of_change(sender, message)
        if message.delivery != "none":
            self.courier.received(sender, message, is_news)

    def act(self) -> list[Send]:
        """At a fast tick: do all that can be done with what has been heard."""
        courier, heard = self.courier, self._heard_quote
        # A restarted agent must be sure that its parent knows of it, before a bid takes the place of its hello.
        if heard and not (courier.timers and type(courier.unanswered.get(heard[0])) is Hello):
            self.parent, self._heard_quote = heard[0], None
            courier.answered(heard[0])
            if courier.timers:
                courier.tick_fast()
            self.follow(heard[1])
        elif courier.timers:
            courier.tick_fast()
        if self.is_outdated:
            if self.leader:
                self.follow(self.leader.new_epoch())
            elif self._must_wake and self.parent:
                self._must_wake = False
                courier.send(self.parent, Wake(epoch=self.epoch, round=0, delivery=courier.firm))
        return self.answer_when_ready()

    def answer_when_ready(self) -> list[Send]:
        while not (self.awaited or self._has_answered):  # the slack may go round more than once
            self._answer()
        return self.courier.flush()

    def wait(self) -> list[Send]:
        """At a slow tick. While nothing is acknowledged, only the slack sees a loss, as a round that does not end."""
        if self.leader and self.leader.is_overdue():
            self.courier.suspect_loss()
        self.courier.tick_slow()
        return self.courier.flush()

    def wanted_ticks(self) -> tuple[bool, bool]:
        fast, slow = self.courier.wanted_ticks() if self.courier.timers else (False, False)
        if self.leader:
            return fast or self.is_outdated, slow or (not self.directive.outcome and self.courier.usual == "none")
        return fast or self._must_wake, slow

    def outdate(self) -> None:
        """This epoch rests on data that no longer hold."""
        if self.epoch != NO_EPOCH and not self.is_outdated:
            self.is_outdated = self._has_answered = True
            self._must_wake = not self.leader
            if self._heard_quote and self._heard_quote[1].epoch == self.epoch:
                self._heard_quote = None

    def follow(self, quote: Quote) -> None:
        """Act on a quote, and pass it on to each subtree that needs it."""
        epoch, number, directive = quote.epoch, quote.round, quote.directive
        is_steady = directive.barrier == self.directive.barrier and not self.view.is_tracked
        may_rest = is_steady and directive.step == "full" and not directive.outcome
        self.epoch, self.round, self.directive = epoch, number, directive
        boundary = self.boundary_below = self.step_to(quote)
        self.awaited, self._has_answered, directive = 0, bool(directive.outcome), self.directive
        delivery = self.courier.usual if number and not directive.outcome else self.courier.firm
        for address, child in self.children.items():
            if may_rest and child.stays_quiet(boundary, directive.barrier * limit_weight(self.view.scale)):
                continue
            is_same = boundary is quote.boundary and directive is quote.directive  # as it mostly is at a bus
            if not is_same or delivery != quote.delivery or quote.resent:
                head = {"epoch": epoch, "round": number, "delivery": delivery, "resent": 0}
                quote = unchecked(Quote, {**head, "boundary": boundary, "directive": directive})
            self.courier.send(address, quote)
            child.quote, child.is_awaited = quote, True
            self.awaited += 1

    def step_to(self, quote: Quote) -> Boundary:
        """Returns the children's boundary."""
        is_trusted = quote.directive.is_trusted
        if is_trusted or self._was_trusted:
            self.held = None if is_trusted else self.element.settings()
        self._was_trusted = is_trusted
        return self.move(quote.boundary) if quote.round else self.begin(quote.boundary)

    def begin(self, boundary: Boundary) -> Boundary:
        self.is_outdated = self._must_wake = False
        self.progress = Progress(move=1.0)
        self.children = {other: Subtree() for other in self.view.neighbours if other != self.parent}
        return self.element.begin(boundary, self.parent)

    def make_bid(self, below: Curve | None = None, drift: float = 0.0, is_delivered: bool = True) -> Bid:
        """For the whole subtree. `below` is what lies there beside the children."""
        own = self.progress
        move, is_clean = own.move, True
        for child in self.children.values():
            if (curve := child.curve) and (bid := child.bid):
                below = summed(below, curve)
                move, is_clean = bid.move if bid.move > move else move, is_clean and bid.is_clean
            else:
                own.condition = BROKEN
        try:
            for block in () if own.condition == BROKEN else reversed(self.element.blocks):
                below = block.bid(below, self.directive.barrier, own)
        except (ArithmeticError, LinAlgError):
            own.condition = BROKEN
        if own.condition == BROKEN or not (below and isfinite(sum(below.gradient, sum(below.slope, move)))):
            below, move, own.condition = None, 0.0, BROKEN
        delivery = self.courier.usual if self.round else self.courier.firm
        is_clean = is_clean and own.condition == CLEAN
        return unchecked(
            Bid,
            {
                "epoch": self.epoch,
                "round": self.round,
                "delivery": delivery,
                "resent": 0,
                "curve": below,
                "move": move,
                "is_clean": is_clean,
                "drift": drift,
                "is_delivered": is_delivered,
            },
        )

    def hear_of_change(self, sender: Address, message: Numbered) -> bool:
        if isinstance(message, Hello):
            is_news = sender != self.parent and message.epoch > self._greeted.get(sender, 0)
            self._greeted[sender] = message.epoch
        else:
            is_news = message.epoch == self.epoch and not self.is_outdated
        if is_news:
            self.outdate()
        return is_news

    def move(self, boundary: Boundary) -> Boundary:
        step = self.directive.step
        if step == "shortened":  # the trial's move stands, as it says how far there is to go
            self.progress.condition = CLEAN
            for iterate in self.element.iterates():
                iterate.shorten(*self.directive.shares, self.progress)
            return self.boundary_below
        self.progress = progress = Progress()
        if step == "none":
            return self.boundary_below
        for block in self.element.blocks:
            boundary = block.step(boundary, progress)
            if not isfinite(sum(boundary)):
                progress.condition = BROKEN
                return self.boundary_below
        return boundary

    def _answer(self) -> None:
        self._has_answered = True
        answer = self._leeway() if self.directive.step == "trial" else self.make_bid()
        if self.leader:
            self.follow(self.leader.next_quote(answer))
        elif self.parent:
            self.courier.send(self.parent, answer)

    def _leeway(self) -> Leeway:
        allowed = [(1.0, 1.0), *(iterate.leeway() for iterate in self.element.iterates())]
        primal, dual = map(min, zip(*allowed, *(child.shares for child in self.children.values()), strict=True))
        return Leeway(epoch=self.epoch, round=self.round, delivery=self.courier.usual, shares=(primal, dual))

    def _hear_quote(self, sender: Address, quote: Quote) -> bool:
        latest = self._heard_quote[1] if self._heard_quote else self
        if quote.round:
            is_later = quote.epoch == self.epoch == latest.epoch and quote.round > latest.round
            is_news = is_later and self._has_answered and not self.is_outdated
        else:
            is_news = quote.epoch > latest.epoch
        if is_news:
            self._heard_quote = sender, quote
        return is_news

    def _hear_answer(self, sender: Address, answer: Bid | Leeway) -> bool:
        child = self.children.get(sender)
        if not (child and child.is_awaited and answer.round == self.round and answer.epoch == self.epoch):
            return False
        if type(answer) is Bid:
            child.bid, child.curve = answer, answer.curve
        elif type(answer) is Leeway:
            child.shares = answer.shares
        child.is_awaited = False
        self.awaited -= 1
        self.courier.answered(sender)
        return True
