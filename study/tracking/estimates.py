"""What each agent takes its bus or line to be: its own data, brought up to date by its meters' readings and no more."""

import numpy as np

from grid.network import Grid
from study.tracking.meters import LoadReadings, Readings, Report, slices

RESOLUTION = 1e-12  # as a share of a load: a smaller change is the rounding of the estimate, and no news


class Estimates:
    """The `view.bus` or `view.line` of every agent. Until the first reading, they are those of the agents' data."""

    def __init__(self, data: Grid) -> None:
        self.buses = list(data.buses)
        self.lines = list(data.lines)
        by_bus = [bus.load_models for bus in data.buses]
        self._loads = slices(map(len, by_bus))
        self._bus_of_load = np.repeat(np.arange(len(by_bus)), list(map(len, by_bus)))
        self._powers = np.array([load.power for loads in by_bus for load in loads], dtype=complex)
        self._exponents = np.array([load.exponent for loads in by_bus for load in loads])
        self._has_constant_powers = not self._exponents.any()
        self._last_loads: LoadReadings | None = None
        self._last_reports: list[Report] | None = None

    def update(self, readings: Readings) -> list[int]:
        """Take in the readings. Returns the positions of the buses that have changed."""
        return sorted(self._take_loads(readings.loads) | self._take_reports(readings.reports))

    def update_lines(self, readings: Readings) -> list[int]:
        """The same for the lines, which change when a tap has moved by itself."""
        changed = set()
        for tap, position in readings.taps.items():
            line = self.lines[tap.owner]
            held = dict(zip((id for id, _ in line.ratio_steps), line.ratio_ranges, strict=True))
            if held[tap.id] != tap.only(position):
                self.lines[tap.owner] = line.with_ratio_range(tap.id, tap.only(position))
                changed.add(tap.owner)
        return sorted(changed)

    def _take_loads(self, loads: LoadReadings) -> set[int]:
        if self._has_constant_powers and self._last_loads and loads.drawn is self._last_loads.drawn:
            return set()
        self._last_loads = loads
        # A load draws its power times |U|^exponent. One that has no voltage tells nothing of that power.
        is_telling = (loads.across > 0) | (self._exponents == 0)
        powers = loads.drawn / np.where(loads.across > 0, loads.across, 1.0) ** self._exponents
        is_new = is_telling & (np.abs(powers - self._powers) > RESOLUTION * np.abs(powers))
        self._powers[is_new] = powers[is_new]
        changed = set(self._bus_of_load[is_new].tolist())
        estimated = self._powers.tolist()
        for k in changed:
            self.buses[k] = self.buses[k].with_load_powers(estimated[self._loads[k]])
        return changed

    def _take_reports(self, reports: list[Report]) -> set[int]:
        if reports is self._last_reports:
            return set()
        self._last_reports = reports
        changed = {k for k, bus in enumerate(self.buses) if (bus.devices, bus.supply) != reports[k]}
        for k in changed:
            self.buses[k] = self.buses[k].with_devices(*reports[k])
        return changed
