"""What the messages of `newton` carry in addition during a search for whole positions."""

from typing import Literal

from agents.policies.newton.protocol.messages import Bid, Directive, Quote

Checkpoint = Literal["", "save", "restore"]  # save the point before this step; or start the epoch from that point


class SteppingDirective(Directive):
    """It also says which problem an epoch solves, and where it starts."""

    fixed: dict[str, int]  # in round 0: the controls to hold, with their positions
    checkpoint: Checkpoint
    is_first_solve: bool  # any other rests on what the search has found before
    wants_report: bool  # the epoch may end with the next bids


class SteppingQuote(Quote):
    """A quote with such a directive."""

    directive: SteppingDirective


class SteppingBid(Bid):
    """If the slack wants a report, it also says what the subtree is worth, and where its controls stand."""

    welfare: float
    positions: dict[str, float]  # from the top of the subtree outwards
