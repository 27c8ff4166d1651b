"""A grid of buses and lines that have several conductors."""

from dataclasses import dataclass
from functools import cached_property

from grid.network import Grid, WatchedVoltage
from grid.phases.network import PhaseBus, PhaseLine


@dataclass(frozen=True)
class PhaseGrid(Grid):
    """The scenario's buses come first. Any after them are the insides of transformers that join three."""

    buses: tuple[PhaseBus, ...]
    lines: tuple[PhaseLine, ...]
    ungrounded: tuple[tuple[tuple[int, int], ...], ...] = ()  # the nodes of each zone that floats: bus, then position

    @cached_property
    def watched_voltages(self) -> list[WatchedVoltage]:
        return [
            WatchedVoltage(k, bus.name_of(voltage), bus.band)
            for k, bus in enumerate(self.buses)
            for voltage in bus.limited
        ]
