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

# An iterate beyond these has diverged.
PLAUSIBLE_VM_PU = 0.01, 100.0
PLAUSIBLE_MVA = 1e12

HANDOVER_SHARE = 0.25  # of the full step in `_handover`


class PrimalLine(LinePolicy):
    """It takes a step of eq. 23 at each fast tick, and updates its multipliers by eq. 21 at each slow one.

    A name with `_to` is of the `to` end, and the same name without it is of the `from` end. `by_x` is the slope of the
    augmented Lagrangian in x.
    """

    def __init__(self, view: LineView, options: PrimalOptions) -> None:
        super().__init__(view, options)
        self.gains = Gains.of(view, options)
        self.start(attempt=0)

    def start(self, attempt: int) -> None:
        """Begin from scratch. `safeguards` says when there is a further attempt."""
        view = self.view
        self.attempt = attempt
        kind_of_step = GradientStep if self.options.step == "gradient" else GaussNewtonStep
        self.step = kind_of_step(view, self.gains, self.options.step_size)
        self.y = PiModel(view.line, view.start_vm, view.start_angle)
        self.heard = dict.fromkeys(view.neighbours, Target(p=0, q=0, vm=view.start_vm, angle=view.start_angle))
        self.voltage_duals = [0j, 0j]  # at the `from` end and at the `to` end
        self.ampacity_duals = [0.0, 0.0]
        self.silence = Silence()
        self.ticks_at_bound = 0
        self.last_move = view.scale.mean_size  # as yet, nothing is settled
        self.has_diverged = False

    def on_tap_change(self) -> None:
        y = self.y
        self.step = type(self.step)(self.view, self.gains, self.options.step_size)
        y.move_to(y.vm, y.angle, y.power, self.view.line.middle_ratio)

    def on_message(self, sender: Address, message: Target) -> None:
        attempt = message.attempt
        if attempt > self.attempt:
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
        """What each of its buses needs for eq. 22."""
        y = self.y
        bus, bus_to = self.view.neighbours
        dual, dual_to = self.voltage_duals
        power = y.power_from
        flow = compose(Flow, power.real, power.imag, y.vm + dual.real, y.angle + dual.imag, self.attempt)
        power = y.power_to
        flow_to = compose(Flow, power.real, power.imag, y.vm_to + dual_to.real, y.angle_to + dual_to.imag, self.attempt)
        return [(bus, flow), (bus_to, flow_to)]

    def descend(self) -> None:
        """Eq. 23: one step on y, down this line's share of the augmented Lagrangian."""
        if self.has_diverged:
            return
        y = self.y
        gains = self.gains
        target, target_to = self.heard.values()

        # The power balance at each end (eq. 7), and the cost of losses.
        loss_cost = self.view.loss_cost
        by_from = gains.balance * (y.power_from - (target.p + 1j * target.q)) + loss_cost
        by_to = gains.balance * (y.power_to - (target_to.p + 1j * target_to.q)) + loss_cost

        # Its voltages must be those of its buses (eqs. 5, 6).
        dual, dual_to = self.voltage_duals
        rho = gains.voltage
        by_vm = rho * (y.vm - target.vm + dual.real)
        by_vm_to = rho * (y.vm_to - target_to.vm + dual_to.real)
        by_angle = rho * (y.angle - target.angle + dual.imag)
        by_angle_to = rho * (y.angle_to - target_to.angle + dual_to.imag)

        # The ampacity at each end (eq. 14). Where it has room, its slack variable takes up the whole term.
        over, over_to = self._overloads()
        held, held_to = self.ampacity_duals
        penalised = []
        if over + held > 0:
            limit = self._limit_at(0, gains.ampacity * (over + held))
            penalised.append(limit)
            by_from += limit.multiplier * limit.by_power
            by_vm += limit.multiplier * limit.by_vm
        if over_to + held_to > 0:
            limit = self._limit_at(1, gains.ampacity * (over_to + held_to))
            penalised.append(limit)
            by_to += limit.multiplier * limit.by_power
            by_vm_to += limit.multiplier * limit.by_vm

        gradient = y.gradient(by_from, by_to, by_vm, by_vm_to, by_angle, by_angle_to)
        power = y.power
        before = y.vm, y.angle, power, y.ratio
        self.step.take(y, gradient, penalised)
        self.last_move = abs(y.power - power)

        low, high = PLAUSIBLE_VM_PU
        if not (low < y.vm < high and low < y.vm_to < high and self.last_move < PLAUSIBLE_MVA):
            y.move_to(*before)  # so that its messages and its state stay finite
            self.has_diverged = True
            self.last_move = PLAUSIBLE_MVA

    def update_multipliers(self) -> None:
        """Eq. 21: add a share of each constraint's violation to its multiplier, within its bound."""
        gains = self.gains
        gap, gap_to = self._voltage_gaps()
        dual, dual_to = self.voltage_duals
        voltage = [dual + gains.multiplier_step * gap, dual_to + gains.multiplier_step * gap_to]

        over, over_to = self._overloads()
        held, held_to = self.ampacity_duals
        ampacity = [max(held + over, 0.0), max(held_to + over_to, 0.0)]
        if ampacity[0] and ampacity[1]:
            handed = clip(self._handover(), -ampacity[0], ampacity[1])
            ampacity = [ampacity[0] + handed, ampacity[1] - handed]

        voltage_bound = gains.max_price * gains.mva_per_volt / gains.voltage
        ampacity_bound = gains.max_price / gains.ampacity
        self.voltage_duals = [projected(wanted, voltage_bound) for wanted in voltage]
        self.ampacity_duals = [min(wanted, ampacity_bound) for wanted in ampacity]
        is_free = self.voltage_duals == voltage and self.ampacity_duals == ampacity
        self.ticks_at_bound = 0 if is_free and not self.has_diverged else self.ticks_at_bound + 1

    def state(self) -> LineState:
        """The residual is the largest of its last step and its constraints' violations, each as a power."""
        gap, gap_to = self._voltage_gaps()
        voltage = max(abs(gap), abs(gap_to)) * self.gains.mva_per_volt
        # Complementarity: a limit must bind, or else have no multiplier.
        over, over_to = self._overloads()
        held, held_to = self.ampacity_duals
        ampacity = max(abs(max(over, -held)), abs(max(over_to, -held_to)))
        at_bound = AT_BOUND if self.ticks_at_bound >= TICKS_AT_BOUND else ""
        return LineState(
            power_from=self.y.power_from,
            power_to=self.y.power_to,
            ratio=self.y.ratio,
            residual=max(self.last_move, voltage, ampacity) / self.gains.power_unit,
            gave_up="the iterates diverged" if self.has_diverged else at_bound,
        )

    def _handover(self) -> float:
        """Ours: how much multiplier to pass from the `to` end's limit to the `from` end's, while both have some.

        On a short line the two limits nearly coincide. Eq. 21 alone would take millions of ticks to tell which one
        binds, so their difference gets the step that it would have as a constraint of its own, scaled to slope 1.
        """
        gradient = self._limit_at(0).gradient(self.y)
        gradient_to = self._limit_at(1).gradient(self.y)
        by_vm, _, by_p, by_q, by_ratio = map(sub, gradient, gradient_to)
        by_voltages = math.hypot(by_vm, by_ratio if self.view.line.has_tap_changer else 0.0)
        slope = math.hypot(by_p, by_q, by_voltages / self.gains.mva_per_volt)
        over, over_to = self._overloads()
        return HANDOVER_SHARE * (over - over_to) / max(slope**2, 1e-9)

    def _voltage_gaps(self) -> tuple[complex, complex]:
        """Eqs. 5 and 6 at each end: its own voltage less the bus's, in magnitude + j angle."""
        y = self.y
        bus, bus_to = self.heard.values()
        gap = complex(y.vm - bus.vm, y.angle - bus.angle)
        gap_to = complex(y.vm_to - bus_to.vm, y.angle_to - bus_to.angle)
        return gap, gap_to

    def _overloads(self) -> tuple[float, float]:
        """Eq. 14 at each end: by how much the true current, or the apparent power, is above its limit."""
        y = self.y
        line = self.view.line
        power = abs(y.power_from)
        power_to = abs(y.power_to)
        over = power / y.vm - line.max_current
        over_to = power_to / y.vm_to - line.max_current
        if line.max_power == math.inf:
            return over, over_to
        return max(over, power - line.max_power), max(over_to, power_to - line.max_power)

    def _limit_at(self, end: int, multiplier: float = 0.0) -> EndLimit:
        """The tighter of the two ratings at the `from` end (0) or the `to` end (1)."""
        line = self.view.line
        power = self.y.power_to if end else self.y.power_from
        vm = self.y.vm_to if end else self.y.vm
        size = abs(power) or 1.0
        is_power_tighter = size / vm - line.max_current < size - line.max_power
        if is_power_tighter:
            return EndLimit(end, power / size, 0.0, multiplier, multiplier / size)
        return EndLimit(end, power / (size * vm), -size / (vm * vm), multiplier, multiplier * vm / size)
