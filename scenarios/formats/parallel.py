"""Parallel branches merged into one equivalent branch, so that the network is a tree.

Branches with the same ratio simply add their admittances. Others are summed as two-ports, and the sum is read back as
one branch and a shunt. Either way the voltages are exact, and each original branch keeps its share of the current.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from scenarios.errors import InputError


@dataclass(frozen=True)
class Pi:
    """A branch in the π model, in per unit on 1 MVA: an ideal `ratio` and `shift_deg` at the first end, then the π."""

    ends: tuple[Any, Any]
    z: complex
    shunts: tuple[complex, complex]
    ratio: float
    shift_deg: float
    rating: float  # of current or of power; infinite for none

    @property
    def turns(self) -> complex:
        """The complex turns ratio."""
        return cmath.rect(self.ratio, math.radians(self.shift_deg))


class Merged(NamedTuple):
    """The equivalent of parallel branches.

    `whole`, whose two shunts are equal, and the admittance `rest` at its first end draw exactly what the group does.
    """

    whole: Pi
    rest: complex
    parts: list[dict[str, Any]]  # the keys of a `Part` for each of the group but its id; none for a group of one
    caveat: str  # for a note; empty if the branches' own currents are exact too


def merged(group: Sequence[Pi]) -> Merged:
    """The equivalent of a group, in the direction of its first branch. An error gives the cause, but not the place."""
    try:
        if all(_is_like(branch, group[0]) for branch in group):
            whole = _sum(group)
            rest = 0j
            caveat = _charging_caveat(group)
        else:
            whole, rest = _equivalent(group)
            caveat = _equivalent_caveat(group, whole, rest)
        rating, parts = _shared(whole, group)
    except ArithmeticError:
        raise InputError("a loop that cannot be merged, as an impedance is 0 or the admittances cancel") from None
    return Merged(replace(whole, rating=rating), rest, parts, caveat)


def _is_like(branch: Pi, first: Pi) -> bool:
    """Whether it has equal shunts and the ratio of `first`, so that their admittances simply add."""
    same_way = branch.ends == first.ends or first.turns == 1
    return same_way and cmath.isclose(branch.turns, first.turns) and cmath.isclose(*branch.shunts)


def _sum(group: Sequence[Pi]) -> Pi:
    if len(group) == 1:
        return group[0]
    is_shorted = not all(branch.z for branch in group)
    z = 0j if is_shorted else 1 / sum(1 / branch.z for branch in group)
    shunt = sum(branch.shunts[0] for branch in group)
    return replace(group[0], z=z, shunts=(shunt, shunt))


def _equivalent(group: Sequence[Pi]) -> tuple[Pi, complex]:
    """Sum the 2 × 2 admittance matrices, and read a branch and the remaining shunt off the sum."""
    first = group[0]
    diagonal = [0j, 0j]
    # The off-diagonal entries, negated, and with the first branch's phase shift taken out.
    forward = 0j
    backward = 0j
    for branch in group:
        way = 1 if branch.ends == first.ends else -1
        near, far = (0, 1) if way == 1 else (1, 0)
        diagonal[near] += (1 / branch.z + branch.shunts[0]) / branch.ratio**2
        diagonal[far] += 1 / branch.z + branch.shunts[1]
        lag_deg = math.remainder(way * branch.shift_deg - first.shift_deg, 360)
        lag = cmath.rect(1, math.radians(lag_deg))
        forward += lag / branch.z / branch.ratio
        backward += 1 / lag / branch.z / branch.ratio
    # One branch has off-diagonal entries of equal size, whatever its phase shift.
    if not math.isclose(abs(forward), abs(backward)):
        raise InputError("a loop that cannot be merged, as both the phase shifts and the ratios of X to R differ")
    lag_rad = cmath.phase(forward / backward) / 2
    ratio = _loss_keeping_ratio(*diagonal)
    series = forward * cmath.rect(ratio, -lag_rad)
    shunt = diagonal[1] - series
    shift_deg = first.shift_deg + math.degrees(lag_rad)
    whole = Pi(first.ends, 1 / series, (shunt, shunt), ratio, shift_deg, first.rating)
    rest = diagonal[0] - diagonal[1] / ratio**2
    return whole, rest


def _loss_keeping_ratio(near: complex, far: complex) -> float:
    """Any ratio gives the right voltages. This one leaves the rest purely reactive, so the losses are right too."""
    if far.real * near.real > 0:
        return math.sqrt(far.real / near.real)
    return math.sqrt(abs(far / near))


def _shared(whole: Pi, group: Sequence[Pi]) -> tuple[float, list[dict[str, Any]]]:
    """The rating of the whole, and the keys of its parts.

    Current divides by admittance, and the whole is fully loaded as soon as one of its parts is.
    """
    if len(group) == 1:
        return whole.rating, []
    shorts = sum(not branch.z for branch in group)
    shares = [abs(whole.z / branch.z) if branch.z else 1 / shorts for branch in group]
    loadings = [share / branch.rating for share, branch in zip(shares, group, strict=True)]
    worst = max(loadings)
    parts = []
    for branch, share, loading in zip(group, shares, loadings, strict=True):
        part: dict[str, Any] = {
            "current_share": share,
            "loading_share": loading / worst if worst else 1.0,
            "flipped": branch.ends != whole.ends,
        }
        if branch.z:
            part |= _admittances(branch)
        parts.append(part)
    rating = 1 / worst if worst else math.inf
    return rating, parts


def _admittances(branch: Pi) -> dict[str, list[float]]:
    """Its 2 × 2 admittance matrix, row by row."""
    series = 1 / branch.z
    near, far = branch.shunts
    y = (
        (series + near) / branch.ratio**2,
        -series / branch.turns.conjugate(),
        -series / branch.turns,
        series + far,
    )
    return {"g_pu": [each.real for each in y], "b_pu": [each.imag for each in y]}


def _charging_caveat(group: Sequence[Pi]) -> str:
    """The shares of the current are exact only if the shunts divide as the series admittances do."""
    first = group[0].z * group[0].shunts[0]
    is_even = all(cmath.isclose(branch.z * branch.shunts[0], first) for branch in group)
    return "" if is_even else "their own currents and loadings are approximate, as shunt currents divide differently"


def _equivalent_caveat(group: Sequence[Pi], whole: Pi, rest: complex) -> str:
    caveat = "unequal ratios or shunts became an equivalent ratio and a capacitor; currents and ratings are approximate"
    if not all(cmath.isclose(_turns_along(whole, branch), group[0].turns) for branch in group):
        circulating = max(abs((1 / _turns_along(whole, each) - 1 / whole.turns) / each.z) for each in group)
        caveat += f", and leave out about {circulating:.2g} MVA that circulates"
    if abs(rest.real) > 1e-9:
        caveat += f"; the losses leave out the capacitor's {rest.real:.2g} MW"
    return caveat


def _turns_along(whole: Pi, branch: Pi) -> complex:
    """A branch's turns ratio, seen in the direction of the whole."""
    return branch.turns if branch.ends == whole.ends else 1 / branch.turns
