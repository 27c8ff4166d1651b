"""The messages of `newton`.

Those that are sent in every round are made with `unchecked`, and so skip pydantic's validation at the sender. Their
numbers come from the kernels, which check that they are finite. A live run validates them on arrival.
"""

from typing import Annotated, Literal

from pydantic import PlainSerializer, SerializeAsAny

from agents import Message
from agents.policies.newton.algebra.block import Terms
from agents.policies.newton.algebra.curve import Boundary, Curve

# What to do with a quote's boundary: nothing; take the full step to it; take that step on trial, and answer with a
# `StepLength`; or take the trial step back to a share of it.
Step = Literal["none", "full", "trial", "shortened"]

Conclusion = Literal["", "optimal", "broken", "endless", "between steps"]  # empty while the rounds go on

# How a message is sent: with its answer as the only acknowledgement; to be acknowledged; or likewise, and with word
# that a message was lost somewhere in the feeder.
Delivery = Literal["none", "confirm", "lossy"]


class Directive(Message):
    """What the slack tells the whole feeder in a round."""

    terms: Terms
    step: Step
    shares: tuple[float, float] = (1.0, 1.0)  # of a shortened step: for the variables and slacks, and for the duals
    conclusion: Conclusion = ""
    is_trusted: bool = False  # the point is close enough to the optimum to be set in the grid
    commits: bool = False  # at the start of an epoch: make the choices that the last one left open


class Numbered(Message):
    """A message that must get through."""

    epoch: int
    round: int
    delivery: Delivery
    resent: int = 0  # so many times


class Quote(Numbered):
    """Down: the boundary of this round. Round 0 starts an epoch, and tells its recipient which way is up."""

    boundary: Boundary
    directive: SerializeAsAny[Directive]


class Bid(Numbered):
    """Up: the subtree's answer to a quote, and how its last step went."""

    # None if a dual has run away, or the arithmetic has broken down.
    curve: Annotated[Curve, PlainSerializer(Curve.as_lists)] | None
    move: float  # the largest in the subtree
    is_clean: bool  # no slack or dual was held back, and all limits hold
    is_relaxed: bool  # a choice is still open that must be made, such as whether a store charges or discharges


class StepLength(Numbered):
    """Up: the shares of a trial step that all limits in the subtree allow."""

    shares: tuple[float, float]


class Hello(Numbered):
    """To every neighbour: I have restarted, and know nothing. Its epoch is the number of that restart."""


class Wake(Numbered):
    """Up: this epoch's iterates no longer hold, so a new one is needed."""


class Ack(Message):
    """Back: the message of this type and number has arrived."""

    kind: str
    epoch: int
    round: int
    resent: int
