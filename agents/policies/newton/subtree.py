"""What an agent knows of one below it."""

import numpy as np

from agents.policies.newton.block import AT_REST
from agents.policies.newton.messages import Bid, Quote
from agents.policies.newton.taylor import Boundary, Curve, as_expansion


class Subtree:
    __slots__ = ("bid", "curve", "is_awaited", "quote", "shares")

    def __init__(self) -> None:
        self.quote: Quote | None = None  # the last that it was sent
        self.bid: Bid | None = None
        self.curve: Curve | None = None  # at the boundary of this round
        self.is_awaited, self.shares = False, (1.0, 1.0)

    def stays_quiet(self, boundary: Boundary, barrier_welfare: float) -> bool:
        """Whether it is at rest, and its bid still holds at this boundary. If so, its `curve` is moved there.

        A change that is worth less than one limit's barrier cannot take a slack far from where the bid has it.
        """
        bid = self.bid
        if not (bid and bid.move < AT_REST and bid.is_clean and bid.curve and self.quote):
            return False
        change, slope = np.subtract(boundary, self.quote.boundary), as_expansion(bid.curve)[1:, 1:]
        voltages = change[: len(change) // 2]
        if np.abs(voltages).max() > AT_REST or np.abs(slope.diagonal()) @ change**2 > barrier_welfare:
            return False
        self.curve = Curve(tuple((bid.curve.gradient + slope @ change).tolist()), bid.curve.slope)
        return True
