"""A device whose own voltage is out of its band does not wait for the next round, which may never come."""

from collections.abc import Sequence
from math import sqrt

from grid.device import Device, Range, clip
from grid.scale import FeederScale

DEADBAND_PU = 5e-4
LEAST_CHANGE = 1e-5  # of a device's size


class Guard:
    """An integrator: it takes P and Q off the plan while the voltage is high, adds them while low, and then lets go."""

    __slots__ = ("_gain", "_high", "_low", "cut")

    def __init__(self, band: Range, scale: FeederScale) -> None:
        self._low, self._high = band[0] - DEADBAND_PU, band[1] + DEADBAND_PU
        # It would not overshoot even if all the feeder's devices stood at its far end, and did the same.
        reach = sqrt(2) * scale.total_size * scale.path_impedance
        self._gain = 1 / reach if reach else 0.0
        self.cut = 0.0  # as a share of each device's size

    def see(self, voltages: Sequence[float]) -> bool:
        """Returns whether the cut has changed."""
        over, under, cut = max(voltages) - self._high, self._low - min(voltages), self.cut
        if cut > 0 or (not cut and over > max(under, 0.0)):
            wanted = clip(cut + self._gain * (over - max(under, 0.0)), 0.0, 1.0)
        else:
            wanted = clip(cut - self._gain * (under - max(over, 0.0)), -1.0, 0.0) if cut or under > 0 else 0.0
        if abs(wanted - cut) > LEAST_CHANGE or not wanted:
            self.cut = wanted
        return self.cut != cut

    def applied(self, device: Device, setpoint: complex) -> complex:
        return device.project(device.deliver(setpoint) + device.sign * self.cut * device.size * (1 + 1j))
