"""The instrument transformers of an automatic control: what they read of a power flow, in volts and amperes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from grid.network import Grid, amperes_per_unit
from grid.phases.feeder import PhaseGrid
from grid.phases.network import amperes_per_conductor
from grid.phases.power_flow import PhasePoint, phase_flow_of
from grid.power_flow import OperatingPoint
from scenarios.schema.conductors import ALL_PHASES

Pairs = Sequence[tuple[int, int]]  # of nodes, with 0 for ground


class Sensor(ABC):
    """At one bus. Its currents and its power are those that flow from there into one branch."""

    def __init__(self, grid: Grid, bus: str) -> None:
        self._bus = next(k for k, each in enumerate(grid.buses) if each.id == bus)
        self._kv = grid.buses[self._bus].kv
        self._volts_per_unit = 1e3 * self._kv / math.sqrt(3)
        self.nominal_volts = self._volts_per_unit  # of the voltages that it reads

    @abstractmethod
    def volts(self, point: OperatingPoint) -> list[complex]: ...

    @abstractmethod
    def amperes(self, point: OperatingPoint) -> list[complex]: ...

    @abstractmethod
    def mvar(self, point: OperatingPoint) -> float:
        """Of all the branch's conductors."""


class SequenceSensor(Sensor):
    """On a balanced feeder it reads one phase, to ground."""

    def __init__(self, grid: Grid, bus: str, branch: str | None) -> None:
        super().__init__(grid, bus)
        ends = ((k, int(line.to_bus == bus)) for k, line in enumerate(grid.lines) if line.id == branch)
        self._end = next(ends, (0, 0))  # with no branch, no current is asked for

    def volts(self, point: OperatingPoint) -> list[complex]:
        return [point.voltages.item(self._bus) * self._volts_per_unit]

    def amperes(self, point: OperatingPoint) -> list[complex]:
        current = (point.flows.item(self._end) / point.voltages.item(self._bus)).conjugate()
        return [current * amperes_per_unit(self._kv)]

    def mvar(self, point: OperatingPoint) -> float:
        return float(point.flows.item(self._end).imag)


class PhaseSensor(Sensor):
    """It reads the voltage across each pair of nodes, and the current at each of `conductors`.

    By default that is the branch's first phase, or else the bus's, to ground; and the first node of each pair.
    """

    def __init__(
        self, grid: PhaseGrid, bus: str, branch: str | None, across: Pairs | None, conductors: Sequence[int] | None
    ) -> None:
        super().__init__(grid, bus)
        flow = phase_flow_of(grid)
        site = grid.buses[self._bus]
        self._places = dict(zip(site.nodes, range(flow.layout.first_node[self._bus], flow.layout.nodes), strict=False))
        self._wires = [
            (wire.node, k)
            for k, wire in enumerate(flow.conductors)
            if (wire.element, wire.bus) == (branch, bus) and wire.terminal is not None
        ]
        self._across = across or [(self._wires[0][0] if self._wires else site.nodes[0], 0)]
        self._conductors = conductors or [first for first, _ in self._across]
        if self._across[0][1] in ALL_PHASES:
            self.nominal_volts *= math.sqrt(3)

    def volts(self, point: OperatingPoint) -> list[complex]:
        differences = [self._at(point, first) - self._at(point, second) for first, second in self._across]
        return [difference * self._volts_per_unit for difference in differences]

    def amperes(self, point: OperatingPoint) -> list[complex]:
        return [self._into(point, node) * amperes_per_conductor(self._kv) for node in self._conductors]

    def mvar(self, point: OperatingPoint) -> float:
        nodes = dict.fromkeys(node for node, _ in self._wires)
        return sum([(self._at(point, node) * self._into(point, node).conjugate()).imag for node in nodes])

    def _at(self, point: OperatingPoint, node: int) -> complex:
        return complex(point.voltages[self._places[node]]) if node else 0j

    def _into(self, point: OperatingPoint, node: int) -> complex:
        assert isinstance(point, PhasePoint)
        return sum([complex(point.conductor_currents[k]) for own, k in self._wires if own == node], 0j)


def sensor_at(
    grid: Grid, bus: str, branch: str | None, across: Pairs | None, conductors: Sequence[int] | None = None
) -> Sensor:
    if isinstance(grid, PhaseGrid):
        return PhaseSensor(grid, bus, branch, across, conductors)
    return SequenceSensor(grid, bus, branch)
