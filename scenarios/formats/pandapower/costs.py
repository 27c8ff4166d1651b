"""poly_cost and pwl_cost as welfare, with the signs that `runopp` gives them.

It makes a load or storage a generator of -P, and negates its whole cost function. That keeps a linear term as it was
written, but flips the constant and the quadratic term, and mirrors a piecewise-linear cost.
"""

import math
from itertools import pairwise
from typing import NamedTuple

from scenarios.errors import InputError
from scenarios.formats.notes import note
from scenarios.formats.pandapower.tables import Row

CONSUMERS = ("load", "storage")
_FLIPPED = "runopp negates cp0, cp2, cq0 and cq2 of a load or storage, and mirrors its pwl_cost"


def costed_element(cost: Row) -> str:
    """The id of what a cost is for, such as `sgen3`."""
    return f"{cost['et']}{int(float(cost['element']))}"


class Costs:
    """A net's costs. It hands each device or slack its welfare, and keeps track of what the user should be told."""

    def __init__(self, costs: list[Row], price_if_none: float) -> None:
        self._unused: dict[str, dict[str, Row]] = {}  # by the id of what they are for, then by "p" or "q"
        self._flipped: list[str] = []
        self._beside_pwl: list[str] = []
        self._has_pwl = any(row["id"].startswith("pwl") for row in costs)
        for row in costs:
            element = costed_element(row)
            powers = ["p", "q"] if row["id"].startswith("poly") else [str(row.get("power_type"))]
            for power in powers:
                if power not in ("p", "q"):
                    raise InputError(f"{row['id']}: power_type must be p or q")
                by_power = self._unused.setdefault(element, {})
                other = by_power.setdefault(power, row)
                if other is not row:
                    raise InputError(f"{element}: it has two costs, {other['id']} and {row['id']}; keep one")
        self._default_price = 0.0 if self._unused else price_if_none

    def take(self, table: str, element: str) -> Row:
        """The keys of the `welfare` of that row of a table. Its costs then count as used."""
        sign = -1 if table in CONSUMERS else 1
        if self._default_price:
            return {"linear": -sign * self._default_price}
        welfare: Row = {}
        by_power = self._unused.pop(element, {})
        distinct = {cost["id"]: cost for cost in by_power.values()}  # a poly_cost is there for both P and Q
        for cost in distinct.values():
            is_polynomial = cost["id"].startswith("poly")
            terms = _polynomial(cost, sign, element) if is_polynomial else _piecewise(cost, sign, element)
            terms = {key: value for key, value in terms.items() if value}
            if sign < 0 and terms.keys() - {"linear", "q_linear"}:
                self._flipped.append(element)
            if is_polynomial and self._has_pwl and terms.keys() - {"linear"}:
                self._beside_pwl.append(cost["id"])
            welfare |= terms
        return welfare

    def add_notes(self, notes: list[str]) -> None:
        if self._default_price:
            notes.append("there are no costs, so the total generation is minimised, as in runopp")
        note(notes, self._unused, "its cost is left out, since it is not controllable or takes no part")
        note(notes, self._flipped, f"{_FLIPPED}, and so it is here")
        note(notes, self._beside_pwl, "counts in full, though beside a pwl_cost runopp takes only cp1_eur_per_mw")


def _polynomial(cost: Row, sign: int, element: str) -> Row:
    p_weight = sign * cost["cp2_eur_per_mw2"]
    q_weight = sign * cost["cq2_eur_per_mvar2"]
    if min(p_weight, q_weight) < 0:
        raise _not_convex(cost, sign, element)
    return {
        "constant": -sign * (cost["cp0_eur"] + cost["cq0_eur"]),
        "linear": -cost["cp1_eur_per_mw"],
        "target_weight": p_weight,
        "q_linear": -cost["cq1_eur_per_mvar"],
        "q_weight": q_weight,
    }


class _Piece(NamedTuple):
    """A stretch of power over which a pwl_cost has one slope."""

    low: float
    high: float
    slope: float


def _piecewise(cost: Row, sign: int, element: str) -> Row:
    pieces = _pieces(cost)
    first = pieces[0]
    if all(piece.slope == first.slope for piece in pieces):
        key = "linear" if cost["power_type"] == "p" else "q_linear"
        return {key: -first.slope}
    if cost["power_type"] == "q":
        raise InputError(f"{cost['id']}: a piecewise cost of {element}'s Q cannot be modelled; use a poly_cost")
    if any(sign * (after.slope - before.slope) < 0 for before, after in pairwise(pieces)):
        raise _not_convex(cost, sign, element)
    total = first.low * first.slope
    corners = [(first.low, total)]
    for low, high, slope in pieces:
        total += (high - low) * slope
        corners.append((high, total))
    points = [[sign * p + 0.0, -sign * value + 0.0] for p, value in corners]  # adding 0.0 turns -0.0 into 0.0
    return {"points": sorted(points)}


def _pieces(cost: Row) -> list[_Piece]:
    try:
        pieces = [_Piece(float(low), float(high), float(slope)) for low, high, slope in cost["points"]]
    except (KeyError, OverflowError, TypeError, ValueError):
        pieces = []
    is_rising = all(low < high and math.isfinite(low + high + slope) for low, high, slope in pieces)
    is_gapless = all(before.high == after.low for before, after in pairwise(pieces))
    if not (pieces and is_rising and is_gapless):
        raise InputError(f"{cost['id']}: points must be [from, to, slope], each piece starting where the last ends")
    return pieces


def _not_convex(cost: Row, sign: int, element: str) -> InputError:
    why = f" ({_FLIPPED})" if sign < 0 else ""
    return InputError(f"{cost['id']}: the cost of {element} must be convex{why}")
