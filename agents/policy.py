"""The interface of a policy: a pair of state machines, one for a bus and one for a line.

The rules that a policy keeps:
- It knows its view, its own meters and the messages that it is handed, and nothing else.
- It does no I/O and reads no clock, so one class runs simulated, live, and in a test with neither.
- It sends only at a tick, and only to its neighbours.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from pydantic import BaseModel, ConfigDict

from grid.horizon import Periods
from grid.network import Bus, Line
from grid.scale import FeederScale
from messaging.message import Address, Message, Send

if TYPE_CHECKING:  # `check` does without numpy
    from numpy.typing import ArrayLike

_LARGEST = 1e100  # in a state, so that the observer's squares and products stay finite


@dataclass(frozen=True, slots=True)
class View:
    """All that an agent knows without being told."""

    address: Address
    neighbours: tuple[Address, ...]  # of a line: its `from` bus, then its `to` bus
    scale: FeederScale
    start_vm: float  # the voltage to start from, for a policy that needs one
    start_angle: float
    fast_hz: float
    slow_hz: float
    restarts: int  # 0 in its first life, and higher in each later one
    # After a restart, what stands in the grid from its last life: set-points, then a slack's voltage; or ratios.
    held_settings: tuple[complex, ...] | None = field(default=None, kw_only=True)
    is_tracked: bool = field(default=False, kw_only=True)  # whether its settings act on a grid, which it can measure
    periods: Periods | None = field(default=None, kw_only=True)  # those that it is to plan
    replan_s: float | None = field(default=None, kw_only=True)  # in a tracked run, how often it is to plan them anew


@dataclass(frozen=True, slots=True)
class BusView(View):
    """A bus agent knows its own bus, with its loads and devices."""

    bus: Bus
    bus_by_period: Sequence[Bus] = field(default=(), kw_only=True)  # for each of `periods`; if tracked, as forecast


@dataclass(frozen=True, slots=True)
class LineView(View):
    """A line agent knows its own line, and what a unit of losses costs."""

    line: Line
    loss_cost: float


class BusMeasurement(NamedTuple):
    """What a bus's meters read when the real grid was last solved."""

    time_s: float
    voltages: Sequence[float]  # |V|; on an unbalanced feeder, one for each of `view.bus.limited`, over its nominal
    device_voltages: Sequence[float]  # for each device, the mean |V| across it, over its nominal
    load: complex
    available: Sequence[float]  # for each device, the most P that it could give or take now
    delivered: Sequence[complex]  # and what it makes of its set-point
    period_s: float = 1.0  # until the next reading, if a set-point changes
    soc: Sequence[float | None] = ()  # for each device, its state of charge; None if it has no store
    positions: Sequence[int | None] = ()  # for each device, where a capacitor that moves in steps stands; else None


class LineMeasurement(NamedTuple):
    """The power into a line at each end; on an unbalanced feeder, by the nodes of the bus there."""

    time_s: float
    power_from: Sequence[complex]
    power_to: Sequence[complex]
    loading: float  # the largest share of a rating that it uses
    period_s: float = 1.0
    positions: Sequence[int | None] = ()  # for each of its ratios, where a tap that moves in steps stands; else None


@dataclass(slots=True, kw_only=True)
class State:
    """What the observer reads. No agent ever sees it."""

    residual: float  # how far its own optimality conditions are from holding, as a share; 0 at the optimum
    done: bool = False  # for a policy that `stops_itself`
    gave_up: str = ""  # why, if it sees that the run cannot converge
    rounds: int = 0  # for a policy that counts them


@dataclass(slots=True, kw_only=True)
class BusState(State):
    """The voltage and the set-points that a bus agent holds."""

    vm_pu: float
    setpoints: Sequence[complex] = ()  # P + jQ for each of `view.bus.devices`
    price: complex | None = None  # the cost of one more MW of load here, + j that of one more Mvar
    voltages: Sequence[complex] = ()  # on an unbalanced feeder, the phasor at each of `view.bus.nodes`

    def __post_init__(self) -> None:
        size = sum(map(abs, (*self.setpoints, *self.voltages)), abs(self.price or 0))
        _require_sound(self, "vm_pu", self.vm_pu, size)


@dataclass(slots=True, kw_only=True)
class LineState(State):
    """The flows and the ratios that a line agent holds."""

    power_from: complex  # P + jQ into the line at each end
    power_to: complex
    ratio: float | None = None  # of a tap changer
    taps: Sequence[float] = ()  # on an unbalanced feeder, the ratio of each of `view.line.taps`

    def __post_init__(self) -> None:
        ratios = sum(self.taps, self.ratio or 0.0)
        _require_sound(self, "ratio", ratios, abs(self.power_from) + abs(self.power_to))


def _require_sound(state: State, name: str, real: float, size_of_the_rest: float) -> None:
    """Sums stand in for the single numbers, as states are made often: one NaN or complex term shows in its sum."""
    if isinstance(real + state.residual, complex):
        raise TypeError(f"{name} and residual must be real numbers, not complex: {state}")
    if not abs(real) + abs(state.residual) + size_of_the_rest <= _LARGEST:
        raise ValueError(f"a state must not hold NaN, infinity or numbers beyond {_LARGEST:g}: {state}")


class BusPlan(NamedTuple):
    """What a bus has planned. Each field has a row for each period, with what a `BusState` has for one moment."""

    vm_pu: "ArrayLike"
    setpoints: "ArrayLike"  # a column for each device
    price: "ArrayLike | None" = None
    voltages: "ArrayLike | None" = None  # on an unbalanced feeder, a column for each node
    # A column for each device: -1 where a store has been told to only charge, +1 to only discharge, and else 0.
    directions: "ArrayLike | None" = None


class LinePlan(NamedTuple):
    """What a line has planned. Each field has a row for each period."""

    power_from: "ArrayLike"
    power_to: "ArrayLike"
    ratios: "ArrayLike | None" = None  # a column for its tap changer, or for each of its `taps`


class Options(BaseModel):
    """The base of a policy's options, which the scenario gives beside its name."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class AgentPolicy(ABC):
    """An agent reads its inbox whenever one of its clocks ticks, and then acts on that tick."""

    # An agent with no work may stop its clocks, and then costs nothing. A message wakes the fast one.
    wants_fast_tick: bool = True
    wants_slow_tick: bool = True

    def __init__(self, view: Any, options: Any) -> None:
        self.view = view
        self.options = options

    @abstractmethod
    def on_message(self, sender: Address, message: Any) -> None:
        """Take in a neighbour's message. It cannot send."""

    def on_fast_tick(self) -> Iterable[Send]:
        """Return or yield what to send at a tick of the fast clock."""
        return ()

    def on_slow_tick(self) -> Iterable[Send]:
        """The same for the slow clock."""
        return ()

    def on_measurement(self, measurement: Any) -> None:  # noqa: B027 (it is optional)
        """Called when the real grid has been solved, which happens only in a tracked run."""

    @abstractmethod
    def state(self) -> State: ...

    def planned(self) -> BusPlan | LinePlan:
        """For a policy that `plans`: what it holds for all of `view.periods`. Its `state` says when it is done."""
        raise NotImplementedError("a policy that plans must define planned()")


class BusPolicy(AgentPolicy):
    """The base of the state machine that each bus runs."""

    view: BusView

    def on_load_change(self) -> None:
        """Called when `view.bus` has a new load, or new limits or welfare for a device."""

    @abstractmethod
    def state(self) -> BusState: ...


class LocalPolicy(BusPolicy):
    """A bus that acts on its own meters alone. It sends nothing, and its clocks stand still."""

    wants_fast_tick = False
    wants_slow_tick = False

    def on_message(self, sender: Address, message: Any) -> None:
        pass


class LinePolicy(AgentPolicy):
    """The base of the state machine that each line runs."""

    view: LineView

    def on_tap_change(self) -> None:
        """Called in a tracked run when an automatic control has moved a tap, so that `view.line` has a new ratio."""

    @abstractmethod
    def state(self) -> LineState: ...


class Policy:
    """What `--policy` names. A subclass sets these attributes and is never instantiated."""

    bus: ClassVar[type[BusPolicy]]
    line: ClassVar[type[LinePolicy] | None] = None  # with none, a bus's neighbours are the buses next to it
    messages: ClassVar[tuple[type[Message], ...]] = ()
    options: ClassVar[type[Options]] = Options
    stops_itself: ClassVar[bool] = False  # if so, the run ends when all agents are `done`, and not by their residuals
    max_delay_periods: ClassVar[float] = math.inf  # the user is warned of a mean delay of more fast periods than this
    unbalanced: ClassVar[bool] = False  # whether it can also run on buses and lines of several conductors
    plans: ClassVar[bool] = False  # whether it can plan many periods at once, with stores
    # Whether it can set taps and capacitors that move in steps. It does so through the ratios and set-points of its
    # states, which must end on whole positions.
    steps: ClassVar[bool] = False
    needs_meters: ClassVar[bool] = False  # if so, it is for `track` alone, as is any with no `line`
    advice: ClassVar[str] = ""  # for the user, when a run reaches its limit of messages or time

    @classmethod
    def kind_for(cls, view: View) -> type[AgentPolicy]:
        """The class that the agent with this view runs."""
        return cls.line if cls.line and isinstance(view, LineView) else cls.bus
