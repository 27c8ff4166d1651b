"""A line: the coupling variables y, and the multipliers of voltage consistency (eqs. 5, 6) and ampacity (eq. 14)."""

import math
from collections.abc import Iterable
from operator import sub

from agents import Address, LinePolicy, LineState, LineView, Send
from agents.policies.primal.gains import Gains, PrimalOptions
from agents.policies.primal.messages import Flow, Target, compose
from agents.policies.primal.pi_model import PiModel
from agents.policies.primal.safeguards import AT_BOUND, TICKS_AT_BOUND, TICKS_TO_NEXT_ATTEMPT, Silence, projected
from agents.policies.primal.steps import EndLimit, GaussNewtonStep, GradientStep
from grid.device import clip

PLAUSIBLE_VM_PU = 0.01, 100.0
PLAUSIBLE_MVA = 1e12
HANDOVER_SHARE = 0.25


class PrimalLine(LinePolicy):
    def __init__(self, view: LineView, options: PrimalOptions) -> None:
        super().__init__(view, options)
        self.gains = Gains.of(view, options)
        self.start(attempt=0)

    def start(self, attempt: int) -> None:
        view, self.attempt = self.view, attempt
        step = GradientStep if self.options.step == "gradient" else GaussNewtonStep
        self.step = step(view, self.gains, self.options.step_size)
        self.y = PiModel(view.line, view.start_vm, view.start_angle)
        self.heard = dict.fromkeys(view.neighbours, Target(p=0, q=0, vm=view.start_vm, angle=view.start_angle))
        self.voltage_duals, self.ampacity_duals = [0j, 0j], [0.0, 0.0]  # at the `from` end and at the `to` end
        self.silence, self.ticks_at_bound = Silence(), 0
        self.last_move = view.scale.mean_size
        self.has_diverged = False

    def on_message(self, sender: Address, message: Target) -> None:
        if (attempt := message.attempt) > self.attempt:
            self.start(attempt)
        if attempt == self.attempt:
            self.heard[sender] = message

    def on_fast_tick(self) -> Iterable[Send]:
        self.descend()
        return self.flows()

    def on_slow_tick(self) -> Iterable[Send]:
        if self.ticks_at_bound >= TICKS_TO_NEXT_ATTEMPT:
            self.start(self.attempt + 1)
        elif not self.silence.is_too_long(self.heard):
            self.update_multipliers()
        return ()

    def flows(self) -> list[Send]:
        y, (start, end), (dual, dual_to) = self.y, self.view.neighbours, self.voltage_duals
        power, power_to = y.power_from, y.power_to
        vm, angle, attempt = y.vm_to + dual_to.real, y.angle_to + dual_to.imag, self.attempt
        return [
            (start, compose(Flow, power.real, power.imag, y.vm + dual.real, y.angle + dual.imag, attempt)),
            (end, compose(Flow, power_to.real, power_to.imag, vm, angle, attempt)),
        ]

    def descend(self) -> None:
        """Eq. 23: one step on y, down this line's share of the augmented Lagrangian."""
        if self.has_diverged:
            return
        y, balance, voltage, loss_cost = self.y, self.gains.balance, self.gains.voltage, self.view.loss_cost
        (target, target_to), (dual, dual_to) = self.heard.values(), self.voltage_duals
        by_from = balance * (y.power_from - (target.p + 1j * target.q)) + loss_cost
        by_to = balance * (y.power_to - (target_to.p + 1j * target_to.q)) + loss_cost
        by_vm = voltage * (y.vm - target.vm + dual.real)
        by_vm_to = voltage * (y.vm_to - target_to.vm + dual_to.real)
        by_angle = voltage * (y.angle - target.angle + dual.imag)
        by_angle_to = voltage * (y.angle_to - target_to.angle + dual_to.imag)
        (over, over_to), (held, held_to), penalised = self._overloads(), self.ampacity_duals, []
        if over + held > 0:  # if not, the slack variable of eq. 14 takes it up
            penalised.append(limit := self._limit_at(0, self.gains.ampacity * (over + held)))
            by_from += limit.multiplier * limit.by_power
            by_vm += limit.multiplier * limit.by_vm
        if over_to + held_to > 0:
            penalised.append(limit := self._limit_at(1, self.gains.ampacity * (over_to + held_to)))
            by_to += limit.multiplier * limit.by_power
            by_vm_to += limit.multiplier * limit.by_vm
        gradient = y.gradient(by_from, by_to, by_vm, by_vm_to, by_angle, by_angle_to)
        vm, angle, power, ratio = y.vm, y.angle, y.power, y.ratio
        self.step.take(y, gradient, penalised)
        self.last_move = abs(y.power - power)
        low, high = PLAUSIBLE_VM_PU
        if not (low < y.vm < high and low < y.vm_to < high and self.last_move < PLAUSIBLE_MVA):
            y.move_to(vm, angle, power, ratio)
            self.has_diverged, self.last_move = True, PLAUSIBLE_MVA

    def update_multipliers(self) -> None:
        """Eq. 21."""
        gains, step = self.gains, self.gains.multiplier_step
        (gap, gap_to), (over, over_to) = self._voltage_gaps(), self._overloads()
        voltage = [self.voltage_duals[0] + step * gap, self.voltage_duals[1] + step * gap_to]
        ampacity = [max(self.ampacity_duals[0] + over, 0.0), max(self.ampacity_duals[1] + over_to, 0.0)]
        if ampacity[0] and ampacity[1]:
            handed = clip(self._handover(), -ampacity[0], ampacity[1])
            ampacity = [ampacity[0] + handed, ampacity[1] - handed]
        bound = gains.max_price * gains.mva_per_volt / gains.voltage
        self.voltage_duals = [projected(dual, bound) for dual in voltage]
        self.ampacity_duals = [min(dual, gains.max_price / gains.ampacity) for dual in ampacity]
        is_free = self.voltage_duals == voltage and self.ampacity_duals == ampacity
        self.ticks_at_bound = 0 if is_free and not self.has_diverged else self.ticks_at_bound + 1

    def state(self) -> LineState:
        y, (gap, gap_to) = self.y, self._voltage_gaps()
        (over, over_to), (held, held_to) = self._overloads(), self.ampacity_duals
        voltage = max(abs(gap), abs(gap_to)) * self.gains.mva_per_volt
        ampacity = max(abs(max(over, -held)), abs(max(over_to, -held_to)))
        at_bound = AT_BOUND if self.ticks_at_bound >= TICKS_AT_BOUND else ""
        return LineState(
            power_from=y.power_from,
            power_to=y.power_to,
            ratio=y.ratio,
            residual=max(self.last_move, voltage, ampacity) / self.gains.power_unit,
            gave_up="the iterates diverged" if self.has_diverged else at_bound,
        )

    def _handover(self) -> float:
        """Ours: how much multiplier to pass from the `to` end's limit to the `from` end's, while both have some.

        On a short line the two limits nearly coincide. Eq. 21 alone would take millions of ticks to tell which one
        binds, so their difference gets the step that it would have as a constraint of its own, scaled to slope 1.
        """
        by_vm, _, by_p, by_q, by_ratio = map(sub, *(self._limit_at(end).gradient(self.y) for end in (0, 1)))
        by_voltages = math.hypot(by_vm, by_ratio if self.view.line.has_tap_changer else 0.0)
        slope = math.hypot(by_p, by_q, by_voltages / self.gains.mva_per_volt)
        over, over_to = self._overloads()
        return HANDOVER_SHARE * (over - over_to) / max(slope**2, 1e-9)

    def _voltage_gaps(self) -> tuple[complex, complex]:
        y, (bus, bus_to) = self.y, self.heard.values()
        return complex(y.vm - bus.vm, y.angle - bus.angle), complex(y.vm_to - bus_to.vm, y.angle_to - bus_to.angle)

    def _overloads(self) -> tuple[float, float]:
        """At each end, by how much the true current, or the apparent power, is above its limit."""
        y, line = self.y, self.view.line
        power, power_to = abs(y.power_from), abs(y.power_to)
        over, over_to = power / y.vm - line.max_current, power_to / y.vm_to - line.max_current
        if line.max_power == math.inf:
            return over, over_to
        return max(over, power - line.max_power), max(over_to, power_to - line.max_power)

    def _limit_at(self, end: int, multiplier: float = 0.0) -> EndLimit:
        y, line = self.y, self.view.line
        power, vm = (y.power_to, y.vm_to) if end else (y.power_from, y.vm)
        size = abs(power) or 1.0
        if size / vm - line.max_current < size - line.max_power:
            return EndLimit(end, power / size, 0.0, multiplier, multiplier / size)
        return EndLimit(end, power / (size * vm), -size / (vm * vm), multiplier, multiplier * vm / size)
