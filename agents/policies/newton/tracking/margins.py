"""How far inside a limit to plan, learnt from what the meter has read beyond what the plan expected.

That covers the model's error, and what changes within a round. A margin rises at once and falls slowly.
"""

from math import exp, inf

# In units. A margin is learnt only while its limit is within one unit.
MOST_RISE = 0.3  # in a round, as the cause may be a change of load that the next plan will know of
LARGEST = 3.0
NOTICEABLE = 0.02
OVERSHOOT = 0.1

FALL_S = 120.0  # while all devices do as planned, so that a low reading shows that the margin is too wide
MEMORY_S = 1800.0  # otherwise
TELLING_S = 30.0  # a shorter window is taken together with the one before


class Margin:
    """Of one reading from one limit. Both are multiplied by `side`, so that the limit is an upper one."""

    __slots__ = ("_expected", "_last_error", "_limit", "_peak", "_planned", "_side", "_unit", "width")

    def __init__(self, side: int, limit: float, unit: float) -> None:
        self._side, self._limit, self._unit = side, side * limit, unit
        self.width = self._planned = 0.0
        self._expected = self._peak = self._last_error = -inf

    def open_window(self, expected: float) -> bool:
        """Returns whether the plan has stepped over the limit, and further than the last plan or the meter was."""
        allowed = max(self._limit - self.width, self._expected, self._peak - self.width) + OVERSHOOT * self._unit
        self._expected, self._peak = self._side * expected, -inf
        return self._expected > allowed

    def see(self, reading: float) -> None:
        if (reading := self._side * reading) > self._peak:
            self._peak = reading

    def learn(self, window_s: float, is_delivered: bool) -> None:
        if self._peak > -inf:
            self.width, self._last_error = self._learnt(window_s, is_delivered), self._peak - self._expected

    def would_change(self, window_s: float, is_delivered: bool) -> bool:
        """Whether a plan made now would noticeably differ from the last."""
        if self._peak == -inf or not self._is_near():
            return False
        return abs(self._learnt(window_s, is_delivered) - self._planned) > NOTICEABLE * self._unit

    def plan(self) -> bool:
        """Note that the plan takes its width. Returns whether that makes a noticeable change."""
        change, self._planned = abs(self.width - self._planned), self.width
        return change > NOTICEABLE * self._unit and self._is_near()

    def _is_near(self) -> bool:
        return max(self._peak, self._expected + self.width) > self._limit - self._unit

    def _learnt(self, window_s: float, is_delivered: bool) -> float:
        width, error, unit = self.width, self._peak - self._expected, self._unit
        if not self._is_near():
            return width * exp(-window_s / MEMORY_S)
        if error > width:
            return min(error, width + MOST_RISE * unit, LARGEST * unit)
        recent = error if window_s > TELLING_S else max(error, self._last_error)
        needed = min(max(recent, -LARGEST * unit), width)
        goal, time_s = (needed, FALL_S) if is_delivered else (max(needed, 0.0), MEMORY_S)
        return goal + (width - goal) * exp(-window_s / time_s)
