"""Buses with their voltage limits, shunts and slacks."""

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
    """For each node. An infinite end is left to the scenario's limits, whose default is runopp's at an open end."""
    bands = dict.fromkeys(circuit.nodes, UNLIMITED)
    if not reading.has_limits:
        return bands
    uneven, unlimited = [], []
    for k, node in circuit.nodes.items():
        if node.buses:
            own = set(map(_band, node.buses))
            bands[k] = _tightest(*own)
            uneven += [f"bus {node.id}"] * (len(own) > 1)
            if reading.is_opf and math.inf in map(abs, bands[k]):
                bands[k] = _tightest(bands[k], _WIDEST_BAND)
                unlimited.append(f"bus {node.id}")
    note(notes, uneven, "the buses joined to it differ in their voltage limits, and the tightest hold")
    note(notes, unlimited, "a missing voltage limit is 0 or 2 pu, as in runopp")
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
    shunts = defaultdict(list)
    for row in (*circuit.supplied("shunt"), *circuit.supplied("ward")):
        shunts[row["node"]].append(row)
    for k, node in circuit.nodes.items():
        bus = (identity(node.buses[0]) if node.buses else {"id": node.id}) | {"kv": node.kv}
        bus |= next(filter(None, map(_coordinates, node.buses)), {})
        bus |= {key: vm for key, vm in zip(("vm_min_pu", "vm_max_pu"), bands[k], strict=True) if math.isfinite(vm)}
        imported.network["buses"].append(bus | {"joined": [identity(other) for other in node.buses[1:]]})
        if node.shunt:
            capacitor = {"bus": node.id, "q_mvar": node.shunt.imag, "p_mw": node.shunt.real}
            imported.network["capacitors"].append((identity(shunts[k][0]) if len(shunts[k]) == 1 else {}) | capacitor)


def _coordinates(bus: Row) -> Row:
    """From its GeoJSON point. They serve only the drawing, so faulty ones are passed over."""
    try:
        point: Any = json.loads(geo) if isinstance(geo := bus.get("geo"), str) else geo
        x, y = map(float, point["coordinates"][:2])
    except (KeyError, OverflowError, RecursionError, TypeError, ValueError):
        return {}
    return {"x": x, "y": y} if abs(x) + abs(y) < LARGEST else {}


def add_slacks(imported: Imported, circuit: Circuit, reading: Reading, costs: Costs, bands: dict[int, Range]) -> None:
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
            if table == "ext_grid" or reading.is_opf:
                is_fixed = table == "gen" and not row["controllable"]
                limits = gen_limits(row, reading) if is_fixed else power_limits(row)
                limits = {key: value for key, value in limits.items() if value != list(UNLIMITED)}
            slack |= limits | {"welfare": costs.take(table, row["id"])}
        first_id, first = first_at.setdefault(row["node"], (row["id"], slack))
        if first is slack:
            imported.network["slack"].append(slack)
        elif slack == first and not limits and slack.get("welfare", {}).keys() <= {"linear"}:
            imported.notes.append(f"{row['id']}: at the same bus as {first_id}, so they are one slack")
        else:
            raise InputError(
                f"{first_id}, {row['id']}: two slacks at one bus, with limits or data of their own; keep one"
            )
