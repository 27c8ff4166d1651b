"""The π branches of a converted net as a scenario's lines and transformers, with parallel ones merged."""

import math
from collections import defaultdict

from grid.network import amperes_per_unit
from scenarios.errors import InputError, listing
from scenarios.formats.imported import Imported
from scenarios.formats.notes import note
from scenarios.formats.pandapower.circuit import Branch, Circuit
from scenarios.formats.pandapower.tables import Row, identity
from scenarios.formats.parallel import Merged, Pi, merged


def add_branches(imported: Imported, circuit: Circuit, branches: list[Branch]) -> None:
    """Add one line or transformer for each pair of nodes that branches join."""
    between: dict[frozenset[int], list[Branch]] = defaultdict(list)
    for branch in branches:
        between[frozenset(branch.ends)].append(branch)
    changed: dict[str, list[str]] = defaultdict(list)  # for each note, the ids that it is about
    for ends, group in between.items():
        first, second = (circuit.nodes[end] for end in group[0].ends)
        ids = [branch.row["id"] for branch in group]
        if len(ends) == 1:
            _add_shunt(imported, ids[0], first.id, sum(map(_bypassed, group)))
            changed["both ends are at one bus, so it is a capacitor there, outside the losses and ratings"] += ids
            continue
        whole, rest, parts, caveat = _merged(group)
        spec = identity(group[0].row) | {"from": first.id, "to": second.id}
        if parts:
            spec["parts"] = [identity(branch.row) | part for branch, part in zip(group, parts, strict=True)]
            changed["in parallel, so each set has one agent, with the id of its first"].append("+".join(ids))
        if rest:
            _add_shunt(imported, ids[0], first.id, rest)
        if caveat:
            changed[caveat] += ids
        is_line = all(branch.table == "line" for branch in group)
        if is_line and math.isclose(first.kv, second.kv):
            line = _line(whole, group[0].row["length_km"], first.kv, circuit.net.f_hz)
            imported.network["lines"].append(spec | line)
        else:
            sn_mva = sum(branch.sn_mva for branch in group)
            imported.network["transformers"].append(spec | _transformer(whole, sn_mva))
            if is_line:
                changed["joins buses of different vn_kv, so it is a transformer, as in pandapower"] += ids
    for what, ids in changed.items():
        note(imported.notes, ids, what)


def _merged(group: list[Branch]) -> Merged:
    try:
        return merged(group)
    except InputError as error:
        raise InputError(f"{listing(branch.row['id'] for branch in group)}: {error}") from None


def _add_shunt(imported: Imported, name: str, bus: str, admittance: complex) -> None:
    imported.network["capacitors"].append({"id": name, "bus": bus, "p_mw": admittance.real, "q_mvar": admittance.imag})


def _bypassed(branch: Pi) -> complex:
    """The admittance to ground of a branch with both ends at one bus. An off-nominal ratio drives a current in it."""
    circulating = abs(1 / branch.turns - 1) ** 2 / branch.z if branch.z else 0
    return circulating + branch.shunts[0] / branch.ratio**2 + branch.shunts[1]


def _line(branch: Pi, km: float, kv: float, frequency_hz: float) -> Row:
    ohms = branch.z * kv**2 / (km or 1)  # per km, like the next
    siemens = 2 * branch.shunts[0] / kv**2 / (km or 1)
    return _tidy(
        length_km=km,
        r_ohm_per_km=ohms.real,
        x_ohm_per_km=ohms.imag,
        c_nf_per_km=siemens.imag / (math.tau * frequency_hz) * 1e9,
        g_us_per_km=siemens.real * 1e6,
        max_i_a=branch.rating * amperes_per_unit(kv),
    )


def _transformer(branch: Pi, sn_mva: float) -> Row:
    z = branch.z * sn_mva
    y = 2 * branch.shunts[0] / sn_mva
    return _tidy(
        sn_mva=sn_mva,
        r_pu=z.real,
        x_pu=z.imag,
        g_pu=y.real,
        b_pu=y.imag,
        ratio=branch.ratio,
        shift_deg=branch.shift_deg,
        max_loading=branch.rating / sn_mva,
    )


def _tidy(**values: float) -> Row:
    """Without the rounding errors of the trip through per unit, so that a written scenario shows the user's numbers."""
    return {key: float(f"{value:.13g}") + 0.0 for key, value in values.items()}
