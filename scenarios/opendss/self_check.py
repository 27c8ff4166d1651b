"""Each import holds our power flow against the engine's, so that nothing is modelled wrongly without a word."""

import math

import numpy as np
from pydantic import ValidationError

from grid.phases.feeder import PhaseGrid
from grid.power_flow import Controls, power_flow
from scenarios.importing.imported import Imported
from scenarios.opendss.circuit import Circuit
from scenarios.per_unit import build_grid
from scenarios.reading.document import Record, explain
from scenarios.reading.errors import InputError
from scenarios.schema.cross_checks import cross_problems
from scenarios.schema.scenario import Scenario
from scenarios.schema.validation import schema_problems

MOST_GAP_PU = 1e-6


def require_same_voltages(imported: Imported, circuit: Circuit, source: str) -> None:
    """For a network whose devices and taps are all held."""
    grid = build_grid(
        _validated(Record({"network": Record(imported.network, source), "devices": imported.devices}, source))
    )
    assert isinstance(grid, PhaseGrid)
    setpoints = np.array([complex(device.p_range[0], device.q_range[0]) for device in grid.devices])
    slack_vm = np.array([grid.buses[k].vm_range[0] for k in grid.supplies])
    if (point := power_flow(grid, Controls(setpoints, np.zeros(0), slack_vm))) is None:
        raise InputError(f"{source}: OpenDSS solves this circuit, but our power flow finds no solution of it")
    engines = {
        (name, node): complex(real, imaginary) * math.sqrt(3) / bus["kv"] / 1e3
        for name, bus in circuit["buses"].items()
        for node, real, imaginary in zip(bus["nodes"], bus["volts"][::2], bus["volts"][1::2], strict=True)
    }
    nodes = [(bus.id, node) for bus in grid.buses for node in bus.nodes]
    pairs = zip(nodes, point.voltages.tolist(), strict=True)
    gap, (bus, node) = max((abs(ours - engines[node]), node) for node, ours in pairs if node in engines)
    if not gap <= MOST_GAP_PU:
        raise InputError(
            f"{source}: at node {bus}.{node} our power flow is {gap:.2g} pu from OpenDSS's, and {MOST_GAP_PU:g} is the "
            "most that we accept. Look near it for a line of almost no impedance, a node that nothing ties to "
            "ground, or loads that are more than the feeder can carry"
        )


def _validated(document: Record) -> Scenario:
    problems = list(cross_problems(document))
    try:
        scenario = Scenario.model_validate(document)
    except ValidationError as error:
        problems += schema_problems(error, Scenario)
    if problems:
        raise InputError(*dict.fromkeys(explain(document, problem) for problem in problems))
    return scenario
