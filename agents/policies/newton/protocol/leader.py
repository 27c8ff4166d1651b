"""The slack's part: it starts each epoch, turns answers into directives, shrinks the barrier, and calls the end."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from agents.policies.newton import tuning
from agents.policies.newton.algebra.block import Terms
from agents.policies.newton.protocol.messages import Bid, Conclusion, Directive, Step, StepLength
from agents.policy import View
from grid.device import clip

EPOCHS_PER_LIFE = 2**20  # so that the epochs of a restarted slack are later than all before

EXPLANATIONS: dict[Conclusion, str] = {
    "broken": "the duals grew without bound, or the Newton system broke down",
    "endless": f"there was no end in {tuning.ATTEMPTS[-1].most_rounds} rounds",
    "between steps": "the limits could be kept only with a tap or a capacitor between two of its positions",
}


class Round(NamedTuple):
    """What the leader has decided."""

    epoch: int
    number: int
    directive: Directive


class Leader:
    """It sees only the bids that reach the slack: how far the feeder moved, and whether a limit was strained."""

    def __init__(self, view: View) -> None:
        self._scale = view.scale
        self.last_barrier = tuning.LAST_BARRIER * view.scale.fine_price / view.scale.top_price
        if view.periods:
            self.last_barrier = tuning.LAST_PLAN_BARRIER
        self.attempts: Sequence[tuning.Attempt] = tuning.ATTEMPTS
        self.steps = 0  # in this attempt
        self._round = Round(view.restarts * EPOCHS_PER_LIFE - 1, 0, Directive(terms=Terms(0.0), step="none"))
        self._ticks = 0  # slow ones, in this round
        self._longest_round = 0

    @property
    def epoch(self) -> int:
        return self._round.epoch

    @property
    def last_step(self) -> Step:
        return self._round.directive.step

    def start(self) -> Round:
        """At first, and whenever a restart or a change of data has made all that was found so far useless."""
        return self.new_epoch()

    def new_epoch(self, attempt: int = 0, **more: Any) -> Round:
        """Start from the middle of every range."""
        self._attempt = attempt
        self._round = self._round._replace(epoch=self._round.epoch + 1, number=-1)
        self.steps = 0
        self.steps_at_last = 0  # at the last barrier
        self.barrier = self.attempts[attempt].first_barrier
        self.is_trusted = False
        self._step_length = 1.0
        self._last_move = math.inf
        self._reflection = tuning.REFLECTION
        return self.announce("none", **more)

    def is_overdue(self) -> bool:
        """Call it at each slow tick."""
        self._ticks += 1
        is_timed = self._round.number > 0 and not self._round.directive.conclusion
        return is_timed and self._ticks > tuning.OVERDUE_FACTOR * self._longest_round + tuning.OVERDUE_TICKS

    def next_round(self, answer: Bid | StepLength) -> Round:
        self._longest_round = max(self._longest_round, self._ticks)
        if isinstance(answer, StepLength):
            self._step_length = min(answer.shares)
            if self._step_length < tuning.LEAST_STEP:
                return self._fail("broken")
            return self.announce("shortened", shares=answer.shares)
        self.steps_at_last += self.barrier == self.last_barrier
        if not answer.curve or answer.move > self.attempts[self._attempt].most_move:
            return self._fail("broken")
        if answer.is_relaxed and answer.move < tuning.CALM:
            return self.new_epoch(self._attempt, commits=True)
        if self.is_optimal(answer):
            return self.finish(answer)
        if self.steps >= self.attempts[self._attempt].most_rounds:
            return self._fail("endless")
        return self.go_on(answer)

    def is_optimal(self, bid: Bid) -> bool:
        """A bid's `move` and `is_clean` are of the step before it, which must have been at the last barrier too."""
        return bid.is_clean and bid.move < tuning.AT_REST and self.steps_at_last > 1

    def finish(self, bid: Bid) -> Round:
        """The epoch has found its optimum."""
        self.steps += 1
        self.is_trusted = True
        return self.announce("full", conclusion="optimal")

    def give_up(self, conclusion: Conclusion) -> Round:
        """The last attempt has failed."""
        self.is_trusted = False
        return self.announce("none", conclusion=conclusion)

    def go_on(self, bid: Bid) -> Round:
        if self.barrier <= tuning.GOOD_BARRIER and bid.is_clean and bid.move < tuning.CALM:
            self.is_trusted = True
        return self.take_step(bid)

    def take_step(self, bid: Bid) -> Round:
        self._adapt_reflection(bid)
        self.barrier = max(self._shrink(bid) * self.barrier, self._barrier_floor(bid), self.last_barrier)
        self.steps += 1
        return self.announce("trial" if self.attempts[self._attempt].is_damped else "full")

    def announce(self, step: Step, **more: Any) -> Round:
        """Start the next round."""
        self._ticks = 0
        terms = Terms(self.barrier, self._reflection)
        directive = self.directive(terms=terms, step=step, is_trusted=self.is_trusted and step != "trial", **more)
        self._round = Round(self._round.epoch, self._round.number + 1, directive)
        return self._round

    def directive(self, **fields: Any) -> Directive:
        return Directive(**fields)

    def _fail(self, conclusion: Conclusion) -> Round:
        if self._attempt + 1 < len(self.attempts):
            return self.new_epoch(self._attempt + 1)
        return self.give_up(conclusion)

    def _adapt_reflection(self, bid: Bid) -> None:
        """Regularised steps close in on a minimum only linearly. So while they creep, the regularisation is let go."""
        is_creeping = self._last_move / 2 < bid.move < self._last_move
        if bid.move > tuning.CALM:
            self._reflection = tuning.REFLECTION
        elif is_creeping and self.barrier == self.last_barrier:
            self._reflection /= 2
        self._last_move = bid.move

    def _shrink(self, bid: Bid) -> float:
        """The factor on the barrier."""
        attempt = self.attempts[self._attempt]
        if attempt.is_slow:
            return tuning.SLOW_SHRINK if bid.is_clean or bid.move < tuning.KEEP else 1.0
        if attempt.is_damped and self.steps:
            return max(1 - self._step_length, tuning.DAMPED_SHRINK)
        # The smaller the move, the closer the point is to the central path. A slack cannot follow faster than KEEP.
        return clip(bid.move / 2, tuning.KEEP, 1.0)

    def _barrier_floor(self, bid: Bid) -> float:
        if bid.is_clean or not self._scale.has_free_taps:
            return 0.0
        return min(self.barrier, tuning.BARRIER_FLOOR * bid.move**2)
