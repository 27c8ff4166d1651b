"""The messages of the newton policy."""

from typing import Literal

from agents import Message
from agents.policies.newton.taylor import Boundary, Curve

Step = Literal["none", "full", "trial", "shortened"]
Outcome = Literal["", "optimal", "broken", "endless"]  # empty while the rounds go on

# How a message is sent: with its answer as the only acknowledgement; to be acknowledged; or likewise, and with word
# that a message was lost somewhere in the feeder.
Delivery = Literal["none", "confirm", "lossy"]


class Directive(Message):
    """What the slack tells the whole feeder in a round.

    A "trial" step is a full one that is answered with a `Leeway`. The next round shortens it to `shares`.
    """

    barrier: float
    step: Step
    shares: tuple[float, float] = (1.0, 1.0)  # for the variables and slacks, and for the duals
    outcome: Outcome = ""
    is_trusted: bool = False  # the point is close enough to the optimum to be set in the grid
    is_calm: bool = False  # the last steps were small and were set in the grid, so the meters can be compared with them
    is_delivered: bool = False  # all devices do as planned, so what the meters differ by is the model's error


class Numbered(Message):
    """A message that must get through."""

    epoch: int
    round: int
    delivery: Delivery
    resent: int = 0  # so many times


class Quote(Numbered):
    """Down: the boundary of this round. Round 0 starts an epoch, and tells its recipient which way is up."""

    boundary: Boundary
    directive: Directive


class Bid(Numbered):
    """Up: the subtree's answer to a quote, and how its last step went (see `Progress`)."""

    curve: Curve | None  # None if a dual has run away, or the arithmetic has broken down
    move: float
    is_clean: bool
    drift: float = 0.0  # how much its loads, sun and margins have changed since its last bid, as a share of the feeder
    is_delivered: bool = True


class Leeway(Numbered):
    """Up: the shares of a trial step that all limits in the subtree allow."""

    shares: tuple[float, float]


class Hello(Numbered):
    """To every neighbour: I have restarted, and know nothing. Its epoch is the number of that restart."""


class Wake(Numbered):
    """Up: this epoch's iterates no longer hold, so a new one is needed."""


class Resume(Numbered):
    """Up: since the feeder came to rest in this round, my meters have drifted."""


class Ack(Message):
    kind: str
    epoch: int
    round: int
    resent: int
