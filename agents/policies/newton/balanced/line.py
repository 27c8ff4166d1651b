"""A line as a chain of blocks: its π model, and its tap changer if it has one."""

import cmath
import math
from collections.abc import Sequence
from typing import Any

from agents import Address, LineView
from agents.policies.newton.balanced.branch import BranchBlock, Shape, U, W, ratings
from agents.policies.newton.barrier import MARGIN, SOFTNESS, VOLTAGE_UNIT, limit_weight
from agents.policies.newton.block import Element, Settings
from agents.policies.newton.taylor import Boundary, Curve, fixed_draw
from grid.network import Line

STOPS = 2  # the last limits of a tap changer's block


class BalancedLine(Element):
    __slots__ = ("_from_is_near", "_tap")
    blocks: list[BranchBlock]  # type: ignore[assignment]

    def __init__(self, view: LineView) -> None:
        super().__init__(view)
        self._from_is_near = True
        self._tap: BranchBlock | None = None

    @property
    def is_rated(self) -> bool:
        return bool(min(self.view.line.max_current, self.view.line.max_power) < math.inf)

    def begin(self, boundary: Boundary, parent: Address | None) -> Boundary:
        line: Line = self.view.line
        is_near = self._from_is_near = parent == self.view.neighbours[0]
        gains = (line.middle_ratio**-2, 1.0) if is_near else (1.0, line.middle_ratio**-2)
        self.blocks = []
        if line.has_tap_changer:
            tap = None, gains, [*ratings(line, is_near, not is_near), *_stops(line, is_near)]
            series = line, (1.0, 1.0), ratings(line, not is_near, is_near)
            chain = [tap, series] if is_near else [series, tap]
        else:
            chain = [(line, gains, ratings(line, True, True))]
        for part in chain:
            self.blocks.append(
                BranchBlock(*part, boundary, self.view.loss_cost, limit_weight(self.view.scale), self.run)
            )
            boundary = self.blocks[-1].far
        self._tap = self.blocks[0 if is_near else 1] if line.has_tap_changer else None
        return boundary

    def settings(self) -> Settings:
        if not self._tap:
            return (self.view.line.middle_ratio,)
        u, w = float(self._tap.x[U]), float(self._tap.x[W])
        ratio = math.sqrt(u / w if self._from_is_near else w / u)
        return (ratio if math.isfinite(ratio) else self.view.line.middle_ratio,)

    def estimates(self, settings: Settings) -> dict[str, Any]:
        near, far = self._powers()
        if not cmath.isfinite(near + far):  # word of the breakdown is on its way to the slack
            near = far = 0j
        power_from, power_to = (near, far) if self._from_is_near else (far, near)
        return {"power_from": power_from, "power_to": power_to, "ratio": settings[0].real}

    def expected_readings(self) -> Sequence[float]:
        line, squares = self.view.line, (self.blocks[0].x[U], self.blocks[-1].x[W])
        ends = zip(self._powers(), squares, strict=True)
        return (max(abs(power) / min(line.max_power, line.max_current * math.sqrt(u)) for power, u in ends),)

    def tighten(self, lower: Sequence[float], upper: Sequence[float], softness: float) -> None:
        for block in self.blocks:
            limits = block.limits[:-STOPS] if block is self._tap else block.limits
            limits[:, MARGIN], limits[:, SOFTNESS] = 1 - (1 - upper[0]) ** 2, softness

    def as_fixed_load(self, boundary: Boundary, drawn: Sequence[complex] | Curve | None) -> Curve:
        power = drawn[0] if drawn and not isinstance(drawn, Curve) else 0j
        return fixed_draw(boundary, (power.real, power.imag))

    def _powers(self) -> tuple[complex, complex]:
        if self._tap:
            return self.blocks[0].powers()[0], self.blocks[1].powers()[1]
        return self.blocks[0].powers() if self.blocks else (0j, 0j)


def _stops(line: Line, is_near: bool) -> list[Shape]:
    low, high = sorted(ratio ** (-2 if is_near else 2) for ratio in line.ratio_range)
    return [(0.0, 0.0, side * end / VOLTAGE_UNIT, -side / VOLTAGE_UNIT, 0.0) for side, end in ((1, low), (-1, high))]
