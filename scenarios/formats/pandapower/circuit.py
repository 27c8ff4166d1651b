"""A net as pandapower's power flow sees it: nodes and π branches, with the user's elements named in them.

pandapower's own conversion makes these, so switches, taps and transformer models mean here what they mean there.
"""

import cmath
import copy
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from pandapower.pypower import idx_brch, idx_bus

from scenarios.errors import InputError, listing
from scenarios.formats.notes import note
from scenarios.formats.pandapower.internals import converted
from scenarios.formats.pandapower.tables import Row, rows
from scenarios.formats.parallel import Pi

INJECTIONS = ("load", "motor", "asymmetric_load", "ward", "sgen", "asymmetric_sgen", "storage", "gen", "ext_grid")


@dataclass
class Node:
    """Buses that closed switches make one. With none, it is an open end or the star point of a transformer."""

    id: str
    kv: float
    shunt: complex  # the admittance of its shunts and wards
    buses: list[Row]


@dataclass(frozen=True)
class Branch(Pi):
    """A π branch and the row that it came from. Its `ends` are nodes, and its `rating` is a current."""

    table: str
    row: Row
    sn_mva: float  # that its impedance is to be stated on


@dataclass
class Circuit:
    """The part of a net that a slack supplies."""

    net: Any
    nodes: dict[int, Node]
    node_of_bus: list[int]
    branches: list[Branch]
    notes: list[str] = field(default_factory=list)

    def supplied(self, table: str) -> list[Row]:
        """The rows of a table that take part, each with its `node`, and its `position` in the table."""
        supplied = []
        for position, row in enumerate(rows(self.net, table)):
            node = self.node_of_bus[row["bus"]]
            if row["in_service"] and node in self.nodes:
                supplied.append(row | {"node": node, "position": position})
        return supplied


def build_circuit(net: Any, options: dict[str, Any]) -> Circuit:
    """Convert a checked net, under those of runpp's options that change its model."""
    slack_buses = set(net.ext_grid.bus[net.ext_grid.in_service])
    slack_buses.update(net.gen.bus[net.gen.in_service & net.gen.slack])
    if not any(net.bus.in_service[bus] for bus in slack_buses):
        raise InputError("it needs an ext_grid, or a gen with slack=True, in service at a bus in service")
    ppc, lookups = _convert(net, options)
    node_of_bus = lookups["bus"][: len(net.bus)].tolist()
    nodes = {
        k: Node("", bus[idx_bus.BASE_KV], complex(bus[idx_bus.GS], bus[idx_bus.BS]), [])
        for k, bus in enumerate(ppc["bus"].tolist())
        if bus[idx_bus.BUS_TYPE] != idx_bus.NONE
    }
    buses = rows(net, "bus")
    # A node is named after its slack's bus, or else after its bus with the lowest index.
    for k in sorted(range(len(buses)), key=lambda k: (k not in slack_buses, int(buses[k]["id"]))):
        if node := nodes.get(node_of_bus[k]):
            node.id = node.id or buses[k]["id"]
            node.buses.append(buses[k])
            if not math.isclose(buses[k]["vn_kv"], node.buses[0]["vn_kv"]):
                raise InputError(f"closed switches join the buses {node.id} and {buses[k]['id']}, whose vn_kv differ")
    branches = list(_branches(net, ppc, lookups["branch"], nodes))
    circuit = Circuit(net, nodes, node_of_bus, branches)
    _name_inner_nodes(circuit)
    _note_idle_elements(circuit)
    _move_iron_losses_to_branches(circuit)
    return circuit


def _convert(net: Any, options: dict[str, Any]) -> tuple[Any, Any]:
    for table in ("line", "trafo", "trafo3w"):
        if "max_loading_percent" not in net[table]:
            net[table]["max_loading_percent"] = math.nan  # or the conversion makes up a rating
    passive = copy.deepcopy(net)
    passive.gen["in_service"] &= passive.gen.slack  # others may disagree on a voltage, which an OPF is free to ignore
    return converted(passive, options)


def _branch_rows(net: Any, table: str, lookup: Any) -> list[Row]:
    """In the order of the conversion's rows, each with the `sn_mva` that its impedance is to be stated on."""
    own = rows(net, table)
    if table == "trafo3w":
        return [
            row | {"id": f"{row['id']}-{side}", "sn_mva": row[f"sn_{side}_mva"], "side": side}
            for side in ("hv", "mv", "lv")
            for row in own
        ]
    if table == "switch":
        return [row | {"sn_mva": 1.0} for row, kept in zip(own, lookup["closed_switches"], strict=True) if kept]
    if table == "trafo":
        return [row | {"sn_mva": row["sn_mva"] * row["parallel"]} for row in own]
    if table == "line":
        return [row | {"sn_mva": row["parallel"]} for row in own]
    return own


def _branches(net: Any, ppc: Any, lookup: Any, nodes: dict[int, Node]) -> Iterator[Branch]:
    for table in ("line", "trafo", "trafo3w", "impedance", "switch"):
        start, stop = lookup.get(table, (0, 0))
        matrix = ppc["branch"][start:stop].tolist()
        for row, values in zip(_branch_rows(net, table, lookup), matrix, strict=True):
            ends = int(values[idx_brch.F_BUS]), int(values[idx_brch.T_BUS])
            if values[idx_brch.BR_STATUS] and ends[0] in nodes and ends[1] in nodes:
                yield _branch(table, row, ends, values, net.sn_mva)


def _branch(table: str, row: Row, ends: tuple[int, int], values: list[float], base_mva: float) -> Branch:
    """A row of the converted branch matrix, checked, and moved from the net's base to 1 MVA."""
    z = complex(values[idx_brch.BR_R], values[idx_brch.BR_X]) / base_mva
    first = complex(values[idx_brch.BR_G], values[idx_brch.BR_B]) * base_mva / 2
    second = first + complex(values[idx_brch.BR_G_ASYM], values[idx_brch.BR_B_ASYM]) * base_mva / 2
    ratio = values[idx_brch.TAP]
    rating = values[idx_brch.RATE_A]
    if values[idx_brch.BR_R_ASYM] or values[idx_brch.BR_X_ASYM]:
        raise InputError(f"{row['id']}: cannot be modelled, as its impedance differs with the direction")
    if not cmath.isfinite(z + first + second) or not 0 < ratio < math.inf:
        raise InputError(f"{row['id']}: its data give no impedance or ratio; check its taps")
    if rating < 0:
        raise InputError(f"{row['id']}: its rating and max_loading_percent must not be negative")
    max_current = rating if 0 < rating < 1e10 else math.inf
    return Branch(ends, z, (first, second), ratio, values[idx_brch.SHIFT], max_current, table, row, row["sn_mva"])


def _name_inner_nodes(circuit: Circuit) -> None:
    """Name the nodes that are no bus of the net: star points, and the ends of branches at open switches."""
    open_ended = []
    for branch in circuit.branches:
        for end, node in enumerate(circuit.nodes[k] for k in branch.ends):
            if node.id:
                continue
            # The high-voltage winding leads to the star point, and the others lead away from it.
            star_end = 1 if branch.row.get("side") == "hv" else 0
            if branch.table == "trafo3w" and end == star_end:
                node.id = branch.row["id"].rpartition("-")[0] + "-star"
            else:
                node.id = f"{branch.row['id']}-open"
                open_ended.append(branch.row["id"])
    note(circuit.notes, open_ended, "open at one end but still energised; that end is a bus of its own, named ID-open")


def _move_iron_losses_to_branches(circuit: Circuit) -> None:
    """A shunt at a star point would be a load. On a stub without impedance it draws the same, and is a loss."""
    stubs = []
    for winding in circuit.branches:
        star = circuit.nodes[winding.ends[1]]
        if winding.table == "trafo3w" and winding.row["side"] == "hv" and star.shunt:
            name = star.id.replace("-star", "-iron")
            end = -winding.ends[1]  # no other node is negative
            stub = Branch(
                ends=(winding.ends[1], end),
                z=0j,
                shunts=(star.shunt / 2, star.shunt / 2),
                ratio=1.0,
                shift_deg=0.0,
                rating=math.inf,
                table="trafo3w",
                row=winding.row | {"id": name, "side": "iron"},
                sn_mva=winding.sn_mva,
            )
            stubs.append(stub)
            circuit.nodes[end] = Node(name, star.kv, 0j, [])
            star.shunt = 0j
    circuit.branches += stubs
    note(circuit.notes, (stub.row["id"] for stub in stubs), "a branch and bus that carry the star point's iron losses")


def _note_idle_elements(circuit: Circuit) -> None:
    net = circuit.net
    used = {branch.row["id"].partition("-")[0] for branch in circuit.branches}
    used |= {bus["id"] for node in circuit.nodes.values() for bus in node.buses}
    used |= {row["id"] for table in (*INJECTIONS, "shunt") for row in circuit.supplied(table)}
    for table in ("bus", "line", "trafo", "trafo3w", "impedance", "shunt", *INJECTIONS):
        idle = defaultdict(list)
        for name, in_service in zip(net[table].id, net[table].in_service, strict=True):
            if name not in used:
                why = "cut off from every slack" if in_service else "out of service"
                idle[why].append(name)
        prefix = "bus " if table == "bus" else ""  # a bus's id is a bare number
        circuit.notes += [f"{prefix}{listing(ids)}: {why}, so left out" for why, ids in idle.items()]
