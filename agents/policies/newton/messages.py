"""The messages of the newton policy."""

from typing import Literal

from agents import Message
from agents.policies.newton.barrier import Curve, Terms

Outcome = Literal["", "optimal", "strained", "broken", "endless"]  # empty while the rounds go on


class Numbered(Message):
    """A message that is resent until it is answered or acknowledged."""

    epoch: int
    round: int
    lossy: bool  # whether its sender knows of a message that was lost anywhere in the feeder
    resent: bool = False

    @property
    def needs_ack(self) -> bool:
        """Otherwise the answer, however long it takes, is the only acknowledgement."""
        return self.lossy or self.resent or not self.round


class Quote(Numbered):
    """Down: the terms of this round. Round 0 starts an epoch, and tells its recipient which way is up."""

    terms: Terms
    barrier: float
    height: int  # of the whole feeder, in agents: a round takes about twice as many fast ticks
    outcome: Outcome = ""

    @property
    def needs_ack(self) -> bool:
        return self.lossy or self.resent or not self.round or bool(self.outcome)


class Bid(Numbered):
    """Up: the subtree's answer to the quote of this round, and how its last step went (see `Progress`)."""

    curve: Curve | None  # None if the arithmetic broke down
    move: float
    mended: bool
    excess: float
    strain: float
    height: int


class Hello(Numbered):
    """To every neighbour: I have restarted, and know nothing. Its epoch is the number of that restart."""


class Wake(Numbered):
    """Up: something changed during this epoch, so a new one is needed."""


class Ack(Message):
    kind: str
    epoch: int
    round: int
