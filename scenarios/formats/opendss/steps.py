"""A circuit's regulators and capacitors as controls that move in steps."""

from collections import defaultdict
from typing import Any

import numpy as np

from scenarios.formats.imported import Imported
from scenarios.formats.notes import note
from scenarios.formats.opendss.circuit import Circuit, Passive, Regulated
from scenarios.formats.opendss.passives import record
from scenarios.formats.opendss.topology import is_open

_ALIKE = 1e-6  # admittances that differ by less than this share are the same


def move_regulators(imported: Imported, circuit: Circuit, mode: str) -> None:
    """Make a decision of each tap that a RegControl moves. `mode` is the word of `network.regulators`."""
    elements = {element["id"]: element for element in imported.network["elements"]}
    for passive in circuit["passives"]:
        is_whole = passive["id"] in elements and not any(map(is_open, passive["terminals"]))
        if not (is_whole and passive["id"].startswith("transformer.")):
            continue
        for regulated in passive["regulated"]:
            terminal = elements[passive["id"]]["terminals"][regulated["winding"]]
            terminal["tap_range"] = low, high = regulated["tap_range"]
            if mode != "free" and low < high and regulated["steps"] > 0:
                terminal.update(_tap_keys(regulated, terminal["tap"]))


def _tap_keys(regulated: Regulated, tap: float) -> dict[str, Any]:
    low, high = regulated["tap_range"]
    steps = regulated["steps"]
    position = min(max(round((tap - low) / (high - low) * steps), 0), steps)
    first = -(steps // 2)  # a RegControl's TapNum counts from the middle of the range
    return {"steps": steps, "position": position, "numbered": [first, first + steps]}


def switch_capacitors(imported: Imported, circuit: Circuit) -> None:
    """Put a bank in the place of each capacitor's matrix."""
    network = imported.network
    elements = {element["id"]: element for element in network["elements"]}
    reached = {bus["id"] for bus in network["buses"]}
    unswitched = []
    for passive in circuit["passives"]:
        if not passive["steps"] or passive["terminals"][0]["bus"] not in reached:
            continue
        keys = _bank_keys(passive, circuit)
        if keys is None:
            unswitched.append(passive["id"])
            continue
        elements.pop(passive["id"], None)  # one that is open, as a CapControl leaves it, has none
        steps = len(passive["steps"])
        is_closed = not is_open(passive["terminals"][0])
        keys |= {"steps": steps, "position": sum(passive["steps"]) * is_closed, "numbered": [0, steps]}
        network.setdefault("capacitors", []).append(record(passive, {"id": passive["id"], **keys}))
    network["elements"] = list(elements.values())
    cause = "only a capacitor at one bus, with equal steps, equal phases and no resistance, can be switched"
    cause += "; OpenDSS makes the steps of a delta unequal"
    note(imported.notes, unswitched, f"stays as it is, as {cause}")


def _bank_keys(passive: Passive, circuit: Circuit) -> dict[str, Any] | None:
    """Its place and its size with all steps on, or None if a bank cannot stand for it."""
    buses = {end["bus"] for end in passive["terminals"] if any(end["nodes"])}
    if len(buses) != 1 or not passive["siemens_all_on"]:
        return None
    (bus,) = buses
    branches = _branches(passive)
    if not branches:
        return None
    susceptance = next(iter(branches.values())).imag
    if susceptance <= 0 or any(abs(each - 1j * susceptance) > _ALIKE * susceptance for each in branches.values()):
        return None
    wiring = _wiring(list(branches))
    if wiring is None:
        return None
    kv = circuit["buses"][bus]["kv"]
    q_mvar = len(branches) * susceptance * kv**2 / (1 if "connection" in wiring else 3)
    if wiring.get("neutral") and not _is_wired(bus, wiring["neutral"], circuit):
        if len(branches) != 3:
            return None
        wiring = {"phases": wiring["phases"], "connection": "delta"}  # the same, seen from its three phases
    return {"bus": bus, **wiring, "q_mvar": float(f"{q_mvar:.13g}")}


def _branches(passive: Passive) -> dict[tuple[int, int], complex]:
    """The admittance between each two nodes that it joins. Ground is node 0."""
    nodes = [node for end in passive["terminals"] for node in end["nodes"]]
    matrix = np.array(passive["siemens_all_on"]).view(complex).reshape(len(nodes), -1)
    branches: dict[tuple[int, int], complex] = defaultdict(complex)
    for row, column in zip(*np.nonzero(matrix), strict=True):
        if nodes[row] < nodes[column]:
            branches[nodes[row], nodes[column]] -= complex(matrix[row, column])
    return branches


def _wiring(pairs: list[tuple[int, int]]) -> dict[str, Any] | None:
    """A wye if all the pairs have a node in common, or a closed delta."""
    nodes = {node for pair in pairs for node in pair}
    if common := set.intersection(*map(set, pairs)):
        if len(pairs) == 1 and nodes <= {1, 2, 3}:
            return {"phases": sorted(nodes), "connection": "delta"}
        neutral = 0 if 0 in common else max(common)
        if neutral in (1, 2, 3):  # an open delta
            return None
        return {"phases": sorted(nodes - {neutral}), "neutral": neutral}
    if len(pairs) == len(nodes) == 3 and 0 not in nodes:
        return {"phases": sorted(nodes), "connection": "delta"}
    return None


def _is_wired(bus: str, node: int, circuit: Circuit) -> bool:
    """Whether anything but capacitors reaches that node. If not, it is a floating star point."""
    ends = (end for passive in circuit["passives"] if not passive["steps"] for end in passive["terminals"])
    return any(end["bus"] == bus and node in end["nodes"] for end in ends)
