"""A line, whatever its physics."""

from abc import abstractmethod
from collections.abc import Sequence

from agents.policies.newton.algebra.block import Block
from agents.policies.newton.algebra.curve import Boundary, Curve
from agents.policies.newton.elements.element import Element


class LineElement(Element):
    """It has a meter on its flows, so under `track` it can stand in for a far bus that has fallen silent."""

    __slots__ = ()
    blocks: list[Block]  # type: ignore[assignment]

    @property
    @abstractmethod
    def is_rated(self) -> bool: ...

    def welfare(self) -> float:
        flows = self.estimates(self.settings())
        return -float(self.view.loss_cost * (flows["power_from"] + flows["power_to"]).real)

    @abstractmethod
    def follow_taps(self) -> None:
        """Go on from the same point, with the ratios that its view now holds fixed."""

    @abstractmethod
    def as_fixed_load(self, boundary: Boundary, powers: Sequence[complex]) -> Curve:
        """The curve of a far bus that goes on drawing these powers, one for each of its nodes."""


def squared_margin(margins: Sequence[float]) -> float:
    """Ratings are limits on a loading's square. This is what a margin on the loading takes off that."""
    return 1 - (1 - margins[0]) ** 2 if margins else 0.0
