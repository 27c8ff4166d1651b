"""A bus: its devices' set-points, its voltage, and the multiplier of its power balance (eq. 7)."""

from collections.abc import Iterable

from agents import Address, BusPolicy, BusState, BusView, Send
from agents.policies.primal.gains import Gains, PrimalOptions
from agents.policies.primal.messages import Flow, Target, compose
from agents.policies.primal.safeguards import AT_BOUND, TICKS_AT_BOUND, TICKS_TO_NEXT_ATTEMPT, Silence, projected


class PrimalBus(BusPolicy):
    """It solves eq. 22 at each fast tick, and updates its multiplier by eq. 21 at each slow one."""

    def __init__(self, view: BusView, options: PrimalOptions) -> None:
        super().__init__(view, options)
        self.gains = Gains.of(view, options)
        self.devices = view.bus.devices
        if view.bus.supply:  # the substation is one more device
            self.devices += (view.bus.supply,)
        self._numbered_devices = tuple(enumerate(self.devices))
        self.start(attempt=0)

    def start(self, attempt: int) -> None:
        """Begin from scratch. `safeguards` says when there is a further attempt."""
        view = self.view
        self.attempt = attempt
        self.setpoints = [device.project(0j) for device in self.devices]
        self.vm = view.start_vm
        self.angle = view.start_angle
        self.dual = 0j
        self.heard = dict.fromkeys(view.neighbours, Flow(p=0, q=0, vm=self.vm, angle=self.angle))
        self.silence = Silence()
        self.ticks_at_bound = 0
        self._vm_move = 0.0
        self._angle_move = 0.0

    def on_message(self, sender: Address, message: Flow) -> None:
        attempt = message.attempt
        if attempt > self.attempt:
            self.start(attempt)
        if attempt == self.attempt:
            self.heard[sender] = message

    def on_fast_tick(self) -> Iterable[Send]:
        excess = self.optimise()
        p = excess.real
        q = excess.imag
        sends: list[Send] = []
        for line, flow in self.heard.items():  # a comprehension would cost a call
            target = compose(Target, flow.p - p, flow.q - q, self.vm, self.angle, self.attempt)
            sends.append((line, target))
        return sends

    def on_slow_tick(self) -> Iterable[Send]:
        if self.ticks_at_bound >= TICKS_TO_NEXT_ATTEMPT:
            self.start(self.attempt + 1)
        elif not self.silence.is_too_long(self.heard):
            self.update_multiplier()
        return ()

    def mismatch(self) -> complex:
        """Eq. 7: what lines, loads and devices draw here. It must come to 0."""
        bus = self.view.bus
        p = q = 0.0
        for flow in self.heard.values():
            p += flow.p
            q += flow.q
        total = bus.load + (p + 1j * q)
        for k, device in self._numbered_devices:
            total += device.sign * self.setpoints[k]
        if bus.shunt:
            total += bus.shunt.conjugate() * self.vm**2
        return total

    def optimise(self) -> complex:
        """Eq. 22: the voltage, then a step of each set-point. Returns the price that results, over ρ."""
        self._optimise_voltage()
        rho = self.gains.balance
        setpoints = self.setpoints
        excess = self.mismatch() + self.dual
        for k, device in self._numbered_devices:
            before = setpoints[k]
            after = device.best_response(before, rho * excess, rho)
            setpoints[k] = after
            excess += device.sign * (after - before)  # the next device sees the price that this one leaves
        return excess

    def update_multiplier(self) -> None:
        """Eq. 21: add a share of the mismatch to the multiplier, within its bound."""
        wanted = self.dual + self.gains.multiplier_step * self.mismatch()
        self.dual = projected(wanted, self.gains.max_price / self.gains.balance)
        self.ticks_at_bound = self.ticks_at_bound + 1 if self.dual != wanted else 0

    def state(self) -> BusState:
        """The residual is the mismatch, or the step that a device would still take if that is larger."""
        mismatch = self.mismatch()
        rho = self.gains.balance
        price = rho * (mismatch + self.dual)
        residual = abs(mismatch)
        for k, device in self._numbered_devices:
            setpoint = self.setpoints[k]
            step = device.best_response(setpoint, price, rho) - setpoint
            residual = max(residual, abs(step))
        return BusState(
            vm_pu=self.vm,
            setpoints=self.setpoints[: len(self.view.bus.devices)],
            price=price,
            residual=residual / self.gains.power_unit,
            gave_up=AT_BOUND if self.ticks_at_bound >= TICKS_AT_BOUND else "",
        )

    def _optimise_voltage(self) -> None:
        """The voltage in eq. 22: the mean of what its lines hold, within its limits. Ours: it has momentum."""
        bus = self.view.bus
        lines = len(self.heard) or 1
        vm_sum = angle_sum = 0.0
        for flow in self.heard.values():
            vm_sum += flow.vm
            angle_sum += flow.angle

        if bus.shunt:  # a capacitor ties the balance to the voltage: one Gauss-Newton step on both penalties
            slope = 2 * self.vm * bus.shunt
            weight = self.gains.balance / self.gains.voltage
            excess = self.mismatch() + self.dual
            pull = vm_sum - lines * self.vm - weight * (slope * excess).real
            vm = self.vm + pull / (lines + weight * abs(slope) ** 2)
        else:
            vm = vm_sum / lines

        momentum = self.gains.momentum
        vm += momentum * self._vm_move
        low, high = bus.vm_range
        vm = low if vm < low else high if vm > high else vm  # `clip`, without the call
        angle = 0.0 if bus.supply else angle_sum / lines + momentum * self._angle_move
        self._vm_move = vm - self.vm
        self._angle_move = angle - self.angle
        self.vm = vm
        self.angle = angle
