"""What the protocol knows of the physics: an agent's element is a chain of blocks of the Newton system."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from agents import Address
from agents.policies.newton.barrier import CLEAN, leeway_of, shorten_limits
from agents.policies.newton.compiling import Runner, runner_for
from agents.policies.newton.taylor import Array, Boundary, Curve
from agents.policy import View

AT_REST = 1e-5  # a move

Settings = tuple[complex, ...]  # what an agent sets in the grid: set-points, then a slack's voltage; or ratios


@dataclass(slots=True)
class Progress:
    """How a step went."""

    move: float = 0.0  # the largest change of a set-point, as a share of its device's size, or of a voltage
    condition: int = CLEAN

    def note(self, condition: int) -> None:
        if condition > self.condition:
            self.condition = condition


class Iterate:
    """Some variables, and the limits on them."""

    __slots__ = ("before", "limits", "run", "x")

    def __init__(self, x: Array, limits: Array, run: Runner) -> None:
        self.x, self.before, self.limits, self.run = x, x.copy(), limits, run

    def leeway(self) -> tuple[float, float]:
        return self.run(leeway_of)(self.limits)

    def shorten(self, primal: float, dual: float, progress: Progress) -> None:
        """Take the last step back to these shares of it."""
        self.x[:] = self.before + primal * (self.x - self.before)
        progress.note(self.run(shorten_limits)(self.limits, primal, dual))


class Block(Iterate, ABC):
    """It is told its boundary from above, decides some variables of its own, and tells one to what lies below."""

    __slots__ = ()
    devices: Sequence[Iterate] = ()  # of a bus, which bids and steps them along with itself

    @abstractmethod
    def bid(self, below: Curve | None, barrier: float, progress: Progress) -> Curve:
        """`below` is the sum of the curves below it, and None at a leaf."""

    @abstractmethod
    def step(self, boundary: Boundary, progress: Progress) -> Boundary:
        """Take the full Newton step for this boundary. Returns that of what lies below."""


class Element(ABC):
    """A bus or a line."""

    __slots__ = ("blocks", "run", "view")

    def __init__(self, view: View) -> None:
        self.view: Any = view
        self.blocks: list[Block] = []  # from the top down; none until the first epoch begins
        self.run = runner_for(view.scale.buses)

    @abstractmethod
    def begin(self, boundary: Boundary, parent: Address | None) -> Boundary:
        """Make the blocks anew, in the middle of every range and at no load. Returns the children's boundary."""

    @abstractmethod
    def settings(self) -> Settings:
        """As the blocks have them, but within their limits."""

    @abstractmethod
    def estimates(self, settings: Settings) -> dict[str, Any]:
        """The fields of its state that tell of the grid."""

    @abstractmethod
    def expected_readings(self) -> Sequence[float]:
        """What the blocks expect of the values that are limited: a bus's voltages, or a line's loading."""

    @abstractmethod
    def tighten(self, lower: Sequence[float], upper: Sequence[float], softness: float) -> None:
        """Keep these margins from the limits on those values, and let the network's limits give way."""

    @abstractmethod
    def as_fixed_load(self, boundary: Boundary, drawn: Sequence[complex] | Curve | None) -> Curve:
        """The curve of a silent subtree that goes on drawing these measured powers, or what it last bid, or nothing."""

    def iterates(self) -> Iterator[Iterate]:
        for block in self.blocks:
            yield block
            yield from block.devices

    def run_with(self, run: Runner) -> None:
        self.run = run
        for iterate in self.iterates():
            iterate.run = run
