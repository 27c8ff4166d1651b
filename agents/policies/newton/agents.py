"""The bus and line agents: the protocol of `waves`, around the arithmetic of a node or a branch."""

import cmath
import math
from collections.abc import Iterable

from agents import Address, BusPolicy, BusState, BusView, LinePolicy, LineState, LineView, Options, Send
from agents.policies.newton.line import LineShare
from agents.policies.newton.messages import Ack, Numbered
from agents.policies.newton.node import NodeBlock
from agents.policies.newton.slack import EXPLANATIONS, SlackWaves
from agents.policies.newton.waves import Waves
from agents.policy import AgentPolicy

LARGEST_RESIDUAL = 1e9


class WaveAgent(AgentPolicy):
    waves: Waves

    def join(self, waves: Waves) -> None:
        self.waves, self.wants_slow_tick = waves, False
        self.wants_fast_tick = waves.is_outdated or bool(self.view.restarts)
        if self.view.restarts and not waves.is_outdated:  # the slack's new epoch is greeting enough
            waves.greet()

    def on_message(self, sender: Address, message: Numbered | Ack) -> None:
        self.wants_fast_tick = True
        self.waves.hear(sender, message)

    def on_fast_tick(self) -> Iterable[Send]:
        waves = self.waves
        sends = waves.act()
        self.wants_fast_tick, self.wants_slow_tick = False, waves.wants_slow_tick()
        return sends

    def on_slow_tick(self) -> Iterable[Send]:
        sends = self.waves.wait()
        self.wants_slow_tick = self.waves.wants_slow_tick()
        return sends


class NewtonBus(WaveAgent, BusPolicy):
    def __init__(self, view: BusView, options: Options) -> None:
        super().__init__(view, options)
        self.node = NodeBlock(view.bus, view.scale)
        self.join(SlackWaves(view, self.node) if view.bus.supply else Waves(view, self.node))

    def on_load_change(self) -> None:
        self.node.load, self.wants_fast_tick = self.view.bus.load, True
        self.waves.outdate()

    def state(self) -> BusState:
        waves, (u, price_p, price_q) = self.waves, self.node.terms
        return BusState(
            vm_pu=math.sqrt(u),
            setpoints=self.node.setpoints(),
            price=complex(price_p, price_q),
            residual=min(LARGEST_RESIDUAL, waves.progress.move),
            done=waves.is_done and not self.wants_fast_tick,
            gave_up="" if waves.parent or waves.is_outdated else EXPLANATIONS.get(waves.outcome, ""),
            rounds=waves.round,
        )


class NewtonLine(WaveAgent, LinePolicy):
    def __init__(self, view: LineView, options: Options) -> None:
        super().__init__(view, options)
        self.share = LineShare(view)
        self.join(Waves(view, self.share))

    def state(self) -> LineState:
        power_from, power_to, ratio = self.share.flows()
        if not cmath.isfinite(power_from + power_to + ratio):  # word of the breakdown is on its way to the slack
            power_from, power_to, ratio = 0j, 0j, self.view.line.middle_ratio
        return LineState(
            power_from=power_from,
            power_to=power_to,
            ratio=ratio,
            residual=min(LARGEST_RESIDUAL, self.waves.progress.move),
            done=self.waves.is_done and not self.wants_fast_tick,
        )
