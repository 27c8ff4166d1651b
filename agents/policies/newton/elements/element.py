"""What the protocol knows of the physics: an element that bids and steps."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from agents import Address, BusPlan, LinePlan
from agents.policies.newton import tuning
from agents.policies.newton.algebra.block import BROKEN, Bidder, Block, Progress, Terms
from agents.policies.newton.algebra.curve import Boundary, Curve
from agents.policies.newton.elements.control import Control
from agents.policy import View

Settings = tuple[complex, ...]  # what an agent sets in the grid: set-points, then a slack's voltage; or ratios


class Element(ABC):
    """A bus or a line. Its blocks are in a chain from the top down, and there are none until an epoch begins."""

    __slots__ = ("blocks", "controls", "view")

    def __init__(self, view: View) -> None:
        self.view: Any = view
        self.blocks: list[Bidder] = []
        self.controls: Sequence[Control] = ()  # of its blocks: those that move in steps

    @property
    def period_count(self) -> int:
        return int(self.view.periods.count) if self.view.periods else 1

    @property
    def weight(self) -> float:
        """The barrier of a bus or a line weighs as much as that of the devices at an average bus."""
        scale = self.view.scale
        return float(scale.top_price * scale.total_size / scale.buses)

    def empty_boundary(self) -> Boundary:
        """What a slack is told, as nothing lies above it."""
        return np.zeros((self.period_count, 0))

    @abstractmethod
    def begin(self, boundary: Boundary, parent: Address | None) -> Boundary:
        """Make the blocks anew, in the middle of every range and at no load. Returns the children's boundary."""

    def bid(self, below: Curve | None, terms: Terms, progress: Progress) -> Curve | None:
        """The curve of the element and all below it; None if the arithmetic has broken down."""
        if progress.condition == BROKEN:
            return None
        try:
            for block in reversed(self.blocks):
                below = block.bid(below, terms, progress)
        except LinAlgError:
            progress.condition = BROKEN
            return None
        return below

    def step(self, boundary: Boundary, is_trial: bool, progress: Progress) -> Boundary:
        """Take the Newton step that goes with this boundary. Returns the children's boundary."""
        for block in self.blocks:
            boundary = block.step(boundary, is_trial, progress)
        return boundary

    def step_lengths(self) -> list[tuple[float, float]]:
        """What each block allows of a trial step."""
        return [block.step_lengths() for block in self.blocks]

    def shorten(self, primal: float, dual: float) -> None:
        for block in self.blocks:
            block.shorten(primal, dual)

    def carried_over(self, curve: Curve, change: Boundary, barrier: float) -> Curve | None:
        """A child's last curve, moved to a boundary that differs by `change`; None if that is too far to trust it.

        A change that is worth less than one limit's barrier cannot take a slack far from where the curve has it.
        """
        voltages = change[:, : change.shape[1] // 2]
        if np.abs(voltages).max() > tuning.AT_REST:
            return None
        return curve.moved_by(change) if curve.worth_of(change) <= barrier * self.weight else None

    def is_relaxed(self, barrier: float) -> bool:
        """Whether its point does what no real device can, so that it must `commit` to a choice and start again."""
        return False

    def commit(self) -> None:  # noqa: B027 (most have no such choice)
        """Make the choices that the last point suggests. They hold from the next epoch on."""

    @abstractmethod
    def settings(self) -> Settings:
        """As the blocks have them, but within their limits."""

    @abstractmethod
    def estimates(self, settings: Settings) -> dict[str, Any]:
        """The fields of the agent's state that tell of the grid."""

    @abstractmethod
    def plan(self) -> BusPlan | LinePlan:
        """The same for all periods."""

    @abstractmethod
    def welfare(self) -> float:
        """Its share of the feeder's, in the first period."""

    def penalty(self) -> float:
        """What it is charged for limits that give way, in the first period."""
        return float(sum(block.read("penalty")[0, 0] for block in self.blocks if isinstance(block, Block)))

    @abstractmethod
    def expected_readings(self) -> Sequence[float]:
        """What the blocks expect of the values that are limited: a bus's voltages, or a line's loading."""

    @abstractmethod
    def tighten(self, lower: Sequence[float], upper: Sequence[float], softness: float) -> None:
        """Keep these margins, if any, from the limits on those values, and let the network's limits give way."""
