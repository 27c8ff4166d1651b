"""A bus's conductors, with the shunts, loads and devices that lie between them."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from grid.device import Device
from grid.phases.network import GROUND, Matrix, Pair, PhaseLoad
from scenarios.banks import bank_device
from scenarios.errors import InputError
from scenarios.phases.elements import Element
from scenarios.phases.transformers import incidence, rated_voltage
from scenarios.phases.zones import DEAD_PU, Zone, phases_of
from scenarios.schema.conductors import ALL_PHASES, Connected, node_pairs
from scenarios.schema.network import CapacitorSpec, LoadSpec

# The powers of the voltage that P and Q follow in OpenDSS's models. Those of 4 are its defaults, and 8 is a ZIP load.
EXPONENTS = {1: (0, 0), 2: (2, 2), 3: (0, 2), 4: (1, 2), 5: (1, 1), 6: (0, 0), 7: (0, 2)}


@dataclass
class Site:
    """A bus while the feeder is being built."""

    id: str
    kv: float
    nodes: tuple[int, ...]
    admittance: Matrix  # of its shunts, between its nodes and to ground
    no_load: Matrix = field(init=False)  # the voltage of each node while nothing is drawn
    phases: list[int] = field(init=False)  # the positions of the nodes that are neither neutrals nor dead
    zone: Zone = field(init=False)

    def add_shunt(self, element: Element) -> None:
        positions = [self.nodes.index(lead.node[1]) for lead in element.leads]
        to_leads = np.eye(len(self.nodes))[positions]
        self.admittance += to_leads.T @ element.admittance @ to_leads

    def add_capacitor(self, spec: CapacitorSpec, neutral: int) -> None:
        pairs, rated_squared = self.capacitor_parts(spec, neutral)
        of_each_part = complex(spec.p_mw, spec.q_mvar) / len(pairs) / rated_squared
        across = incidence(self.nodes, pairs).T
        self.admittance += of_each_part * across.T @ across

    def bank(self, spec: CapacitorSpec, neutral: int) -> tuple[Device, tuple[Pair, ...]]:
        """A switched capacitor as a device, and the pairs that it lies across."""
        pairs, squared = self.capacitor_parts(spec, neutral)
        return bank_device(spec, squared), self.positions_of(pairs)

    def positions_of(self, pairs: list[tuple[int, int]]) -> tuple[Pair, ...]:
        """Pairs of nodes, by their positions among its own."""
        places = {0: GROUND} | {node: k for k, node in enumerate(self.nodes)}
        return tuple((places[first], places[second]) for first, second in pairs)

    def capacitor_parts(self, spec: CapacitorSpec, neutral: int) -> tuple[list[tuple[int, int]], float]:
        """The nodes that its equal parts lie between, and the square of the voltage at which they are rated."""
        phases = spec.phases or tuple(node for node in self.nodes if node in ALL_PHASES)
        pairs = node_pairs(phases, spec.connection, neutral)
        if spec.kv:
            return pairs, rated_voltage(spec.kv, self.kv, len(pairs), spec.connection) ** 2
        return pairs, 3.0 if spec.connection == "delta" else 1.0

    def energise(self, no_load: Matrix, unfed: list[int]) -> None:
        """Nodes that its line does not feed may be fed from its other nodes, as through a switch."""
        self.no_load = no_load.copy()
        if unfed and self.admittance[unfed].any():
            own = self.admittance[np.ix_(unfed, unfed)]
            self.no_load[unfed] = np.linalg.lstsq(own, -self.admittance[unfed] @ no_load)[0]
        self.phases = phases_of(self.no_load)

    @property
    def neutral(self) -> int:
        return self.zone.neutral(self.nodes, self.phases)

    def pairs(self, spec: Connected, kind: str) -> tuple[Pair, ...]:
        """Without `phases` it is on all of them, and without a `connection` it is connected as the limits hold."""
        who = f"the {kind} {spec.id}" if spec.id else f"a {kind}"
        phases = tuple(map(self.nodes.index, spec.phases)) if spec.phases else tuple(self.phases)
        neutral = self._return_of(spec)
        connection = spec.connection
        if connection is None and spec.neutral is None and self.zone.is_delta(neutral):
            connection = "delta" if len(phases) > 1 else "wye"
            if len(phases) == 1 and self.zone.floats and neutral == GROUND:
                raise InputError(f"{who} is on one phase of bus {self.id}, which has no ground; give it two phases")
        if len(phases) < (2 if connection == "delta" else 1):
            raise InputError(f"{who} is at bus {self.id}, but nothing feeds the phases that it needs there")
        pairs = tuple(node_pairs(phases, connection, neutral))
        for first, second in pairs:
            at_return = 0 if second == GROUND else self.no_load[second]
            if abs(self.no_load[first] - at_return) < DEAD_PU:
                raise InputError(f"{who} has no voltage across it: nothing feeds node {self.id}.{self.nodes[first]}")
        return pairs

    def loads(self, spec: LoadSpec, origin: int, scale: float) -> Iterator[PhaseLoad]:
        """One for each of its pairs of nodes and each power of the voltage. `origin` is its place in the scenario."""
        pairs = self.pairs(spec, "load")
        power = complex(spec.p_mw, spec.q_mvar) * (scale if spec.scaled else 1) / len(pairs)
        for pair in pairs:
            is_delta = pair[1] in self.phases and (spec.neutral is None or len(pairs) == 1)
            volts = self.zone.between_phases if is_delta else 1.0
            if spec.kv:
                volts = rated_voltage(spec.kv, self.kv, len(pairs), "delta" if is_delta else "wye")
            for exponent, part in _terms(spec, power).items():
                yield PhaseLoad(pair, part / volts**exponent, exponent, volts, origin, spec.scaled)

    def _return_of(self, spec: Connected) -> int:
        """The position of the node that it returns through if it is a wye, or GROUND."""
        if spec.neutral is None:
            return self.neutral
        return self.nodes.index(spec.neutral) if spec.neutral else GROUND


def _terms(spec: LoadSpec, power: complex) -> dict[float, complex]:
    """The part of its rated power that follows each power of the voltage."""
    if spec.zip:
        shares = zip((2.0, 1.0, 0.0), spec.zip[:3], spec.zip[3:], strict=True)  # impedance, current, power
        return {exponent: complex(power.real * p, power.imag * q) for exponent, p, q in shares if p or q}
    p_exponent, q_exponent = map(float, spec.cvr or EXPONENTS[spec.model])
    if p_exponent == q_exponent:
        return {p_exponent: power}
    return {p_exponent: complex(power.real), q_exponent: 1j * power.imag}
