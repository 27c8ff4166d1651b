"""Checks of a valid scenario's conductors: each element must find the phases that it is on."""

import math
from collections import defaultdict
from collections.abc import Iterator

from scenarios.reading.document import KeyPath, Problem
from scenarios.schema.conductors import NEUTRAL, Connected
from scenarios.schema.network import NetworkSpec
from scenarios.schema.scenario import Scenario
from scenarios.schema.wiring import Wiring

_BALANCED = "needs an unbalanced network; write the network by phases, or set network.unbalanced: true"
_BY_CURRENT = "an unbalanced feeder is rated by the current in each conductor; give max_i_a"


def phase_problems(scenario: Scenario) -> Iterator[Problem]:
    network = scenario.network
    if not network.unbalanced:
        for k, device in enumerate(scenario.devices):
            if device.phases or device.connection or device.neutral is not None:
                yield Problem(("devices", k), f"a device on chosen phases {_BALANCED}")
        for k, limit in enumerate(scenario.limits.lines):
            if limit.phases:
                yield Problem(("limits", "lines", k, "phases"), _BALANCED)
        return
    wiring = Wiring(network)
    yield from _unfed_branches(network, wiring)
    for path, items in (
        (("network", "loads"), network.loads),
        (("network", "capacitors"), network.capacitors),
        (("devices",), scenario.devices),
    ):
        for k, item in enumerate(items):
            yield from _missing_nodes((*path, k), item, wiring.nodes[item.bus])
    for k, bus in enumerate(network.buses):
        if bus.grounding_ohm and NEUTRAL not in wiring.nodes[bus.id]:
            yield Problem(("network", "buses", k, "grounding_ohm"), f"the bus has no neutral, which is node {NEUTRAL}")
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
    for k, transformer in enumerate(network.transformers):
        is_mixed = len({winding.connection for winding in transformer.windings[:2]}) > 1
        if transformer.shift_deg not in ((0, 30, -30) if is_mixed else (0,)):
            cause = "on an unbalanced feeder it follows from the windings; between delta and wye it may be 30 or -30"
            yield Problem(("network", "transformers", k, "shift_deg"), cause)


def _has(nodes: set[int]) -> str:
    return f"it has {', '.join(map(str, sorted(nodes))) or 'none'}"


def _missing_nodes(path: KeyPath, item: Connected, nodes: set[int]) -> Iterator[Problem]:
    for phase in item.phases or ():
        if phase not in nodes:
            yield Problem((*path, "phases"), f"bus {item.bus} has no phase {phase}; {_has(nodes)}")
    # A capacitor may bring a star point of its own, and has then added it to the bus.
    if item.neutral and item.neutral not in nodes:
        yield Problem((*path, "neutral"), f"bus {item.bus} has no node {item.neutral}; {_has(nodes)}")
    if item.connection == "delta" and len(nodes - {NEUTRAL}) < 2:
        yield Problem((*path, "connection"), f"a delta needs two phases, and of bus {item.bus}'s, {_has(nodes)}")


def _unfed_branches(network: NetworkSpec, wiring: Wiring) -> Iterator[Problem]:
    """A line or transformer must start from phases that reach its near bus. An imported one may well be dead."""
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
    near_of = {branch.id: near for near, branches in wiring.joints for branch in branches}
    for table in ("lines", "transformers"):
        for k, spec in enumerate(getattr(network, table)):
            near = near_of[spec.id]
            ends = [(near, spec.nodes)] if table == "lines" else [(coil.bus, coil.phases) for coil in spec.coils]
            needed = {node for bus, nodes in ends if bus == near for node in nodes}
            for phase in sorted(needed - fed[near]):
                cause = f"is on phase {phase}, but nothing feeds node {near}.{phase}; {_has(fed[near] - {0})}"
                hint = f". Ground the neutral with a grounding_ohm at bus {near}" if phase == NEUTRAL else ""
                yield Problem(("network", table, k), cause + hint)
