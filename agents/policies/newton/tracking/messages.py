"""What the messages of `newton` carry in addition when it runs a real grid."""

from agents.policies.newton.protocol.messages import Bid, Directive, Numbered


class TrackingDirective(Directive):
    """It also says what the agents may learn from their meters."""

    is_calm: bool  # the last steps were small and were set in the grid, so the meters can be compared with them
    is_delivered: bool  # all devices do as planned, so what the meters differ by is the model's error


class TrackingBid(Bid):
    """It also says what the subtree's meters have seen since its last bid."""

    drift: float  # how much its loads and sun have changed, as a share of the feeder's
    is_delivered: bool  # all its devices have done as planned


class Resume(Numbered):
    """Up: since the feeder came to rest in this round, my meters have drifted."""
