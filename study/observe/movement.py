"""What a series of samples says of the agents: how far they move, and how far they still have to go."""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from grid.distance import ErrorMeasure
from grid.network import Grid
from grid.power_flow import Phasors
from grid.trajectory import Trajectory

CLEAR_DECAY = 0.6  # from one half of a window to the next; a weaker one may be the chance of the clocks
SLOWEST_DECAY = 0.99  # what is assumed then
PRICE_WEIGHT = 0.1  # no accuracy is promised for prices; they only have to give a creep away


@dataclass(frozen=True)
class Sample:
    """What the agents held at one time."""

    messages: int  # sent until then
    time_s: float
    residual: float  # the largest of any agent
    load_factor: float  # what the events had multiplied the loads by
    points: Trajectory  # as the agents see them, with magnitudes for voltages
    prices: Phasors  # by period and bus, over the feeder's price level; 0 where a policy has none
    sent_bytes: int = 0


class Movement:
    """Measures how samples differ. Distances are on the scale of the set-point error."""

    def __init__(self, grid: Grid) -> None:
        self.distance = ErrorMeasure(grid).distance

    def spread(self, samples: list[Sample]) -> float:
        """The farthest that any of them is from the last."""
        last = samples[-1].points
        return max(self.distance(sample.points, last) for sample in samples)

    def still_to_come(self, window: list[Sample]) -> float:
        """A cautious bound on the way left, from how the movement decays. Small residuals alone prove little."""
        middle = bisect_right(window, middle_s(window), key=lambda sample: sample.time_s) - 1
        earlier = window[: middle + 1]
        later = window[middle:]
        # Each on its own, or set-points that calm down would hide the steady creep of a price.
        of_points = _extrapolated(self.spread(earlier), self.spread(later))
        of_prices = _extrapolated(_spread_of_prices(earlier), _spread_of_prices(later))
        return max(of_points, of_prices)


def middle_s(window: list[Sample]) -> float:
    return (window[0].time_s + window[-1].time_s) / 2


def _extrapolated(earlier: float, later: float) -> float:
    """Twice the sum of the geometric series that two successive spreads begin."""
    decay = later / earlier if later < CLEAR_DECAY * earlier else SLOWEST_DECAY
    return max(earlier, 2 * later / (1 - decay))


def _spread_of_prices(samples: list[Sample]) -> float:
    """The change of the multipliers (step 11 of Algorithm 2). Between limits that nearly coincide, only they move."""
    prices = np.array([sample.prices for sample in samples])
    change = np.abs(prices - prices[-1]).max()
    level = np.abs(prices[-1]).max(initial=1.0)
    return PRICE_WEIGHT * float(change / level)
