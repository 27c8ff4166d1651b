"""A bus and a line of `primal`, each driven by turns in place of its clocks."""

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
    return options.model_copy(
        update={"momentum": options.momentum or 0.0, "multiplier_step": options.multiplier_step or 1.0}
    )


class BusTurn(Turn):
    target: Target
    lines: int
    signal: Report | Order | None


class LineTurn(Turn):
    flow: Flow
    signal: Report | Order | None


class SyncBus(LockStep, BusPolicy):
    def __init__(self, view: BusView, options: PrimalOptions) -> None:
        super().__init__(view, options)
        self._bus, self._loop = (
            PrimalBus(view, _for_lock_step(options)),
            InnerLoop(is_slack=view.bus.supply is not None),
        )

    def hear(self, sender: Address, message: LineTurn) -> None:
        self._bus.on_message(sender, message.flow)
        self._loop.hear(sender, message.signal)

    def take_turn(self) -> list[Send]:
        if self._loop.ends_at(self.turn):
            self._bus.update_multiplier()  # step 9
        targets = cast(list[tuple[Address, Target]], list(self._bus.on_fast_tick()))  # step 4
        self._loop.measure(self.turn, 0.0, abs(self._bus.mismatch()) / self._bus.gains.power_unit)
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
    def __init__(self, view: LineView, options: PrimalOptions) -> None:
        super().__init__(view, options)
        self._line, self._loop = PrimalLine(view, _for_lock_step(options)), InnerLoop(is_slack=False)
        self._share = 1.0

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
        y, gains, share = self._line.y, self._line.gains, self._share
        vm, angle, power, ratio = y.vm, y.angle, y.power, y.ratio
        self._line.descend()
        by_vm, by_angle, by_power, by_ratio = y.vm - vm, y.angle - angle, y.power - power, y.ratio - ratio
        y.move_to(vm + share * by_vm, angle + share * by_angle, power + share * by_power, ratio + share * by_ratio)
        volts = max(abs(by_vm), abs(by_angle), abs(by_ratio))
        return max(abs(by_power), volts * gains.mva_per_volt) / gains.power_unit
