"""The messages of the newton policy."""

from typing import Literal

from agents import Message
from agents.policies.newton.barrier import Curve, Terms

Outcome = Literal["", "optimal", "broken", "endless"]  # empty while the rounds go on

# How a message is sent: with its answer as the only acknowledgement; to be acknowledged; or likewise, and with word
# that a message was lost somewhere in the feeder.
Care = Literal["none", "confirm", "lossy"]


class Numbered(Message):
    """A message that must get through."""

    epoch: int
    round: int
    care: Care
    resent: bool = False


class Quote(Numbered):
    """Down: the terms of this round. Round 0 starts an epoch, and tells its recipient which way is up."""

    terms: Terms
    barrier: float
    outcome: Outcome


class Bid(Numbered):
    """Up: the subtree's answer to a quote, and how its last step went (see `Progress`)."""

    curve: Curve | None  # None if a dual has run away, or the arithmetic has broken down
    move: float
    is_clean: bool


class Hello(Numbered):
    """To every neighbour: I have restarted, and know nothing. Its epoch is the number of that restart."""


class Wake(Numbered):
    """Up: something changed during this epoch, so a new one is needed."""


class Ack(Message):
    kind: str
    epoch: int
    round: int
