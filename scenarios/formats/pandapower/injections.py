"""A net's loads, generators and storage.

Only what consumes a fixed power becomes a load, so that `load_scale` scales no more. All else becomes a device.
"""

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
    """A row's ranges of `p_mw` and `q_mvar`. A missing end is infinite."""
    ranges = {}
    for key in ("p_mw", "q_mvar"):
        low = number(row, f"min_{key}", -math.inf)
        high = number(row, f"max_{key}", math.inf)
        ranges[key] = [-math.inf if low <= -_NO_LIMIT else low, math.inf if high >= _NO_LIMIT else high]
    return ranges


def gen_limits(row: Row, reading: Reading) -> Row:
    """In an OPF, a gen that is not controllable keeps its P, without its scaling, and is free in Q."""
    limits = power_limits(row)
    if row["id"] not in reading.controllable:
        limits["p_mw"] = row["p_mw"]
    return limits


def add_loads(imported: Imported, circuit: Circuit, reading: Reading) -> None:
    for row, power in _fixed_loads(circuit, reading):
        place = identity(row) | {"bus": circuit.nodes[row["node"]].id}
        imported.network["loads"].append(place | {"p_mw": power.real, "q_mvar": power.imag})
    dependent = [row["id"] for row in circuit.supplied("load") if _depends_on_voltage(row)]
    what = "depends on the voltage, but is taken as constant power, like runopp and unlike runpp"
    note(imported.notes, dependent, what)
    unbalanced = [row["id"] for table in ("asymmetric_load", "asymmetric_sgen") for row in circuit.supplied(table)]
    note(imported.notes, unbalanced, "taken as balanced, with the sum of its phases, as in runpp")


def _depends_on_voltage(load: Row) -> bool:
    return any(number(load, column, 0) for column in _VOLTAGE_DEPENDENCE)


def _fixed_loads(circuit: Circuit, reading: Reading) -> Iterator[tuple[Row, complex]]:
    """Each row that consumes a fixed power, with that power in MVA."""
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
    """Add a device for each generator, storage and controllable load. What is not controllable keeps its power."""
    _refuse_capability_curves(circuit, reading)
    clipped = []
    for table in ("sgen", "storage", "load"):
        for row in circuit.supplied(table):
            if row["id"] in reading.controllable:
                keys = power_limits(row)
                keys["welfare"] = costs.take(table, row["id"])
                imported.devices.append(_device(circuit, table, row, keys))
            elif table != "load":
                enforced = _within_enforced_limits(row, reading) if table == "sgen" else row
                power = _saved_power(enforced)
                if power != _saved_power(row):
                    clipped.append(row["id"])
                imported.devices.append(_device(circuit, table, row, _fixed(power)))
    note(imported.notes, clipped, "its power lies outside its limits, and is clipped to them, as in pandapower")
    for row in circuit.supplied("asymmetric_sgen"):
        power = _sum_of_phases(row)
        imported.devices.append(_device(circuit, "sgen", row, _fixed(power)))
    gens = [row for row in circuit.supplied("gen") if not row["slack"]]
    if reading.is_opf:
        _add_dispatched_gens(imported, circuit, reading, costs, gens)
    elif gens:
        _add_voltage_holding_gens(imported, circuit, reading, gens)


def _add_dispatched_gens(imported: Imported, circuit: Circuit, reading: Reading, costs: Costs, gens: list[Row]) -> None:
    for row in gens:
        keys = gen_limits(row, reading)
        keys["welfare"] = costs.take("gen", row["id"])
        imported.devices.append(_device(circuit, "gen", row, keys))
    unscaled = [row["id"] for row in gens if row["scaling"] != 1 and row["id"] not in reading.controllable]
    note(imported.notes, unscaled, "its scaling is not applied, as in runopp")


def _add_voltage_holding_gens(imported: Imported, circuit: Circuit, reading: Reading, gens: list[Row]) -> None:
    """In a power flow a gen holds its voltage, so it gets the Q that runpp finds for it."""
    results = _gen_results(circuit, reading)
    beyond = []
    for row in gens:
        result = results[row["position"]]
        keys = {"p_mw": result["p_mw"], "q_mvar": result["q_mvar"], "held_vm_pu": result["vm_pu"]}
        imported.devices.append(_device(circuit, "gen", row, keys))
        low, high = power_limits(row)["q_mvar"]
        if not low - _Q_TOLERANCE <= result["q_mvar"] <= high + _Q_TOLERANCE:
            beyond.append(row["id"])
    note(imported.notes, beyond, BEYOND_Q_LIMITS)


def _device(circuit: Circuit, table: str, row: Row, keys: Row) -> Row:
    kind = "flexible_load" if table in CONSUMERS else "generator"
    bus = circuit.nodes[row["node"]].id
    return {**identity(row), "bus": bus, "kind": kind, **keys}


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
