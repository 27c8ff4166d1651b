"""The protocol that buses and lines share: quotes go down, bids come up, and any change starts a new epoch.

The rules that it keeps:
- An agent acts on round 0 of a later epoch, or, once it has bid, on a later round of its own. The rest is only
  acknowledged.
- It bids when each child that it quoted has answered, so no stale number ever enters a step.
- A load change or a restart during an epoch is followed by a later epoch. `Wake` carries that need to the slack. If its
  carrier crashes, the carrier's own `Hello` takes its place, and if the slack crashes, its restart starts an epoch.
"""

from math import isfinite
from typing import Protocol

from agents import Address, Send
from agents.policies.newton.barrier import Curve, Progress, Terms, limit_weight
from agents.policies.newton.courier import Courier
from agents.policies.newton.messages import Ack, Bid, Hello, Numbered, Outcome, Quote, Wake
from agents.policies.newton.subtree import Subtree
from agents.policy import View

NO_EPOCH = -1


class Share(Protocol):
    """An agent's share of the Newton system. `begin` and `step` return the terms for its children."""

    def begin(self, terms: Terms, parent: Address | None) -> Terms: ...
    def step(self, terms: Terms, progress: Progress) -> Terms: ...
    def bid(self, below: list[Curve], barrier: float, progress: Progress) -> Curve: ...


class Waves:
    __slots__ = (
        *("_awaited", "_children", "_greeted", "_has_bid", "_must_wake", "_quote", "_share", "_view"),
        *("barrier", "courier", "epoch", "is_outdated", "outcome", "parent", "progress", "round"),
    )

    def __init__(self, view: View, share: Share) -> None:
        self._view, self._share, self.courier = view, share, Courier()
        self.parent: Address | None = None
        self.epoch, self.round, self.barrier = NO_EPOCH, 0, 0.0
        self.outcome: Outcome = ""
        self.progress = Progress(move=1.0)
        self.is_outdated = self._must_wake = False
        self._quote: tuple[Address, Quote] | None = None  # heard, and not yet acted on
        self._children: dict[Address, Subtree] = {}
        self._awaited, self._has_bid = 0, True
        self._greeted: dict[Address, int] = {}

    @property
    def is_done(self) -> bool:
        return self.outcome == "optimal" and not (self.is_outdated or self._quote or self.courier.unanswered)

    def greet(self) -> None:
        for neighbour in self._view.neighbours:
            self.courier.send(neighbour, Hello(epoch=self._view.restarts, round=0, care="confirm"))

    def hear(self, sender: Address, message: Numbered | Ack) -> None:
        if type(message) is Bid:
            is_news = self._hear_bid(sender, message)
        elif type(message) is Quote:
            is_news = self._hear_quote(sender, message)
        elif isinstance(message, Ack):
            self.courier.acknowledged(sender, message)
            return
        else:
            is_news = self._hear_of_change(sender, message)
        if message.care != "none":
            self.courier.received(sender, message, is_news)

    def act(self) -> list[Send]:
        """At a fast tick: do all that can be done with what has been heard."""
        courier = self.courier
        # A restarted agent must be sure that its parent knows of it, before a bid takes the place of its hello.
        if self._quote and not (courier.timers and type(courier.unanswered.get(self._quote[0])) is Hello):
            (self.parent, quote), self._quote = self._quote, None
            courier.answered(self.parent)
            self.follow(quote)
        if self._must_wake and self.parent:
            self._must_wake = False
            courier.send(self.parent, Wake(epoch=self.epoch, round=0, care=courier.firm_care))
        while not (self._awaited or self._has_bid):  # the slack may go round more than once
            self._gather()
        return courier.flush()

    def wait(self) -> list[Send]:
        """At a slow tick."""
        return self.courier.resend()

    def wants_slow_tick(self) -> bool:
        return bool(self.courier.timers)

    def outdate(self) -> None:
        """This epoch rests on data that no longer hold."""
        if self.epoch != NO_EPOCH and not self.is_outdated:
            self.is_outdated = self._must_wake = self._has_bid = True
            if self._quote and self._quote[1].epoch == self.epoch:
                self._quote = None

    def follow(self, quote: Quote) -> None:
        """Act on a quote, and pass it on to each subtree that needs it."""
        epoch, number, terms, barrier, outcome = quote.epoch, quote.round, quote.terms, quote.barrier, quote.outcome
        may_rest = barrier == self.barrier and not outcome
        self.epoch, self.round, self.barrier, self.outcome = epoch, number, barrier, outcome
        self.progress = progress = Progress()
        if not number:
            self.is_outdated = self._must_wake = False
            progress.move, terms = 1.0, self._share.begin(terms, self.parent)
            self._children = {other: Subtree(terms) for other in self._view.neighbours if other != self.parent}
        elif not outcome or outcome == "optimal":
            below = self._share.step(terms, progress)
            if isfinite(below[0] + below[1] + below[2]):
                terms = below
            else:
                progress.is_broken = True
        self._awaited, self._has_bid = 0, bool(outcome)
        care = self.courier.usual_care if number and not outcome else self.courier.firm_care
        for address, child in self._children.items():
            if may_rest and child.stays_quiet(terms, barrier * limit_weight(self._view.scale)):
                continue
            if terms != quote.terms or care != quote.care or quote.resent:  # a bus can mostly pass it on as it is
                quote = Quote(epoch=epoch, round=number, care=care, terms=terms, barrier=barrier, outcome=outcome)
            self.courier.send(address, quote)
            child.quoted, child.is_awaited = terms, True
            self._awaited += 1

    def conclude(self, curve: Curve | None, move: float, is_clean: bool) -> None:
        """The subtree's bid is complete: send it up."""
        assert self.parent
        care = self.courier.usual_care if self.round else self.courier.firm_care
        bid = Bid(epoch=self.epoch, round=self.round, care=care, curve=curve, move=move, is_clean=is_clean)
        self.courier.send(self.parent, bid)

    def _gather(self) -> None:
        self._has_bid, own, below, move, is_clean = True, self.progress, [], self.progress.move, True
        for child in self._children.values():
            if child.curve:
                below.append(child.curve)
            else:
                own.is_broken = True
            if child.move > move:
                move = child.move
            is_clean = is_clean and child.is_clean
        try:
            curve = None if own.is_broken else self._share.bid(below, self.barrier, own)
        except ArithmeticError:
            curve = None
        if curve and isfinite(sum(curve, move)):
            self.conclude(curve, move, is_clean and own.is_clean)
        else:
            self.conclude(None, 0.0, False)

    def _hear_quote(self, sender: Address, quote: Quote) -> bool:
        if quote.round:
            is_later = quote.epoch == self.epoch and quote.round > self.round
            is_news = is_later and self._has_bid and not (self.is_outdated or self._quote)
        else:
            is_news = quote.epoch > (self._quote[1].epoch if self._quote else self.epoch)
        if is_news:
            self._quote = sender, quote
        return is_news

    def _hear_bid(self, sender: Address, bid: Bid) -> bool:
        child = self._children.get(sender)
        if not (child and child.is_awaited and bid.round == self.round and bid.epoch == self.epoch):
            return False
        child.is_awaited, child.move, child.is_clean = False, bid.move, bid.is_clean
        child.curve = child.bid = bid.curve
        self._awaited -= 1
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
