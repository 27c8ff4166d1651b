"""Branches between the same two buses as one, so that the network is a tree."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from scenarios.errors import InputError


@dataclass(frozen=True)
class Pi:
    """In per unit on 1 MVA: an ideal `ratio` and `shift_deg` at the first end, then a π."""

    ends: tuple[Any, Any]
    z: complex
    shunts: tuple[complex, complex]
    ratio: float
    shift_deg: float
    rating: float  # of current or of power; infinite for none

    @property
    def turns(self) -> complex:
        return cmath.rect(self.ratio, math.radians(self.shift_deg))


class Merged(NamedTuple):
    """`whole`, whose shunts are equal, and the admittance `rest` at its first end draw exactly what the group does."""

    whole: Pi
    rest: complex
    parts: list[dict[str, Any]]  # the keys of a `Part` for each of the group but its id; none for a group of one
    caveat: str  # for a note; empty if the branches' own currents are exact too


def merged(group: Sequence[Pi]) -> Merged:
    """The first sets the direction. An error gives the cause, and the caller adds the place."""
    try:
        if all(_is_like(branch, group[0]) for branch in group):
            whole, rest, caveat = _sum(group), 0j, _charging_caveat(group)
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
    z = 1 / sum(1 / branch.z for branch in group) if all(branch.z for branch in group) else 0j
    shunt = sum(branch.shunts[0] for branch in group)
    return replace(group[0], z=z, shunts=(shunt, shunt))


def _equivalent(group: Sequence[Pi]) -> tuple[Pi, complex]:
    """Sum the 2 × 2 admittance matrices, and read a branch off the sum."""
    first, own, forward, backward = group[0], [0j, 0j], 0j, 0j
    for branch in group:
        way = 1 if branch.ends == first.ends else -1
        near, far = (0, 1)[::way]
        own[near] += (1 / branch.z + branch.shunts[0]) / branch.ratio**2
        own[far] += 1 / branch.z + branch.shunts[1]
        lag = cmath.rect(1, math.radians(math.remainder(way * branch.shift_deg - first.shift_deg, 360)))
        forward += lag / branch.z / branch.ratio
        backward += 1 / lag / branch.z / branch.ratio
    if not math.isclose(abs(forward), abs(backward)):
        raise InputError("a loop that cannot be merged, as both the phase shifts and the ratios of X to R differ")
    lag_rad = cmath.phase(forward / backward) / 2
    ratio = _loss_keeping_ratio(*own)
    series = forward * cmath.rect(ratio, -lag_rad)
    shunt, shift_deg = own[1] - series, first.shift_deg + math.degrees(lag_rad)
    return Pi(first.ends, 1 / series, (shunt, shunt), ratio, shift_deg, first.rating), own[0] - own[1] / ratio**2


def _loss_keeping_ratio(near: complex, far: complex) -> float:
    """Any ratio gives the right voltages. This one leaves the rest purely reactive, so the losses are right too."""
    return math.sqrt(far.real / near.real if far.real * near.real > 0 else abs(far / near))


def _shared(whole: Pi, group: Sequence[Pi]) -> tuple[float, list[dict[str, Any]]]:
    """Current divides by admittance, and the whole is full when its first part is."""
    if len(group) == 1:
        return whole.rating, []
    shorts = sum(not branch.z for branch in group)
    shares = [abs(whole.z / branch.z) if branch.z else 1 / shorts for branch in group]
    loadings = [share / branch.rating for share, branch in zip(shares, group, strict=True)]
    worst = max(loadings)
    return 1 / worst if worst else math.inf, [
        {"current_share": share, "loading_share": loading / worst if worst else 1.0}
        | {"flipped": branch.ends != whole.ends}
        | (_admittances(branch) if branch.z else {})
        for branch, share, loading in zip(group, shares, loadings, strict=True)
    ]


def _admittances(branch: Pi) -> dict[str, list[float]]:
    series, (near, far) = 1 / branch.z, branch.shunts
    y = (series + near) / branch.ratio**2, -series / branch.turns.conjugate(), -series / branch.turns, series + far
    return {"g_pu": [each.real for each in y], "b_pu": [each.imag for each in y]}


def _charging_caveat(group: Sequence[Pi]) -> str:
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
    return branch.turns if branch.ends == whole.ends else 1 / branch.turns
