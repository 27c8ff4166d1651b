"""The protocol that buses and lines share: quotes go down, bids come up, and any change starts a new epoch.

The rules that it keeps:
- An agent acts on round 0 of a later epoch, or on the next round of its own. Anything else is only acknowledged.
- It bids when every child has bid in this round, so no stale number ever enters a step.
- A load change or a restart during an epoch is followed by a later epoch. `Wake` carries that need to the slack. If its
  carrier crashes, the carrier's own `Hello` takes its place, and if the slack crashes, its restart starts an epoch.
"""

import math
from abc import abstractmethod
from collections.abc import Iterable

from agents import Address, Send
from agents.policies.newton.barrier import Curve, Progress, Terms
from agents.policies.newton.courier import Courier
from agents.policies.newton.messages import Ack, Bid, Hello, Numbered, Outcome, Quote, Wake
from agents.policy import AgentPolicy, Options, View

NO_EPOCH = -1


class WaveAgent(AgentPolicy):
    def __init__(self, view: View, options: Options, is_slack: bool) -> None:
        super().__init__(view, options)
        self.courier = Courier(view.fast_hz / view.slow_hz)
        self.parent: Address | None = None
        self.children = view.neighbours
        self.epoch, self.round, self.barrier = NO_EPOCH, 0, 0.0
        self.outcome: Outcome = ""
        self.progress = Progress(move=1.0)
        self.is_outdated = is_slack
        self._quote: tuple[Address, Quote] | None = None  # heard, and not yet acted on
        self._bids: dict[Address, Bid] | None = None  # None unless it is waiting to bid
        self._greeted: dict[Address, int] = {}
        self._must_wake = self._is_broken = False
        if view.restarts and not is_slack:
            for neighbour in view.neighbours:
                self.courier.send(neighbour, Hello(epoch=view.restarts, round=0, lossy=False))
        self.wants_fast_tick, self.slow_pace = is_slack or bool(view.restarts), 0.0

    @abstractmethod
    def begin(self, terms: Terms) -> Terms:
        """Start afresh from these terms. Returns those for the children."""

    @abstractmethod
    def step(self, terms: Terms) -> Terms:
        """Take the Newton step that these terms imply. Returns those for the children."""

    @abstractmethod
    def bid(self, below: list[Curve]) -> Curve:
        """The curve of this agent's subtree, from those of its children."""

    @property
    def is_done(self) -> bool:
        return self.outcome == "optimal" and not (self.is_outdated or self.wants_fast_tick or self.courier.unanswered)

    def on_message(self, sender: Address, message: Numbered | Ack) -> None:
        self.wants_fast_tick = True
        if type(message) is Bid:
            is_news = self._hear_bid(sender, message)
        elif type(message) is Quote:
            is_news = self._hear_quote(sender, message)
        elif isinstance(message, Ack):
            self.courier.acknowledged(sender, message)
            return
        else:
            is_news = self._hear_of_change(sender, message)
        self.courier.received(sender, message, is_news)

    def on_fast_tick(self) -> Iterable[Send]:
        courier = self.courier
        # A restarted agent must be sure that its parent knows of it, before a bid takes the place of its hello.
        if self._quote and type(courier.unanswered.get(self._quote[0])) is not Hello:
            (self.parent, quote), self._quote = self._quote, None
            courier.unanswered.pop(self.parent, None)
            courier.height = quote.height
            self.follow(quote.epoch, quote.round, quote.terms, quote.barrier, quote.outcome)
        if self._must_wake and self.parent:
            self._must_wake = False
            courier.send(self.parent, Wake(epoch=self.epoch, round=0, lossy=courier.lossy))
        if self._bids is not None and len(self._bids) == len(self.children):
            self._gather([self._bids[child] for child in self.children])
        self.wants_fast_tick, self.slow_pace = self._bids == {} and not self.children, courier.slow_pace
        return courier.flush()

    def on_slow_tick(self) -> Iterable[Send]:
        sends = self.courier.resend()
        self.slow_pace = self.courier.slow_pace
        return sends

    def outdate(self) -> None:
        """This epoch rests on data that no longer hold."""
        if self.epoch != NO_EPOCH and not self.is_outdated:
            self.is_outdated = self._must_wake = self.wants_fast_tick = True
            self._bids = None
            if self._quote and self._quote[1].epoch == self.epoch:
                self._quote = None

    def follow(self, epoch: int, number: int, terms: Terms, barrier: float, outcome: Outcome) -> None:
        """Act on a quote, and pass it on."""
        self.epoch, self.round, self.barrier, self.outcome = epoch, number, barrier, outcome
        self.progress, self._bids = Progress(), None if outcome else {}
        if not number:
            self.children = tuple(neighbour for neighbour in self.view.neighbours if neighbour != self.parent)
            self.is_outdated = self._must_wake = self._is_broken = False
            self.progress.move, terms = 1.0, self.begin(terms)
        elif outcome in ("", "optimal"):
            below = self.step(terms)
            self._is_broken = not math.isfinite(sum(below))
            terms = terms if self._is_broken else below
        if self.children:
            courier = self.courier
            quote = Quote(
                epoch=epoch,
                round=number,
                lossy=courier.lossy,
                terms=terms,
                barrier=barrier,
                height=courier.height,
                outcome=outcome,
            )
            for child in self.children:
                courier.send(child, quote)

    def conclude(self, curve: Curve | None, total: Progress, height: int) -> None:
        """The subtree's bid is complete: send it up."""
        assert self.parent
        bid = Bid(
            epoch=self.epoch,
            round=self.round,
            lossy=self.courier.lossy,
            curve=curve,
            move=total.move,
            mended=total.mended,
            excess=total.excess,
            strain=total.strain,
            height=height,
        )
        self.courier.send(self.parent, bid)

    def _gather(self, bids: list[Bid]) -> None:
        self._bids = None
        below = [bid.curve for bid in bids if bid.curve]
        try:
            curve = None if self._is_broken or len(below) < len(bids) else self.bid(below)
        except ArithmeticError:
            curve = None
        own = self.progress
        total, height = Progress(own.move, own.mended, own.excess, own.strain), 0
        for bid in bids:
            total.move, total.mended = max(total.move, bid.move), total.mended or bid.mended
            total.excess, total.strain = max(total.excess, bid.excess), max(total.strain, bid.strain)
            height = max(height, bid.height)
        if curve is None or not math.isfinite(sum(curve) + total.move + total.excess + total.strain):
            curve, total = None, Progress()
        self.conclude(curve, total, height + 1)

    def _hear_quote(self, sender: Address, quote: Quote) -> bool:
        if quote.round:
            is_next = quote.epoch == self.epoch and quote.round == self.round + 1
            is_news = is_next and not (self.is_outdated or self._quote) and self._bids is None
        else:
            is_news = quote.epoch > (self._quote[1].epoch if self._quote else self.epoch)
        if is_news:
            self._quote = sender, quote
        return is_news

    def _hear_bid(self, sender: Address, bid: Bid) -> bool:
        if self._bids is None or bid.round != self.round or bid.epoch != self.epoch or sender in self._bids:
            return False
        self._bids[sender] = bid
        self.courier.unanswered.pop(sender, None)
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
