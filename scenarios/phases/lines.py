"""A two-port with its free taps and its ratings: a `PhaseLine`."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from grid.phases.network import Conductor, Matrix, PhaseLine, Tap, amperes_per_conductor
from scenarios.errors import InputError
from scenarios.phases.elements import Element, Node, WindingTap
from scenarios.phases.two_port import TwoPort
from scenarios.schema.network import tap_id
from scenarios.schema.scenario import LineLimit


class End(NamedTuple):
    """One side of a two-port: its nodes, and their voltages at no load."""

    bus: str
    nodes: list[Node]
    no_load: Matrix


def phase_line(
    elements: list[Element], port: TwoPort, ends: tuple[End, End], limits: Sequence[LineLimit], kv: Mapping[str, float]
) -> PhaseLine:
    """The elements between two ends, the near one first, as one line that is named after the first of them."""
    taps: list[Tap] = []
    fixed_taps = []
    conductors = []
    for element in elements:
        passed = {}  # by terminal: the position of the free tap that its currents pass
        for tap in element.taps:
            name = tap_id(element.id, tap.terminal, len(element.taps))
            if tap.ratio_range[0] == tap.ratio_range[1]:
                fixed_taps.append((name, tap.ratio_range[0]))
            else:
                passed[tap.terminal] = len(taps)
                taps.append(_free_tap(name, tap, element, elements, ends))
        conductors += [
            Conductor(element.id, terminal, bus, node, kv[bus], rating, passed.get(terminal, -1))
            for terminal, (bus, node), rating in element.leads
        ]
    currents = port.lead_currents
    for limit in sorted(limits, key=lambda limit: limit.phases is not None):  # one for chosen phases has the last word
        currents = _impose(limit, conductors, currents, kv)
    ratings = np.array([wire.rating for wire in conductors])
    rated = np.flatnonzero(ratings < math.inf)
    return PhaseLine(
        elements[0].id,
        ends[0].bus,
        ends[1].bus,
        *_balanced_equivalent(port, ends),
        max_current=3 * float(ratings.min()),
        near_current=port.near_current,
        far_voltage=port.far_voltage,
        far_current=port.far_current,
        rated_currents=currents[rated] / ratings[rated, None],
        rated_taps=tuple(conductors[k].tap for k in rated) if taps else (),
        taps=tuple(taps),
        fixed_taps=tuple(fixed_taps),
        conductors=tuple(conductors),
        conductor_currents=currents,
    )


def ideal_line(name: str, inside: End, far: End) -> PhaseLine:
    """From the inside of a transformer to one of its buses."""
    positions = [inside.nodes.index(node) for node in far.nodes]
    picks = np.eye(len(inside.nodes), dtype=complex)[positions]
    state = np.eye(len(inside.nodes) + len(far.nodes), dtype=complex)
    voltages, free = np.split(state, [len(inside.nodes)])
    return PhaseLine(
        name,
        inside.bus,
        far.bus,
        0j,
        near_current=picks.T @ free,
        far_voltage=picks @ voltages,
        far_current=free,
        rated_currents=free[:0],
        conductor_currents=free[:0],
    )


def _balanced_equivalent(port: TwoPort, ends: tuple[End, End]) -> tuple[complex, complex]:
    """The series impedance and the shunt at each end that a load would see, if it drew in step with the voltages."""
    near, far = (end.no_load for end in ends)
    drop = -np.vdot(far, port.far_voltage[:, len(near) :] @ far)
    level = max(float(np.vdot(far, far).real), 0.1)  # a dead far end has none
    charging = np.vdot(near, port.near_current[:, : len(near)] @ near)
    return complex(drop / level**2), complex(charging / 2)


def _free_tap(name: str, tap: WindingTap, element: Element, elements: list[Element], ends: tuple[End, End]) -> Tap:
    """The ratio is put between the two-port and the bus, so the node that it moves must be the winding's alone."""
    bus = next(lead.node[0] for lead in element.leads if lead.terminal == tap.terminal)
    is_far = bus != ends[0].bus
    uses = Counter(lead.node for other in elements for lead in other.leads)
    nodes = ends[is_far].nodes
    spread = np.zeros((len(nodes),) * 2)
    for pair in tap.pairs:
        movable = pair if len(tap.pairs) == 1 else pair[:1]  # several coils share the node that they return through
        alone = [node for node in movable if uses[bus, node] == 1]
        if not alone:
            cause = f"another winding or line lies beside it on node {bus}.{max(pair[0], 0) or pair[1]}"
            raise InputError(f"the tap of {name} cannot be free, as {cause}; give it a fixed tap")
        moved = nodes.index((bus, alone[0]))
        for node in filter(None, pair):
            spread[moved, nodes.index((bus, node))] = 1 if node == alone[0] else -1
    return Tap(name, tap.ratio_range, is_far, spread, tap.steps)


def _impose(limit: LineLimit, conductors: list[Conductor], currents: Matrix, kv: Mapping[str, float]) -> Matrix:
    """Replace ratings by the scenario's own. Where elements share a node it holds for their sum, which gets a row."""
    at_from = {wire.element for wire in conductors if wire.bus == limit.from_bus}
    at_to = {wire.element for wire in conductors if wire.bus == limit.to_bus}
    joining = at_from & at_to
    # The positions of the limited conductors, by their bus and then their node.
    at_nodes: dict[str, dict[int, list[int]]] = {limit.from_bus: defaultdict(list), limit.to_bus: defaultdict(list)}
    for k, wire in enumerate(conductors):
        is_on_its_phases = limit.phases is None or wire.node in limit.phases
        if wire.element in joining and wire.bus in at_nodes and is_on_its_phases:
            conductors[k] = wire._replace(rating=math.inf)
            if wire.terminal is not None:
                at_nodes[wire.bus][wire.node].append(k)
    if len(at_nodes[limit.from_bus]) != len(at_nodes[limit.to_bus]):
        del at_nodes[limit.to_bus]  # as behind a centre tap, where the same power is another current in per unit
    rating = (limit.max_i_a or math.inf) / amperes_per_conductor(kv[limit.from_bus])
    for sharing in (rows for nodes in at_nodes.values() for rows in nodes.values()):
        if len(sharing) == 1 or any(conductors[k].tap >= 0 for k in sharing):  # a sum across taps is not linear
            for k in sharing:
                conductors[k] = conductors[k]._replace(rating=rating)
        else:
            conductors.append(conductors[sharing[0]]._replace(terminal=None, rating=rating))
            currents = np.concatenate([currents, currents[sharing].sum(axis=0, keepdims=True)])
    return currents
