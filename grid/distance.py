"""How far two operating points are apart, in set-points and in voltages."""

import numpy as np

from grid.network import Grid
from grid.power_flow import OperatingPoint
from grid.trajectory import Trajectory

# Within these, two points agree.
SETPOINT_TOLERANCE = 1e-3
VOLTAGE_TOLERANCE = 1e-4

Points = OperatingPoint | Trajectory  # of a trajectory, "the largest" is over all its periods


class ErrorMeasure:
    """Measures errors on one grid. Where all set-points are near 0, the devices' size gives the scale."""

    def __init__(self, grid: Grid) -> None:
        self._least_scale = 1e-3 * max((device.size for device in grid.devices), default=1.0)

    def errors(self, point: Points, target: Points) -> tuple[float, float]:
        """The largest |ΔS| of a device over the largest |S| in `target`, and the largest |Δ vm|."""
        wanted = target.controls.setpoints
        largest = np.abs(wanted).max(initial=self._least_scale)
        setpoints = np.abs(point.controls.setpoints - wanted).max(initial=0) / largest
        voltages = np.abs(point.vm - target.vm).max()
        return float(setpoints), float(voltages)

    def distance(self, point: Points, target: Points) -> float:
        """Both errors in one number, on the scale of the set-point error."""
        setpoints, voltages = self.errors(point, target)
        return max(setpoints, voltages * SETPOINT_TOLERANCE / VOLTAGE_TOLERANCE)
