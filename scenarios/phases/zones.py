"""Which of a bus's voltages its limits hold for: to ground, to the neutral, or between the phases.

That is the same throughout a zone: all the buses that share their voltage to ground, from one winding onwards.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from grid.phases.network import GROUND, LimitedVoltage, Matrix
from scenarios.schema.conductors import node_pairs

DEAD_PU = 0.05  # a voltage at no load below this is none
HIGH_LEG = 1.4  # it has √3 times the voltage of the other two
WEAK_GROUND = 0.03  # the admittance to ground, over that of the feeding winding, below which a zone floats


def phases_of(no_load: Matrix) -> list[int]:
    """The positions of the nodes that are neither neutrals nor dead."""
    sizes = np.abs(no_load).tolist()
    least = max(0.4 * max(sizes), DEAD_PU)
    return [k for k, size in enumerate(sizes) if size > least]


@dataclass(eq=False)
class Zone:
    """The buses that share their voltage to ground. It learns of its shunts and users as the feeder is built."""

    between_phases: float  # the nominal of that voltage
    has_high_leg: bool
    least_ground: float  # the admittance to ground that it needs so as not to float; 0 if its winding is grounded
    ground: complex = 0j  # that of its lines, shunts and further windings
    neutrals: set[int] = field(default_factory=set)  # the nodes that loads return through
    is_used: bool = False  # by a load or device. Until it is, nothing says that its users are between the phases

    @classmethod
    def starting_at(cls, no_load: Matrix, floats: bool, impedance: complex) -> "Zone":
        """The zone whose first bus has these voltages, behind a winding of that impedance."""
        phases = no_load[phases_of(no_load)]
        sizes = np.abs(phases)
        has_high_leg = len(phases) == 3 and sizes.max() > HIGH_LEG * sizes.min()
        is_split = len(phases) == 2 and abs(phases.sum()) < 0.3 * sizes.max()
        # With a high leg, the bus's kv may be that of the delta, or √3 times that of its two low legs.
        has_legs_at_one = (is_split or has_high_leg) and sizes.min() > (1 + 0.75**0.5) / 2  # nearer 1 than √3/2
        is_double = (is_split and not floats) or has_legs_at_one
        least_ground = WEAK_GROUND / max(abs(impedance), 1e-6) if floats else 0.0
        return cls(2.0 if is_double else math.sqrt(3), bool(has_high_leg), least_ground)

    @property
    def floats(self) -> bool:
        return abs(self.ground) < self.least_ground

    def neutral(self, nodes: tuple[int, ...], phases: list[int]) -> int:
        """Its position among a bus's nodes, or GROUND."""
        return next((k for k, node in enumerate(nodes) if node in self.neutrals and k not in phases), GROUND)

    def is_delta(self, neutral: int) -> bool:
        """Whether limits hold between the phases, at a bus whose neutral is at that position."""
        return self.has_high_leg or (self.floats and self.is_used and neutral == GROUND)

    def limited(self, phases: list[int], neutral: int) -> tuple[LimitedVoltage, ...]:
        """The voltages that a bus's band holds for."""
        if not self.is_delta(neutral):
            return tuple(LimitedVoltage((phase, neutral), 1.0) for phase in phases)
        pairs = node_pairs(tuple(phases), "delta", GROUND) if len(phases) > 1 else []
        return tuple(LimitedVoltage(pair, self.between_phases) for pair in pairs)
