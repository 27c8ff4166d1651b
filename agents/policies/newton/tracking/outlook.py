"""What a bus plans for: its present loads, and the sun's recent peak, as a cloud's edge is quicker than a round."""

from collections.abc import Sequence
from math import exp, isfinite

from grid.copying import copier
from grid.device import Device, clip
from grid.network import Bus

MEMORY_S = 1800.0

# As shares of a PV's size.
LEAST_SUN = 1e-3  # so that its set-points keep an inside at night
MOST_SUN = 1 - 1e-6  # of its rating, so that it always has the same limits
MOST_HEADROOM = 0.05  # above a peak that is rising
NEAR_LIMIT = 0.05

_with_sun = copier(Device, "p_range")


class Outlook:
    __slots__ = ("_peaks", "_planned_peaks", "_seen_s")

    def __init__(self, bus: Bus) -> None:
        self._peaks = {k: device.p_range[1] for k, device in enumerate(bus.devices) if device.is_pv}
        self._planned_peaks, self._seen_s = dict(self._peaks), 0.0

    def see(self, time_s: float, available: Sequence[float]) -> None:
        if peaks := self._peaks:
            kept, self._seen_s = exp(-abs(time_s - self._seen_s) / MEMORY_S), time_s
            for k, peak in peaks.items():
                sun = available[k]
                peaks[k] = sun if sun > peak else sun + kept * (peak - sun)

    def expected(self, bus: Bus) -> Bus:
        if not self._peaks:
            return bus
        devices = list(bus.devices)
        for k, peak in self._peaks.items():
            pv = devices[k]
            headroom = clip(peak - self._planned_peaks[k], 0.0, MOST_HEADROOM * pv.size)
            devices[k] = _with_sun(pv, (0.0, clip(peak + headroom, LEAST_SUN * pv.size, MOST_SUN * pv.s_max)))
        return copier(type(bus), "devices")(bus, tuple(devices))

    def plan(self, bus: Bus) -> Bus:
        expected, self._planned_peaks = self.expected(bus), dict(self._peaks)
        return expected


def device_drift(old: Device, new: Device, setpoint: complex) -> float:
    """The power by which its best set-point may have moved, at the same prices."""
    drift = abs(new.welfare.target - old.welfare.target)
    for value, before, after in ((setpoint.real, old.p_range, new.p_range), (setpoint.imag, old.q_range, new.q_range)):
        for side, was, now in zip((-1, 1), before, after, strict=True):
            if (
                was != now
                and isfinite(was - now)
                and side * value > min(side * was, side * now) - NEAR_LIMIT * new.size
            ):
                drift += abs(now - was)
    return drift
