"""The score of a tracked run, kept in running sums so that memory does not grow with the timeline."""

from dataclasses import dataclass

import numpy as np

from grid.device import UNLIMITED
from grid.network import Grid
from grid.power_flow import Reals
from study.store.result import Breach, Tracking
from study.store.timeline import Step
from study.tracking.plant import Flow, Moment
from study.tracking.steps import Figures

# A limit counts as broken beyond these.
VOLTAGE_MARGIN_PU = 1e-3
RATING_MARGIN = 0.01
ROUNDING = 1e-9


@dataclass
class _Tally:
    """One kind of violation."""

    margin: float
    depth: float = 0.0  # of the present moment
    seconds: float = 0.0
    worst: float = 0.0
    element: str | None = None
    at_s: float | None = None


class Score:
    """Each solve of the plant holds until the next, whether it is a step or lies between two."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        watched = grid.watched_voltages
        self._buses = [f"node:{node}" if node else f"bus:{grid.buses[k].id}" for k, node, _ in watched]
        self._lines = [f"line:{line.id}" for line in grid.lines]
        self._slacks = [f"bus:{grid.buses[k].id}" for k in grid.supplies]
        self._low, self._high = np.array([voltage.band for voltage in watched]).T
        if all(supply.p_range == supply.q_range == UNLIMITED for supply in grid.supplies.values()):
            self._slacks = []  # there is no limit to check
        margins = {"undervoltage": VOLTAGE_MARGIN_PU, "overvoltage": VOLTAGE_MARGIN_PU}
        margins |= {"overload": RATING_MARGIN, "supply": RATING_MARGIN}
        self._tallies = {kind: _Tally(margin) for kind, margin in margins.items()}
        self._moment: Moment | None = None
        self._figures: Figures | None = None  # of that moment

        # Sums over time.
        self._seconds = 0.0
        self._voltage_s = 0.0  # with a voltage outside its limits
        self._no_flow_s = 0.0
        self._lost_mws = 0.0
        self._curtailed_mws = 0.0

        # Sums over steps, for the regret.
        self._steps = 0
        self._compared = 0
        self._unsolved = 0  # steps at which the reference found no optimum
        self._shortfall = 0.0
        self._optimal = 0.0
        self._is_comparable = True

    def add(self, time_s: float, moment: Moment) -> Figures | None:
        """Take the next solve. Returns its figures, or None if it has no power flow."""
        if moment is not self._moment:
            self._moment = moment
            self._figures = self._assess(time_s, moment, moment.flow) if moment.flow else None
        return self._figures

    def hold(self, seconds: float) -> None:
        """The solve that was added last has held for so long."""
        self._seconds += seconds
        if self._figures is None:
            self._no_flow_s += seconds
            return
        broken = {kind for kind, tally in self._tallies.items() if tally.depth > tally.margin}
        for kind in broken:
            self._tallies[kind].seconds += seconds
        self._voltage_s += seconds * bool(broken & {"undervoltage", "overvoltage"})
        self._lost_mws += seconds * self._figures.losses_mw
        self._curtailed_mws += seconds * self._figures.curtailed_mw

    def count(self, step: Step, is_compared: bool) -> None:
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
            self._shortfall += step.mean_optimal_welfare - step.mean_welfare
            self._optimal += abs(step.mean_optimal_welfare)

    def result(self, warm_up_too_short: bool) -> Tracking:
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
            warm_up_too_short=warm_up_too_short,
            **breaches,
        )

    def _assess(self, time_s: float, moment: Moment, flow: Flow) -> Figures:
        """The figures of one solve. It also notes each kind of violation."""
        supplied = flow.point.supplied(flow.grid).tolist()
        losses = flow.point.losses
        self._note("undervoltage", time_s, self._low - flow.vm, self._buses)
        self._note("overvoltage", time_s, flow.vm - self._high, self._buses)
        if self._lines:
            self._note("overload", time_s, flow.loadings - 1, self._lines)
        if self._slacks:
            self._note("supply", time_s, self._beyond_supply(supplied), self._slacks)
        pairs = zip(moment.devices, moment.delivered, strict=True)
        return Figures(
            welfare=self._worth(moment, supplied) - self._grid.loss_cost * losses,
            vm_min_pu=float(flow.vm.min()),
            vm_max_pu=float(flow.vm.max()),
            max_loading=float(flow.loadings.max(initial=0.0)),
            losses_mw=losses,
            import_mw=sum(supplied).real,
            curtailed_mw=sum([device.p_range[1] - power.real for device, power in pairs if device.is_pv], 0.0),
        )

    def _note(self, kind: str, time_s: float, depths: Reals, elements: list[str]) -> None:
        """Keep how far the worst of these elements is beyond its limit, now and over the whole run."""
        tally = self._tallies[kind]
        deepest = depths.argmax()
        tally.depth = depths.item(deepest)
        if tally.depth > tally.worst and tally.depth > ROUNDING:
            tally.worst = tally.depth
            tally.element = elements[deepest]
            tally.at_s = time_s

    def _beyond_supply(self, supplied: list[complex]) -> Reals:
        """How far each substation is outside its limits of P and Q, as a share of its feeder's size."""
        pairs = zip(self._grid.supplies.values(), supplied, strict=True)
        return np.array([abs(power - supply.project(power)) / supply.size for supply, power in pairs])

    def _worth(self, moment: Moment, supplied: list[complex]) -> float:
        """The welfare of the devices and the substations."""
        supplies = [supply for k in self._grid.supplies if (supply := moment.buses[k].supply)]
        pairs = zip([*moment.devices, *supplies], [*moment.delivered, *supplied], strict=True)
        return sum([sum(device.welfare.terms(power), device.welfare.constant) for device, power in pairs])
