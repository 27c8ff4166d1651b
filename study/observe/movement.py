"""What a series of samples says of the agents: how far they move, and how far they still have to go."""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from grid.distance import ErrorMeasure
from grid.network import Grid
from grid.power_flow import OperatingPoint, Phasors

CLEAR_DECAY = 0.6  # from one half of a window to the next; a weaker one may be the chance of the clocks
SLOWEST_DECAY = 0.99  # what is assumed then
PRICE_WEIGHT = 0.1  # no accuracy is promised for prices; they only have to give a creep away


@dataclass(frozen=True)
class Sample:
    messages: int
    time_s: float
    residual: float
    load_factor: float
    point: OperatingPoint  # as the agents see it, with magnitudes for voltages
    prices: Phasors  # over the price level; 0 where a policy has none


class Movement:
    """Distances are on the scale of the set-point error."""

    def __init__(self, grid: Grid) -> None:
        self.distance = ErrorMeasure(grid).distance

    def spread(self, samples: list[Sample]) -> float:
        return max(self.distance(sample.point, samples[-1].point) for sample in samples)

    def still_to_come(self, window: list[Sample]) -> float:
        """A cautious bound on the way left, from how the movement decays. Small residuals alone prove little."""
        middle = bisect_right(window, middle_s(window), key=lambda sample: sample.time_s) - 1
        halves = window[: middle + 1], window[middle:]
        # Each on its own, or set-points that calm down would hide the steady creep of a price.
        return max(_extrapolated(*map(spread, halves)) for spread in (self.spread, _spread_of_prices))


def middle_s(window: list[Sample]) -> float:
    return (window[0].time_s + window[-1].time_s) / 2


def _extrapolated(earlier: float, later: float) -> float:
    decay = later / earlier if later < CLEAR_DECAY * earlier else SLOWEST_DECAY
    return max(earlier, 2 * later / (1 - decay))


def _spread_of_prices(samples: list[Sample]) -> float:
    """The change of the multipliers (step 11 of Algorithm 2). Between limits that nearly coincide, only they move."""
    prices = np.array([sample.prices for sample in samples])
    return PRICE_WEIGHT * float(np.abs(prices - prices[-1]).max() / np.abs(prices[-1]).max(initial=1.0))
