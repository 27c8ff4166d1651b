"""What a bus plans for: its present loads, and the sun's recent peak.

A cloud's edge is quicker than a round. If the set-points are those for the peak, and each PV delivers what it has of
its own, then the sun's return only brings the feeder back to a point that was planned.
"""

from collections.abc import Sequence
from math import exp

from agents.policies.newton import tuning
from grid.copying import copier
from grid.device import Device, clip
from grid.network import Bus

_with_sun = copier(Device, "p_range")


class SunForecast:
    """The peak of each PV's available power, forgotten over `memory_s`. With no memory it is the sun of the moment."""

    __slots__ = ("_memory_s", "_peaks", "_planned_peaks", "_seen_s")

    def __init__(self, bus: Bus, memory_s: float) -> None:
        self._memory_s = memory_s
        self._peaks = {position: device.p_range[1] for position, device in enumerate(bus.devices) if device.is_pv}
        self._planned_peaks = dict(self._peaks)
        self._seen_s = 0.0

    def see(self, time_s: float, available: Sequence[float]) -> None:
        kept = exp(-abs(time_s - self._seen_s) / self._memory_s) if self._memory_s else 0.0
        self._seen_s = time_s
        for position, peak in self._peaks.items():
            sun = available[position]
            self._peaks[position] = sun if sun > peak else sun + kept * (peak - sun)

    def expected(self, bus: Bus) -> Bus:
        """The bus with the sun to plan for. A peak that has risen since the last bid may rise as much again."""
        if not self._peaks:
            return bus
        devices = list(bus.devices)
        for position, peak in self._peaks.items():
            pv = devices[position]
            if self._memory_s:
                peak += clip(peak - self._planned_peaks[position], 0.0, tuning.MOST_HEADROOM * pv.size)
            devices[position] = _with_sun(pv, (0.0, clip(peak, tuning.LEAST_SUN * pv.size, tuning.MOST_SUN * pv.s_max)))
        return copier(type(bus), "devices")(bus, tuple(devices))

    def note_bid(self) -> None:
        self._planned_peaks = dict(self._peaks)
