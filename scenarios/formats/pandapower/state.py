"""What `study` hands to this folder to write a run's result back into a net. It needs no pandapower."""

from typing import NamedTuple

from scenarios.schema.scenario import Scenario


class State(NamedTuple):
    """The operating point at which a run ended."""

    scenario: Scenario
    load_factor: float  # of the events, beside the network's `load_scale`
    setpoints: dict[str, complex]  # in MW and Mvar, by device
    ratios: dict[str, float]  # by branch
    vm_pu: dict[str, float]  # by bus
    positions: dict[str, float]  # of what moves in steps; only in a plan may one not be whole
    impedance_scale: float = 1.0  # of the lines of a tracked run's real grid
