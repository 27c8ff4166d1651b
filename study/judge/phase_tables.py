"""The tables of an unbalanced feeder: voltages by node, currents by conductor, and taps."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator
from statistics import fmean
from typing import Any, NamedTuple

from grid.phases.feeder import PhaseGrid
from grid.phases.network import GROUND, Conductor, PhaseBus, amperes_per_conductor
from grid.phases.power_flow import PhasePoint, phase_flow_of
from scenarios.schema.network import AnyBranch, NetworkSpec

Values = dict[str, Any]
TURN = cmath.rect(1, math.tau / 3)  # the operator a of symmetrical components


class Reading(NamedTuple):
    """What flows into an element through one conductor."""

    conductor: Conductor
    current: float
    power: complex


def phase_tables(point: PhasePoint, grid: PhaseGrid, network: NetworkSpec) -> dict[str, Values]:
    phasors = iter(point.voltages.tolist())
    limited = iter(point.vm.tolist())
    buses: Values = {}
    nodes: Values = {}
    voltages: dict[str, dict[int, complex]] = {}
    for bus in grid.buses[: len(network.buses)]:  # the rest lie inside transformers
        own = [next(phasors) for _ in bus.nodes]
        vm = [next(limited) for _ in bus.limited]
        buses[bus.id] = _bus(bus, own, vm)
        nodes.update(_nodes(bus, own, vm))
        voltages[bus.id] = dict(zip(bus.nodes, own, strict=True))

    taps = dict(fixed for line in grid.lines for fixed in line.fixed_taps)
    free_taps = [tap.id for line in grid.lines for tap in line.taps]
    taps.update(zip(free_taps, point.controls.ratios.tolist(), strict=True))

    readings: dict[str, list[Reading]] = defaultdict(list)
    for wire, current in zip(phase_flow_of(grid).conductors, point.conductor_currents.tolist(), strict=True):
        power = voltages[wire.bus][wire.node] * current.conjugate()
        readings[wire.element].append(Reading(wire, abs(current), power))
    lines = {spec.id: _line(spec, readings[spec.id], taps.get(spec.id, 1.0)) for spec in network.branches}
    return {"buses": buses, "lines": lines, "nodes": nodes, "taps": taps}


def _bus(bus: PhaseBus, voltages: list[complex], limited_vm: list[float]) -> Values:
    """The mean angle is taken with each phase turned back to where the first is at no load."""
    phases = [voltages[k] for k in bus.phases]
    drifts = [cmath.phase(voltages[k] / bus.no_load[k]) for k in bus.phases]
    angle = cmath.phase(bus.no_load[bus.phases[0]] * cmath.rect(1, fmean(drifts))) if phases else 0.0
    values = {"vm_pu": fmean(limited_vm or map(abs, phases or voltages)), "va_deg": math.degrees(angle)}
    if len(phases) == 3:
        sequences = [abs(phases[0] + turn * phases[1] + turn**2 * phases[2]) for turn in (TURN, 1 / TURN)]
        # The larger is the positive sequence, in whichever order the phases lag.
        values["unbalance_pct"] = 100 * min(sequences) / max(sequences)
    return values


def _nodes(bus: PhaseBus, voltages: list[complex], limited_vm: list[float]) -> Iterator[tuple[str, Values]]:
    """A row for each node. One that has limits also shows the voltage that they hold for."""
    watched = {voltage.across[0]: (voltage, vm) for voltage, vm in zip(bus.limited, limited_vm, strict=True)}
    for k, (node, phasor) in enumerate(zip(bus.nodes, voltages, strict=True)):
        values: Values = {"vm_pu": abs(phasor), "va_deg": math.degrees(cmath.phase(phasor))}
        if k in watched:
            voltage, values["limited_vm_pu"] = watched[k]
            if voltage.across[1] != GROUND:
                values["against"] = bus.nodes[voltage.across[1]]
        yield f"{bus.id}.{node}", values


def _line(spec: AnyBranch, readings: list[Reading], ratio: float) -> Values:
    """A transformer's further buses count in its `to` end's power, so that the two ends add up to its losses."""
    amperes: dict[str, float] = {}
    largest = dict.fromkeys(spec.buses, 0.0)
    powers = [0j, 0j]
    for wire, current, power in readings:
        if wire.terminal is not None:
            node = f"{wire.bus}.{wire.node}"
            in_amperes = current * amperes_per_conductor(wire.kv)
            amperes[node] = max(amperes.get(node, 0.0), in_amperes)
            largest[wire.bus] = max(largest[wire.bus], in_amperes)
            powers[0 if wire.bus == spec.from_bus else 1] += power
    loading = max(current / wire.rating for wire, current, _ in readings)
    values = {"i_from_a": largest[spec.from_bus], "i_to_a": largest[spec.to_bus], "loading": loading, "ratio": ratio}
    return values | end_powers(*powers) | {"currents_a": amperes}


def end_powers(start: complex, end: complex) -> dict[str, float]:
    """The columns that follow from the powers into a line's two ends."""
    return {
        "p_from_mw": start.real,
        "q_from_mvar": start.imag,
        "p_to_mw": end.real,
        "q_to_mvar": end.imag,
        "losses_mw": start.real + end.real,
    }
