"""A net's buses, with their voltage limits, their shunts and the slacks that feed them."""

import json
import math
from collections import defaultdict
from typing import Any

from grid.device import Range
from scenarios.errors import InputError
from scenarios.formats.imported import Imported
from scenarios.formats.notes import note
from scenarios.formats.pandapower.circuit import Circuit
from scenarios.formats.pandapower.costs import Costs
from scenarios.formats.pandapower.injections import gen_limits, power_limits
from scenarios.formats.pandapower.reading import Reading
from scenarios.formats.pandapower.tables import Row, identity, number
from scenarios.schema.fields import LARGEST, UNLIMITED

_WIDEST_BAND = (0.0, 2.0)  # what runopp takes where a bus has no limits
_LOWEST_SLACK_PU = 0.1  # a slack's voltage must stay above 0


def voltage_bands(circuit: Circuit, reading: Reading, notes: list[str]) -> dict[int, Range]:
    """The voltage limits of each node.

    An infinite end is left to the scenario's limits, whose default is runopp's at an open end.
    """
    bands = dict.fromkeys(circuit.nodes, UNLIMITED)
    if not reading.has_limits:
        return bands
    uneven = []
    unlimited = []
    for k, node in circuit.nodes.items():
        if not node.buses:
            continue
        own = {_band(bus) for bus in node.buses}
        bands[k] = _tightest(*own)
        if len(own) > 1:
            uneven.append(f"bus {node.id}")
        if reading.is_opf and any(map(math.isinf, bands[k])):
            bands[k] = _tightest(bands[k], _WIDEST_BAND)
            unlimited.append(f"bus {node.id}")
    note(notes, uneven, "the buses joined to it differ in their voltage limits, and the tightest hold")
    note(notes, unlimited, "a missing voltage limit is 0 or 2 pu, as in runopp")
    # The inner nodes of a three-winding transformer take the limits of its high-voltage bus.
    for branch in circuit.branches:
        if branch.table == "trafo3w" and branch.row["side"] in ("hv", "iron"):
            bands[branch.ends[1]] = bands[branch.ends[0]]
    gens = circuit.supplied("gen") if reading.is_opf else []
    holding = [row for row in gens if row["id"] not in reading.controllable]
    for row in gens:
        bands[row["node"]] = _tightest(bands[row["node"]], _band(row))
    for row in holding:
        bands[row["node"]] = row["vm_pu"], row["vm_pu"]
    what = "holds its vm_pu through its bus's voltage limits, unless the scenario's own limits replace them"
    note(notes, (row["id"] for row in holding if not row["slack"]), what)
    return bands


def _band(row: Row) -> Range:
    return number(row, "min_vm_pu", -math.inf), number(row, "max_vm_pu", math.inf)


def _tightest(*bands: Range) -> Range:
    return max(low for low, _ in bands), min(high for _, high in bands)


def add_buses(imported: Imported, circuit: Circuit, bands: dict[int, Range]) -> None:
    """Add a bus for each node, and a capacitor for its shunts."""
    shunts = defaultdict(list)
    for row in (*circuit.supplied("shunt"), *circuit.supplied("ward")):
        shunts[row["node"]].append(row)
    for k, node in circuit.nodes.items():
        bus: Row = identity(node.buses[0]) if node.buses else {"id": node.id}
        bus["kv"] = node.kv
        places = (_coordinates(row) for row in node.buses)
        bus |= next(filter(None, places), {})
        low, high = bands[k]
        if math.isfinite(low):
            bus["vm_min_pu"] = low
        if math.isfinite(high):
            bus["vm_max_pu"] = high
        bus["joined"] = [identity(other) for other in node.buses[1:]]
        imported.network["buses"].append(bus)
        if node.shunt:
            # The conversion has summed a node's shunts, so only a lone one can keep its name.
            capacitor = identity(shunts[k][0]) if len(shunts[k]) == 1 else {}
            capacitor |= {"bus": node.id, "q_mvar": node.shunt.imag, "p_mw": node.shunt.real}
            imported.network["capacitors"].append(capacitor)


def _coordinates(bus: Row) -> Row:
    """From its GeoJSON point. They serve only the drawing, so faulty ones are passed over."""
    geo = bus.get("geo")
    try:
        point: Any = json.loads(geo) if isinstance(geo, str) else geo
        x, y = map(float, point["coordinates"][:2])
    except (KeyError, OverflowError, RecursionError, TypeError, ValueError):
        return {}
    return {"x": x, "y": y} if abs(x) + abs(y) < LARGEST else {}


def add_slacks(imported: Imported, circuit: Circuit, reading: Reading, costs: Costs, bands: dict[int, Range]) -> None:
    """Add a slack for each node with an ext_grid or a slack gen. Several at a node are one, if they are alike."""
    sources = [("ext_grid", row) for row in circuit.supplied("ext_grid")]
    sources += [("gen", row) for row in circuit.supplied("gen") if row["slack"]]
    first_at: dict[int, tuple[str, Row]] = {}
    for table, row in sources:
        angle = number(row, "va_degree", 0.0) if reading.options.get("calculate_voltage_angles", True) else 0.0
        slack = {"bus": circuit.nodes[row["node"]].id, "vm_pu": row["vm_pu"], "va_deg": angle}
        if row["id"] in reading.controllable:
            low, high = bands[row["node"]]
            slack["vm_pu"] = [max(low, _LOWEST_SLACK_PU), high]
        limits: Row = {}
        if reading.has_limits:
            limits = _slack_limits(table, row, reading)
            slack |= limits | {"welfare": costs.take(table, row["id"])}
        first_id, first = first_at.setdefault(row["node"], (row["id"], slack))
        has_linear_cost = slack.get("welfare", {}).keys() <= {"linear"}
        if first is slack:
            imported.network["slack"].append(slack)
        elif slack == first and not limits and has_linear_cost:
            imported.notes.append(f"{row['id']}: at the same bus as {first_id}, so they are one slack")
        else:
            cause = "two slacks at one bus, with limits or data of their own; keep one"
            raise InputError(f"{first_id}, {row['id']}: {cause}")


def _slack_limits(table: str, row: Row, reading: Reading) -> Row:
    """The limits on its P and Q that are finite at one end at least. Those of a slack gen hold only in an OPF."""
    if table == "gen" and not reading.is_opf:
        return {}
    is_fixed = table == "gen" and not row["controllable"]
    limits = gen_limits(row, reading) if is_fixed else power_limits(row)
    return {key: value for key, value in limits.items() if value != list(UNLIMITED)}
