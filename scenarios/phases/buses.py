"""A bus's conductors, with the shunts, loads and devices that lie between them."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from grid.phases.network import GROUND, Matrix, Pair, PhaseLoad
from scenarios.errors import InputError
from scenarios.phases.elements import Element
from scenarios.phases.transformers import rated_voltage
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
    admittance: Matrix
    no_load: Matrix = field(init=False)
    phases: list[int] = field(init=False)
    zone: Zone = field(init=False)

    def add_shunt(self, element: Element) -> None:
        picks = np.eye(len(self.nodes))[[self.nodes.index(lead.node[1]) for lead in element.leads]]
        self.admittance += picks.T @ element.admittance @ picks

    def add_capacitor(self, spec: CapacitorSpec, neutral: int) -> None:
        phases = spec.phases or tuple(node for node in self.nodes if node in ALL_PHASES)
        pairs = node_pairs(phases, spec.connection, neutral)
        volts = rated_voltage(spec.kv, self.kv, len(pairs), spec.connection) if spec.kv else 1.0
        squared = 3.0 if spec.connection == "delta" and not spec.kv else volts**2
        rows = np.array([[(node == first) - (node == second) for node in self.nodes] for first, second in pairs])
        self.admittance += complex(spec.p_mw, spec.q_mvar) / len(pairs) / squared * rows.T @ rows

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
        neutral = self.neutral if spec.neutral is None else self.nodes.index(spec.neutral) if spec.neutral else GROUND
        connection = spec.connection
        if connection is None and spec.neutral is None and self.zone.is_delta(neutral):
            connection = "delta" if len(phases) > 1 else "wye"
            if len(phases) == 1 and self.zone.floats and neutral == GROUND:
                raise InputError(f"{who} is on one phase of bus {self.id}, which has no ground; give it two phases")
        if len(phases) < (2 if connection == "delta" else 1):
            raise InputError(f"{who} is at bus {self.id}, but nothing feeds the phases that it needs there")
        pairs = tuple(node_pairs(phases, connection, neutral))
        for first, second in pairs:
            if abs(self.no_load[first] - (0 if second == GROUND else self.no_load[second])) < DEAD_PU:
                raise InputError(f"{who} has no voltage across it: nothing feeds node {self.id}.{self.nodes[first]}")
        return pairs

    def loads(self, spec: LoadSpec, origin: int, scale: float) -> Iterator[PhaseLoad]:
        pairs = self.pairs(spec, "load")
        power = complex(spec.p_mw, spec.q_mvar) * (scale if spec.scaled else 1) / len(pairs)
        for pair in pairs:
            is_delta = pair[1] in self.phases and (spec.neutral is None or len(pairs) == 1)
            volts = self.zone.between_phases if is_delta else 1.0
            if spec.kv:
                volts = rated_voltage(spec.kv, self.kv, len(pairs), "delta" if is_delta else "wye")
            for exponent, part in _terms(spec, power).items():
                yield PhaseLoad(pair, part / volts**exponent, exponent, volts, origin, spec.scaled)


def _terms(spec: LoadSpec, power: complex) -> dict[float, complex]:
    """The part of its rated power that follows each power of the voltage."""
    if spec.zip:
        shares = {2.0 - k: (spec.zip[k], spec.zip[k + 3]) for k in range(3)}
        return {e: complex(power.real * p, power.imag * q) for e, (p, q) in shares.items() if p or q}
    of_p, of_q = map(float, spec.cvr or EXPONENTS[spec.model])
    return {of_p: power} if of_p == of_q else {of_p: complex(power.real), of_q: 1j * power.imag}
