"""`feedback`: projected primal-dual steps on measurements, after Dall'Anese and Simonetto's OPF pursuit.

Each limit has a multiplier that its own meter drives, and each device steps towards its best answer to a price. That
price is the multipliers times the sensitivities, which on a tree is a sum up and a sum down. Every message holds a
whole, current sum, so nobody waits, and the next one mends a loss. Taps and the slack's voltage are left alone.

The sensitivities are those at no load. Multipliers and prices have a value for each node of a bus, of which a balanced
bus has one, and a price is that of drawing current there.

A multiplier's step is divided by how far its quantity would move if all limits that are near to binding pushed at
once. That is Gershgorin's bound, so one gain serves any feeder. Two more such sums find it: `alert` up and `push`
down, then `response` up and `swing` down.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from operator import add, mul, sub
from typing import Any

import numpy as np
from pydantic import Field

from agents import (
    Address,
    AgentPolicy,
    BusPolicy,
    BusState,
    LinePolicy,
    LineState,
    Message,
    Options,
    Policy,
    Send,
)

NEAR_PU, NEAR_LOADING = 0.005, 0.1  # a limit this far from binding is half alert
LEAST_ALERT = 0.02
LEAK = 0.04  # of a multiplier whose limit is far off, at each step: what has wound up must not last
LEAST_SWING = 0.1  # of that which all devices would make at this very bus; it serves while the sums are on their way
LEAST_RELIEF = 0.3  # the same for a rating: the share of it that the top price is taken to free
PRICE_NEWS, SUMS_NEWS = 0.01, 1.3  # a smaller change, over the mean price, or factor waits for the slow clock
REPEATS = 4  # slow ticks on which an agent speaks after each reading
AT_REST = 1e-4  # of its size: a device that is this near to its best answer does not move

Vector = list[complex]


class Up(Message):
    """Sums over all that lies below the sender."""

    multipliers: Vector  # of the voltage limits, the upper less the lower
    alert: float = 0.0
    response: float = 0.0
    compliance: float = 0.0  # the power by which the devices answer a unit of price
    power: complex = 0j  # that a line draws


class Down(Message):
    prices: Vector  # but for the multipliers of the recipient's own subtree, which it knows sooner
    path: list[Vector]  # the impedance from the slack, transposed
    no_load: Vector = Field(default_factory=list)  # a bus's voltages
    push: float = 0.0
    swing: float = 0.0


class FeedbackOptions(Options):
    gain: float = Field(2.0, gt=0)  # of a multiplier, in proportion to the excess over its limit
    integral: float = Field(3.0, gt=0)  # and of the sum of that excess, for each step of the devices
    release: float = Field(0.1, gt=0, le=1)  # the sum falls this much slower, as the sun may soon be back


class Multiplier:
    """Of one limit: the sum of its excess, and a part in proportion to it, as in an augmented Lagrangian."""

    def __init__(self, near: float, options: FeedbackOptions) -> None:
        self.near, self.options, self.sum, self.alert = near, options, 0.0, 1.0

    def step(self, excess: float, sensitivity: float, share: float) -> float:
        options, needed = self.options, excess / sensitivity if sensitivity else 0.0
        self.sum = max(self.sum + options.integral * share * needed * (1 if excess > 0 else options.release), 0.0)
        self.alert = max(1 / (1 + (min(excess, 0.0) / self.near) ** 2), LEAST_ALERT)
        self.sum *= 1 - LEAK * share * (1 - self.alert)
        return max(self.sum + options.gain * needed, 0.0)


def times(matrix: Iterable[Vector], vector: Sequence[complex]) -> Vector:
    """At these sizes, numpy is slower."""
    return [sum(map(mul, row, vector)) for row in matrix]


def largest_of(impedance: list[Vector]) -> float:
    return max([abs(row[k]) for k, row in enumerate(impedance)])


class Pursuer(AgentPolicy):
    """What buses and lines share. Whoever sends a `Down` is upstream."""

    wants_fast_tick = wants_slow_tick = False

    def __init__(self, view: Any, options: FeedbackOptions) -> None:
        super().__init__(view, options)
        self.upstream: Address | None = None
        self.above: Down | None = None
        self.below: dict[Address, Up] = {}
        self.reading: Any = None
        self.told: dict[Address, tuple[Vector, float]] = {}
        self.quiet_ticks = 0

    def step(self, above: Down, share: float) -> None:
        raise NotImplementedError

    def speak(self, above: Down) -> Iterator[Send]:
        raise NotImplementedError

    def on_message(self, sender: Address, message: Up | Down) -> None:
        if isinstance(message, Down):
            self.upstream, self.above = sender, message
        else:
            self.below[sender] = message

    def on_measurement(self, measurement: Any) -> None:
        """Step by the share of the loop's delay that one reading stands for."""
        self.reading, self.quiet_ticks, self.wants_fast_tick, self.wants_slow_tick = measurement, 0, True, True
        if self.above:
            self.step(self.above, self.share_of_delay())

    def share_of_delay(self) -> float:
        period_s: float = self.reading.period_s
        return period_s / (2 * period_s + float(self.view.scale.depth / self.view.fast_hz))

    def on_fast_tick(self) -> Iterable[Send]:
        self.wants_fast_tick = False
        return self.speak(self.above) if self.above and self.reading else ()

    def on_slow_tick(self) -> Iterable[Send]:
        self.quiet_ticks += 1
        self.wants_slow_tick, self.told = self.quiet_ticks < REPEATS, {}
        return self.on_fast_tick()

    def is_news(self, recipient: Address, prices: Vector, sums: float) -> bool:
        old_prices, old_sums = self.told.get(recipient, ([math.inf], 0.0))
        change = max(map(abs, map(sub, prices, old_prices)))
        if is_news := change > PRICE_NEWS * self.view.scale.mean_price or sums > SUMS_NEWS * old_sums:
            self.told[recipient] = prices, sums
        return is_news


class FeedbackBus(Pursuer, BusPolicy):
    def __init__(self, view: Any, options: FeedbackOptions) -> None:
        super().__init__(view, options)
        bus, held = view.bus, view.held_settings or [0j] * len(view.bus.devices)
        self.setpoints = [device.project(s) for device, s in zip(bus.devices, held, strict=False)]
        self.no_load, self.to_devices, by_limit = bus.linearised()
        self.from_limits = np.reshape(by_limit, (-1, bus.node_count)).conj().T.tolist()
        self.limits = [(Multiplier(NEAR_PU, options), Multiplier(NEAR_PU, options)) for _ in self.from_limits[0]]
        self.own = Up(multipliers=[0j] * len(self.no_load), alert=1.0)
        self.supply_price = 0j
        self.has_moved = False  # whether a set-point has changed since the last reading
        if bus.supply:
            self.above = self.as_slack(0j)

    def as_slack(self, price: complex) -> Down:
        prices = [price * voltage.conjugate() for voltage in self.no_load]
        return Down(prices=prices, path=[[0j] * len(prices)] * len(prices))

    def subtree(self, above: Down) -> tuple[Vector, Vector]:
        """Its multipliers, and the prices here."""
        total = [
            sum(each)
            for each in zip(self.own.multipliers, *[up.multipliers for up in self.below.values()], strict=True)
        ]
        return total, list(map(sub, above.prices, times(above.path, total)))

    def step(self, above: Down, share: float) -> None:
        bus, scale, reading = self.view.bus, self.view.scale, self.reading
        if bus.supply:  # a device's step also finds the substation's marginal cost, and the multipliers of its limits
            drawn = sum(
                [up.power for up in self.below.values()], reading.load + bus.shunt.conjugate() * scale.slack_vm**2
            )
            drawn += sum(device.sign * s for device, s in zip(bus.devices, reading.delivered, strict=True))
            stiffness = scale.mean_price / scale.total_size
            needed = stiffness * (drawn - bus.supply.best_response(drawn, self.supply_price, stiffness))
            self.supply_price += share * needed
            above = self.above = self.as_slack(self.supply_price + needed)
        swing = max(above.swing, LEAST_SWING * largest_of(above.path) ** 2 * scale.total_size / scale.mean_price)
        least, most = bus.vm_range
        multipliers = [
            high.step(vm - most, swing, share) - low.step(least - vm, swing, share)
            for (high, low), vm in zip(self.limits, reading.voltages, strict=True)
        ]
        alert, compliance = max([limit.alert for pair in self.limits for limit in pair], default=0.0), 0.0
        for device, now in zip(bus.devices, reading.delivered, strict=True):
            if not device.is_fixed:
                compliance += 1 / (scale.mean_price / device.size + max(device.marginal(now.real, now.imag)[2:]))
        self.own = Up(
            multipliers=times(self.from_limits, multipliers),
            alert=alert,
            response=above.push * compliance,
            compliance=compliance,
        )
        self.move_devices(above, share)

    def on_fast_tick(self) -> Iterable[Send]:
        # While no set-point changes, the next reading may be a whole step away. New prices must not wait for it.
        if self.above and self.reading and not self.has_moved:
            self.move_devices(self.above, self.share_of_delay())
        return super().on_fast_tick()

    def move_devices(self, above: Down, share: float) -> None:
        devices = self.view.bus.devices
        prices = times(self.to_devices, self.subtree(above)[1]) if devices else []
        self.has_moved = False
        for k, (device, now) in enumerate(zip(devices, self.reading.delivered, strict=True)):
            gap = device.best_response(now, prices[k], self.view.scale.mean_price / device.size) - now
            if abs(gap) > AT_REST * device.size:
                self.setpoints[k] = now + share * gap
                self.has_moved = True

    def speak(self, above: Down) -> Iterator[Send]:
        total, here = self.subtree(above)
        for line in self.view.neighbours:
            if line == self.upstream:
                alert = sum([up.alert for up in self.below.values()], self.own.alert)
                response = sum([up.response for up in self.below.values()], self.own.response)
                if self.is_news(line, list(map(sub, here, above.prices)), alert * response):
                    compliance = sum([up.compliance for up in self.below.values()], self.own.compliance)
                    yield line, Up(multipliers=total, alert=alert, response=response, compliance=compliance)
            else:
                own = times(above.path, self.below[line].multipliers if line in self.below else ())
                if self.is_news(line, prices := list(map(add, here, own)), above.push * above.swing):
                    yield line, above.model_copy(update={"prices": prices, "no_load": self.no_load})

    def state(self) -> BusState:
        return BusState(vm_pu=self.view.scale.slack_vm, setpoints=self.setpoints, residual=0.0)


class FeedbackLine(Pursuer, LinePolicy):
    """V_far = A V_near − Z I_far, and I_near = B I_far. It keeps the transposes of the three."""

    def __init__(self, view: Any, options: FeedbackOptions) -> None:
        super().__init__(view, options)
        self.a, self.b, self.z = (np.transpose(part).tolist() for part in view.line.linearised())
        self.paths: tuple[list[Vector], list[Vector]] = [], []  # to its near end, and to its far end
        self.ratings = [Multiplier(NEAR_LOADING, options) for _ in self.a]
        self.added_prices, self.rating_push, self.power = [0j] * len(self.a), 0.0, 0j

    def step(self, above: Down, share: float) -> None:
        """What its losses and its rating add to the price at each near node."""
        view, reading = self.view, self.reading
        powers = reading.power_from if self.upstream == view.neighbours[0] else reading.power_to
        self.power, largest, phases = sum(powers), max(map(abs, powers)), len(list(filter(None, powers)))
        below = next(iter(self.below.values()), None)
        if not (below and largest):
            return
        prices = map(sub, above.prices, times(above.path, times(self.a, below.multipliers)))
        z, weight = phases * view.line.z, view.scale.path_impedance or 1.0  # which puts a rating on a voltage's footing
        sensitivity = max(below.response / weight, below.compliance) * reading.loading / largest
        sensitivity = max(sensitivity, LEAST_RELIEF / view.scale.top_price) if reading.loading else 0.0
        for k, (power, price, voltage) in enumerate(zip(powers, prices, above.no_load, strict=True)):
            price *= voltage
            losses = 2 * ((view.loss_cost + price.real) * z.real + price.imag * z.imag) / view.scale.slack_vm**2
            rating = self.ratings[k].step(reading.loading * abs(power) / largest - 1, sensitivity, share)
            self.added_prices[k] = power * (losses + rating / (abs(power) or 1)) * voltage.conjugate()
        self.rating_push = weight * max([rating.alert for rating in self.ratings]) if reading.loading else 0.0

    def speak(self, above: Down) -> Iterator[Send]:
        start, end = self.view.neighbours
        upstream, far = (start, end) if self.upstream == start else (end, start)
        below = self.below.get(far) or Up(multipliers=[0j] * len(self.z))
        if above.path != self.paths[0]:
            self.paths = above.path, (self.z + np.array(self.b) @ above.path @ self.a).tolist()
        prices = times(self.b, list(map(add, above.prices, self.added_prices)))
        push = above.push + largest_of(self.z) * below.alert + self.rating_push
        swing = above.swing + abs(self.view.line.z) * below.response
        if self.is_news(far, prices, push * swing):
            yield far, Down(prices=prices, path=self.paths[1], push=push, swing=swing)
        multipliers = times(self.a, below.multipliers)
        if self.is_news(upstream, times(above.path, multipliers), below.alert * below.response):
            yield upstream, below.model_copy(update={"multipliers": multipliers, "power": self.power})

    def state(self) -> LineState:
        return LineState(power_from=0j, power_to=0j, residual=0.0)


class Feedback(Policy):
    bus = FeedbackBus
    line = FeedbackLine
    messages = (Up, Down)
    options = FeedbackOptions
    needs_meters = unbalanced = True
