"""The score of a tracked run, kept in running sums so that memory does not grow with the timeline."""

from dataclasses import dataclass

import numpy as np

from grid.device import UNLIMITED
from grid.network import Grid
from grid.power_flow import Reals
from study.judge.steps import Figures, figures_of
from study.store.result import Breach, Tracking
from study.store.timeline import Step
from study.tracking.plant import Flow, Moment

# A limit counts as broken beyond these.
VOLTAGE_MARGIN_PU = 1e-3
RATING_MARGIN = 0.01
ROUNDING = 1e-9  # a depth below this is not worth naming as the worst


@dataclass
class _Tally:
    """One kind of violation."""

    margin: float
    elements: list[str]  # those that can have it
    depth: float = 0.0  # of the present moment
    seconds: float = 0.0
    worst: float = 0.0
    element: str | None = None
    at_s: float | None = None

    @property
    def is_broken(self) -> bool:
        return self.depth > self.margin

    def see(self, time_s: float, depths: Reals) -> None:
        """How far each of the elements is beyond its limit now."""
        deepest = depths.argmax()
        self.depth = depths.item(deepest)
        if self.depth > self.worst and self.depth > ROUNDING:
            self.worst = self.depth
            self.element = self.elements[deepest]
            self.at_s = time_s

    def breach(self) -> Breach:
        return Breach(seconds=self.seconds, worst=self.worst, element=self.element, at_s=self.at_s)


class Score:
    """Each solve of the plant holds until the next, whether it is a step or lies between two."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        watched = grid.watched_voltages
        self._lowest_vm, self._highest_vm = np.array([voltage.band for voltage in watched]).T
        voltages = [f"node:{node}" if node else f"bus:{grid.buses[bus].id}" for bus, node, _ in watched]
        has_supply_limits = any(
            each.p_range != UNLIMITED or each.q_range != UNLIMITED for each in grid.supplies.values()
        )
        slacks = [f"bus:{grid.buses[bus].id}" for bus in grid.supplies] if has_supply_limits else []
        self._undervoltage = _Tally(VOLTAGE_MARGIN_PU, voltages)
        self._overvoltage = _Tally(VOLTAGE_MARGIN_PU, voltages)
        self._overload = _Tally(RATING_MARGIN, [f"line:{line.id}" for line in grid.lines])
        self._supply = _Tally(RATING_MARGIN, slacks)

        self._moment: Moment | None = None
        self._figures: Figures | None = None  # of that moment

        # Sums over time
        self._seconds = 0.0
        self._voltage_broken_s = 0.0
        self._no_flow_s = 0.0
        self._lost_mws = 0.0
        self._curtailed_mws = 0.0

        # Sums over steps
        self._steps = 0
        self._compared = 0
        self._unsolved = 0
        self._forgone = 0.0
        self._optimal = 0.0
        self._is_comparable = True

    def add(self, time_s: float, moment: Moment) -> Figures | None:
        """Take the next solve. Returns its figures, or None if it has no power flow."""
        if moment is not self._moment:
            self._moment = moment
            self._figures = self._assess(time_s, moment.flow) if moment.flow else None
        return self._figures

    def hold(self, seconds: float) -> None:
        """The solve that was added last has held for so long."""
        self._seconds += seconds
        if self._figures is None:
            self._no_flow_s += seconds
            return
        for tally in (self._undervoltage, self._overvoltage, self._overload, self._supply):
            if tally.is_broken:
                tally.seconds += seconds
        if self._undervoltage.is_broken or self._overvoltage.is_broken:
            self._voltage_broken_s += seconds
        self._lost_mws += seconds * self._figures.losses_mw
        self._curtailed_mws += seconds * self._figures.curtailed_mw

    def count(self, step: Step, is_compared: bool, weight: float) -> None:
        """Take a finished step. The regret comes from its row, so it can be worked out again from the file."""
        self._steps += 1
        if not is_compared:
            return
        if step.mean_optimal_welfare is None:
            self._unsolved += 1
            return
        self._compared += 1
        if step.mean_welfare is None:
            self._is_comparable = False  # leaving a collapse out would flatter the policy
        else:
            self._forgone += weight * (step.mean_optimal_welfare - step.mean_welfare)
            self._optimal += weight * abs(step.mean_optimal_welfare)

    def result(self, warm_up_too_short: bool) -> Tracking:
        return Tracking(
            regret=self._forgone / self._optimal if self._optimal and self._is_comparable else None,
            seconds=self._seconds,
            voltage_broken_s=self._voltage_broken_s,
            undervoltage=self._undervoltage.breach(),
            overvoltage=self._overvoltage.breach(),
            overload=self._overload.breach(),
            supply=self._supply.breach(),
            no_power_flow_s=self._no_flow_s,
            losses_mwh=self._lost_mws / 3600,
            curtailed_mwh=self._curtailed_mws / 3600,
            steps=self._steps,
            compared_steps=self._compared,
            steps_without_optimum=self._unsolved,
            warm_up_too_short=warm_up_too_short,
        )

    def _assess(self, time_s: float, flow: Flow) -> Figures:
        supplied = flow.point.supplied(flow.grid).tolist()
        self._undervoltage.see(time_s, self._lowest_vm - flow.vm)
        self._overvoltage.see(time_s, flow.vm - self._highest_vm)
        if self._overload.elements:
            self._overload.see(time_s, flow.loadings - 1)
        if self._supply.elements:
            self._supply.see(time_s, self._beyond_supply(supplied))
        return figures_of(flow.grid, flow.point, flow.vm, flow.loadings, supplied)

    def _beyond_supply(self, supplied: list[complex]) -> Reals:
        """How far each substation is outside its limits of P and Q, as a share of its feeder's size."""
        pairs = zip(self._grid.supplies.values(), supplied, strict=True)
        return np.array([abs(power - supply.project(power)) / supply.size for supply, power in pairs])
