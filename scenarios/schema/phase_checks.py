"""Checks of a valid scenario's conductors: each element must find the phases that it is on."""

import math
from collections import defaultdict
from collections.abc import Iterator

from scenarios.document import KeyPath, Problem
from scenarios.errors import listing
from scenarios.schema.conductors import NEUTRAL, Connected
from scenarios.schema.network import NetworkSpec, TransformerSpec
from scenarios.schema.scenario import Scenario
from scenarios.schema.wiring import Wiring

MOST_PARTED_BUSES = 30  # they are one dense matrix, with one agent
IN_VOLTS = 100  # times its bus's kv
_BALANCED = "needs an unbalanced network; write the network by phases, or set network.unbalanced: true"
_BY_CURRENT = "an unbalanced feeder is rated by the current in each conductor; give max_i_a"


def phase_problems(scenario: Scenario) -> Iterator[Problem]:
    network = scenario.network
    if not network.unbalanced:
        yield from _phases_on_a_balanced_network(scenario)
        return
    wiring = Wiring(network)
    yield from long_partings(wiring)
    yield from _unfed_branches(network, wiring)
    yield from _badly_connected(scenario, wiring)
    yield from _rated_in_volts(network)
    yield from _useless_groundings(network, wiring)
    yield from _unfit_ratings(scenario, wiring)
    yield from _impossible_shifts(network)


def _phases_on_a_balanced_network(scenario: Scenario) -> Iterator[Problem]:
    for k, device in enumerate(scenario.devices):
        if device.phases or device.connection or device.neutral is not None:
            yield Problem(("devices", k), f"a device on chosen phases {_BALANCED}")
    for k, limit in enumerate(scenario.limits.lines):
        if limit.phases:
            yield Problem(("limits", "lines", k, "phases"), _BALANCED)


def _badly_connected(scenario: Scenario, wiring: Wiring) -> Iterator[Problem]:
    network = scenario.network
    for path, items in (
        (("network", "loads"), network.loads),
        (("network", "capacitors"), network.capacitors),
        (("devices",), scenario.devices),
    ):
        for k, item in enumerate(items):
            yield from _missing_nodes((*path, k), item, wiring.nodes[item.bus])
            if item.connection != "delta" and wiring.neutral_at(item.bus, item.neutral) in (item.phases or ()):
                cause = f"node {NEUTRAL} is the neutral, which a wye returns through; name only its phases"
                yield Problem((*path, k, "phases"), cause)


def _useless_groundings(network: NetworkSpec, wiring: Wiring) -> Iterator[Problem]:
    behind_delta = _behind_delta_windings(wiring)
    for k, bus in enumerate(network.buses):
        if bus.grounding_ohm and NEUTRAL not in wiring.nodes[bus.id]:
            yield Problem(("network", "buses", k, "grounding_ohm"), f"the bus has no neutral, which is node {NEUTRAL}")
        elif bus.grounding_ohm and bus.id in behind_delta:
            cause = "the bus is fed by a delta winding, so a current in its neutral has no way back; make that a wye"
            yield Problem(("network", "buses", k, "grounding_ohm"), cause)


def _unfit_ratings(scenario: Scenario, wiring: Wiring) -> Iterator[Problem]:
    network = scenario.network
    for k, limit in enumerate(scenario.limits.lines):
        if limit.max_s_mva is not None:
            yield Problem(("limits", "lines", k, "max_s_mva"), _BY_CURRENT)
        carried = wiring.nodes_towards(limit.from_bus, limit.to_bus) if limit.phases else set()
        for phase in set(limit.phases or ()) - carried:
            yield Problem(("limits", "lines", k, "phases"), f"the line has no phase {phase}; {_has(carried)}")
    for table in ("lines", "transformers"):
        for k, branch in enumerate(getattr(network, table)):
            if branch.max_s_mva < math.inf:
                yield Problem(("network", table, k, "max_s_mva"), _BY_CURRENT)


def _impossible_shifts(network: NetworkSpec) -> Iterator[Problem]:
    for k, transformer in enumerate(network.transformers):
        is_mixed = len({winding.connection for winding in transformer.windings[:2]}) > 1
        if transformer.shift_deg not in ((0, 30, -30) if is_mixed else (0,)):
            cause = "on an unbalanced feeder it follows from the windings; between delta and wye it may be 30 or -30"
            yield Problem(("network", "transformers", k, "shift_deg"), cause)


def long_partings(wiring: Wiring) -> Iterator[Problem]:
    for joint in wiring.joints:
        if len(joint.branches) > 2 and len(buses := joint.far_buses) > MOST_PARTED_BUSES:
            cause = f"the phases part at bus {joint.near} and meet again, with {len(buses)} buses on their ways"
            remedy = f"the limit is {MOST_PARTED_BUSES}, so let them share buses, or open one of"
            yield Problem(("network",), f"{cause}; {remedy} {listing(branch.id for branch in joint.branches)}")


def _rated_in_volts(network: NetworkSpec) -> Iterator[Problem]:
    kv = {bus.id: bus.kv for bus in network.buses}
    rated: list[tuple[KeyPath, str | None, float | None]] = [
        ((table, k), item.bus, item.kv)
        for table in ("loads", "capacitors")
        for k, item in enumerate(getattr(network, table))
    ]
    for k, spec in enumerate(network.transformers):
        rated += ((("transformers", k, "windings", j), coil.bus, coil.kv) for j, coil in enumerate(spec.coils))
    for path, bus, own in rated:
        if bus and own and own > IN_VOLTS * kv[bus] and not network.opendss:
            yield Problem(("network", *path, "kv"), f"is {own:g} kV, but bus {bus} has {kv[bus]:g} kV; is it in volts?")


def _behind_delta_windings(wiring: Wiring) -> set[str]:
    """The buses that such windings feed, and at which no other winding could ground the phases."""
    in_delta: set[str] = set()
    otherwise: set[str] = set()
    for near, branches in wiring.joints:
        for spec in branches:
            if isinstance(spec, TransformerSpec):
                in_delta.update(coil.bus or "" for coil in spec.coils if coil.bus != near)
                otherwise.update(coil.bus or "" for coil in spec.coils if coil.connection != "delta")
            else:
                otherwise.update(set(spec.buses) - {near})
    return in_delta - otherwise


def _has(nodes: set[int]) -> str:
    if len(nodes) == 1:
        return f"its only node is {min(nodes)}"
    return f"its nodes are {', '.join(map(str, sorted(nodes)))}" if nodes else "it has no nodes"


def _missing_nodes(path: KeyPath, item: Connected, nodes: set[int]) -> Iterator[Problem]:
    for phase in item.phases or ():
        if phase not in nodes:
            yield Problem((*path, "phases"), f"bus {item.bus} has no phase {phase}; {_has(nodes)}")
    # A capacitor may bring a star point of its own, and has then added it to the bus.
    if item.neutral and item.neutral not in nodes:
        yield Problem((*path, "neutral"), f"bus {item.bus} has no node {item.neutral}; {_has(nodes)}")
    if item.connection == "delta" and len(nodes - {NEUTRAL}) < 2:
        yield Problem((*path, "connection"), f"a delta needs two phases at bus {item.bus}, but {_has(nodes)}")


def _unfed_branches(network: NetworkSpec, wiring: Wiring) -> Iterator[Problem]:
    """A line or transformer must start from phases that reach its near bus. An imported one may well be dead."""
    fed = _fed_nodes(network, wiring)
    near_of = {branch.id: near for near, branches in wiring.joints for branch in branches}
    for table in ("lines", "transformers"):
        for k, spec in enumerate(getattr(network, table)):
            near = near_of[spec.id]
            is_line = table == "lines"
            ends = wiring.terminals(spec) if is_line else [(coil.bus, coil.phases) for coil in spec.coils]
            needed = {node for bus, nodes in ends if bus == near for node in nodes}
            for phase in sorted(needed - fed[near]):
                cause = f"is on phase {phase}, but nothing feeds node {near}.{phase}; {_has(fed[near] - {0})}"
                hint = f". Ground the neutral with a grounding_ohm at bus {near}" if phase == NEUTRAL else ""
                yield Problem(("network", table, k), cause + hint)


def _fed_nodes(network: NetworkSpec, wiring: Wiring) -> dict[str, set[int]]:
    """By bus: the nodes that a source, a branch from the slack's side, a shunt or a grounding gives a voltage."""
    fed: dict[str, set[int]] = defaultdict(set, {slack.bus: set(slack.nodes) for slack in network.slack})
    for near, branches in wiring.joints:
        for branch in branches:
            for bus, nodes in wiring.terminals(branch):
                if bus != near:
                    fed[bus].update(nodes)
    for element in network.elements:
        if len(element.buses) == 1:
            fed[element.from_bus].update(node for end in element.terminals for node in end.nodes)
    for grounded in (bus for bus in network.buses if bus.grounding_ohm):
        fed[grounded.id].add(NEUTRAL)
    return fed
