"""What changes in time: the profiles, the stretch of them that is tracked, and the real grid."""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, field_validator, model_validator

from scenarios.schema.fields import (
    LARGEST,
    AgentAddress,
    Duration,
    NonNegative,
    Number,
    Positive,
    PositiveDuration,
    ProfileName,
    Spec,
)
from scenarios.schema.moments import Calendar, Moment, ScenarioClock

REFERENCE_SOLVES = 100
MOST_PERIODS_BY_DEFAULT = 96
_ROUNDING_S = 1e-6  # a sum of steps may fall this far short of the row that it means


def _as_column(value: Any) -> "array[float]":
    try:
        numbers = map(float, value.split() if isinstance(value, str) else value)  # YAML's numbers come as text
        column = value if isinstance(value, array) and value.typecode == "d" else array("d", numbers)
    except (TypeError, ValueError, OverflowError):
        raise ValueError("must be a list of numbers, or numbers between spaces") from None
    if not column or not sum(map(abs, column)) <= LARGEST * len(column):  # NaN fails this too
        raise ValueError("must hold at least one number, and only finite ones")
    return column


def _rising(times: "array[float]") -> "array[float]":
    for row, (before, time) in enumerate(pairwise(times), start=2):
        if time <= before:
            raise ValueError(f"must rise, but its value number {row} is {time:.15g}, after {before:.15g}")
    return times


# An array of doubles. It is written as one text, which YAML and JSON read far quicker than a list.
Column = Annotated[Any, PlainValidator(_as_column), PlainSerializer(lambda column: " ".join(map(repr, column)))]
Times = Annotated[Column, AfterValidator(_rising)]


def rows_covering(times_s: Sequence[float], start_s: float, end_s: float) -> slice:
    """From the last row at or before `start_s` to the first at or after `end_s`, as far as there are rows."""
    first = max(bisect_right(times_s, start_s) - 1, 0)
    last = bisect_left(times_s, end_s)
    return slice(first, last + 1)


def reach_s(times_s: Sequence[float], is_held: bool) -> float:
    """How far a profile can be followed. A held last row lasts as long as the one before, a lone row for ever."""
    if len(times_s) == 1:
        return math.inf
    return float(2 * times_s[-1] - times_s[-2] if is_held else times_s[-1])


def _interval_s(times_s: Sequence[float]) -> float:
    """The median step, which a logger's jitter does not move, or the shortest if that is far shorter."""
    steps = sorted(after - before for before, after in pairwise(times_s))
    usual = steps[len(steps) // 2]
    interval_s = usual if steps[0] > usual / 2 else steps[0]
    return float(f"{interval_s:.7g}")


class ProfilesSpec(Spec):
    """Named factors over time. Each is linear between its rows, or if it is in `hold`, constant until its next row."""

    time_s: Times
    factors: dict[ProfileName, Column]
    own_time_s: dict[ProfileName, Times] = Field(default_factory=dict)  # of those whose rows are not at `time_s`
    hold: tuple[ProfileName, ...] = ()
    calendar: Calendar | None = None  # if the source had dates or times of day

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        for name in (*self.own_time_s, *self.hold):
            if name not in self.factors:
                raise ValueError(f"{name} is not among the factors")
        for name in self.factors:
            times, values = self.rows(name)
            if len(values) != len(times):
                raise ValueError(f"{name} has {len(values)} values, for {len(times)} times")
        return self

    def rows(self, name: str) -> tuple[Sequence[float], Sequence[float]]:
        """The times and the values of a profile, as its source has them."""
        times: Any = self.own_time_s.get(name, self.time_s)
        return times, self.factors[name]

    @property
    def _time_columns(self) -> list[Sequence[float]]:
        """Those that have an extent: a lone row is a constant."""
        return [times for times in (self.time_s, *self.own_time_s.values()) if len(times) > 1]

    @property
    def start_s(self) -> float:
        """The first moment that all profiles cover."""
        return float(max((times[0] for times in self._time_columns), default=self.time_s[0]))

    @property
    def end_s(self) -> float:
        """The last row of the profile that ends first."""
        return float(min((times[-1] for times in self._time_columns), default=self.time_s[-1]))

    @property
    def reach_s(self) -> float:
        """The last moment that all profiles cover, which is past `end_s` if a last row is held."""
        reaches = (reach_s(self.rows(name)[0], name in self.hold) for name in self.factors)
        return min(reaches, default=reach_s(self.time_s, False))

    @property
    def interval_s(self) -> float:
        """The time between rows: of irregular or unlike profiles the shortest, so that no row is stepped over."""
        return min(map(_interval_s, self._time_columns), default=1.0)

    def factor(self, name: str | None, time_s: float) -> float:
        """1 for no name."""
        if name is None:
            return 1.0
        times, column = self.rows(name)
        if name in self.hold:
            return float(column[max(bisect_right(times, time_s + _ROUNDING_S) - 1, 0)])
        after = bisect_right(times, time_s)
        if after in (0, len(times)):
            return float(column[-1 if after else 0])
        share = (time_s - times[after - 1]) / (times[after] - times[after - 1])
        return float(column[after - 1] + share * (column[after] - column[after - 1]))

    def mean(self, name: str, from_s: float, until_s: float) -> float:
        """Of the rows from one moment until just before the other. If there is none, the factor at the first."""
        times, column = self.rows(name)
        inside = column[bisect_left(times, from_s - _ROUNDING_S) : bisect_left(times, until_s - _ROUNDING_S)]
        return math.fsum(inside) / len(inside) if inside else self.factor(name, from_s)

    def cut(self, names: set[str], start_s: float, end_s: float) -> "ProfilesSpec":
        """No more than it takes to give those factors between those times."""
        factors = {}
        own_time_s = {}
        for name in filter(names.__contains__, self.factors):
            times, values = self.rows(name)
            rows = rows_covering(times, start_s, end_s)
            factors[name] = values[rows]
            if name in self.own_time_s:
                own_time_s[name] = times[rows]
        changes = {
            "time_s": self.time_s[rows_covering(self.time_s, start_s, end_s)],
            "factors": factors,
            "own_time_s": own_time_s,
            "hold": tuple(name for name in self.hold if name in names),
        }
        return self.model_copy(update=changes)


def default_period_s(for_s: float, interval_s: float) -> float:
    """The length of a plan's periods: the profiles' interval, unless that gives too many periods."""
    rows = round(for_s / interval_s)
    if rows <= MOST_PERIODS_BY_DEFAULT:
        return interval_s
    # Periods are best if each has the same number of rows, but that is not worth more than half of them.
    counts = range(MOST_PERIODS_BY_DEFAULT, MOST_PERIODS_BY_DEFAULT // 2, -1)
    return for_s / next((count for count in counts if rows % count == 0), MOST_PERIODS_BY_DEFAULT)


class Timeline(Spec):
    """The stretch of time that is simulated, and its steps."""

    start: Moment | None = None
    for_s: Duration | None = None
    step_s: PositiveDuration | None = None
    reference_step_s: PositiveDuration | None = None
    warm_up_s: Duration = 300.0
    record_s: PositiveDuration | None = None  # between the rows of a tracked run's tables over time
    plan_step_s: PositiveDuration = 3600.0  # in a tracked run, the periods in which agents plan their stores
    replan_s: PositiveDuration = 21600.0  # and how often they plan anew

    def span(self, profiles: ProfilesSpec | None, has_stores: bool = False) -> "Span":
        """With the defaults filled in: all of the profiles, at their own interval."""
        first_s = profiles.start_s if profiles else 0.0
        last_s = profiles.end_s if profiles else 0.0
        start = first_s if self.start is None else self.start
        for_s = max(last_s - start, 0.0) if self.for_s is None else self.for_s
        step_s = self.step_s or (profiles.interval_s if profiles else 1.0)
        if has_stores:  # the reference is then one plan, which must be no coarser than the agents' own
            every = max(min(default_period_s(for_s, step_s), self.plan_step_s), step_s)
        else:
            every = step_s * max(round(for_s / step_s / REFERENCE_SOLVES), 1)
        return Span(
            start=start,
            for_s=for_s,
            step_s=step_s,
            reference_step_s=self.reference_step_s or every,
            warm_up_s=self.warm_up_s,
            record_s=self.record_s,
            plan_step_s=self.plan_step_s,
            replan_s=self.replan_s,
        )


def scenario_clock(document: Mapping[str, Any]) -> ScenarioClock:
    """The context in which the moments of a document are validated. What is wrong here, the validation will report."""
    clock = ScenarioClock()
    with suppress(ValueError):
        if isinstance(table := document.get("profiles"), dict):
            profiles = ProfilesSpec.model_validate(table)
            clock = ScenarioClock(profiles.calendar, profiles.start_s, profiles.reach_s)
        if isinstance(timeline := document.get("timeline"), dict):
            clock = clock.started_at(timeline.get("start"))
    return clock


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
    solve_s: PositiveDuration = 1.0
    meters: tuple[MeterFault, ...] = ()
