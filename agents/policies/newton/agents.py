"""The bus and line agents: the protocol of `waves`, around the physics that their view calls for."""

from collections.abc import Iterable
from typing import Any

from agents import Address, BusPolicy, BusState, BusView, LinePolicy, LineState, LineView, Options, Send
from agents.policies.newton.balanced.bus import BalancedBus
from agents.policies.newton.balanced.line import BalancedLine
from agents.policies.newton.bus import BusElement
from agents.policies.newton.leader import EXPLANATIONS, Attempt, Leader
from agents.policies.newton.messages import Ack, Numbered
from agents.policies.newton.phases.bus import UnbalancedBus
from agents.policies.newton.phases.line import UnbalancedLine
from agents.policies.newton.waves import Waves
from agents.policy import AgentPolicy
from grid.phases.network import PhaseBus, PhaseLine

LARGEST_RESIDUAL = 1e9

BALANCED_ATTEMPTS = (Attempt(), Attempt(first_barrier=10.0, is_slow=True))
UNBALANCED_ATTEMPTS = (
    Attempt(most_rounds=40, most_move=100.0),
    Attempt(is_damped=True, most_rounds=60),
    Attempt(first_barrier=10.0, is_slow=True, is_damped=True),
)


class WaveAgent(AgentPolicy):
    waves: Waves

    def join(self, waves: Waves) -> None:
        self.waves, self.wants_slow_tick = waves, False
        self.wants_fast_tick = bool(waves.leader or self.view.restarts)
        if self.view.restarts and not waves.leader:  # the slack's new epoch is greeting enough
            waves.greet()

    def on_message(self, sender: Address, message: Numbered | Ack) -> None:
        self.wants_fast_tick = True
        self.waves.hear(sender, message)

    def on_fast_tick(self) -> Iterable[Send]:
        waves = self.waves
        sends = waves.act()
        self.wants_fast_tick, self.wants_slow_tick = waves.wanted_ticks()
        return sends

    def on_slow_tick(self) -> Iterable[Send]:
        sends = self.waves.wait()
        wants_fast_tick, self.wants_slow_tick = self.waves.wanted_ticks()
        self.wants_fast_tick |= wants_fast_tick
        return sends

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
        self.element: BusElement = UnbalancedBus(view) if is_unbalanced else BalancedBus(view)
        self.attempts = UNBALANCED_ATTEMPTS if is_unbalanced else BALANCED_ATTEMPTS
        self.join(Waves(view, self.element, Leader(self.element, self.attempts) if view.bus.supply else None))

    def on_load_change(self) -> None:
        self.element.bus, self.wants_fast_tick = self.view.bus, True
        self.waves.outdate()

    def state(self) -> BusState:
        if not (leader := self.waves.leader):
            return BusState(**self.state_fields())
        gave_up = "" if self.waves.is_outdated else EXPLANATIONS.get(self.waves.directive.outcome, "")
        return BusState(**self.state_fields(), gave_up=gave_up, rounds=leader.steps)


class NewtonLine(WaveAgent, LinePolicy):
    def __init__(self, view: LineView, options: Options) -> None:
        super().__init__(view, options)
        self.join(Waves(view, UnbalancedLine(view) if isinstance(view.line, PhaseLine) else BalancedLine(view), None))

    def state(self) -> LineState:
        return LineState(**self.state_fields())
