"""The keys of a tap changer or a capacitor that moves in steps. docs/steps.md describes them."""

from typing import Annotated, Self, TypeVar

from pydantic import Field, model_validator

from scenarios.schema.controls import ControlSpec, TapControlSpec
from scenarios.schema.fields import Duration, Spec

MOST_STEPS = 1000
LEAST_MOVE_S = 0.1  # each step costs a power flow, and a control may hunt

Position = TypeVar("Position", int, float)  # a plan's may lie between two steps


class Stepped(Spec):
    """With `steps`, it has the positions 0 to `steps`. Without, a tap is continuous and a capacitor is always on."""

    steps: Annotated[int, Field(ge=1, le=MOST_STEPS)] | None = None
    position: Annotated[int, Field(ge=0)] | None = None  # where it stands before anything has moved it
    numbered: tuple[int, int] | None = None  # what the file that it came from calls its first and its last position
    move_s: Annotated[Duration, Field(ge=LEAST_MOVE_S)] = 5.0  # the time that one step takes in a tracked run
    control: ControlSpec | None = None  # with one it moves itself, and no agent decides it

    @model_validator(mode="after")
    def _has_those_positions(self) -> Self:
        if self.steps is None:
            for key, field in Stepped.model_fields.items():
                if getattr(self, key) != field.default:
                    raise ValueError(f"{key} is for what moves in steps, so it needs `steps`")
        elif self.position is not None and self.position > self.steps:
            raise ValueError(f"its positions are 0 to {self.steps}, so it cannot be at {self.position}")
        elif self.numbered and abs(self.numbered[1] - self.numbered[0]) != self.steps:
            raise ValueError(f"the two ends of `numbered` must be {self.steps} apart, as it has that many steps")
        return self

    @property
    def start(self) -> int:
        """Its `position`, or else the middle one."""
        return (self.steps or 0) // 2 if self.position is None else self.position

    def number_of(self, position: Position) -> Position | None:
        """What the file that it came from calls that position."""
        if not self.numbered:
            return None
        first, last = self.numbered
        return first + position if first < last else first - position


class SteppedTap(Stepped):
    """A tap, whose steps divide a range of ratios."""

    control: TapControlSpec | None = None

    def require_range(self, key: str, ratios: tuple[float, float] | None) -> None:
        if self.steps and not (ratios and ratios[0] < ratios[1]):
            raise ValueError(f"`steps` divides a range, so it needs `{key}: [low, high]`, as in [0.9, 1.1]")
