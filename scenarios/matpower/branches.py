"""Branches as lines and transformers. Parallel ones become one, since a feeder has no loops."""

import math
from collections import defaultdict
from typing import Any

from scenarios.matpower.case import Element
from scenarios.matpower.topology import note
from scenarios.reading.document import Record
from scenarios.schema.network import NetworkSpec

_NO_RATING_MVA = 1e10  # from here on MATPOWER takes a rating as none
_FREQUENCY_HZ: float = NetworkSpec.model_fields["frequency_hz"].default  # a case has none, and any gives the same b


def parallel_groups(branches: list[Element]) -> list[list[Element]]:
    """The branches that act as one. With unequal ratios a current would circle, so those stay a loop."""
    groups = defaultdict(list)
    for branch in branches:
        ends, turns = (branch.bus("F_BUS"), branch.bus("T_BUS")), _turns(branch)
        groups[frozenset(ends) if turns == (1, 0) else (ends, turns)].append(branch)
    return [merged for group in groups.values() for merged in ([group] if _can_merge(group) else ([b] for b in group))]


def outline(group: list[Element]) -> Record:
    first = group[0]
    return first.record(id=first.id, **{"from": first.bus("F_BUS"), "to": first.bus("T_BUS")})


def lines_and_transformers(
    groups: list[list[Element]], kv: dict[str, float], base_mva: float, use_ratings: bool, notes: list[str]
) -> dict[str, list[Record]]:
    tables: dict[str, list[Record]] = {"lines": [], "transformers": []}
    for group in groups:
        branch = outline(group)
        z = _impedance(group[0]) if len(group) == 1 else 1 / sum(1 / _impedance(part) for part in group)
        b, (ratio, shift) = sum(part["BR_B"] for part in group), _turns(group[0])
        if (ratio, shift) == (1, 0) and kv[branch["from"]] == kv[branch["to"]] and b >= 0:
            ohms = kv[branch["from"]] * kv[branch["from"]] / base_mva
            branch.update(length_km=1.0, r_ohm_per_km=z.real * ohms, x_ohm_per_km=z.imag * ohms)
            branch.update(c_nf_per_km=b / ohms / (math.tau * _FREQUENCY_HZ) * 1e9)
            tables["lines"].append(branch)
        else:
            branch.update(sn_mva=base_mva, r_pu=z.real, x_pu=z.imag, b_pu=b, ratio=ratio, shift_deg=shift)
            branch.update(max_loading=math.inf)
            tables["transformers"].append(branch)
        ratings = [_rating(part) if use_ratings else math.inf for part in group]
        branch.update({"max_s_mva": ratings[0]} if len(group) == 1 else _shared(group, z, ratings, notes))
    if use_ratings:
        limited = (branch for group in groups for branch in group if _has_angle_limit(branch))
        note(notes, limited, "the limits ANGMIN and ANGMAX on the angle difference are not enforced")
    return tables


def _shared(group: list[Element], z: complex, ratings: list[float], notes: list[str]) -> dict[str, Any]:
    """Parallel branches divide the current by their admittances, and the first to reach its rating limits all."""
    shares = [abs(z / _impedance(part)) for part in group]
    totals = [rating / share for rating, share in zip(ratings, shares, strict=True)]
    tightest = min(totals)
    caveat = "; their own flows and ratings are approximate, as charging divides differently"
    is_charged = any(part["BR_B"] for part in group)
    note(notes, group, f"parallel, so merged into the first{caveat if is_charged else ''}")
    parts = [
        {"id": part.id, "current_share": share, "loading_share": tightest / total if total < math.inf else 0.0}
        for part, share, total in zip(group, shares, totals, strict=True)
    ]
    return {"max_s_mva": tightest, "parts": parts}


def _can_merge(group: list[Element]) -> bool:
    """Not if the current's division is undefined, or if the sum would hide a branch's invalid impedance."""
    impedances = [_impedance(branch) for branch in group]
    return all(z.real >= 0 and 1e-100 < abs(z) < 1e100 for z in impedances) and sum(1 / z for z in impedances) != 0


def _impedance(branch: Element) -> complex:
    return complex(branch["BR_R"], branch["BR_X"])


def _turns(branch: Element) -> tuple[float, float]:
    return branch["TAP"] or 1.0, branch["SHIFT"]


def _rating(branch: Element) -> float:
    if branch["RATE_A"] < 0:
        branch.refuse(f"RATE_A must be positive, or 0 for no limit, not {branch['RATE_A']:g}")
    return branch["RATE_A"] if 0 < branch["RATE_A"] < _NO_RATING_MVA else math.inf


def _has_angle_limit(branch: Element) -> bool:
    low, high = branch["ANGMIN"], branch["ANGMAX"]
    return (low, high) != (0, 0) and (low > -360 or high < 360)
