"""What changes in time: the profiles, the stretch of them that is tracked, and the real grid."""

import math
from array import array
from bisect import bisect_left, bisect_right
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import AfterValidator, PlainSerializer, PlainValidator, field_validator, model_validator

from scenarios.schema.fields import LARGEST, AgentAddress, NonNegative, Number, Positive, ProfileName, Spec

REFERENCE_SOLVES = 100


def _as_column(value: Any) -> "array[float]":
    try:
        numbers = map(float, value.split()) if isinstance(value, str) else value
        column = value if isinstance(value, array) and value.typecode == "d" else array("d", numbers)
    except (TypeError, ValueError, OverflowError):
        raise ValueError("must be a list of numbers, or numbers between spaces") from None
    if not column or not sum(map(abs, column)) <= LARGEST * len(column):
        raise ValueError("must hold at least one number, and only finite ones")
    return column


def _rising(times: "array[float]") -> "array[float]":
    for row, (before, time) in enumerate(pairwise(times), start=2):
        if time <= before:
            raise ValueError(f"must rise, but its value number {row} is {time:.15g}, after {before:.15g}")
    return times


# An array of doubles. It is written as one text, which YAML and JSON read far quicker than a list.
Column = Annotated[Any, PlainValidator(_as_column), PlainSerializer(lambda column: " ".join(map(repr, column)))]


class ProfilesSpec(Spec):
    """Named factors, linear between their rows."""

    time_s: Annotated[Column, AfterValidator(_rising)]
    factors: dict[ProfileName, Column]

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        for name, column in self.factors.items():
            if len(column) != len(self.time_s):
                raise ValueError(f"{name} has {len(column)} values, for {len(self.time_s)} times")
        return self

    @property
    def interval_s(self) -> float:
        """The time between rows: of an irregular table the shortest, so that no row is stepped over."""
        steps = sorted(after - before for before, after in pairwise(self.time_s)) or [1.0]
        usual = steps[len(steps) // 2]
        return float(f"{usual if steps[0] > usual / 2 else steps[0]:.7g}")

    def factor(self, name: str | None, time_s: float) -> float:
        """1 for no name."""
        if name is None:
            return 1.0
        times, column = self.time_s, self.factors[name]
        after = bisect_right(times, time_s)
        if after in (0, len(times)):
            return float(column[-1 if after else 0])
        share = (time_s - times[after - 1]) / (times[after] - times[after - 1])
        return float(column[after - 1] + share * (column[after] - column[after - 1]))

    def cut(self, names: set[str], start_s: float, end_s: float) -> "ProfilesSpec":
        """No more than it takes to give those factors between those times."""
        rows = slice(max(bisect_right(self.time_s, start_s) - 1, 0), bisect_left(self.time_s, end_s) + 1)
        factors = {name: column[rows] for name, column in self.factors.items() if name in names}
        return self.model_copy(update={"time_s": self.time_s[rows], "factors": factors})


class Timeline(Spec):
    start: Number | None = None  # loading turns a date into seconds
    for_s: NonNegative | None = None
    step_s: Positive | None = None
    reference_step_s: Positive | None = None
    warm_up_s: NonNegative = 300.0

    def span(self, profiles: ProfilesSpec | None) -> "Span":
        """With the defaults filled in: all of the profiles, at their own interval."""
        times = profiles.time_s if profiles else (0.0,)
        start = times[0] if self.start is None else self.start
        for_s = max(times[-1] - start, 0.0) if self.for_s is None else self.for_s
        step_s = self.step_s or (profiles.interval_s if profiles else 1.0)
        every = self.reference_step_s or step_s * max(round(for_s / step_s / REFERENCE_SOLVES), 1)
        return Span(start=start, for_s=for_s, step_s=step_s, reference_step_s=every, warm_up_s=self.warm_up_s)


class Span(Timeline):
    """A timeline with nothing left open."""

    start: float
    for_s: float
    step_s: float
    reference_step_s: float

    @property
    def end_s(self) -> float:
        return self.start + self.for_s

    @property
    def steps(self) -> int:
        """The last is a short one if `step_s` does not divide `for_s`."""
        return math.ceil(self.for_s / self.step_s * (1 - 1e-12))


class MeterFault(Spec):
    """What is wrong with the meters of one bus or, with no `agent`, of every bus."""

    agent: AgentAddress | None = None
    vm_bias_pu: Number | None = None  # is added to each voltage that they read
    load_scale: NonNegative | None = None  # multiplies the load that they read

    @field_validator("agent")
    @classmethod
    def _is_a_bus(cls, agent: str | None) -> str | None:
        if agent and not agent.startswith("bus:"):
            raise ValueError(f"must name a bus, as {agent} measures no voltage and no load")
        return agent


class PlantSpec(Spec):
    """How the real grid differs from the agents' data."""

    impedance_scale: Positive = 1.0
    vm_noise_pu: NonNegative = 0.0
    solve_s: Positive = 1.0
    meters: tuple[MeterFault, ...] = ()
