"""What an agent knows of one subtree below it."""

from agents.policies.newton.barrier import AT_REST, Curve, Terms


class Subtree:
    __slots__ = ("bid", "curve", "is_awaited", "is_clean", "move", "quoted")

    def __init__(self, quoted: Terms) -> None:
        self.quoted, self.is_awaited, self.move, self.is_clean = quoted, False, 1.0, False
        self.bid: Curve | None = None  # at the terms that it was last quoted
        self.curve: Curve | None = None  # at the terms of this round

    def stays_quiet(self, terms: Terms, barrier_welfare: float) -> bool:
        """Whether it is at rest, and its bid still holds at `terms`. If so, `curve` is moved there along its slope.

        A change that is worth less than one limit's barrier cannot take a slack far from where the bid has it.
        """
        if not (self.bid and self.is_clean and self.move < AT_REST):
            return False
        cost, p, q, uu, ua, ub, aa, ab, bb = self.bid
        du, da, db = terms[0] - self.quoted[0], terms[1] - self.quoted[1], terms[2] - self.quoted[2]
        if abs(du) > AT_REST or abs(uu) * du * du + abs(aa) * da * da + abs(bb) * db * db > barrier_welfare:
            return False
        cost += uu * du + ua * da + ub * db
        p += ua * du + aa * da + ab * db
        q += ub * du + ab * da + bb * db
        self.curve = cost, p, q, uu, ua, ub, aa, ab, bb
        return True
