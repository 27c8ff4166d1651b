"""A bus: its devices' set-points, its voltage, and the multiplier of its power balance (eq. 7)."""

from collections.abc import Iterable

from agents import Address, BusPolicy, BusState, BusView, Send
from agents.policies.primal.gains import Gains, PrimalOptions
from agents.policies.primal.messages import Flow, Target, compose
from agents.policies.primal.safeguards import AT_BOUND, TICKS_AT_BOUND, TICKS_TO_NEXT_ATTEMPT, Silence, projected


class PrimalBus(BusPolicy):
    def __init__(self, view: BusView, options: PrimalOptions) -> None:
        super().__init__(view, options)
        self.gains = Gains.of(view, options)
        self.devices = view.bus.devices + ((view.bus.supply,) if view.bus.supply else ())
        self._numbered_devices = tuple(enumerate(self.devices))
        self.start(attempt=0)

    def start(self, attempt: int) -> None:
        view, self.attempt = self.view, attempt
        self.setpoints = [device.project(0j) for device in self.devices]
        self.vm, self.angle = view.start_vm, view.start_angle
        self._vm_move = self._angle_move = 0.0
        self.heard = dict.fromkeys(view.neighbours, Flow(p=0, q=0, vm=self.vm, angle=self.angle))
        self.dual = 0j
        self.silence, self.ticks_at_bound = Silence(), 0

    def on_message(self, sender: Address, message: Flow) -> None:
        if (attempt := message.attempt) > self.attempt:
            self.start(attempt)
        if attempt == self.attempt:
            self.heard[sender] = message

    def on_fast_tick(self) -> Iterable[Send]:
        excess = self.optimise()
        p, q, vm, angle, attempt = excess.real, excess.imag, self.vm, self.angle, self.attempt
        sends: list[Send] = []
        for line, flow in self.heard.items():  # a comprehension would cost a call
            sends.append((line, compose(Target, flow.p - p, flow.q - q, vm, angle, attempt)))
        return sends

    def on_slow_tick(self) -> Iterable[Send]:
        if self.ticks_at_bound >= TICKS_TO_NEXT_ATTEMPT:
            self.start(self.attempt + 1)
        elif not self.silence.is_too_long(self.heard):
            self.update_multiplier()
        return ()

    def mismatch(self) -> complex:
        """Eq. 7: what lines, loads and devices draw here. It must come to 0."""
        bus, p, q = self.view.bus, 0.0, 0.0
        for flow in self.heard.values():
            p += flow.p
            q += flow.q
        total = bus.load + (p + 1j * q)
        for k, device in self._numbered_devices:
            total += device.sign * self.setpoints[k]
        return total + bus.shunt.conjugate() * self.vm**2 if bus.shunt else total

    def optimise(self) -> complex:
        """Eq. 22: the voltage, then a step of each set-point. Returns the price that results, over ρ."""
        self._optimise_voltage()
        rho, setpoints = self.gains.balance, self.setpoints
        excess = self.mismatch() + self.dual
        for k, device in self._numbered_devices:
            before = setpoints[k]
            setpoints[k] = after = device.best_response(before, rho * excess, rho)
            excess += device.sign * (after - before)
        return excess

    def update_multiplier(self) -> None:
        """Eq. 21."""
        wanted = self.dual + self.gains.multiplier_step * self.mismatch()
        self.dual = projected(wanted, self.gains.max_price / self.gains.balance)
        self.ticks_at_bound = self.ticks_at_bound + 1 if self.dual != wanted else 0

    def state(self) -> BusState:
        mismatch, rho = self.mismatch(), self.gains.balance
        price = rho * (mismatch + self.dual)
        residual = abs(mismatch)
        for k, device in self._numbered_devices:
            residual = max(residual, abs(device.best_response(self.setpoints[k], price, rho) - self.setpoints[k]))
        return BusState(
            vm_pu=self.vm,
            setpoints=self.setpoints[: len(self.view.bus.devices)],
            price=price,
            residual=residual / self.gains.power_unit,
            gave_up=AT_BOUND if self.ticks_at_bound >= TICKS_AT_BOUND else "",
        )

    def _optimise_voltage(self) -> None:
        bus, lines = self.view.bus, len(self.heard) or 1
        vm = angle = 0.0
        for flow in self.heard.values():
            vm += flow.vm
            angle += flow.angle
        if bus.shunt:  # a capacitor ties the balance to the voltage: one Gauss-Newton step on both penalties
            slope, weight = 2 * self.vm * bus.shunt, self.gains.balance / self.gains.voltage
            pull = vm - lines * self.vm - weight * (slope * (self.mismatch() + self.dual)).real
            vm = self.vm + pull / (lines + weight * abs(slope) ** 2)
        else:
            vm /= lines
        (low, high), momentum = bus.vm_range, self.gains.momentum
        vm += momentum * self._vm_move
        vm = low if vm < low else high if vm > high else vm
        angle = 0.0 if bus.supply else angle / lines + momentum * self._angle_move
        self._vm_move, self._angle_move = vm - self.vm, angle - self.angle
        self.vm, self.angle = vm, angle
