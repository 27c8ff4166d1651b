"""The score of a tracked run, kept in running sums so that memory does not grow with the timeline."""

from dataclasses import dataclass

import numpy as np

from grid.device import UNLIMITED
from grid.network import Grid
from grid.power_flow import Reals
from study.store.result import Breach, Tracking
from study.store.timeline import Step
from study.tracking.plant import Flow, Moment

# A limit counts as broken beyond these.
VOLTAGE_MARGIN_PU = 1e-3
RATING_MARGIN = 0.01
ROUNDING = 1e-9


@dataclass
class _Tally:
    margin: float
    depth: float = 0.0  # of the present moment
    seconds: float = 0.0
    worst: float = 0.0
    element: str | None = None
    at_s: float | None = None


class Score:
    """Each solve of the plant holds until the next, whether it is a step or lies between two."""

    def __init__(self, grid: Grid) -> None:
        self._grid, watched = grid, grid.watched_voltages
        self._buses = [f"node:{node}" if node else f"bus:{grid.buses[k].id}" for k, node, _ in watched]
        self._lines, self._slacks = (
            [f"line:{line.id}" for line in grid.lines],
            [f"bus:{grid.buses[k].id}" for k in grid.supplies],
        )
        self._low, self._high = np.array([voltage.band for voltage in watched]).T
        if all(supply.p_range == supply.q_range == UNLIMITED for supply in grid.supplies.values()):
            self._slacks = []
        margins = {"undervoltage": VOLTAGE_MARGIN_PU, "overvoltage": VOLTAGE_MARGIN_PU}
        margins |= {"overload": RATING_MARGIN, "supply": RATING_MARGIN}
        self._tallies = {kind: _Tally(margin) for kind, margin in margins.items()}
        self._moment: Moment | None = None
        self._since_s = self._losses = self._curtailed = 0.0
        self._seconds = self._voltage_s = self._no_flow_s = self._lost_mws = self._curtailed_mws = 0.0
        self._shortfall = self._optimal = 0.0
        self._steps = self._compared = self._unsolved = 0
        self._is_comparable = True

    def add(self, time_s: float, moment: Moment) -> None:
        if self._moment:
            self._hold(time_s - self._since_s, self._moment)
        self._since_s = time_s
        if moment is not self._moment:
            self._moment = moment
            self._assess(time_s, moment)

    def compare(self, optimal: float | None) -> None:
        """Set the moment that was added last against the reference's welfare, which is None if it found none."""
        if optimal is None:
            self._unsolved += 1
            return
        self._compared += 1
        if self._moment and self._moment.flow:
            self._shortfall += optimal - self._welfare(self._moment, self._moment.flow.supplied.tolist())
            self._optimal += abs(optimal)
        else:
            self._is_comparable = False  # leaving a collapse out would flatter the policy

    def step(self, time_s: float, messages: int, optimal: float | None) -> Step:
        """Count the moment that was added last as a step of the timeline, and give its row."""
        self._steps += 1
        if self._moment is None or (flow := self._moment.flow) is None:
            return Step(time_s, messages, None, optimal, None, None, None, None, None, None)
        welfare = self._welfare(self._moment, supplied := flow.supplied.tolist())
        extremes = flow.vm.min(), flow.vm.max(), flow.loadings.max(initial=0.0)
        powers = self._losses, sum(supplied).real, self._curtailed
        return Step._make([time_s, messages, welfare, optimal, *map(float, extremes), *powers])

    def result(self) -> Tracking:
        breaches = {
            kind: Breach(seconds=tally.seconds, worst=tally.worst, element=tally.element, at_s=tally.at_s)
            for kind, tally in self._tallies.items()
        }
        return Tracking(
            regret=self._shortfall / self._optimal if self._optimal and self._is_comparable else None,
            seconds=self._seconds,
            voltage_broken_s=self._voltage_s,
            no_power_flow_s=self._no_flow_s,
            losses_mwh=self._lost_mws / 3600,
            curtailed_mwh=self._curtailed_mws / 3600,
            steps=self._steps,
            compared_steps=self._compared,
            steps_without_optimum=self._unsolved,
            **breaches,
        )

    def _hold(self, seconds: float, moment: Moment) -> None:
        self._seconds += seconds
        if moment.flow is None:
            self._no_flow_s += seconds
            return
        broken = {kind for kind, tally in self._tallies.items() if tally.depth > tally.margin}
        for kind in broken:
            self._tallies[kind].seconds += seconds
        self._voltage_s += seconds * bool(broken & {"undervoltage", "overvoltage"})
        self._lost_mws += seconds * self._losses
        self._curtailed_mws += seconds * self._curtailed

    def _assess(self, time_s: float, moment: Moment) -> None:
        if (flow := moment.flow) is None:
            return
        pairs = zip(moment.devices, moment.delivered, strict=True)
        self._losses = flow.point.losses
        self._curtailed = sum([device.p_range[1] - power.real for device, power in pairs if device.is_pv], 0.0)
        self._note("undervoltage", time_s, self._low - flow.vm, self._buses)
        self._note("overvoltage", time_s, flow.vm - self._high, self._buses)
        if self._lines:
            self._note("overload", time_s, flow.loadings - 1, self._lines)
        if self._slacks:
            self._note("supply", time_s, self._beyond_supply(flow), self._slacks)

    def _note(self, kind: str, time_s: float, depths: Reals, elements: list[str]) -> None:
        tally, deepest = self._tallies[kind], depths.argmax()
        tally.depth = depths.item(deepest)
        if tally.depth > tally.worst and tally.depth > ROUNDING:
            tally.worst, tally.element, tally.at_s = tally.depth, elements[deepest], time_s

    def _beyond_supply(self, flow: Flow) -> Reals:
        """How far each substation is outside its limits of P and Q, as a share of its feeder's size."""
        pairs = zip(self._grid.supplies.values(), flow.supplied.tolist(), strict=True)
        return np.array([abs(power - supply.project(power)) / supply.size for supply, power in pairs])

    def _welfare(self, moment: Moment, supplied: list[complex]) -> float:
        supplies = [supply for k in self._grid.supplies if (supply := moment.buses[k].supply)]
        pairs = zip([*moment.devices, *supplies], [*moment.delivered, *supplied], strict=True)
        own = sum([sum(device.welfare.terms(power), device.welfare.constant) for device, power in pairs])
        return own - self._grid.loss_cost * self._losses
