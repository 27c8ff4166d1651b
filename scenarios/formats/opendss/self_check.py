"""Each import holds our power flow against the engine's, so that nothing is modelled wrongly without a word."""

import math
import sys

import numpy as np
from pydantic import ValidationError

from grid.phases.feeder import PhaseGrid
from grid.power_flow import Controls, power_flow
from scenarios.document import Record, explain
from scenarios.errors import InputError, listing
from scenarios.formats.imported import Imported
from scenarios.formats.notes import note
from scenarios.formats.opendss.circuit import Circuit, Passive
from scenarios.formats.opendss.topology import Node, intact_nodes
from scenarios.per_unit import build_grid
from scenarios.schema.cross_checks import cross_problems
from scenarios.schema.phase_checks import long_partings
from scenarios.schema.scenario import Scenario
from scenarios.schema.validation import schema_problems
from scenarios.schema.wiring import Wiring

MOST_GAP_PU = 1e-6

_IDLE = "nothing feeds or uses it, so its voltage rests on stray capacitance and rounding, and is not OpenDSS's"


def require_same_voltages(imported: Imported, circuit: Circuit, source: str) -> None:
    """Refuse the import unless our power flow has the engine's voltages. Its devices and taps must all be held."""
    document = Record({"network": Record(imported.network, source), "devices": imported.devices}, source)
    grid = build_grid(_validated(document))
    assert isinstance(grid, PhaseGrid)
    setpoints = np.array([complex(device.p_range[0], device.q_range[0]) for device in grid.devices])
    slack_vm = np.array([grid.buses[k].vm_range[0] for k in grid.supplies])
    point = power_flow(grid, Controls(setpoints, np.zeros(0), slack_vm))
    if point is None:
        raise InputError(f"{source}: OpenDSS solves this circuit, but our power flow finds no solution of it")
    theirs = _engine_voltages(circuit)
    nodes = [(bus.id, node) for bus in grid.buses for node in bus.nodes]
    ours = zip(nodes, point.voltages.tolist(), strict=True)
    gaps = {node: voltage - theirs[node] for node, voltage in ours if node in theirs}
    zones = []
    for zone in grid.ungrounded:
        members = [(grid.buses[k].id, grid.buses[k].nodes[position]) for k, position in zone]
        zones.append([node for node in members if node in gaps])
    imported.notes += _take_out_common_parts(gaps, zones)
    idle = _idle_nodes(circuit, gaps)
    note(imported.notes, (f"node {bus}.{node}" for bus, node in idle), _IDLE)
    gap, (bus, node) = max((abs(gap), node) for node, gap in gaps.items() if node not in idle)
    if not gap <= MOST_GAP_PU:
        raise InputError(
            f"{source}: at node {bus}.{node} our power flow is {gap:.2g} pu from OpenDSS's, and {MOST_GAP_PU:g} is the "
            f"most that we accept. {_likely_cause(circuit)}"
        )


def _engine_voltages(circuit: Circuit) -> dict[Node, complex]:
    """In per unit of each bus's base to ground."""
    voltages = {}
    for name, bus in circuit["buses"].items():
        volts = map(complex, bus["volts"][::2], bus["volts"][1::2])
        for node, voltage in zip(bus["nodes"], volts, strict=True):
            voltages[name, node] = voltage * math.sqrt(3) / bus["kv"] / 1e3
    return voltages


def _idle_nodes(circuit: Circuit, gaps: dict[Node, complex]) -> dict[Node, None]:
    """Those that differ, but that nothing feeds or uses, such as the spare phases of a switch on a lateral."""
    differing = [node for node, gap in gaps.items() if not abs(gap) <= MOST_GAP_PU]
    if not differing:
        return {}
    ends = (shunt["terminals"][0] for shunt in (*circuit["loads"], *circuit["injections"]))
    in_use = {(end["bus"], node) for end in ends for node in end["nodes"]}
    in_use |= intact_nodes(circuit["sources"], circuit["passives"])
    return dict.fromkeys(node for node in differing if node not in in_use)


def _take_out_common_parts(gaps: dict[Node, complex], zones: list[list[Node]]) -> list[str]:
    """Where nothing is grounded, rounding in the engine moves all nodes together. Returns a note if by much."""
    moved = {}
    for zone in filter(None, zones):
        common = sum(gaps[node] for node in zone) / len(zone)
        gaps.update({node: gaps[node] - common for node in zone})
        if abs(common) > MOST_GAP_PU:
            moved[zone[0][0]] = abs(common)
    if not moved:
        return []
    return [
        f"Nothing grounds the zones of the buses {listing(moved)}. Their voltages between phases are OpenDSS's, but "
        f"those to ground differ from its by up to {max(moved.values()):.1g} pu."
    ]


def _likely_cause(circuit: Circuit) -> str:
    """What to tell the user of a gap: a branch so stiff that rounding explains it, or else where to look."""

    def per_unit(passive: Passive) -> float:
        siemens = max(map(abs, passive["siemens"]))
        kv = min(circuit["buses"][end["bus"]]["kv"] for end in passive["terminals"])
        return siemens * kv**2

    stiffest = max(circuit["passives"], key=per_unit, default=None)
    if stiffest and per_unit(stiffest) * sys.float_info.epsilon > MOST_GAP_PU:
        ohms = 1 / max(map(abs, stiffest["siemens"]))
        return f"OpenDSS loses the {ohms:.1g} ohm of {stiffest['id']} in rounding; give it more, at {stiffest['place']}"
    return "Look near it for a node that nothing ties to ground, or for more load than the feeder can carry"


def _validated(document: Record) -> Scenario:
    problems = list(cross_problems(document))
    try:
        scenario = Scenario.model_validate(document)
    except ValidationError as error:
        problems += schema_problems(error, Scenario)
    else:
        problems = problems or list(long_partings(Wiring(scenario.network)))  # before their matrix is built
    if problems:
        raise InputError(*dict.fromkeys(explain(document, problem) for problem in problems))
    return scenario
