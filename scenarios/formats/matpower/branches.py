"""Branches as lines and transformers."""

import math
from collections import defaultdict

from scenarios.document import Record
from scenarios.errors import InputError, listing
from scenarios.formats.matpower.case import Element
from scenarios.formats.matpower.topology import note_rows
from scenarios.formats.parallel import Merged, Pi, merged
from scenarios.schema.network import NetworkSpec

_NO_RATING_MVA = 1e10  # from here on MATPOWER takes a rating as none
_FREQUENCY_HZ: float = NetworkSpec.model_fields["frequency_hz"].default  # a case has none, and any gives the same b


def parallel_groups(branches: list[Element]) -> list[list[Element]]:
    groups = defaultdict(list)
    for branch in branches:
        groups[frozenset(_ends(branch))].append(branch)
    return list(groups.values())


def outline(group: list[Element]) -> Record:
    first = group[0]
    return first.record(id=first.id, **{"from": first.bus("F_BUS"), "to": first.bus("T_BUS")})


def branch_tables(
    groups: list[list[Element]], kv: dict[str, float], base_mva: float, use_ratings: bool, notes: list[str]
) -> dict[str, list[Record]]:
    tables: dict[str, list[Record]] = {"lines": [], "transformers": [], "capacitors": []}
    for group in groups:
        whole, rest, parts, caveat = _merged(group, base_mva, use_ratings)
        branch, shunt = outline(group), 2 * whole.shunts[0]
        branch["max_s_mva"] = whole.rating
        if parts:
            branch["parts"] = [{"id": each.id, **part} for each, part in zip(group, parts, strict=True)]
            note_rows(notes, group, "; ".join(filter(None, ("parallel, so merged into the first", caveat))))
        if rest:
            capacitor = group[0].record(id=branch["id"], bus=branch["from"], p_mw=rest.real, q_mvar=rest.imag)
            tables["capacitors"].append(capacitor)
        if whole.turns == 1 and kv[branch["from"]] == kv[branch["to"]] and shunt.imag >= 0 == shunt.real:
            ohms = kv[branch["from"]] ** 2
            branch.update(length_km=1.0, r_ohm_per_km=whole.z.real * ohms, x_ohm_per_km=whole.z.imag * ohms)
            branch.update(c_nf_per_km=shunt.imag / ohms / (math.tau * _FREQUENCY_HZ) * 1e9)
            tables["lines"].append(branch)
        else:
            z, y = whole.z * base_mva, shunt / base_mva
            branch.update(sn_mva=base_mva, r_pu=z.real, x_pu=z.imag, g_pu=y.real, b_pu=y.imag)
            branch.update(ratio=whole.ratio, shift_deg=whole.shift_deg, max_loading=math.inf)
            tables["transformers"].append(branch)
    if use_ratings:
        limited = (branch for group in groups for branch in group if _has_angle_limit(branch))
        note_rows(notes, limited, "the limits ANGMIN and ANGMAX on the angle difference are not enforced")
    return tables


def _merged(group: list[Element], base_mva: float, use_ratings: bool) -> Merged:
    parts = [_pi(branch, base_mva, use_ratings) for branch in group]
    try:
        return merged(parts)
    except InputError as error:
        group[0].refuse(f"with {listing(branch.id for branch in group[1:])} it is {error}")


def _pi(branch: Element, base_mva: float, use_ratings: bool) -> Pi:
    for column in ("BR_R", "BR_X", "BR_B", "TAP", "SHIFT"):
        if math.isinf(branch[column]):
            branch.refuse(f"{column} must be a finite number")
    if branch["TAP"] < 0:
        branch.refuse(f"TAP must be positive, or 0 for a line, not {branch['TAP']:g}")
    z, shunt = complex(branch["BR_R"], branch["BR_X"]) / base_mva, complex(0, branch["BR_B"] * base_mva / 2)
    rating = _rating(branch) if use_ratings else math.inf
    return Pi(_ends(branch), z, (shunt, shunt), branch["TAP"] or 1.0, branch["SHIFT"], rating)


def _ends(branch: Element) -> tuple[str, str]:
    return branch.bus("F_BUS"), branch.bus("T_BUS")


def _rating(branch: Element) -> float:
    if branch["RATE_A"] < 0:
        branch.refuse(f"RATE_A must be positive, or 0 for no limit, not {branch['RATE_A']:g}")
    return branch["RATE_A"] if 0 < branch["RATE_A"] < _NO_RATING_MVA else math.inf


def _has_angle_limit(branch: Element) -> bool:
    low, high = branch["ANGMIN"], branch["ANGMAX"]
    return (low, high) != (0, 0) and (low > -360 or high < 360)
