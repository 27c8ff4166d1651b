"""How far inside a limit to plan, learnt from what the meter has read beyond what the last step expected.

That covers the model's error, and what changes within a round. A margin rises at once and falls slowly. A *window* is
the time from one step to the next.
"""

from math import exp, inf

from agents.policies.newton import tuning


class Margin:
    """Of one reading from one limit. Both are multiplied by `side`, so that the limit is an upper one."""

    __slots__ = ("_expected", "_last_error", "_limit", "_peak", "_planned", "_side", "_unit", "width")

    def __init__(self, side: int, limit: float, unit: float) -> None:
        self._side = side
        self._limit = side * limit
        self._unit = unit
        self.width = 0.0
        self._planned = 0.0  # the width at the last bid
        self._expected = -inf
        self._peak = -inf  # the highest reading in this window
        self._last_error = -inf  # in the window before

    def open_window(self, expected: float) -> bool:
        """Returns whether the step has gone over the limit, and further than the last step or the meter was."""
        allowed = max(self._limit - self.width, self._expected, self._peak - self.width)
        self._expected = self._side * expected
        self._peak = -inf
        return self._expected > allowed + tuning.OVERSHOOT * self._unit

    def see(self, reading: float) -> None:
        reading *= self._side
        if reading > self._peak:
            self._peak = reading

    def learn(self, window_s: float, is_delivered: bool) -> None:
        if self._peak > -inf:
            self.width = self._learnt(window_s, is_delivered)
            self._last_error = self._peak - self._expected

    def would_change(self, window_s: float, is_delivered: bool) -> bool:
        """Whether a bid made now would noticeably differ from the last."""
        if self._peak == -inf or not self._is_near():
            return False
        return abs(self._learnt(window_s, is_delivered) - self._planned) > tuning.NOTICEABLE * self._unit

    def plan(self) -> bool:
        """Note that a bid takes its width. Returns whether that makes a noticeable change."""
        change = abs(self.width - self._planned)
        self._planned = self.width
        return change > tuning.NOTICEABLE * self._unit and self._is_near()

    def _is_near(self) -> bool:
        return max(self._peak, self._expected + self.width) > self._limit - self._unit

    def _learnt(self, window_s: float, is_delivered: bool) -> float:
        width = self.width
        if not self._is_near():
            return width * exp(-window_s / tuning.MEMORY_S)
        error = self._peak - self._expected
        largest = tuning.LARGEST_MARGIN * self._unit
        if error > width:
            return min(error, width + tuning.MOST_RISE * self._unit, largest)
        recent = error if window_s > tuning.TELLING_S else max(error, self._last_error)
        needed = min(max(recent, -largest), width)
        if is_delivered:
            return needed + (width - needed) * exp(-window_s / tuning.FALL_S)
        needed = max(needed, 0.0)
        return needed + (width - needed) * exp(-window_s / tuning.MEMORY_S)
