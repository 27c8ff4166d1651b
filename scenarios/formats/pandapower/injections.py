"""Loads, generators and storage. Only what consumes a fixed power is a load, so that `load_scale` scales no more."""

import math
from collections.abc import Iterator

import pandapower

from grid.device import clip
from scenarios.errors import InputError, listing
from scenarios.formats.imported import Imported
from scenarios.formats.notes import BEYOND_Q_LIMITS, note
from scenarios.formats.pandapower.circuit import Circuit
from scenarios.formats.pandapower.costs import CONSUMERS, Costs
from scenarios.formats.pandapower.reading import Reading
from scenarios.formats.pandapower.tables import Row, blaming_the_net, identity, number, rows

_NO_LIMIT = 1e9  # what pandapower itself puts for none
_Q_TOLERANCE = 1e-6
_VOLTAGE_DEPENDENCE = [f"const_{kind}_{power}_percent" for kind in "zi" for power in "pq"]


def power_limits(row: Row) -> Row:
    ranges = {}
    for key in ("p_mw", "q_mvar"):
        low, high = number(row, f"min_{key}", -math.inf), number(row, f"max_{key}", math.inf)
        ranges[key] = [-math.inf if low <= -_NO_LIMIT else low, math.inf if high >= _NO_LIMIT else high]
    return ranges


def gen_limits(row: Row, reading: Reading) -> Row:
    """In an OPF, a gen that is not controllable keeps its P, without its scaling, and is free in Q."""
    return power_limits(row) | ({} if row["id"] in reading.controllable else {"p_mw": row["p_mw"]})


def add_loads(imported: Imported, circuit: Circuit, reading: Reading) -> None:
    for row, power in _fixed_loads(circuit, reading):
        place = identity(row) | {"bus": circuit.nodes[row["node"]].id}
        imported.network["loads"].append(place | {"p_mw": power.real, "q_mvar": power.imag})
    dependent = [row["id"] for row in circuit.supplied("load") if any(number(row, k, 0) for k in _VOLTAGE_DEPENDENCE)]
    note(
        imported.notes,
        dependent,
        "depends on the voltage, but is taken as constant power, like runopp and unlike runpp",
    )
    unbalanced = [row["id"] for table in ("asymmetric_load", "asymmetric_sgen") for row in circuit.supplied(table)]
    note(imported.notes, unbalanced, "taken as balanced, with the sum of its phases, as in runpp")


def _fixed_loads(circuit: Circuit, reading: Reading) -> Iterator[tuple[Row, complex]]:
    for row in circuit.supplied("load"):
        if row["id"] not in reading.controllable:
            yield row, _saved_power(row)
    for row in circuit.supplied("asymmetric_load"):
        yield row, _sum_of_phases(row)
    for row in circuit.supplied("ward"):
        yield row, complex(row["ps_mw"], row["qs_mvar"])
    for row in circuit.supplied("motor"):
        if row["cos_phi"] > 1:
            raise InputError(f"{row['id']}: cos_phi must be at most 1, not {row['cos_phi']}")
        p_mw = row["pn_mech_mw"] * row["loading_percent"] / row["efficiency_percent"] * row["scaling"]
        yield row, complex(p_mw, abs(p_mw) * math.tan(math.acos(row["cos_phi"])))


def _saved_power(row: Row) -> complex:
    return complex(row["p_mw"] * row["scaling"], row["q_mvar"] * row["scaling"])


def _sum_of_phases(row: Row) -> complex:
    return sum(complex(row[f"p_{phase}_mw"], row[f"q_{phase}_mvar"]) for phase in "abc") * float(row["scaling"])


def add_devices(imported: Imported, circuit: Circuit, reading: Reading, costs: Costs) -> None:
    def add(table: str, row: Row, keys: Row) -> None:
        kind = "flexible_load" if table in CONSUMERS else "generator"
        imported.devices.append(identity(row) | {"bus": circuit.nodes[row["node"]].id, "kind": kind} | keys)

    _refuse_capability_curves(circuit, reading)
    clipped = []
    for table in ("sgen", "storage", "load"):
        for row in circuit.supplied(table):
            if row["id"] in reading.controllable:
                add(table, row, power_limits(row) | {"welfare": costs.take(table, row["id"])})
            elif table != "load":
                power = _saved_power(_within_enforced_limits(row, reading) if table == "sgen" else row)
                clipped += [row["id"]] * (power != _saved_power(row))
                add(table, row, _fixed(power))
    note(imported.notes, clipped, "its power lies outside its limits, and is clipped to them, as in pandapower")
    for row in circuit.supplied("asymmetric_sgen"):
        add("sgen", row, _fixed(_sum_of_phases(row)))
    gens = [row for row in circuit.supplied("gen") if not row["slack"]]
    if reading.is_opf:
        for row in gens:
            add("gen", row, gen_limits(row, reading) | {"welfare": costs.take("gen", row["id"])})
        unscaled = [row["id"] for row in gens if row["scaling"] != 1 and row["id"] not in reading.controllable]
        note(imported.notes, unscaled, "its scaling is not applied, as in runopp")
    elif gens:
        results, beyond = _gen_results(circuit, reading), []
        for row in gens:
            result, (low, high) = results[row["position"]], power_limits(row)["q_mvar"]
            add("gen", row, {"p_mw": result["p_mw"], "q_mvar": result["q_mvar"], "held_vm_pu": result["vm_pu"]})
            beyond += [row["id"]] * (not low - _Q_TOLERANCE <= result["q_mvar"] <= high + _Q_TOLERANCE)
        note(imported.notes, beyond, BEYOND_Q_LIMITS)


def _fixed(power: complex) -> Row:
    return {"p_mw": power.real, "q_mvar": power.imag}


def _within_enforced_limits(row: Row, reading: Reading) -> Row:
    enforced = {"p_mw": reading.options.get("enforce_p_lims"), "q_mvar": reading.options.get("enforce_q_lims")}
    return row | {key: clip(row[key], *limits) for key, limits in power_limits(row).items() if enforced[key]}


def _refuse_capability_curves(circuit: Circuit, reading: Reading) -> None:
    """A flag that names no curve is one that was blank until its table gained a row."""
    flagged = (row for table in ("gen", "sgen") for row in circuit.supplied(table) if row["reactive_capability_curve"])
    curved = [row["id"] for row in flagged if number(row, "id_q_capability_characteristic", -1) >= 0]
    if curved and reading.options.get("enforce_q_lims"):
        raise InputError(f"{listing(curved)}: a reactive capability curve cannot be modelled; use min_ and max_q_mvar")


def _gen_results(circuit: Circuit, reading: Reading) -> list[Row]:
    net = circuit.net
    with blaming_the_net():
        try:
            pandapower.runpp(net, max_iteration=50, voltage_depend_loads=False, numba=False, **reading.options)
        except pandapower.LoadflowNotConverged:
            gens = listing(row["id"] for row in circuit.supplied("gen"))
            raise ValueError(f"runpp finds no power flow in which {gens} holds its vm_pu") from None
    return rows(net, "res_gen")
