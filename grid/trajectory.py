"""The operating points of a grid in each period of a plan. Those of a snapshot have one period."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from grid.power_flow import Controls, OperatingPoint, Reals


class Trajectory:
    """A sequence of points. Its `controls` and `vm` are those of a point, with a first axis for the periods."""

    def __init__(self, points: Iterable[OperatingPoint]) -> None:
        self._points = tuple(points)

    def __iter__(self) -> Iterator[OperatingPoint]:
        return iter(self._points)

    def __getitem__(self, period: int) -> OperatingPoint:
        return self._points[period]

    def __len__(self) -> int:
        return len(self._points)

    @cached_property
    def controls(self) -> Controls:
        return Controls(
            np.array([point.controls.setpoints for point in self]),
            np.array([point.controls.ratios for point in self]),
            np.array([point.controls.slack_vm for point in self]),
        )

    @cached_property
    def vm(self) -> Reals:
        return np.array([point.vm for point in self])
