"""The slack's part: it starts each epoch, turns answers into quotes, shrinks the barrier, and calls the end."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from agents.policies.newton.balanced.bus import BalancedBusBlock
from agents.policies.newton.barrier import KEEP
from agents.policies.newton.block import AT_REST
from agents.policies.newton.bus import BusElement
from agents.policies.newton.messages import Bid, Directive, Leeway, Outcome, Quote, Step
from agents.policies.newton.taylor import Boundary
from grid.device import clip

LAST_BARRIER = 1e-10  # of the feeder's finest price
GOOD_BARRIER = 1e-3  # it costs about that share of the welfare
LATE_BARRIER = 1e-5
CALM = 0.05  # a move
SLOW_SHRINK, DAMPED_SHRINK = 0.5, 0.2
MOST_ROUNDS = 120
EPOCHS_PER_LIFE = 2**20

# A round is overdue after this many times the slow ticks that the longest so far took, and this many more.
OVERDUE_FACTOR, OVERDUE_TICKS = 2, 10

EXPLANATIONS: dict[Outcome, str] = {
    "broken": "the duals grew without bound, or the Newton system broke down",
    "endless": f"there was no end in {MOST_ROUNDS} rounds",
}


class Attempt(NamedTuple):
    """A way to run an epoch. If one fails the next is tried, and after the last the slack gives up."""

    first_barrier: float = 0.1
    is_slow: bool = False  # it keeps close to the central path
    is_damped: bool = False  # all take the same share of each step, at the cost of one more wave up and down
    most_rounds: int = MOST_ROUNDS
    most_move: float = float("inf")
    most_late_move: float = float("inf")  # once the barrier is below LATE_BARRIER
    patience: float = 0.0  # after a step that a limit held back, the barrier falls no lower than this times move²


class Leader:
    def __init__(self, element: BusElement, attempts: Sequence[Attempt]) -> None:
        self._element, self._attempts, scale = element, attempts, element.view.scale
        self.last_barrier = LAST_BARRIER * scale.fine_price / scale.top_price
        self._epoch = element.view.restarts * EPOCHS_PER_LIFE - 1
        self._ticks = self._longest_round = self._number = self.steps = 0

    def new_epoch(self, attempt: int = 0) -> Quote:
        """It opens at the slack's voltage, and the substation's marginal cost."""
        self._epoch, self._number, self._attempt = self._epoch + 1, -1, attempt
        self._ticks = self.steps = self.steps_at_last = 0
        self.barrier, self.is_trusted, self._share = self._attempts[attempt].first_barrier, False, 1.0
        supply = self._element.bus.supply
        assert supply
        slope_p, slope_q, _, _ = supply.marginal(supply.centre().real, supply.centre().imag)
        return self.quote((self._element.view.scale.slack_vm**2, -slope_p, -slope_q), "none")

    def start_round(self) -> None:
        self._ticks = 0

    def is_overdue(self) -> bool:
        """Call it at each slow tick."""
        self._ticks += 1
        is_timed = self._number > 0 and not self._outcome
        return is_timed and self._ticks > OVERDUE_FACTOR * self._longest_round + OVERDUE_TICKS

    def next_quote(self, answer: Bid | Leeway) -> Quote:
        self._longest_round = max(self._longest_round, self._ticks)
        self.start_round()
        if isinstance(answer, Leeway):
            self._share = min(answer.shares)
            return self.quote(self.boundary, "shortened", shares=answer.shares)
        attempt, top = self._attempts[self._attempt], self._element.blocks[0]
        assert isinstance(top, BalancedBusBlock)
        self.steps_at_last += self.barrier == self.last_barrier
        most_move = min(attempt.most_move, attempt.most_late_move) if self.barrier < LATE_BARRIER else attempt.most_move
        boundary = top.clear(answer.curve) if answer.curve and answer.move <= most_move else None
        if boundary and self.is_optimal(answer):
            self.steps, self.is_trusted = self.steps + 1, True
            return self.quote(boundary, "full", outcome="optimal")
        if boundary is None or self.steps >= attempt.most_rounds:
            if self._attempt + 1 < len(self._attempts):
                return self.new_epoch(self._attempt + 1)
            self.is_trusted = False
            return self.quote(self.boundary, "none", outcome="broken" if boundary is None else "endless")
        return self.go_on(boundary, answer)

    def is_optimal(self, bid: Bid) -> bool:
        """A bid's `move` and `is_clean` are of the step before it."""
        return bid.is_clean and bid.move < AT_REST and self.steps_at_last > 1

    def go_on(self, boundary: Boundary, bid: Bid) -> Quote:
        self.is_trusted |= self.barrier <= GOOD_BARRIER and bid.is_clean and bid.move < CALM
        return self.take_step(boundary, bid)

    def take_step(self, boundary: Boundary, bid: Bid) -> Quote:
        attempt = self._attempts[self._attempt]
        if attempt.is_slow:
            shrink = SLOW_SHRINK if bid.is_clean or bid.move < KEEP else 1.0
        elif attempt.is_damped and self.steps:
            shrink = max(1 - self._share, DAMPED_SHRINK)
        else:
            # The smaller the move, the closer the point is to the central path. A slack cannot follow faster than KEEP.
            shrink = clip(bid.move / 2, KEEP, 1.0)
        held = 0.0 if bid.is_clean else min(self.barrier, attempt.patience * bid.move * bid.move)
        self.barrier, self.steps = max(shrink * self.barrier, held, self.last_barrier), self.steps + 1
        return self.quote(boundary, "trial" if attempt.is_damped else "full")

    def quote(self, boundary: Boundary, step: Step, **more: Any) -> Quote:
        """To the slack's own blocks, which pass it on."""
        directive = Directive(barrier=self.barrier, step=step, is_trusted=self.is_trusted and step != "trial", **more)
        self._number, self.boundary, self._outcome = self._number + 1, boundary, directive.outcome
        self.last_step = step
        return Quote(epoch=self._epoch, round=self._number, delivery="none", boundary=boundary, directive=directive)
