"""A bus of `feedback`: the multipliers of its voltage limits, and its devices' steps towards their prices."""

from collections.abc import Iterable, Iterator
from operator import add, sub

import numpy as np

from agents import BusPolicy, BusState, BusView, Send
from agents.policies.feedback.messages import Down, Up, Vector
from agents.policies.feedback.multiplier import FeedbackOptions, Multiplier
from agents.policies.feedback.pursuer import Pursuer, largest_of, times

NEAR_PU = 0.005  # a voltage this far from its limit is half alert
LEAST_SWING = 0.1  # of that which all devices would make at this very bus; it serves while the sums are on their way
AT_REST = 1e-4  # of its size: a device that is this near to its best answer does not move


class FeedbackBus(Pursuer, BusPolicy):
    """It turns its voltage readings into multipliers, and the prices that reach it into set-points."""

    def __init__(self, view: BusView, options: FeedbackOptions) -> None:
        super().__init__(view, options)
        bus = view.bus
        held = view.held_settings or [0j] * len(bus.devices)
        self.setpoints = [device.project(setpoint) for device, setpoint in zip(bus.devices, held, strict=False)]
        self.has_moved = False  # whether a set-point has changed since the last reading

        linear = bus.linearised()
        self.no_load = linear.voltages
        self.to_devices = linear.device_currents  # from the nodes' prices to the devices'
        by_limit = np.reshape(linear.limit_currents, (-1, bus.node_count))
        self.from_limits: list[Vector] = by_limit.conj().T.tolist()  # from the limits' multipliers to the nodes'
        self.limits = [(Multiplier(NEAR_PU, options), Multiplier(NEAR_PU, options)) for _ in by_limit]
        self.own = Up(multipliers=[0j] * bus.node_count, alert=1.0)  # its own terms of the sums

        self.supply_price = 0j
        if bus.supply:
            self.above = self.as_slack(0j)

    def step(self, above: Down, share: float) -> None:
        if self.view.bus.supply:
            above = self.as_slack(self.step_supply_price(share))
            self.above = above
        multipliers = self.step_multipliers(above, share)
        alert = max([limit.alert for pair in self.limits for limit in pair], default=0.0)
        compliance = self.compliance()
        self.own = Up(multipliers=multipliers, alert=alert, response=above.push * compliance, compliance=compliance)
        self.move_devices(above, share)

    def on_fast_tick(self) -> Iterable[Send]:
        # While no set-point changes, the next reading may be a whole step away. New prices must not wait for it.
        if self.above and self.reading and not self.has_moved:
            self.move_devices(self.above, self.share_of_delay())
        return super().on_fast_tick()

    def speak(self, above: Down) -> Iterator[Send]:
        multipliers, here = self.subtree(above)
        for line in self.view.neighbours:
            if line == self.upstream:
                below = self.below.values()
                alert = sum([up.alert for up in below], self.own.alert)
                response = sum([up.response for up in below], self.own.response)
                own_part = list(map(sub, here, above.prices))
                if self.is_news(line, own_part, alert * response):
                    compliance = sum([up.compliance for up in below], self.own.compliance)
                    yield line, Up(multipliers=multipliers, alert=alert, response=response, compliance=compliance)
            else:
                # That line's subtree counts its own multipliers, so their part is taken out again.
                theirs = self.below[line].multipliers if line in self.below else ()
                prices = list(map(add, here, times(above.path, theirs)))
                if self.is_news(line, prices, above.push * above.swing):
                    yield line, above.model_copy(update={"prices": prices, "no_load": self.no_load})

    def state(self) -> BusState:
        return BusState(vm_pu=self.view.scale.slack_vm, setpoints=self.setpoints, residual=0.0)

    def as_slack(self, price: complex) -> Down:
        """What a slack has in place of a message from above: the substation's price, and a path of no impedance."""
        prices = [price * voltage.conjugate() for voltage in self.no_load]
        return Down(prices=prices, path=[[0j] * len(prices)] * len(prices))

    def step_supply_price(self, share: float) -> complex:
        """The price at which the substation would supply what is drawn: its marginal cost, and that of its limits."""
        bus = self.view.bus
        scale = self.view.scale
        assert bus.supply
        at_this_bus = self.reading.load + bus.shunt.conjugate() * scale.slack_vm**2
        drawn: complex = sum([up.power for up in self.below.values()], at_this_bus)
        drawn += sum(device.sign * power for device, power in zip(bus.devices, self.reading.delivered, strict=True))
        stiffness = scale.mean_price / scale.total_size
        offered = bus.supply.best_response(drawn, self.supply_price, stiffness)
        needed = stiffness * (drawn - offered)
        self.supply_price += share * needed
        return self.supply_price + needed

    def step_multipliers(self, above: Down, share: float) -> Vector:
        """Those of its voltage limits, the upper less the lower, for each node."""
        scale = self.view.scale
        least_swing = LEAST_SWING * largest_of(above.path) ** 2 * scale.total_size / scale.mean_price
        swing = max(above.swing, least_swing)
        vm_min, vm_max = self.view.bus.vm_range
        by_limit = [
            upper.step(vm - vm_max, swing, share) - lower.step(vm_min - vm, swing, share)
            for (upper, lower), vm in zip(self.limits, self.reading.voltages, strict=True)
        ]
        return times(self.from_limits, by_limit)

    def compliance(self) -> float:
        """The power by which its devices answer a unit of price."""
        total = 0.0
        for device, delivered in zip(self.view.bus.devices, self.reading.delivered, strict=True):
            if not device.is_fixed:
                _, _, curvature_p, curvature_q = device.marginal(delivered.real, delivered.imag)
                stiffness = self.view.scale.mean_price / device.size
                total += 1 / (stiffness + max(curvature_p, curvature_q))
        return total

    def move_devices(self, above: Down, share: float) -> None:
        """The primal half of the method: from what each device delivers, a step towards its best answer."""
        self.has_moved = False
        devices = self.view.bus.devices
        if not devices:
            return
        _, here = self.subtree(above)
        prices = times(self.to_devices, here)
        for k, (device, delivered) in enumerate(zip(devices, self.reading.delivered, strict=True)):
            stiffness = self.view.scale.mean_price / device.size
            gap = device.best_response(delivered, prices[k], stiffness) - delivered
            if abs(gap) > AT_REST * device.size:
                self.setpoints[k] = delivered + share * gap
                self.has_moved = True

    def subtree(self, above: Down) -> tuple[Vector, Vector]:
        """The sum of the multipliers here and below, and the prices here with those counted."""
        below = [up.multipliers for up in self.below.values()]
        multipliers: Vector = [sum(at_node) for at_node in zip(self.own.multipliers, *below, strict=True)]
        prices = list(map(sub, above.prices, times(above.path, multipliers)))
        return multipliers, prices
