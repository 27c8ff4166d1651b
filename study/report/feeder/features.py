"""What both pictures of a feeder show: its devices, its transformers, and the range of voltages that is shaded."""

from collections import defaultdict
from collections.abc import Iterator

from grid.network import Hop
from scenarios.schema.conductors import ElementSpec
from scenarios.schema.network import AnyBranch, CapacitorSpec, NetworkSpec, TransformerSpec
from study.report.entries import Entry

LEAST_VOLTAGE_SPAN = 0.004  # so that noise is not painted as a difference
DEVICE_NAMES = {
    "pv": "PV",
    "battery": "battery",
    "ev": "electric car",
    "generator": "generator",
    "flexible_load": "flexible load",
    "capacitor": "capacitor",
}


def device_buses(entry: Entry) -> dict[str, list[str]]:
    """For each kind of device that the feeder has, the ids of the buses that have one."""
    found: dict[str, dict[str, None]] = defaultdict(dict)
    for device in entry.run.scenario.devices:
        found[device.kind][device.bus] = None
    for bus, _ in capacitors(entry.run.scenario.network):
        found["capacitor"][bus] = None
    return {kind: list(found[kind]) for kind in DEVICE_NAMES if kind in found}


def capacitors(network: NetworkSpec) -> Iterator[tuple[str, CapacitorSpec | ElementSpec]]:
    """The shunt capacitors with their buses, whether they are given by their power or by their admittance."""
    for bank in network.capacitors:
        if bank.q_mvar > 0:  # else it is a reactor, or only a loss
            yield bank.bus, bank
    for element in network.elements:
        if element.kind == "capacitor" and len(element.buses) == 1:
            yield element.from_bus, element


def is_transformer(branch: AnyBranch) -> bool:
    return isinstance(branch, TransformerSpec) or getattr(branch, "kind", "") == "transformer"


def transformer_lines(entry: Entry) -> set[str]:
    """The addresses of the lines that are transformers."""
    branches = entry.run.scenario.network.branches
    return {entry.homes[f"line:{branch.id}"] for branch in branches if is_transformer(branch)}


def shaded_range(entry: Entry) -> tuple[float, float]:
    """That of the voltages, but for the source's. A regulator may lift all others so far that they would look alike."""
    voltages = entry.extreme_voltages
    source = {entry.grid.buses[bus].id for bus in _source_side(entry)}
    values = [vm for bus, vm in voltages.items() if bus not in source] or list(voltages.values()) or [1.0]
    padding = max(0, LEAST_VOLTAGE_SPAN - (max(values) - min(values))) / 2
    return min(values) - padding, max(values) + padding


def _source_side(entry: Entry) -> Iterator[int]:
    """Each slack, and the buses above any transformer that comes before the feeder's first fork, load or device."""
    grid = entry.grid
    transformers = transformer_lines(entry)
    for slack, hops in grid.feeders.items():
        yield slack
        leaving: dict[int, list[Hop]] = defaultdict(list)
        for hop in hops:
            leaving[hop.near].append(hop)
        passed = []
        bus = slack
        while len(leaving[bus]) == 1:
            passed.append(bus)
            (hop,) = leaving[bus]
            if f"line:{grid.lines[hop.line].id}" in transformers:
                yield from passed
                passed = []
            bus = hop.far
            if grid.buses[bus].has_load or grid.buses[bus].devices:
                break
