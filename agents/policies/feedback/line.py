"""A line of `feedback`: it passes the sums on, and adds the price of its losses and of its rating."""

from collections.abc import Iterator
from operator import add, sub

import numpy as np

from agents import LinePolicy, LineState, LineView, Send
from agents.policies.feedback.messages import Down, Up, Vector
from agents.policies.feedback.multiplier import FeedbackOptions, Multiplier
from agents.policies.feedback.pursuer import Pursuer, largest_of, times

NEAR_LOADING = 0.1  # a loading this far from its rating is half alert
LEAST_RELIEF = 0.3  # the share of a rating that the top price is taken to free, while the sums are on their way


class FeedbackLine(Pursuer, LinePolicy):
    """Prices and multipliers travel against currents and voltages, so it keeps the transposes of its linear model."""

    def __init__(self, view: LineView, options: FeedbackOptions) -> None:
        super().__init__(view, options)
        linear = view.line.linearised()
        self.voltage_gain: list[Vector] = np.transpose(linear.voltage_gain).tolist()
        self.current_gain: list[Vector] = np.transpose(linear.current_gain).tolist()
        self.impedance: list[Vector] = np.transpose(linear.impedance).tolist()
        self.near_path: list[Vector] = []  # the impedance from the slack to each end
        self.far_path: list[Vector] = []

        near_nodes = len(self.voltage_gain)
        self.ratings = [Multiplier(NEAR_LOADING, options) for _ in range(near_nodes)]
        self.added_prices = [0j] * near_nodes
        self.rating_push = 0.0
        self.power = 0j  # into its near end

    def step(self, above: Down, share: float) -> None:
        """Find what its losses and its rating add to the price at each near node."""
        view = self.view
        loading = self.reading.loading
        powers = self.reading.power_from if self.upstream == view.neighbours[0] else self.reading.power_to
        self.power = sum(powers)
        largest = max(map(abs, powers))
        below = next(iter(self.below.values()), None)
        if not (below and largest):
            return

        weight = view.scale.path_impedance or 1.0  # which puts a rating on a voltage's footing
        sensitivity = max(below.response / weight, below.compliance) * loading / largest
        sensitivity = max(sensitivity, LEAST_RELIEF / view.scale.top_price) if loading else 0.0
        live_phases = len(powers) - powers.count(0)
        z = live_phases * view.line.z  # of one conductor
        multipliers = times(self.voltage_gain, below.multipliers)
        prices = map(sub, above.prices, times(above.path, multipliers))
        for k, (power, price, voltage) in enumerate(zip(powers, prices, above.no_load, strict=True)):
            price *= voltage  # from that of a current to that of a power
            losses = 2 * ((view.loss_cost + price.real) * z.real + price.imag * z.imag) / view.scale.slack_vm**2
            overload = loading * abs(power) / largest - 1
            rating = self.ratings[k].step(overload, sensitivity, share)
            self.added_prices[k] = power * (losses + rating / (abs(power) or 1)) * voltage.conjugate()
        self.rating_push = weight * max([rating.alert for rating in self.ratings]) if loading else 0.0

    def speak(self, above: Down) -> Iterator[Send]:
        start, end = self.view.neighbours
        near, far = (start, end) if self.upstream == start else (end, start)
        below = self.below.get(far) or Up(multipliers=[0j] * len(self.impedance))
        if above.path != self.near_path:
            self.near_path = above.path
            self.far_path = (self.impedance + np.array(self.current_gain) @ above.path @ self.voltage_gain).tolist()

        prices = times(self.current_gain, list(map(add, above.prices, self.added_prices)))
        push = above.push + largest_of(self.impedance) * below.alert + self.rating_push
        swing = above.swing + abs(self.view.line.z) * below.response
        if self.is_news(far, prices, push * swing):
            yield far, Down(prices=prices, path=self.far_path, push=push, swing=swing)

        multipliers = times(self.voltage_gain, below.multipliers)
        if self.is_news(near, times(above.path, multipliers), below.alert * below.response):
            yield near, below.model_copy(update={"multipliers": multipliers, "power": self.power})

    def state(self) -> LineState:
        return LineState(power_from=0j, power_to=0j, residual=0.0)
