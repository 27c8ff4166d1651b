"""What the messages of `newton` carry in addition when it runs a real grid."""

from typing import Literal, NamedTuple

from agents.policies.newton.protocol.messages import Bid, Directive, Numbered


class Offer(NamedTuple):
    """A step that a tap or a capacitor bank would like to take."""

    gain: float  # that it expects, after the cost of switching
    control: str
    direction: int


class Turn(NamedTuple):
    """The stage of the best offer: the feeder is weighed without its step, then with it, and its control decides."""

    offer: Offer
    stage: Literal["weigh", "try", "decide"]
    worth: float = 0.0  # of the step, once it has been tried

    @property
    def is_weighing(self) -> bool:
        """While it is, all agents go on bidding for the loads, sun and margins that they had."""
        return self.stage != "decide"


class TrackingDirective(Directive):
    """It also says what the agents may learn from their meters."""

    is_followed: bool  # the last steps were set in the grid, so the meters can be compared with them
    is_delivered: bool  # all devices do as planned, so what the meters differ by is the model's error
    turn: Turn | None


class TrackingBid(Bid):
    """It also says what the subtree's meters have seen since its last bid."""

    drift: float  # how much its loads and sun have changed, as a share of the feeder's
    is_delivered: bool  # all its devices have done as planned
    offer: Offer | None  # the best in the subtree
    worth: float  # while a turn is weighing: the subtree's welfare, less the penalty on limits that give way
    is_switching: bool  # a control has yet to reach the position that it was told


class Resume(Numbered):
    """Up: since the feeder came to rest in this round, my meters have drifted."""
