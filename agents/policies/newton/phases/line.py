"""A line of several conductors, as the protocol sees it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from agents import Address
from agents.policies.newton.barrier import MARGIN, SOFTNESS, limit_weight
from agents.policies.newton.block import Element, Settings
from agents.policies.newton.phases.forms import LARGEST_SHOWN
from agents.policies.newton.phases.two_port import RegulatorBlock, TwoPortBlock
from agents.policies.newton.taylor import Boundary, Curve, fixed_draw
from grid.device import clip


class UnbalancedLine(Element):
    __slots__ = ()
    blocks: list[TwoPortBlock]  # type: ignore[assignment]

    @property
    def is_rated(self) -> bool:
        return bool(len(self.view.line.rated_currents))

    def begin(self, boundary: Boundary, parent: Address | None) -> Boundary:
        view = self.view
        kind = RegulatorBlock if view.line.taps else TwoPortBlock
        self.blocks = [kind(view.line, boundary, view.loss_cost, limit_weight(view.scale), self.run)]
        return self.blocks[0].below

    def settings(self) -> Settings:
        ranges = [tap.ratio_range for tap in self.view.line.taps]
        if self.blocks and math.isfinite(sum(ratios := self.blocks[0].ratios())):
            return tuple(clip(ratio, *ends) for ratio, ends in zip(ratios, ranges, strict=True))
        return tuple(sum(ends) / 2 for ends in ranges)

    def estimates(self, settings: Settings) -> dict[str, Any]:
        is_sound = self.blocks and np.abs(self.blocks[0].x).max() < LARGEST_SHOWN
        near, far = self.blocks[0].powers() if is_sound else (0j, 0j)
        return {"power_from": near, "power_to": far, "taps": [ratio.real for ratio in settings]}

    def expected_readings(self) -> Sequence[float]:
        return (float(self.blocks[0].loadings().max(initial=0.0)),)

    def tighten(self, lower: Sequence[float], upper: Sequence[float], softness: float) -> None:
        ratings = self.blocks[0].limits[: len(self.view.line.rated_currents)]
        ratings[:, MARGIN], ratings[:, SOFTNESS] = 1 - (1 - upper[0]) ** 2, softness

    def as_fixed_load(self, boundary: Boundary, drawn: Sequence[complex] | Curve | None) -> Curve:
        """It is taken to draw the same currents at any voltage."""
        voltages = np.array(boundary[: len(boundary) // 2]).view(complex).tolist()
        powers = drawn if drawn and not isinstance(drawn, Curve) else [0j] * len(voltages)
        currents = np.array([(s / v).conjugate() if v else 0j for s, v in zip(powers, voltages, strict=True)], complex)
        return fixed_draw(boundary, currents.view(float).tolist())
