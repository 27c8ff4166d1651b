"""What buses and lines share: they step at each reading, and speak when they have news."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from operator import mul, sub
from typing import Any

from agents import Address, AgentPolicy, Send
from agents.policies.feedback.messages import Down, Up, Vector
from agents.policies.feedback.multiplier import FeedbackOptions

# Smaller news than this waits for the slow clock.
PRICE_NEWS = 0.01  # a change of a price, over the mean price
SUMS_NEWS = 1.3  # a factor by which the sums for the step size have grown

REPEATS = 4  # slow ticks on which an agent speaks after each reading


class Pursuer(AgentPolicy):
    """An agent that pursues the moving optimum. Whoever sends it a `Down` is upstream."""

    wants_fast_tick = False
    wants_slow_tick = False

    def __init__(self, view: Any, options: FeedbackOptions) -> None:
        super().__init__(view, options)
        self.upstream: Address | None = None
        self.above: Down | None = None
        self.below: dict[Address, Up] = {}
        self.reading: Any = None
        self.told: dict[Address, tuple[Vector, float]] = {}  # the prices and sums that each neighbour last heard
        self.quiet_ticks = 0  # of the slow clock, since the last reading

    @abstractmethod
    def step(self, above: Down, share: float) -> None:
        """Act on the latest reading, by that share of a full step."""

    @abstractmethod
    def speak(self, above: Down) -> Iterator[Send]:
        """Tell each neighbour for which there is news."""

    def on_message(self, sender: Address, message: Up | Down) -> None:
        if isinstance(message, Down):
            self.upstream = sender
            self.above = message
        else:
            self.below[sender] = message

    def on_measurement(self, measurement: Any) -> None:
        self.reading = measurement
        self.quiet_ticks = 0
        self.wants_fast_tick = True
        self.wants_slow_tick = True
        if self.above:
            self.step(self.above, self.share_of_delay())

    def on_fast_tick(self) -> Iterable[Send]:
        self.wants_fast_tick = False
        return self.speak(self.above) if self.above and self.reading else ()

    def on_slow_tick(self) -> Iterable[Send]:
        """Say it all again, in case it was lost."""
        self.quiet_ticks += 1
        self.wants_slow_tick = self.quiet_ticks < REPEATS
        self.told = {}
        return self.on_fast_tick()

    def share_of_delay(self) -> float:
        """The share of the loop's delay that one reading stands for. Longer steps would overshoot."""
        period_s: float = self.reading.period_s
        crossing_s: float = self.view.scale.depth / self.view.fast_hz
        return period_s / (2 * period_s + crossing_s)

    def is_news(self, recipient: Address, prices: Vector, sums: float) -> bool:
        """Whether that is worth a message. If so, it counts as told."""
        old_prices, old_sums = self.told.get(recipient, ([math.inf], 0.0))
        change = max(map(abs, map(sub, prices, old_prices)))
        if change > PRICE_NEWS * self.view.scale.mean_price or sums > SUMS_NEWS * old_sums:
            self.told[recipient] = prices, sums
            return True
        return False


def times(matrix: Iterable[Vector], vector: Sequence[complex]) -> Vector:
    """A matrix times a vector. At these sizes, numpy is slower."""
    return [sum(map(mul, row, vector)) for row in matrix]


def largest_of(impedance: list[Vector]) -> float:
    """The largest self-impedance of a conductor."""
    return max([abs(row[k]) for k, row in enumerate(impedance)])
