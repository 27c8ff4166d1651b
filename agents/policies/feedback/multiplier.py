"""The dual half of the method: a multiplier that follows the measured excess over its limit."""

from pydantic import Field

from agents import Options

LEAST_ALERT = 0.02  # however far off a limit is
LEAK = 0.04  # of a multiplier whose limit is far off, at each step: what has wound up must not last


class FeedbackOptions(Options):
    """The gains of every multiplier."""

    gain: float = Field(2.0, gt=0)  # in proportion to the excess over its limit
    integral: float = Field(3.0, gt=0)  # on the sum of that excess, for each step of the devices
    release: float = Field(0.1, gt=0, le=1)  # the sum falls this much slower, as the sun may soon be back


class Multiplier:
    """Of one limit: the sum of its excess, and a part in proportion to it, as in an augmented Lagrangian."""

    def __init__(self, near: float, options: FeedbackOptions) -> None:
        self.near = near  # a limit that is this far from binding is half alert
        self.options = options
        self.sum = 0.0
        self.alert = 1.0  # 1 if the limit binds, and less the further off it is

    def step(self, excess: float, sensitivity: float, share: float) -> float:
        """Its new value. `sensitivity` is how far one unit of it moves the excess, and `share` scales the step."""
        options = self.options
        needed = excess / sensitivity if sensitivity else 0.0
        pace = 1 if excess > 0 else options.release
        self.sum = max(self.sum + options.integral * share * needed * pace, 0.0)

        distance = min(excess, 0.0) / self.near
        self.alert = max(1 / (1 + distance**2), LEAST_ALERT)
        self.sum *= 1 - LEAK * share * (1 - self.alert)
        return max(self.sum + options.gain * needed, 0.0)
