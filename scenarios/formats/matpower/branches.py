"""The rows of `mpc.branch` as a scenario's lines and transformers."""

import math
from collections import defaultdict

from scenarios.document import Record
from scenarios.errors import InputError, listing
from scenarios.formats.matpower.case import CaseRow
from scenarios.formats.matpower.topology import note_rows
from scenarios.formats.parallel import Merged, Pi, merged
from scenarios.schema.network import NetworkSpec

_NO_RATING_MVA = 1e10  # from here on MATPOWER takes a rating as none
_FREQUENCY_HZ: float = NetworkSpec.model_fields["frequency_hz"].default  # a case has none, and any gives the same b


def parallel_groups(branches: list[CaseRow]) -> list[list[CaseRow]]:
    """The branches, grouped by the two buses that they join."""
    groups = defaultdict(list)
    for branch in branches:
        groups[frozenset(_ends(branch))].append(branch)
    return list(groups.values())


def outline(group: list[CaseRow]) -> Record:
    """The id and ends of the one branch that stands for a group."""
    first = group[0]
    return first.record(id=first.id, **{"from": first.bus("F_BUS"), "to": first.bus("T_BUS")})


def branch_tables(
    groups: list[list[CaseRow]], kv: dict[str, float], base_mva: float, use_ratings: bool, notes: list[str]
) -> dict[str, list[Record]]:
    """The network's lines and transformers, and the capacitors that merging parallel branches leaves."""
    tables: dict[str, list[Record]] = {"lines": [], "transformers": [], "capacitors": []}
    for group in groups:
        whole, rest, parts, caveat = _merged(group, base_mva, use_ratings)
        branch = outline(group)
        branch["max_s_mva"] = whole.rating
        if parts:
            branch["parts"] = [{"id": each.id, **part} for each, part in zip(group, parts, strict=True)]
            note_rows(notes, group, "parallel, so merged into the first" + (f"; {caveat}" if caveat else ""))
        if rest:
            capacitor = group[0].record(id=branch["id"], bus=branch["from"], p_mw=rest.real, q_mvar=rest.imag)
            tables["capacitors"].append(capacitor)
        from_kv = kv[branch["from"]]
        if from_kv == kv[branch["to"]] and _is_line(whole):
            branch.update(_line_keys(whole, from_kv))
            tables["lines"].append(branch)
        else:
            branch.update(_transformer_keys(whole, base_mva))
            tables["transformers"].append(branch)
    if use_ratings:
        limited = (branch for group in groups for branch in group if _has_angle_limit(branch))
        note_rows(notes, limited, "the limits ANGMIN and ANGMAX on the angle difference are not enforced")
    return tables


def _is_line(branch: Pi) -> bool:
    """Whether it has no ratio, and no shunt but a capacitance."""
    shunt = branch.shunts[0]
    return branch.turns == 1 and shunt.imag >= 0 and shunt.real == 0


def _line_keys(branch: Pi, kv: float) -> dict[str, float]:
    """A case gives no lengths, so each line is 1 km long."""
    base_ohm = kv**2
    shunt = 2 * branch.shunts[0]
    return {
        "length_km": 1.0,
        "r_ohm_per_km": branch.z.real * base_ohm,
        "x_ohm_per_km": branch.z.imag * base_ohm,
        "c_nf_per_km": shunt.imag / base_ohm / (math.tau * _FREQUENCY_HZ) * 1e9,
    }


def _transformer_keys(branch: Pi, base_mva: float) -> dict[str, float]:
    """The case's base is no rating, so it limits nothing."""
    z = branch.z * base_mva
    y = 2 * branch.shunts[0] / base_mva
    return {
        "sn_mva": base_mva,
        "r_pu": z.real,
        "x_pu": z.imag,
        "g_pu": y.real,
        "b_pu": y.imag,
        "ratio": branch.ratio,
        "shift_deg": branch.shift_deg,
        "max_loading": math.inf,
    }


def _merged(group: list[CaseRow], base_mva: float, use_ratings: bool) -> Merged:
    parts = [_pi(branch, base_mva, use_ratings) for branch in group]
    try:
        return merged(parts)
    except InputError as error:
        group[0].refuse(f"with {listing(branch.id for branch in group[1:])} it is {error}")


def _pi(branch: CaseRow, base_mva: float, use_ratings: bool) -> Pi:
    """The branch, checked, and moved from the case's base to 1 MVA."""
    for column in ("BR_R", "BR_X", "BR_B", "TAP", "SHIFT"):
        if math.isinf(branch[column]):
            branch.refuse(f"{column} must be a finite number")
    if branch["TAP"] < 0:
        branch.refuse(f"TAP must be positive, or 0 for a line, not {branch['TAP']:g}")
    z = complex(branch["BR_R"], branch["BR_X"]) / base_mva
    shunt = complex(0, branch["BR_B"] * base_mva / 2)
    rating = _rating(branch) if use_ratings else math.inf
    return Pi(_ends(branch), z, (shunt, shunt), branch["TAP"] or 1.0, branch["SHIFT"], rating)


def _ends(branch: CaseRow) -> tuple[str, str]:
    return branch.bus("F_BUS"), branch.bus("T_BUS")


def _rating(branch: CaseRow) -> float:
    if branch["RATE_A"] < 0:
        branch.refuse(f"RATE_A must be positive, or 0 for no limit, not {branch['RATE_A']:g}")
    return branch["RATE_A"] if 0 < branch["RATE_A"] < _NO_RATING_MVA else math.inf


def _has_angle_limit(branch: CaseRow) -> bool:
    """MATPOWER takes two zeros, or a full turn either way, as no limit."""
    low = branch["ANGMIN"]
    high = branch["ANGMAX"]
    return (low, high) != (0, 0) and (low > -360 or high < 360)
