"""What each agent's meters read of the real grid. A reading holds plain numbers, so nothing else is reached by it."""

from itertools import accumulate, pairwise

import numpy as np

from agents.policy import BusMeasurement, LineMeasurement
from grid.network import Grid
from scenarios.schema.scenario import Scenario
from study.tracking.plant import Flow, Moment


class Meters:
    def __init__(self, scenario: Scenario, grid: Grid) -> None:
        self._noise_pu, self._random = scenario.plant.vm_noise_pu, np.random.default_rng(scenario.seed)
        self._period_s = min(scenario.span.step_s, scenario.plant.solve_s)
        self._devices = [slice(*ends) for ends in pairwise(accumulate((len(b.devices) for b in grid.buses), initial=0))]

    def at_buses(self, time_s: float, moment: Moment, flow: Flow) -> list[BusMeasurement]:
        vm = flow.vm + self._random.normal(0, self._noise_pu, len(flow.vm)) if self._noise_pu else flow.vm
        available, delivered = tuple([device.p_range[1] for device in moment.devices]), tuple(moment.delivered)
        period_s = self._period_s
        return [
            BusMeasurement(time_s, (v,), (v,) * len(bus.devices), bus.load, available[own], delivered[own], period_s)
            for bus, v, own in zip(moment.buses, vm.tolist(), self._devices, strict=True)
        ]

    def at_lines(self, time_s: float, flow: Flow) -> list[LineMeasurement]:
        readings = zip(flow.point.flows.tolist(), flow.loadings.tolist(), strict=True)
        return [LineMeasurement(time_s, (near,), (far,), loading, self._period_s) for (near, far), loading in readings]
