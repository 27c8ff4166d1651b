"""The rounds that plan the coming day while the feeder is tracked. They are those of `plan`, run repeatedly."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from agents import BusView
from agents.policies.newton import tuning
from agents.policies.newton.algebra.curve import Boundary
from agents.policies.newton.elements.bus import BusElement
from agents.policies.newton.elements.element import Element
from agents.policies.newton.protocol.leader import Leader, Round
from agents.policies.newton.protocol.messages import Bid, Directive, Quote
from agents.policies.newton.protocol.waves import Waves
from agents.policies.newton.storage.messages import PlanningDirective
from agents.policies.newton.tracking.dispatch import Dispatcher, StorePlan
from agents.policies.newton.tracking.estimator import softness_of
from agents.policy import View
from grid.device import Device
from grid.horizon import Periods
from grid.network import Bus


class PlanningLeader(Leader):
    """It plans from the present period on, and stops early, as the grid will not follow a plan to many digits."""

    def __init__(self, view: View) -> None:
        super().__init__(view)
        assert view.periods and view.replan_s
        self._periods = view.periods
        self._replan_s = view.replan_s
        self.last_barrier = tuning.ROUGH_BARRIER
        self.now_s = self._periods.start_s
        self._planned_s = self.now_s

    @property
    def is_due(self) -> bool:
        """Whether a whole multiple of `replan_s` has passed since the last plan was begun."""
        now, then = ((time_s - self._periods.start_s) // self._replan_s for time_s in (self.now_s, self._planned_s))
        return now > max(then, 0) and self._period_now() < self._periods.count

    def start(self) -> Round:
        self._planned_s = self.now_s
        self._first = min(self._period_now(), self._periods.count - 1)
        ahead = math.ceil((self._replan_s + tuning.LOOK_AHEAD_S) / self._periods.step_s)
        self._count = min(self._periods.count - self._first, ahead)
        self._job = self.epoch + 1
        return super().start()

    def is_optimal(self, bid: Bid) -> bool:
        return bid.is_clean and bid.move < tuning.ROUGH_MOVE and self.steps_at_last > 0

    def directive(self, **fields: Any) -> Directive:
        return PlanningDirective(**fields, job=self._job, first_period=self._first, period_count=self._count)

    def _period_now(self) -> int:
        return max(int((self.now_s - self._periods.start_s) // self._periods.step_s), 0)


class PlanningWaves(Waves):
    """Each plan gets an element of its own, made for its periods and for the charge that the stores have then."""

    __slots__ = ("_dispatchers", "_element_for", "_job")
    leader: PlanningLeader | None
    directive: PlanningDirective

    def __init__(
        self,
        view: View,
        element_for: Callable[[Any], Element],
        leader: PlanningLeader | None,
        dispatchers: Mapping[int, Dispatcher],
    ) -> None:
        """`dispatchers` are those of a bus's stores, by their position among its devices."""
        super().__init__(view, element_for(view_of_a_moment(view)), leader)
        self._element_for = element_for
        self._dispatchers = dispatchers
        self._job = -1

    def _step_to(self, quote: Quote) -> Boundary:
        boundary = super()._step_to(quote)
        if self.directive.conclusion == "optimal" and self._dispatchers:
            self._hand_over()
        return boundary

    def _open_element(self, boundary: Boundary) -> Boundary:
        if self.directive.job != self._job:
            self._job = self.directive.job
            self.element = self._element_for(self._view_ahead())
        boundary = super()._open_element(boundary)
        # A forecast may hold a moment that no set-points can serve, and the rest of the day still needs its plan.
        self.element.tighten((), (), softness_of(self.view.scale))
        return boundary

    def _view_ahead(self) -> View:
        view = self.view
        assert view.periods
        first = self.directive.first_period
        count = self.directive.period_count
        periods = Periods(view.periods.start_s + first * view.periods.step_s, view.periods.step_s, count)
        if not isinstance(view, BusView):
            return replace(view, periods=periods)
        buses = [view.bus_by_period[period] for period in range(first, first + count)]
        return replace(view, periods=periods, bus_by_period=self._as_measured(buses, periods))

    def _as_measured(self, buses: list[Bus], periods: Periods) -> tuple[Bus, ...]:
        """With each store starting from its measured charge."""
        by_period = [list(bus.devices) for bus in buses]
        for position, dispatcher in self._dispatchers.items():
            forecast = [devices[position] for devices in by_period]
            for devices, device in zip(by_period, _from_charge(forecast, dispatcher.soc, periods), strict=True):
                devices[position] = device
        return tuple(
            bus.with_devices(tuple(devices), bus.supply) for bus, devices in zip(buses, by_period, strict=True)
        )

    def _hand_over(self) -> None:
        element = self.element
        assert isinstance(element, BusElement)
        plan = element.plan()
        periods = element.view.periods
        prices = np.asarray(plan.price).real.tolist()
        for position, dispatcher in self._dispatchers.items():
            powers = np.asarray(plan.setpoints)[:, position].real.tolist()
            socs = element.bus.devices[position].store.states_of_charge(powers, periods.hours)
            dispatcher.plan = StorePlan(periods, powers, socs, prices)


def view_of_a_moment(view: View) -> Any:
    """The view without its periods."""
    if isinstance(view, BusView):
        return replace(view, periods=None, bus_by_period=())
    return replace(view, periods=None)


def _from_charge(by_period: list[Device], soc: float, periods: Periods) -> list[Device]:
    """The store as it starts from `soc`. It keeps a reserve from each limit, as far as it can."""
    store = by_period[0].store
    assert store
    reachable = soc + sum(store.soc_gain(device.p_range[0], periods.hours) for device in by_period)
    soc_end = min(store.soc_end + tuning.SOC_RESERVE, store.soc_max, max(reachable - tuning.SOC_RESERVE, soc))
    soc_min = min(store.soc_min + tuning.SOC_RESERVE, soc)
    soc_max = max(store.soc_max - tuning.SOC_RESERVE, soc, soc_end)
    store = replace(store, soc=soc, soc_min=soc_min, soc_max=soc_max, soc_end=soc_end)
    return [replace(device, store=store) for device in by_period]
