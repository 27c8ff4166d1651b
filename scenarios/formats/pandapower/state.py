"""Where a run ended, as much as it takes to put a net there."""

from typing import NamedTuple

from scenarios.schema.scenario import Scenario


class State(NamedTuple):
    scenario: Scenario
    load_factor: float  # of the events, beside the network's `load_scale`
    setpoints: dict[str, complex]  # in MW and Mvar, by device
    ratios: dict[str, float]  # by branch
    vm_pu: dict[str, float]  # by bus
