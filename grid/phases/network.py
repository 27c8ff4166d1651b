"""Buses and lines of several conductors.

Per unit is 1 MVA for each conductor, and the bus's `kv` / √3 to ground. So powers read as MW and Mvar, and add up.
The numbers that every bus and line has (`load`, `shunt`, `z`, the ratings) are here balanced equivalents, which serve
for scales alone.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from grid.device import Device, Range
from grid.network import Bus, Line, LinearBus, LinearLine, LoadModel

GROUND = -1

Matrix = NDArray[np.complex128]
Pair = tuple[int, int]  # positions in a bus's `nodes`, or GROUND; the voltage across it is the first less the second


def amperes_per_conductor(kv: float) -> float:
    """The base current of one conductor at that line-to-line voltage."""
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
    """A bus of an unbalanced feeder. Each conductor that reaches it is a node, with a voltage of its own."""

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
    def node_count(self) -> int:
        return len(self.nodes)

    @property
    def load_models(self) -> list[LoadModel]:
        return [LoadModel(load.power, load.exponent, load.origin, load.is_scaled) for load in self.loads]

    def with_load_powers(self, powers: Sequence[complex]) -> Self:
        loads = tuple(load._replace(power=power) for load, power in zip(self.loads, powers, strict=True))
        if loads == self.loads:
            return self
        total = sum((load.rated_power for load in loads if load.is_scaled), 0j)
        return replace(self, loads=loads, load=total)

    def updated(self, powers: Sequence[complex], devices: tuple[Device, ...], supply: Device | None) -> Self:
        bus = self.with_load_powers(powers)
        if devices == self.devices and supply == self.supply:
            return bus
        return bus.with_devices(devices, supply)

    def linearised(self) -> LinearBus:
        by_device = [np.mean([self._unit_currents(pair) for pair in pairs], axis=0) for pairs in self.connections]
        by_limit = [self._unit_currents(voltage.across) for voltage in self.limited]
        return LinearBus(
            voltages=list(self.no_load),
            device_currents=[currents.tolist() for currents in by_device],
            limit_currents=[currents.tolist() for currents in by_limit],
        )

    def name_of(self, voltage: LimitedVoltage) -> str:
        """`632.1`, or `632.1.2` between two phases."""
        nodes = (str(self.nodes[k]) for k in voltage.across if k in self.phases)
        return ".".join((self.id, *nodes))

    def price(self, voltages: Sequence[complex], current_prices: Sequence[complex]) -> complex:
        """The cost of one more MW here + j that of one more Mvar, from the prices of current at its nodes.

        Three phases take that load in delta, as a current to ground has next to no path in a zone that floats.
        """
        phases = self.phases
        if len(phases) == 3:
            pairs = list(zip(phases, phases[1:] + phases[:1], strict=True))
        else:
            pairs = [voltage.across for voltage in self.limited]
        at = [*voltages, 0j]  # with the ground last
        cost = [*current_prices, 0j]
        by_pair = [(cost[a] - cost[b]) / (at[a] - at[b]) for a, b in pairs if at[a] != at[b]]
        return sum(by_pair, 0j).conjugate() / (len(by_pair) or 1)

    def _unit_currents(self, pair: Pair) -> Matrix:
        """What one unit of power across a pair draws from each node, at no load."""
        by_node = np.eye(self.node_count + 1)[:, :-1]  # the last row is that of the ground
        direction = by_node[pair[0]] - by_node[pair[1]]
        voltage = direction @ self.no_load
        return np.asarray(direction * (1 / voltage.conjugate() if voltage else voltage))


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
    steps: int = 0  # that divide its range evenly; 0 if it is continuous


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
    def ratio_ranges(self) -> list[Range]:
        return [tap.ratio_range for tap in self.taps]

    @property
    def ratio_steps(self) -> list[tuple[str, int]]:
        return [(tap.id, tap.steps) for tap in self.taps]

    def with_ratio_range(self, id: str, ratio_range: Range) -> Self:
        taps = (replace(tap, ratio_range=ratio_range, steps=0) if tap.id == id else tap for tap in self.taps)
        return replace(self, taps=tuple(taps))

    def linearised(self) -> LinearLine:
        """With its free taps at 1."""
        near_nodes = len(self.near_current)
        return LinearLine(
            voltage_gain=self.far_voltage[:, :near_nodes].tolist(),
            current_gain=self.near_current[:, near_nodes:].tolist(),
            impedance=(-self.far_voltage[:, near_nodes:]).tolist(),
        )
