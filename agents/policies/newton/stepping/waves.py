"""The protocol during a search for whole positions. No agent but the slack remembers anything of the search."""

from typing import cast

from agents.policies.newton.algebra.block import Block
from agents.policies.newton.algebra.curve import Boundary
from agents.policies.newton.protocol.messages import Bid, Directive, Quote
from agents.policies.newton.protocol.waves import NO_EPOCH, Waves
from agents.policies.newton.stepping.messages import SteppingBid, SteppingDirective, SteppingQuote
from messaging.message import unchecked


class SteppingWaves(Waves):
    """Round 0 names the controls to hold, and late bids carry the welfare and the positions up."""

    __slots__ = ()
    quote_type = SteppingQuote
    directive: SteppingDirective

    def _follow(self, quote: Quote) -> None:
        """After a restart or a change of data, only a new search will do.

        The slack may have begun its next solve before the news reached it, and takes no `Wake` of an earlier epoch. So
        the agent leaves that solve unanswered, and wakes the slack again.
        """
        has_news = self.is_outdated or self.epoch == NO_EPOCH
        if has_news and not cast(SteppingDirective, quote.directive).is_first_solve:
            self.epoch = quote.epoch
            self.is_outdated = False
            self.outdate()
        else:
            super()._follow(quote)

    def _may_rest(self, directive: Directive) -> bool:
        """A subtree that sat a round out would miss the word to save its point."""
        return super()._may_rest(directive) and not cast(SteppingDirective, directive).checkpoint

    def _open_element(self, boundary: Boundary) -> Boundary:
        if self.directive.checkpoint == "restore":
            for block in self._blocks:
                boundary = block.restore(boundary)
        else:
            boundary = super()._open_element(boundary)
        for control in self.element.controls:
            control.fix(self.directive.fixed.get(control.id))
        return boundary

    def _move(self, boundary: Boundary) -> Boundary:
        if self.directive.checkpoint == "save":
            for block in self._blocks:
                block.save()
        return super()._move(boundary)

    def _make_bid(self) -> Bid:
        fields = self._bid_fields(None)
        fields["welfare"] = 0.0
        fields["positions"] = {}
        if fields["curve"] and self.directive.wants_report:
            fields["welfare"] = self.element.welfare()
            fields["positions"] = {control.id: control.position for control in self.element.controls}
            for child in self.children.values():
                bid = cast(SteppingBid, child.bid)
                fields["welfare"] += bid.welfare
                fields["positions"] |= bid.positions
        return unchecked(SteppingBid, fields)

    @property
    def _blocks(self) -> list[Block]:
        """Only a plan has other links in its chain, and a plan takes all controls as continuous."""
        return cast(list[Block], self.element.blocks)
