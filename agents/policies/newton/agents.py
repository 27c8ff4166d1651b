"""The bus and line agents: the protocol of `waves`, around the physics that their view calls for."""

from collections.abc import Iterable
from typing import Any

from agents import Address, BusPolicy, BusState, BusView, LinePolicy, LineState, LineView, Options, Send
from agents.policies.newton.balanced.bus import BalancedBus
from agents.policies.newton.balanced.line import BalancedLine
from agents.policies.newton.leader import EXPLANATIONS, Attempt, Leader
from agents.policies.newton.messages import Ack, Numbered
from agents.policies.newton.phases.bus import UnbalancedBus
from agents.policies.newton.phases.line import UnbalancedLine
from agents.policies.newton.tracking.leader import TrackingLeader
from agents.policies.newton.tracking.watch import BusWatch, LineWatch
from agents.policies.newton.tracking.waves import TrackingWaves
from agents.policies.newton.waves import Waves
from agents.policy import AgentPolicy, BusMeasurement, LineMeasurement
from grid.phases.network import PhaseBus, PhaseLine

LARGEST_RESIDUAL = 1e9

BALANCED_ATTEMPTS = (Attempt(), Attempt(first_barrier=10.0, is_slow=True))
UNBALANCED_ATTEMPTS = (
    Attempt(most_rounds=40, most_move=100.0),
    Attempt(is_damped=True, most_rounds=60),
    Attempt(first_barrier=10.0, is_slow=True, is_damped=True),
)
# Taps leave directions in which the cost is all but flat, and only the barrier keeps a step along those short.
TAPPED_ATTEMPTS = (
    UNBALANCED_ATTEMPTS[0]._replace(patience=0.3, most_late_move=0.5),
    *(attempt._replace(patience=0.3) for attempt in UNBALANCED_ATTEMPTS[1:]),
)


class WaveAgent(AgentPolicy):
    waves: Waves

    def join(self, waves: Waves) -> None:
        self.waves, self.wants_slow_tick = waves, False
        self._state: Any = None  # kept while nothing changes, as a tracked run reads it after each measurement
        self.wants_fast_tick = bool(waves.leader or self.view.restarts)
        if self.view.restarts and not waves.leader:  # the slack's new epoch is greeting enough
            waves.greet()

    def on_message(self, sender: Address, message: Numbered | Ack) -> None:
        self.wants_fast_tick, self._state = True, None
        self.waves.hear(sender, message)

    def on_fast_tick(self) -> Iterable[Send]:
        waves, self._state = self.waves, None
        sends = waves.act()
        self.wants_fast_tick, self.wants_slow_tick = waves.wanted_ticks()
        return sends

    def on_slow_tick(self) -> Iterable[Send]:
        sends, self._state = self.waves.wait(), None
        wants_fast_tick, self.wants_slow_tick = self.waves.wanted_ticks()
        self.wants_fast_tick |= wants_fast_tick
        return sends

    def on_measurement(self, measurement: BusMeasurement | LineMeasurement) -> None:
        waves = self.waves
        assert isinstance(waves, TrackingWaves)
        if waves.watch.see(measurement, waves.held):
            self._state = None
        if waves.wakes():
            self.wants_fast_tick = True

    def state_fields(self) -> dict[str, Any]:
        waves = self.waves
        fields = waves.element.estimates(waves.settings())
        fields["residual"] = waves.progress.move if waves.progress.move < LARGEST_RESIDUAL else LARGEST_RESIDUAL
        fields["done"] = waves.is_done and not self.wants_fast_tick
        return fields


class NewtonBus(WaveAgent, BusPolicy):
    def __init__(self, view: BusView, options: Options) -> None:
        super().__init__(view, options)
        is_unbalanced = isinstance(view.bus, PhaseBus)
        self._element = element = UnbalancedBus(view) if is_unbalanced else BalancedBus(view)
        by_phases = TAPPED_ATTEMPTS if view.scale.has_free_taps else UNBALANCED_ATTEMPTS
        attempts = by_phases if is_unbalanced else BALANCED_ATTEMPTS
        self._watch = BusWatch(element) if view.is_tracked else None
        if self._watch:
            leader = TrackingLeader(element, attempts) if view.bus.supply else None
            self.join(TrackingWaves(view, element, leader, self._watch))
        else:
            self.join(Waves(view, element, Leader(element, attempts) if view.bus.supply else None))

    def on_load_change(self) -> None:
        if self._watch:
            self._watch.bus = self.view.bus
        else:
            self._element.bus, self.wants_fast_tick, self._state = self.view.bus, True, None
            self.waves.outdate()

    def state(self) -> BusState:
        self._state = state = self._state or self._new_state()
        return state

    def _new_state(self) -> BusState:
        if not (leader := self.waves.leader):
            return BusState(**self.state_fields())
        gave_up = "" if self.waves.is_outdated else EXPLANATIONS.get(self.waves.directive.outcome, "")
        return BusState(**self.state_fields(), gave_up=gave_up, rounds=leader.steps)


class NewtonLine(WaveAgent, LinePolicy):
    def __init__(self, view: LineView, options: Options) -> None:
        super().__init__(view, options)
        element = UnbalancedLine(view) if isinstance(view.line, PhaseLine) else BalancedLine(view)
        self.join(
            TrackingWaves(view, element, None, LineWatch(element)) if view.is_tracked else Waves(view, element, None)
        )

    def state(self) -> LineState:
        self._state = state = self._state or LineState(**self.state_fields())
        return state
