"""Branches as a scenario's lines and transformers. Parallel ones become one, so that the network is a tree."""

import cmath
import math
from collections import defaultdict
from dataclasses import replace

from grid.network import amperes_per_unit
from scenarios.importing.imported import Imported
from scenarios.pandapower.circuit import Branch, Circuit
from scenarios.pandapower.tables import Row, identity, note
from scenarios.reading.errors import InputError, listing


def add_branches(imported: Imported, circuit: Circuit, branches: list[Branch]) -> None:
    between: dict[frozenset[int], list[Branch]] = defaultdict(list)
    for branch in branches:
        between[frozenset(branch.ends)].append(branch)
    changed: dict[str, list[str]] = defaultdict(list)
    for ends, group in between.items():
        first, second = (circuit.nodes[end] for end in group[0].ends)
        ids = [branch.row["id"] for branch in group]
        if len(ends) == 1:
            _add_shunt(imported, ids[0], first.id, sum(map(_bypassed, group)))
            changed["both ends are at one bus, so it is a capacitor there, outside the losses and ratings"] += ids
            continue
        is_line = all(branch.table == "line" for branch in group)
        if is_even := all(_is_like(branch, group[0]) for branch in group):
            whole = _sum(group)
        else:
            whole, rest = _equivalent(group)
            _add_shunt(imported, ids[0], first.id, rest)
            what = "unequal ratios or shunts became an equivalent ratio and a capacitor; its currents are approximate"
            changed[what] += ids
        spec = identity(whole.row) | {"from": first.id, "to": second.id}
        if len(group) > 1:
            whole, spec["parts"] = _with_parts(whole, group)
            changed["in parallel, so each set has one agent, with the id of its first"].append("+".join(ids))
        if is_line and is_even and math.isclose(first.kv, second.kv):
            imported.network["lines"].append(spec | _line(whole, first.kv, circuit.net.f_hz))
        else:
            imported.network["transformers"].append(spec | _transformer(whole))
            if is_line:
                changed["joins buses of different vn_kv, so it is a transformer, as in pandapower"] += ids
    for what, ids in changed.items():
        note(imported.notes, ids, what)


def _add_shunt(imported: Imported, name: str, bus: str, admittance: complex) -> None:
    imported.network["capacitors"].append({"id": name, "bus": bus, "p_mw": admittance.real, "q_mvar": admittance.imag})


def _turns(branch: Branch) -> complex:
    return cmath.rect(branch.ratio, math.radians(branch.shift_deg))


def _bypassed(branch: Branch) -> complex:
    circulating = abs(1 / _turns(branch) - 1) ** 2 / branch.z if branch.z else 0
    return circulating + branch.shunts[0] / branch.ratio**2 + branch.shunts[1]


def _is_like(branch: Branch, first: Branch) -> bool:
    """Whether it has equal shunts and the ratio of `first`, so that their admittances simply add."""
    same_way = branch.ends == first.ends or _turns(first) == 1
    return same_way and cmath.isclose(_turns(branch), _turns(first)) and cmath.isclose(*branch.shunts)


def _sum(group: list[Branch]) -> Branch:
    z = 1 / sum(1 / branch.z for branch in group) if all(branch.z for branch in group) else 0j
    shunt = sum(branch.shunts[0] for branch in group)
    return replace(group[0], z=z, shunts=(shunt, shunt))


def _equivalent(group: list[Branch]) -> tuple[Branch, complex]:
    """A branch with equal shunts, and an admittance at its first end, that together draw what the group does."""
    first, own, mutual = group[0], [0j, 0j], 0j
    for branch in group:
        way = 1 if branch.ends == first.ends else -1
        if not branch.z or abs(math.remainder(way * branch.shift_deg - first.shift_deg, 360)) > 1e-9:
            ids = listing(branch.row["id"] for branch in group)
            raise InputError(f"{ids}: a loop that cannot be merged, as the phase shifts differ or an impedance is 0")
        near, far = (0, 1)[::way]
        own[near] += (1 / branch.z + branch.shunts[0]) / branch.ratio**2
        own[far] += 1 / branch.z + branch.shunts[1]
        mutual += 1 / branch.z / branch.ratio
    # Any ratio gives the right voltages. This one leaves the admittance purely reactive, so the losses are right too.
    ratio = math.sqrt(own[1].real / own[0].real) if min(own[0].real, own[1].real) > 0 else first.ratio
    shunt = own[1] - mutual * ratio
    return replace(first, z=1 / (mutual * ratio), shunts=(shunt, shunt), ratio=ratio), own[0] - own[1] / ratio**2


def _with_parts(whole: Branch, group: list[Branch]) -> tuple[Branch, list[Row]]:
    """Current divides by admittance, and the whole is full when its first part is."""
    shorts = sum(not branch.z for branch in group)
    shares = [abs(whole.z / branch.z) if branch.z else 1 / shorts for branch in group]
    loadings = [share / branch.max_current for share, branch in zip(shares, group, strict=True)]
    worst = max(loadings)
    parts = [
        identity(branch.row) | _tidy(current_share=share, loading_share=loading / worst if worst else 1.0)
        for branch, share, loading in zip(group, shares, loadings, strict=True)
    ]
    sn_mva = sum(branch.sn_mva for branch in group)
    return replace(whole, sn_mva=sn_mva, max_current=1 / worst if worst else math.inf), parts


def _line(branch: Branch, kv: float, frequency_hz: float) -> Row:
    km = branch.row["length_km"]
    ohms, siemens = branch.z * kv**2 / (km or 1), 2 * branch.shunts[0] / kv**2 / (km or 1)
    return _tidy(
        length_km=km,
        r_ohm_per_km=ohms.real,
        x_ohm_per_km=ohms.imag,
        c_nf_per_km=siemens.imag / (math.tau * frequency_hz) * 1e9,
        g_us_per_km=siemens.real * 1e6,
        max_i_a=branch.max_current * amperes_per_unit(kv),
    )


def _transformer(branch: Branch) -> Row:
    z, y = branch.z * branch.sn_mva, 2 * branch.shunts[0] / branch.sn_mva
    return _tidy(
        sn_mva=branch.sn_mva,
        r_pu=z.real,
        x_pu=z.imag,
        g_pu=y.real,
        b_pu=y.imag,
        ratio=branch.ratio,
        shift_deg=branch.shift_deg,
        max_loading=branch.max_current / branch.sn_mva,
    )


def _tidy(**values: float) -> Row:
    """Without the rounding errors of the trip through per unit, so that a written scenario shows the user's numbers."""
    return {key: float(f"{value:.13g}") + 0.0 for key, value in values.items()}
