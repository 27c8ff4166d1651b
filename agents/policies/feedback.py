"""`feedback`: projected primal-dual steps on measurements, after Dall'Anese and Simonetto's OPF pursuit.

Each limit has a multiplier that its own meter drives, and each device steps towards its best answer to a price. That
price is the multipliers times the sensitivities, which on a tree is a sum up and a sum down. Every message holds a
whole, current sum, so nobody waits, and the next one mends a loss. Taps and the slack's voltage are left alone.

A multiplier's step is divided by how far its quantity would move if all limits that are near to binding pushed at
once. That is Gershgorin's bound, so one gain serves any feeder. Two more such sums find it: `alert` up and `push`
down, then `response` up and `swing` down.
"""

import math
from collections.abc import Iterator
from typing import Any

from pydantic import Field

from agents import (
    Address,
    AgentPolicy,
    BusPolicy,
    BusState,
    BusView,
    LinePolicy,
    LineState,
    Message,
    Options,
    Policy,
    Send,
)

NEAR_PU, NEAR_LOADING = 0.005, 0.1  # a limit this far from binding is half alert
LEAST_ALERT = 0.02
LEAST_SWING = 0.1  # of that which all devices would make at this very bus; it serves while the sums are on their way
NEWS = 0.01, 0.3  # smaller changes wait for the slow clock: of a price, over the mean; and of the other sums
REPEATS = 4  # slow ticks on which an agent speaks after each reading
AT_REST = 1e-4  # of its size: a device that is this near to its best answer does not move


class Up(Message):
    """Sums over all that lies below the sender."""

    multiplier: float = 0.0  # of the voltage limits, the upper less the lower
    alert: float = 0.0
    response: float = 0.0
    power: complex = 0j  # that a line draws


class Down(Message):
    price: complex = 0j  # but for the multipliers of the recipient's own subtree, which it knows sooner
    path: complex = 0j  # the impedance from the slack
    push: float = 0.0
    swing: float = 0.0


class FeedbackOptions(Options):
    gain: float = Field(2.0, gt=0)  # of a multiplier, in proportion to the excess over its limit
    integral: float = Field(3.0, gt=0)  # and of the sum of that excess, for each step of the devices
    release: float = Field(0.1, gt=0, le=1)  # the sum falls this much slower, as the sun may soon be back


class Multiplier:
    """Of one limit: the sum of its excess, and a part in proportion to it, as in an augmented Lagrangian."""

    def __init__(self, near: float, options: FeedbackOptions) -> None:
        self.near, self.options = near, options
        self.sum, self.value, self.alert = 0.0, 0.0, 1.0

    def step(self, excess: float, sensitivity: float, share: float) -> None:
        options, needed = self.options, excess / sensitivity if sensitivity else 0.0
        self.sum = max(self.sum + options.integral * share * needed * (1 if excess > 0 else options.release), 0.0)
        self.value = max(self.sum + options.gain * needed, 0.0)
        self.alert = max(1 / (1 + (min(excess, 0.0) / self.near) ** 2), LEAST_ALERT)


class Pursuer(AgentPolicy):
    """What buses and lines share. Whoever sends a `Down` is upstream."""

    wants_fast_tick = wants_slow_tick = False

    def __init__(self, view: Any, options: FeedbackOptions) -> None:
        super().__init__(view, options)
        self.upstream: Address | None = None
        self.above, self.below = Down(), dict[Address, Up]()
        self.reading: Any = None
        self.told: dict[Address, tuple[complex, float]] = {}
        self.quiet_ticks = 0

    def step(self, share: float) -> None:
        raise NotImplementedError

    def speak(self) -> Iterator[Send]:
        raise NotImplementedError

    def on_message(self, sender: Address, message: Up | Down) -> None:
        if isinstance(message, Down):
            self.upstream, self.above = sender, message
        else:
            self.below[sender] = message

    def on_measurement(self, measurement: Any) -> None:
        """Step by the share of the loop's delay that one reading stands for."""
        self.reading, self.quiet_ticks, self.wants_fast_tick, self.wants_slow_tick = measurement, 0, True, True
        self.step(measurement.period_s / (2 * measurement.period_s + self.view.scale.depth / self.view.fast_hz))

    def on_fast_tick(self) -> Iterator[Send]:
        self.wants_fast_tick = False
        return self.speak()

    def on_slow_tick(self) -> Iterator[Send]:
        self.quiet_ticks += 1
        self.wants_slow_tick = self.quiet_ticks < REPEATS
        self.told.clear()
        return self.speak()

    def is_news(self, recipient: Address, price: complex, sums: float) -> bool:
        old_price, old_sums = self.told.get(recipient, (math.inf, 0.0))
        if is_news := abs(price - old_price) > NEWS[0] * self.view.scale.mean_price or sums > old_sums * (1 + NEWS[1]):
            self.told[recipient] = price, sums
        return is_news


class FeedbackBus(Pursuer, BusPolicy):
    def __init__(self, view: BusView, options: FeedbackOptions) -> None:
        super().__init__(view, options)
        self.high, self.low = Multiplier(NEAR_PU, options), Multiplier(NEAR_PU, options)
        held = view.held_settings or [0j] * len(view.bus.devices)
        self.setpoints = [device.project(s) for device, s in zip(view.bus.devices, held, strict=False)]
        self.price, self.response = 0j, 0.0

    @property
    def multiplier(self) -> float:
        return self.high.value - self.low.value + sum([up.multiplier for up in self.below.values()])

    def step(self, share: float) -> None:
        bus, scale, (vm,) = self.view.bus, self.view.scale, self.reading.voltages
        if bus.supply:  # the same step finds the substation's marginal cost, and the multipliers of its limits
            drawn = sum([up.power for up in self.below.values()], self.reading.load + bus.shunt.conjugate() * vm**2)
            drawn += sum(device.sign * s for device, s in zip(bus.devices, self.reading.delivered, strict=True))
            stiffness = scale.mean_price / scale.total_size
            shortfall = drawn - bus.supply.best_response(drawn, self.above.price, stiffness)
            self.above = Down(price=self.above.price + share * stiffness * shortfall)
        elif self.upstream:
            swing = max(self.above.swing, LEAST_SWING * abs(self.above.path) ** 2 * scale.total_size / scale.mean_price)
            self.high.step(vm - bus.vm_range[1], swing, share)
            self.low.step(bus.vm_range[0] - vm, swing, share)
        else:
            return  # it holds its set-points until it knows a price
        self.price, self.response = self.above.price - self.above.path * self.multiplier, 0.0
        for k, (device, now) in enumerate(zip(bus.devices, self.reading.delivered, strict=True)):
            stiffness = scale.mean_price / device.size
            gap = device.best_response(now, self.price, stiffness) - now
            if abs(gap) > AT_REST * device.size:
                self.setpoints[k] = now + share * gap
            if not device.is_fixed:
                self.response += self.above.push / (stiffness + max(device.marginal(now.real, now.imag)[2:]))

    def speak(self) -> Iterator[Send]:
        above, below, total = self.above, self.below, self.multiplier
        for line in self.view.neighbours if self.upstream or self.view.bus.supply else ():
            if line != self.upstream:
                price = above.price - above.path * (total - (below[line].multiplier if line in below else 0))
                if self.is_news(line, price, above.push * above.swing):
                    yield line, Down(price=price, path=above.path, push=above.push, swing=above.swing)
                continue
            alert = sum([up.alert for up in below.values()], max(self.high.alert, self.low.alert))
            response = sum([up.response for up in below.values()], self.response)
            if self.is_news(line, above.path * total, alert * response):
                yield line, Up(multiplier=total, alert=alert, response=response)

    def state(self) -> BusState:
        return BusState(vm_pu=self.view.scale.slack_vm, setpoints=self.setpoints, price=self.price, residual=0.0)


class FeedbackLine(Pursuer, LinePolicy):
    def __init__(self, view: Any, options: FeedbackOptions) -> None:
        super().__init__(view, options)
        self.rating = Multiplier(NEAR_LOADING, options)
        self.limit = min(view.line.max_current * view.scale.slack_vm, view.line.max_power)
        # Its multiplier is a price. This impedance puts it on the footing of a voltage's.
        self.weight = (view.scale.path_impedance or 1.0) if self.limit < math.inf else 0.0

    def step(self, share: float) -> None:
        if self.weight:
            response = sum([up.response for up in self.below.values()])
            self.rating.step(self.reading.loading - 1, response / self.weight / self.limit, share)

    def speak(self) -> Iterator[Send]:
        if not (self.upstream and self.reading):
            return
        above, z, (start, end) = self.above, self.view.line.z, self.view.neighbours
        far, (power,) = (end, self.reading.power_from) if self.upstream == start else (start, self.reading.power_to)
        below = self.below.get(far) or Up()
        here = above.price - above.path * below.multiplier
        losses = 2 * ((self.view.loss_cost + here.real) * z.real + here.imag * z.imag) / self.view.scale.slack_vm**2
        price = above.price + power * (losses + self.rating.value / (abs(power) or 1))
        push = above.push + abs(z) * below.alert + self.weight * self.rating.alert
        swing = above.swing + abs(z) * below.response
        if self.is_news(far, price, push * swing):
            yield far, Down(price=price, path=above.path + z, push=push, swing=swing)
        if self.is_news(self.upstream, above.path * below.multiplier, below.alert * below.response):
            yield self.upstream, below.model_copy(update={"power": power})

    def state(self) -> LineState:
        return LineState(power_from=0j, power_to=0j, residual=0.0)


class Feedback(Policy):
    bus = FeedbackBus
    line = FeedbackLine
    messages = (Up, Down)
    options = FeedbackOptions
    needs_meters = True
