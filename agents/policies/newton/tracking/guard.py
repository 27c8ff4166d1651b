"""A device whose own voltage is out of its band does not wait for the next round, which may never come."""

from collections.abc import Sequence
from math import sqrt

from agents.policies.newton import tuning
from grid.device import Device, Range, clip
from grid.scale import FeederScale


class Guard:
    """An integrator: it cuts P and Q while the voltage is high, raises them while it is low, and then lets go."""

    __slots__ = ("_gain", "_high", "_low", "cut")

    def __init__(self, band: Range, scale: FeederScale) -> None:
        self._low = band[0] - tuning.DEADBAND_PU
        self._high = band[1] + tuning.DEADBAND_PU
        # It would not overshoot even if all the feeder's devices stood at its far end, and did the same.
        reach = sqrt(2) * scale.total_size * scale.path_impedance
        self._gain = 1 / reach if reach else 0.0
        self.cut = 0.0  # as a share of each device's size; negative while it raises the voltage

    def see(self, voltages: Sequence[float]) -> bool:
        """Returns whether the cut has changed."""
        over = max(voltages) - self._high
        under = self._low - min(voltages)
        before = self.cut
        if before > 0 or (not before and over > max(under, 0.0)):
            wanted = clip(before + self._gain * (over - max(under, 0.0)), 0.0, 1.0)
        elif before or under > 0:
            wanted = clip(before - self._gain * (under - max(over, 0.0)), -1.0, 0.0)
        else:
            return False
        if abs(wanted - before) > tuning.LEAST_CUT or not wanted:
            self.cut = wanted
        return self.cut != before

    def applied(self, device: Device, setpoint: complex) -> complex:
        return device.project(device.deliver(setpoint) + device.sign * self.cut * device.size * (1 + 1j))
