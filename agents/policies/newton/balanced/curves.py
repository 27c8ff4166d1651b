"""The bid of a subtree that is at rest."""

from agents.policies.newton.block import AT_REST
from agents.policies.newton.taylor import Boundary, Curve


def carried_over(curve: Curve, quoted: Boundary, boundary: Boundary, barrier_welfare: float) -> Curve | None:
    """A change that is worth less than one limit's barrier cannot take a slack far from where the bid has it."""
    (cost, p, q), (uu, ua, ub, aa, ab, bb) = curve
    du, da, db = boundary[0] - quoted[0], boundary[1] - quoted[1], boundary[2] - quoted[2]
    if abs(du) > AT_REST or abs(uu) * du * du + abs(aa) * da * da + abs(bb) * db * db > barrier_welfare:
        return None
    moved = cost + uu * du + ua * da + ub * db, p + ua * du + aa * da + ab * db, q + ub * du + ab * da + bb * db
    return Curve(moved, curve.slope)
