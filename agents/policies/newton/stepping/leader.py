"""The slack's part in the search: it runs an epoch for each solve that `grid.search` asks for."""

from typing import Any

from agents.policies.newton import tuning
from agents.policies.newton.protocol.leader import Leader, Round
from agents.policies.newton.protocol.messages import Bid, Conclusion, Directive
from agents.policies.newton.stepping.messages import Checkpoint, SteppingBid, SteppingDirective
from agents.policy import View
from grid.search import Positions, Search, Solved


class SteppingLeader(Leader):
    """The search's epochs stop early and set nothing in the grid. A last one solves the best positions in full.

    Each epoch saves its point while the barrier is still high, and the next goes on from there. A point at the end of
    an epoch lies too close to its limits to follow a change.
    """

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._final_barrier = self.last_barrier

    def start(self) -> Round:
        self._search = Search()
        self._has_checkpoint = False
        return self._solve({}, is_final=False)

    def new_epoch(self, attempt: int = 0, **more: Any) -> Round:
        self._is_warm = self.attempts[attempt].is_warm
        self._has_checkpoint &= self._is_warm  # a cold start makes all blocks anew
        self._checkpoint: Checkpoint = "restore" if self._is_warm else ""
        self._is_opening = True
        self._has_saved = False
        return super().new_epoch(attempt, **more)

    def is_optimal(self, bid: Bid) -> bool:
        if self._is_final:
            return super().is_optimal(bid)
        return bid.is_clean and bid.move < tuning.ROUGH_MOVE and self.steps_at_last > 0

    def go_on(self, bid: Bid) -> Round:
        if self._is_final:
            return super().go_on(bid)
        is_centred = bid.is_clean and bid.move < tuning.CALM
        if is_centred and self.barrier <= tuning.GOOD_BARRIER and not self._has_saved:
            self._has_saved = True
            self._has_checkpoint = True
            self._checkpoint = "save"
        return self.take_step(bid)

    def finish(self, bid: Bid) -> Round:
        assert isinstance(bid, SteppingBid)
        if self._is_final:
            return super().finish(bid)
        self._search.report(Solved(bid.welfare, bid.positions))
        best = self._search.best
        if self._search.fixed is None and best and best.positions is self._fixed:
            self._aim(is_final=True)
            return self.go_on(bid)
        return self._next_solve("between steps")

    def give_up(self, conclusion: Conclusion) -> Round:
        if self._is_final:
            return super().give_up(conclusion)
        self._search.report(None)
        return self._next_solve("between steps" if self._search.continuous else conclusion)

    def directive(self, **fields: Any) -> Directive:
        fixed = dict(self._fixed) if self._is_opening else {}
        wants_report = not self._is_final and self.barrier <= self.last_barrier
        fields["is_first_solve"] = not self._search.solves
        directive = SteppingDirective(**fields, fixed=fixed, checkpoint=self._checkpoint, wants_report=wants_report)
        self._is_opening = False
        self._checkpoint = ""
        return directive

    def _next_solve(self, conclusion_without_best: Conclusion) -> Round:
        if self._search.fixed is not None:
            return self._solve(self._search.fixed, is_final=False)
        if self._search.best:
            return self._solve(self._search.best.positions, is_final=True)
        return super().give_up(conclusion_without_best)

    def _solve(self, fixed: Positions, is_final: bool) -> Round:
        """Many solves of a search have no feasible point, so only the first and the last get every attempt."""
        self._fixed = fixed
        self._aim(is_final)
        warm = [tuning.WARM_ATTEMPT] if self._has_checkpoint else []
        cold = tuning.ATTEMPTS if is_final or not fixed else tuning.ATTEMPTS[:1]
        self.attempts = [*warm, *cold]
        return self.new_epoch()

    def _aim(self, is_final: bool) -> None:
        self._is_final = is_final
        self.last_barrier = self._final_barrier * (1 if is_final else tuning.ROUGH_BARRIER / tuning.LAST_BARRIER)
        self.steps_at_last = 0
