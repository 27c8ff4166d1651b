"""The protocol that buses and lines share: quotes go down, bids come up, and a restart starts a new epoch.

The rules that it keeps:
- An agent acts on round 0 of a later epoch, or, once it has answered, on a later round of its own. The rest is only
  acknowledged.
- It answers when each child that it quoted has, so no stale number ever enters a step.
- A restart during an epoch is followed by a later epoch, and so is a change of its element's data. `Wake` carries that
  need to the slack. If its carrier crashes, the carrier's own `Hello` takes its place, and if the slack crashes, its
  restart starts an epoch.
- Settings that were once trusted stay in the grid until later ones are.
"""

from typing import Any, ClassVar

from agents import Address, Send
from agents.policies.newton import tuning
from agents.policies.newton.algebra.block import BROKEN, CLEAN, STRAINED, Progress, Terms
from agents.policies.newton.algebra.curve import Boundary, Curve
from agents.policies.newton.elements.element import Element, Settings
from agents.policies.newton.protocol.courier import Courier
from agents.policies.newton.protocol.leader import Leader, Round
from agents.policies.newton.protocol.messages import Ack, Bid, Directive, Hello, Numbered, Quote, StepLength, Wake
from agents.policy import View
from messaging.message import unchecked

NO_EPOCH = -1
NO_DIRECTIVE = Directive(terms=Terms(0.0), step="none")


class Subtree:
    """What an agent knows of one below it."""

    __slots__ = ("bid", "curve", "is_awaited", "quote", "shares")

    def __init__(self) -> None:
        self.quote: Quote | None = None  # the last that it was sent
        self.bid: Bid | None = None
        self.curve: Curve | None = None  # around the boundary of this round
        self.shares = (1.0, 1.0)  # of the last trial step
        self.is_awaited = False


class Waves:
    """One agent's part in the rounds. Only a slack has a `leader`."""

    __slots__ = (
        "_greeted",
        "_has_answered",
        "_heard_quote",
        "_must_wake",
        "_was_trusted",
        "awaited",
        "boundary_below",
        "children",
        "courier",
        "directive",
        "element",
        "epoch",
        "held",
        "is_outdated",
        "leader",
        "parent",
        "progress",
        "round",
        "view",
    )

    quote_type: ClassVar[type[Quote]] = Quote

    def __init__(self, view: View, element: Element, leader: Leader | None) -> None:
        self.view = view
        self.element = element
        self.leader = leader
        self.courier = Courier()
        self.parent: Address | None = None
        self.children: dict[Address, Subtree] = {}
        self.epoch = NO_EPOCH
        self.round = 0
        self.directive = NO_DIRECTIVE
        self.progress = Progress(move=1.0)
        self.boundary_below: Boundary  # from the first epoch on
        self.held: Settings | None = view.held_settings  # stand in the grid in place of the element's own
        self.is_outdated = leader is not None  # a new epoch is needed
        self.awaited = 0  # so many children have yet to answer
        self._has_answered = True
        self._must_wake = False
        self._was_trusted = False
        self._heard_quote: tuple[Address, Quote] | None = None  # and not yet acted on
        self._greeted: dict[Address, int] = {}  # the latest restart of each neighbour

    @property
    def is_done(self) -> bool:
        has_work = self.is_outdated or self._heard_quote or self.courier.unanswered
        return self.directive.conclusion == "optimal" and not has_work

    def settings(self) -> Settings:
        return self.element.settings() if self.held is None else self.held

    def greet(self) -> None:
        """After a restart."""
        for neighbour in self.view.neighbours:
            self.courier.send(neighbour, Hello(epoch=self.view.restarts, round=0, delivery="confirm"))

    def outdate(self) -> None:
        """This epoch rests on data that no longer hold."""
        if self.epoch == NO_EPOCH or self.is_outdated:
            return
        self.is_outdated = True
        self._has_answered = True
        self._must_wake = not self.leader
        if self._heard_quote and self._heard_quote[1].epoch == self.epoch:
            self._heard_quote = None

    # What it hears. Each `_hear` method returns whether the message was news.

    def hear(self, sender: Address, message: Any) -> None:
        kind = type(message)
        if kind is self.quote_type:
            is_news = self._hear_quote(sender, message)
        elif kind is Ack:
            self.courier.acknowledged(sender, message)
            return
        elif isinstance(message, (Bid, StepLength)):
            is_news = self._hear_answer(sender, message)
        else:
            is_news = self._hear_of_change(sender, message)
        if message.delivery != "none":
            self.courier.received(sender, message, is_news)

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

    def _hear_answer(self, sender: Address, answer: Bid | StepLength) -> bool:
        child = self.children.get(sender)
        if not (child and child.is_awaited and answer.round == self.round and answer.epoch == self.epoch):
            return False
        if isinstance(answer, Bid):
            child.bid = answer
            child.curve = answer.curve
        else:
            child.shares = answer.shares
        child.is_awaited = False
        self.awaited -= 1
        self.courier.answered(sender)
        return True

    def _hear_of_change(self, sender: Address, message: Numbered) -> bool:
        if isinstance(message, Hello):
            is_news = sender != self.parent and message.epoch > self._greeted.get(sender, 0)
            self._greeted[sender] = message.epoch
        else:
            is_news = message.epoch == self.epoch and not self.is_outdated
        if is_news:
            self.outdate()
        return is_news

    # What it does at a tick.

    def act(self) -> list[Send]:
        """At a fast tick: do all that can be done with what has been heard."""
        courier = self.courier
        heard = self._heard_quote
        # A restarted agent must be sure that its parent knows of it, before a bid takes the place of its hello.
        if heard and not (courier.timers and type(courier.unanswered.get(heard[0])) is Hello):
            self.parent, quote = heard
            self._heard_quote = None
            courier.answered(self.parent)
            if courier.timers:
                courier.tick_fast()
            self._follow(quote)
        elif courier.timers:
            courier.tick_fast()
        if self.is_outdated:
            self._ask_for_new_epoch()
        return self._answer_when_ready()

    def wait(self) -> list[Send]:
        """At a slow tick. While nothing is acknowledged, only the slack sees a loss, as a round that does not end."""
        if self.leader and self.leader.is_overdue():
            self.courier.suspect_loss()
        self.courier.tick_slow()
        return self.courier.flush()

    def wanted_ticks(self) -> tuple[bool, bool]:
        """Whether it needs the fast clock, and the slow one."""
        fast, slow = self.courier.wanted_ticks() if self.courier.timers else (False, False)
        if self.leader:
            keeps_time = not self.directive.conclusion and self.courier.usual == "none"
            return fast or self.is_outdated, slow or keeps_time
        return fast or self._must_wake, slow

    def _ask_for_new_epoch(self) -> None:
        if self.leader:
            self._lead(self.leader.start())
        elif self._must_wake and self.parent:
            self._must_wake = False
            self.courier.send(self.parent, Wake(epoch=self.epoch, round=0, delivery=self.courier.firm))

    # The wave down.

    def _lead(self, decided: Round) -> None:
        """The slack quotes itself, and passes that on like any other agent."""
        epoch, number, directive = decided
        nothing = self.element.empty_boundary()
        self._follow(self.quote_type(epoch=epoch, round=number, delivery="none", boundary=nothing, directive=directive))

    def _follow(self, quote: Quote) -> None:
        """Act on a quote, and pass it on to each subtree that needs it."""
        is_steady = quote.directive.terms.barrier == self.directive.terms.barrier
        may_rest = is_steady and self._may_rest(quote.directive)
        self.epoch = quote.epoch
        self.round = quote.round
        self.directive = quote.directive
        self.boundary_below = self._step_to(quote)
        self.awaited = 0
        self._has_answered = bool(self.directive.conclusion)
        for address, child in self.children.items():
            if may_rest and self._stays_quiet(child):
                continue
            child.quote = quote = self._passed_on(quote)
            child.is_awaited = True
            self.awaited += 1
            self.courier.send(address, quote)

    def _passed_on(self, quote: Quote) -> Quote:
        """The quote for the children. At a bus that is mostly the very one that it was sent."""
        is_answered = self.round and not self.directive.conclusion
        delivery = self.courier.usual if is_answered else self.courier.firm
        is_same = quote.boundary is self.boundary_below and quote.directive is self.directive
        if is_same and quote.delivery == delivery and not quote.resent:
            return quote
        fields = {
            "epoch": self.epoch,
            "round": self.round,
            "delivery": delivery,
            "resent": 0,
            "boundary": self.boundary_below,
            "directive": self.directive,
        }
        return unchecked(self.quote_type, fields)

    def _may_rest(self, directive: Directive) -> bool:
        """Whether, at an unchanged barrier, subtrees that are at rest may sit this round out."""
        return directive.step == "full" and not directive.conclusion

    def _stays_quiet(self, child: Subtree) -> bool:
        """Whether it is at rest, and its last bid still holds at the new boundary. If so, its curve is moved there."""
        bid = child.bid
        if not (bid and bid.move < tuning.AT_REST and bid.is_clean and bid.curve and child.quote):
            return False
        change = self.boundary_below - child.quote.boundary
        child.curve = self.element.carried_over(bid.curve, change, self.directive.terms.barrier)
        return child.curve is not None

    def _step_to(self, quote: Quote) -> Boundary:
        """Returns the children's boundary."""
        if quote.directive.is_trusted:
            self.held = None
        elif self._was_trusted:
            self.held = self.element.settings()
        self._was_trusted = quote.directive.is_trusted
        return self._move(quote.boundary) if quote.round else self._begin(quote.boundary)

    def _begin(self, boundary: Boundary) -> Boundary:
        self.is_outdated = False
        self._must_wake = False
        self.progress = Progress(move=1.0)
        self.children = {other: Subtree() for other in self.view.neighbours if other != self.parent}
        return self._open_element(boundary)

    def _open_element(self, boundary: Boundary) -> Boundary:
        if self.directive.commits:
            self.element.commit()
        return self.element.begin(boundary, self.parent)

    def _move(self, boundary: Boundary) -> Boundary:
        step = self.directive.step
        if step == "shortened":
            self._shorten()
            return self.boundary_below
        self.progress = Progress()
        return self.boundary_below if step == "none" else self.element.step(boundary, step == "trial", self.progress)

    def _shorten(self) -> None:
        """The trial's move stands, as it says how far there is to go."""
        primal, dual = self.directive.shares
        self.element.shorten(primal, dual)
        if min(primal, dual) < 1:
            self.progress.note(STRAINED)

    # The wave up.

    def _answer_when_ready(self) -> list[Send]:
        while not (self.awaited or self._has_answered):  # a slack with no children goes round more than once
            self._has_answered = True
            answer = self._step_length() if self.directive.step == "trial" else self._make_bid()
            if self.leader:
                self._lead(self.leader.next_round(answer))
            elif self.parent:
                self.courier.send(self.parent, answer)
        return self.courier.flush()

    def _make_bid(self) -> Bid:
        return unchecked(Bid, self._bid_fields(None))

    def _bid_fields(self, below: Curve | None) -> dict[str, Any]:
        """For the whole subtree. `below` is what lies there beside the children."""
        progress = self.progress
        move = progress.move
        is_clean = True
        terms = self.directive.terms
        is_relaxed = terms.barrier <= tuning.LATE_BARRIER and self.element.is_relaxed(terms.barrier)
        for child in self.children.values():
            bid = child.bid
            if not (bid and child.curve):
                progress.condition = BROKEN
                break
            below = below.plus(child.curve) if below else child.curve
            is_clean = is_clean and bid.is_clean
            is_relaxed = is_relaxed or bid.is_relaxed
            if bid.move > move:
                move = bid.move
        return {
            "epoch": self.epoch,
            "round": self.round,
            "delivery": self.courier.usual if self.round else self.courier.firm,
            "resent": 0,
            "curve": self.element.bid(below, terms, progress),
            "move": move,
            "is_clean": is_clean and progress.condition == CLEAN,
            "is_relaxed": is_relaxed,
        }

    def _step_length(self) -> StepLength:
        allowed = [*self.element.step_lengths(), *(child.shares for child in self.children.values())]
        primal, dual = map(min, zip(*allowed, strict=True))
        return StepLength(epoch=self.epoch, round=self.round, delivery=self.courier.usual, shares=(primal, dual))
