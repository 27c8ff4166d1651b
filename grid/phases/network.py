"""Buses and lines of several conductors.

Per unit is 1 MVA for each conductor, and the bus's `kv` / √3 to ground. So powers read as MW and Mvar, and add up.
What these classes inherit (`load`, `shunt`, `z`, the ratings) are balanced equivalents, which serve for scales alone.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from grid.device import Range
from grid.network import Bus, Line

GROUND = -1

Matrix = NDArray[np.complex128]
Pair = tuple[int, int]  # positions in a bus's `nodes`, or GROUND; the voltage across it is the first less the second


def amperes_per_conductor(kv: float) -> float:
    return 1000 * math.sqrt(3) / kv


class PhaseLoad(NamedTuple):
    """It draws `power` |U|^`exponent`, with U the voltage across it. A ZIP load is three of these."""

    across: Pair
    power: complex
    exponent: float
    nominal: float = 1.0  # the |U| at which it is rated
    origin: int = -1  # the position of the scenario's load that it is a part of
    is_scaled: bool = True  # fixed generation is not, and does not count in its bus's `load`

    @property
    def rated_power(self) -> complex:
        return complex(self.power * self.nominal**self.exponent)


class LimitedVoltage(NamedTuple):
    """|U| / `nominal` must keep to the bus's `band`."""

    across: Pair
    nominal: float  # 1; between phases √3, or 2 across a centre tap


@dataclass(frozen=True, slots=True, eq=False)
class Source:
    """At a slack, V = vm `emf` − `impedance` I, with vm in the bus's `vm_range`. The substation supplies V · conj(I).

    It holds the first len(`emf`) of the bus's nodes.
    """

    emf: Matrix  # unit phasors, unless the source is rated at another voltage than its bus
    impedance: Matrix  # may be 0


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class PhaseBus(Bus):
    nodes: tuple[int, ...]  # as the user numbers them
    band: Range  # the same as `vm_range`, except at a slack
    limited: tuple[LimitedVoltage, ...]
    admittance: Matrix  # of capacitors, reactors and groundings: they draw `admittance` V
    loads: tuple[PhaseLoad, ...] = ()  # fixed generation too, as a negative load
    connections: tuple[tuple[Pair, ...], ...] = ()  # for each device, the pairs that share its P and Q equally
    source: Source | None = None
    no_load: tuple[complex, ...] = ()  # the voltages with the source at 1 pu, free taps at 1, and nothing drawn
    phases: tuple[int, ...] = ()  # the positions of the nodes that are neither neutrals nor dead

    @property
    def has_load(self) -> bool:
        return any(load.power and load.is_scaled for load in self.loads)

    def name_of(self, voltage: LimitedVoltage) -> str:
        """`632.1`, or `632.1.2` between two phases."""
        nodes = (str(self.nodes[k]) for k in voltage.across if k in self.phases)
        return ".".join((self.id, *nodes))

    def price(self, voltages: Sequence[complex], current_prices: Sequence[complex]) -> complex:
        """The cost of one more MW here + j that of one more Mvar, from the prices of current at its nodes.

        Three phases take that load in delta, as a current to ground has next to no path in a zone that floats.
        """
        phases, at, cost = self.phases, [*voltages, 0j], [*current_prices, 0j]
        is_three = len(phases) == 3
        pairs = zip(phases, phases[1:] + phases[:1], strict=True) if is_three else (k.across for k in self.limited)
        each = [(cost[a] - cost[b]) / (at[a] - at[b]) for a, b in pairs if at[a] != at[b]]
        return sum(each, 0j).conjugate() / (len(each) or 1)

    def with_loads(self, loads: Iterable[PhaseLoad]) -> Self:
        loads = tuple(loads)
        return replace(self, loads=loads, load=sum((load.rated_power for load in loads if load.is_scaled), 0j))

    def with_load_scaled(self, factor: float) -> Self:
        scaled = (load._replace(power=load.power * factor) if load.is_scaled else load for load in self.loads)
        return self.with_loads(scaled) if self.loads else self


@dataclass(frozen=True, slots=True, eq=False)
class Tap:
    """A free, ideal ratio t at one end of a line.

    With T = 1 + Σ (t − 1) `spread` over the taps of that end, the bus has T times the voltages of the two-port's
    terminals, and these carry Tᵀ times the bus's currents.
    """

    id: str
    ratio_range: Range
    is_far: bool
    spread: NDArray[np.float64]


class Conductor(NamedTuple):
    """One conductor of one terminal of an element of a line."""

    element: str
    terminal: int | None  # None for the sum over all the elements at this node, where that is what is rated
    bus: str
    node: int
    kv: float
    rating: float
    tap: int  # the position of the line's free tap that it passes, or -1


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class PhaseLine(Line):
    """All that joins two buses, as one linear two-port. `from_bus` is the near one, towards the slack.

    Its state x is the n voltages at its near terminals, then m free values s, one for each node of the far bus. Where
    it feeds a node, s is the current that it delivers there; and s = 0 is the line at no load. Each matrix has n + m
    columns, and gives that quantity from x. No impedance is inverted, so it may be 0, and a node may float.
    """

    near_current: Matrix  # into it
    far_voltage: Matrix
    far_current: Matrix  # out of it
    rated_currents: Matrix  # a row for each end of each rated conductor, over its rating: |row x| <= 1
    rated_taps: tuple[int, ...] = ()  # if there are taps: for each such row, the one it passes (|row x| <= t), or -1
    taps: tuple[Tap, ...] = ()
    fixed_taps: tuple[tuple[str, float], ...] = ()  # the rest is for reports
    conductors: tuple[Conductor, ...] = ()
    conductor_currents: Matrix = field(default_factory=lambda: np.zeros((0, 0), dtype=complex))  # over t at a tap

    @property
    def has_tap_changer(self) -> bool:
        return bool(self.taps)
