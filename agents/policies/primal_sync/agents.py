"""A bus and a line of `primal`, each driven by turns in place of its clocks. The steps are those of Algorithm 2."""

from dataclasses import replace
from typing import cast

from agents import Address, BusPolicy, BusState, BusView, LinePolicy, LineState, LineView, Send
from agents.policies.lock_step import LockStep, Turn
from agents.policies.primal import Flow, PrimalBus, PrimalLine, PrimalOptions, Target
from agents.policies.primal_sync.inner_loop import InnerLoop, Order, Report

# All n lines of a bus answer its mismatch at once, so steps of more than 2 / n of the way would swing ever wider.
JOINT_STEP = 1.5


def _for_lock_step(options: PrimalOptions) -> PrimalOptions:
    """Eq. 21 waits for the inner loop, so it takes its full step whatever the clocks."""
    changes = {"momentum": options.momentum or 0.0, "multiplier_step": options.multiplier_step or 1.0}
    return options.model_copy(update=changes)


class BusTurn(Turn):
    """From a bus to a line: `primal`'s message, and a word on the end of the inner loop."""

    target: Target
    lines: int  # that meet at the bus
    signal: Report | Order | None


class LineTurn(Turn):
    """The same from a line to a bus."""

    flow: Flow
    signal: Report | Order | None


class SyncBus(LockStep, BusPolicy):
    """In each of its turns it solves eq. 22."""

    def __init__(self, view: BusView, options: PrimalOptions) -> None:
        super().__init__(view, options)
        self._bus = PrimalBus(view, _for_lock_step(options))
        self._loop = InnerLoop(is_slack=view.bus.supply is not None)

    def hear(self, sender: Address, message: LineTurn) -> None:
        self._bus.on_message(sender, message.flow)
        self._loop.hear(sender, message.signal)

    def take_turn(self) -> list[Send]:
        if self._loop.ends_at(self.turn):
            self._bus.update_multiplier()  # step 9
        targets = cast(list[tuple[Address, Target]], list(self._bus.on_fast_tick()))  # step 4
        residual = abs(self._bus.mismatch()) / self._bus.gains.power_unit
        self._loop.measure(self.turn, step=0.0, residual=residual)
        return [
            (line, BusTurn(turn=self.turn, target=target, lines=len(targets), signal=self._loop.signal(line)))
            for line, target in targets
        ]

    def on_load_change(self) -> None:
        self._bus.view = self.view
        self._bus.on_load_change()

    def state(self) -> BusState:
        return replace(self._bus.state(), rounds=self.rounds)


class SyncLine(LockStep, LinePolicy):
    """In each of its turns it takes a step of eq. 23."""

    def __init__(self, view: LineView, options: PrimalOptions) -> None:
        super().__init__(view, options)
        self._line = PrimalLine(view, _for_lock_step(options))
        self._loop = InnerLoop(is_slack=False)
        self._share = 1.0  # of each step, so that the lines at a bus do not overshoot together

    def on_tap_change(self) -> None:
        self._line.view = self.view
        self._line.on_tap_change()

    def hear(self, sender: Address, message: BusTurn) -> None:
        self._line.on_message(sender, message.target)
        self._loop.hear(sender, message.signal)
        self._share = min(self._share, JOINT_STEP / message.lines)

    def take_turn(self) -> list[Send]:
        step = self._descend()  # step 5
        if self._loop.ends_at(self.turn):
            self._line.update_multipliers()  # step 9
        self._loop.measure(self.turn, step, self._line.state().residual)
        return [
            (bus, LineTurn(turn=self.turn, flow=cast(Flow, flow), signal=self._loop.signal(bus)))
            for bus, flow in self._line.flows()
        ]

    def state(self) -> LineState:
        return self._line.state()

    def _descend(self) -> float:
        """Take its share of the step of eq. 23. Returns the whole step's size, on the scale of the residuals."""
        y = self._line.y
        vm, angle, power, ratio = y.variables
        self._line.descend()
        vm_step = y.vm - vm
        angle_step = y.angle - angle
        power_step = y.power - power
        ratio_step = y.ratio - ratio
        share = self._share
        y.move_to(
            vm + share * vm_step, angle + share * angle_step, power + share * power_step, ratio + share * ratio_step
        )
        gains = self._line.gains
        voltage_step = max(abs(vm_step), abs(angle_step), abs(ratio_step))
        return max(abs(power_step), voltage_step * gains.mva_per_volt) / gains.power_unit
