"""A line as a chain of blocks: its π model, and its tap changer if it has one."""

import numpy as np

from agents import Address, LineView
from agents.policies.newton.barrier import VOLTAGE_UNIT, Curve, Limit, Progress, Terms, limit_weight
from agents.policies.newton.branch import BranchBlock, Matrix
from grid.network import Line


class TapBlock(BranchBlock):
    """An on-load tap changer, as a block with no impedance. In place of a drop, w / u has a range.

    That is linear in u and w, so the ratio itself is never a variable.
    """

    __slots__ = ("_power", "_stops")

    def __init__(self, line: Line, is_near: bool, terms: Terms, weight: float) -> None:
        ideal = Line(line.id, "", "", 0j, max_current=line.max_current, max_power=line.max_power)
        super().__init__(ideal, (is_near, not is_near), (1.0, 1.0), terms, weight, loss_cost=0.0)
        self._power = -2 if is_near else 2
        self.far = terms[0] * line.middle_ratio**self._power, terms[1], terms[2]
        low, high = sorted(ratio**self._power for ratio in line.ratio_range)
        self._stops = [(Limit(weight), low, -1.0), (Limit(weight), -high, 1.0)]

    @property
    def ratio(self) -> float:
        return float((self.far[0] / self.near[0]) ** (1 / self._power))

    def system(self, below: Curve, barrier: float, progress: Progress) -> Matrix:
        system = super().system(below, barrier, progress).copy()
        system[8], system[:, 9] = 0, 0
        system[8, 9] = 1  # n stays 0
        for limit, by_u, by_w in self._stops:
            by_u, by_w = by_u / VOLTAGE_UNIT, by_w / VOLTAGE_UNIT
            force, stiffness = limit.linearise(by_u * self.near[0] + by_w * self.far[0], barrier, progress)
            system[np.ix_((0, 3), (0, 1, 4))] += np.outer((by_u, by_w), (force, stiffness * by_u, stiffness * by_w))
            self._rows.append((limit, by_u, by_w, 0.0, 0.0))
        return system


class LineShare:
    __slots__ = ("_blocks", "_from_is_near", "_tap", "_view")

    def __init__(self, view: LineView) -> None:
        self._view, self._from_is_near = view, True
        self._blocks: list[BranchBlock] = []  # from the near end to the far end
        self._tap: TapBlock | None = None

    def begin(self, terms: Terms, parent: Address | None) -> Terms:
        line, loss_cost, weight = self._view.line, self._view.loss_cost, limit_weight(self._view.scale)
        self._from_is_near = parent == self._view.neighbours[0]
        if not line.has_tap_changer:
            gains = (line.middle_ratio**-2, 1.0) if self._from_is_near else (1.0, line.middle_ratio**-2)
            self._blocks = [BranchBlock(line, (True, True), gains, terms, weight, loss_cost)]
        elif self._from_is_near:
            self._tap = TapBlock(line, True, terms, weight)
            self._blocks = [self._tap, BranchBlock(line, (False, True), (1.0, 1.0), self._tap.far, weight, loss_cost)]
        else:
            self._tap = TapBlock(line, False, terms, weight)
            self._blocks = [BranchBlock(line, (True, False), (1.0, 1.0), terms, weight, loss_cost), self._tap]
        return self._blocks[-1].far

    def step(self, terms: Terms, progress: Progress) -> Terms:
        for block in self._blocks:
            terms = block.step(terms, progress)
        return terms

    def bid(self, below: list[Curve], barrier: float, progress: Progress) -> Curve:
        curve = self._blocks[-1].bid(below[0], barrier, progress)
        return self._blocks[0].bid(curve, barrier, progress) if self._tap else curve

    def flows(self) -> tuple[complex, complex, float]:
        """The power into it at its `from` end and at its `to` end, and its ratio."""
        if not self._blocks:
            return 0j, 0j, self._view.line.middle_ratio
        near, far = self._blocks[0].power_near(), self._blocks[-1].power_far()
        ratio = self._tap.ratio if self._tap else self._view.line.ratio_range[0]
        return (near, far, ratio) if self._from_is_near else (far, near, ratio)
