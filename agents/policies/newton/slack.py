"""The slack's part: it starts each epoch, turns each bid into the next quote, shrinks the barrier and calls the end."""

from agents import BusView, Send
from agents.policies.newton.barrier import AT_REST, KEEP, Curve, Terms
from agents.policies.newton.messages import Outcome, Quote
from agents.policies.newton.node import NodeBlock
from agents.policies.newton.waves import Waves
from grid.device import clip

FIRST_BARRIER = 0.1
LAST_BARRIER = 1e-10  # of the feeder's finest price
CAUTIOUS_FIRST_BARRIER, CAUTIOUS_SHRINK = 10.0, 0.5
MOST_ROUNDS = 120
EPOCHS_PER_LIFE = 2**20

# A round is overdue after this many times the slow ticks that the longest so far took, and this many more.
OVERDUE_FACTOR, OVERDUE_TICKS = 2, 10

EXPLANATIONS: dict[Outcome, str] = {
    "broken": "the duals grew without bound, or the Newton system broke down",
    "endless": f"there was no end in {MOST_ROUNDS} rounds",
}


class SlackWaves(Waves):
    def __init__(self, view: BusView, node: NodeBlock) -> None:
        super().__init__(view, node)
        self._node, self.is_outdated = node, True
        self._last_barrier = LAST_BARRIER * view.scale.fine_price / view.scale.top_price
        self._ticks = self._longest_round = 0

    def act(self) -> list[Send]:
        if self.is_outdated:
            self._start_epoch(is_cautious=False)
        return super().act()

    def wants_slow_tick(self) -> bool:
        return super().wants_slow_tick() or (not self.outcome and self.courier.usual_care == "none")

    def wait(self) -> list[Send]:
        """While nothing is acknowledged, a loss shows only here, as a round that does not end."""
        self._ticks += 1
        if self.round and not self.outcome and self._ticks > OVERDUE_FACTOR * self._longest_round + OVERDUE_TICKS:
            self.courier.suspect_loss()
        return super().wait()

    def conclude(self, curve: Curve | None, move: float, is_clean: bool) -> None:
        """`move` and `is_clean` are of the step before these bids."""
        self._longest_round, self._ticks = max(self._longest_round, self._ticks), 0
        self._rounds_at_last += self.barrier == self._last_barrier
        terms = self._node.clear(curve) if curve else None
        outcome: Outcome = "broken" if terms is None else "endless" if self.round >= MOST_ROUNDS else ""
        if terms and is_clean and move < AT_REST and self._rounds_at_last > 1:
            outcome = "optimal"
        elif outcome and not self._is_cautious:
            self._start_epoch(is_cautious=True)
            return
        # The smaller the move, the closer the point is to the central path. A slack cannot follow faster than KEEP.
        shrink = clip(move / 2, KEEP, 1.0)
        if self._is_cautious:
            shrink = CAUTIOUS_SHRINK if is_clean or move < KEEP else 1.0
        barrier = max(shrink * self.barrier, self._last_barrier)
        self._quote_itself(self.epoch, self.round + 1, terms or self._node.terms, barrier, outcome)

    def _start_epoch(self, is_cautious: bool) -> None:
        """A second attempt, before it gives up, starts deeper inside the limits and keeps close to the central path."""
        self._is_cautious, self._ticks, self._rounds_at_last = is_cautious, 0, 0
        epoch = max(self.epoch + 1, self._view.restarts * EPOCHS_PER_LIFE)
        barrier = CAUTIOUS_FIRST_BARRIER if is_cautious else FIRST_BARRIER
        self._quote_itself(epoch, 0, self._node.opening_terms(), barrier, "")

    def _quote_itself(self, epoch: int, number: int, terms: Terms, barrier: float, outcome: Outcome) -> None:
        self.follow(Quote(epoch=epoch, round=number, care="none", terms=terms, barrier=barrier, outcome=outcome))
