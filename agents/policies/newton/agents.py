"""The bus and line agents: a protocol, around the element that their view calls for."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from pydantic import Field

from agents import (
    Address,
    BusPlan,
    BusPolicy,
    BusState,
    BusView,
    LinePlan,
    LinePolicy,
    LineState,
    LineView,
    Message,
    Options,
    Send,
)
from agents.policies.newton import tuning
from agents.policies.newton.elements.balanced import BalancedBus, BalancedLine
from agents.policies.newton.elements.bus import BusElement
from agents.policies.newton.elements.element import Element
from agents.policies.newton.elements.line import LineElement
from agents.policies.newton.elements.unbalanced import UnbalancedBus, UnbalancedLine
from agents.policies.newton.protocol.leader import EXPLANATIONS, Leader
from agents.policies.newton.protocol.waves import Waves
from agents.policies.newton.stepping.leader import SteppingLeader
from agents.policies.newton.stepping.waves import SteppingWaves
from agents.policies.newton.storage.planning import PlanningLeader, PlanningWaves, view_of_a_moment
from agents.policies.newton.storage.waves import StorageWaves
from agents.policies.newton.tracking.dispatch import Dispatcher
from agents.policies.newton.tracking.estimator import BusEstimator, Estimator, LineEstimator
from agents.policies.newton.tracking.leader import TrackingLeader
from agents.policies.newton.tracking.waves import TrackingWaves
from agents.policy import AgentPolicy, BusMeasurement, LineMeasurement, View
from grid.phases.network import PhaseBus, PhaseLine


class NewtonOptions(Options):
    """What a scenario may give beside the policy's name."""

    # Under `track`, a PV plans for the peak of its sun over about this time. With 0 it plans for the sun of the moment.
    sun_memory_s: float = Field(1800.0, ge=0)
    # Under `track`, a tap or a capacitor takes a step only if that earns this much welfare within an hour.
    switching_cost: float | None = Field(None, ge=0)


class WaveAgent(AgentPolicy):
    """What a bus and a line share: each event goes to their `waves`, and their clocks stop when that has no work."""

    waves: Waves

    def join(self, waves: Waves) -> None:
        self.waves = waves
        self._state: Any = None  # kept while nothing changes, as a tracked run reads it after each measurement
        self.wants_fast_tick = bool(waves.leader or self.view.restarts)
        self.wants_slow_tick = False
        if self.view.restarts and not waves.leader:  # the slack's new epoch is greeting enough
            waves.greet()

    def on_message(self, sender: Address, message: Message) -> None:
        self.wants_fast_tick = True
        self._state = None
        self.waves.hear(sender, message)

    def on_fast_tick(self) -> Iterable[Send]:
        self._state = None
        sends = self.waves.act()
        self.wants_fast_tick, self.wants_slow_tick = self.waves.wanted_ticks()
        return sends

    def on_slow_tick(self) -> Iterable[Send]:
        self._state = None
        sends = self.waves.wait()
        wants_fast_tick, self.wants_slow_tick = self.waves.wanted_ticks()
        self.wants_fast_tick |= wants_fast_tick
        return sends

    def on_measurement(self, measurement: BusMeasurement | LineMeasurement) -> None:
        waves = self.waves
        assert isinstance(waves, TrackingWaves)
        if waves.see(measurement):
            self._state = None
        if waves.wakes():
            self.wants_fast_tick = True

    def planned(self) -> BusPlan | LinePlan:
        return self.waves.element.plan()

    def state_fields(self) -> dict[str, Any]:
        waves = self.waves
        fields = waves.element.estimates(waves.settings())
        fields["residual"] = waves.progress.move
        fields["done"] = waves.is_done and not self.wants_fast_tick
        return fields


class NewtonBus(WaveAgent, BusPolicy):
    """The agent of a bus. At a slack it also leads the rounds."""

    def __init__(self, view: BusView, options: NewtonOptions) -> None:
        super().__init__(view, options)
        self._estimator: BusEstimator | None = None
        is_slack = view.bus.supply is not None
        if not view.is_tracked:
            self._element = _bus_element(view)
            self.join(_solving_waves(view, self._element, is_slack))
            return
        self._element = _bus_element(view_of_a_moment(view))
        self._estimator = BusEstimator(self._element, options.sun_memory_s)
        stores = {position: device.store for position, device in enumerate(view.bus.devices) if device.store}
        dispatchers = {position: Dispatcher(store, view.scale.top_price) for position, store in stores.items()}
        self._estimator.dispatchers = dispatchers
        self.join(_tracking_waves(view, options, self._element, self._estimator, is_slack, _bus_element, dispatchers))

    def on_load_change(self) -> None:
        if self._estimator:
            self._estimator.bus = self.view.bus
            return
        self._element.periods = self.view.bus_by_period or (self.view.bus,)
        self.wants_fast_tick = True
        self._state = None
        self.waves.outdate()

    def state(self) -> BusState:
        if self._state is None:
            self._state = BusState(**self.state_fields(), **self._leader_fields())
        state: BusState = self._state
        return state

    def _leader_fields(self) -> dict[str, Any]:
        waves = self.waves
        if not waves.leader:
            return {}
        gave_up = "" if waves.is_outdated else EXPLANATIONS.get(waves.directive.conclusion, "")
        return {"gave_up": gave_up, "rounds": waves.leader.steps}


class NewtonLine(WaveAgent, LinePolicy):
    """The agent of a line or a transformer."""

    def __init__(self, view: LineView, options: NewtonOptions) -> None:
        super().__init__(view, options)
        if view.is_tracked:
            element = _line_element(view_of_a_moment(view))
            self._estimator = LineEstimator(element)
            self.join(_tracking_waves(view, options, element, self._estimator, False, _line_element, {}))
        else:
            self.join(_solving_waves(view, _line_element(view), is_slack=False))

    def on_tap_change(self) -> None:
        self._estimator.line = self.view.line

    def state(self) -> LineState:
        if self._state is None:
            self._state = LineState(**self.state_fields())
        state: LineState = self._state
        return state


def _bus_element(view: BusView) -> BusElement:
    return UnbalancedBus(view) if isinstance(view.bus, PhaseBus) else BalancedBus(view)


def _line_element(view: LineView) -> LineElement:
    return UnbalancedLine(view) if isinstance(view.line, PhaseLine) else BalancedLine(view)


def _solving_waves(view: View, element: Element, is_slack: bool) -> Waves:
    """For `run` and `plan`. A plan takes taps and capacitors as continuous."""
    if view.scale.has_steps and not view.periods:
        return SteppingWaves(view, element, SteppingLeader(view) if is_slack else None)
    return Waves(view, element, Leader(view) if is_slack else None)


def _tracking_waves(
    view: View,
    options: NewtonOptions,
    element: Element,
    estimator: Estimator,
    is_slack: bool,
    element_for: Callable[[Any], Element],
    dispatchers: Mapping[int, Dispatcher],
) -> Waves:
    """For `track`. A view has periods only if the feeder has stores to plan for."""
    scale = view.scale
    switching_cost = options.switching_cost
    if switching_cost is None:
        switching_cost = tuning.SWITCHING_COST * scale.top_price * max(scale.total_load, scale.total_size)
    leader = TrackingLeader(element) if is_slack and isinstance(element, BusElement) else None
    if not view.periods:
        return TrackingWaves(view, element, leader, estimator, switching_cost)
    planning = PlanningWaves(view, element_for, PlanningLeader(view) if is_slack else None, dispatchers)
    return StorageWaves(view, element, leader, estimator, switching_cost, planning)
