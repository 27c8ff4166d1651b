"""An agent: a policy and a mailbox. A runtime adds the clocks and the transport.

Every call of a policy goes through here. So this is also where a policy's fault becomes an error for its author, with
the agent, the time and the line of the author's own code.
"""

import inspect
import sysconfig
import traceback
from collections.abc import Callable, Sized
from dataclasses import replace
from pathlib import Path
from random import Random
from types import GeneratorType
from typing import Any, cast

from pydantic import BaseModel, ValidationError

from agents.policy import (
    AgentPolicy,
    BusMeasurement,
    BusPlan,
    BusState,
    BusView,
    LineMeasurement,
    LinePlan,
    LineState,
    LineView,
    Options,
    Policy,
    State,
    View,
)
from grid.copying import copier
from grid.network import Bus, Line, SequenceBus, SequenceLine
from messaging.faults import Faults, Span
from messaging.mailbox import Deliver, Mailbox, Traffic, Undeliverable
from scenarios.errors import InputError

# Python's own code, installed packages, and the packages of ours that a policy calls.
_LIBRARIES = (
    *(Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib")),
    Path(inspect.getfile(BaseModel)).parent,  # pydantic raises for invalid messages, and may be installed elsewhere
    *(Path(__file__).parents[1] / package for package in ("agents", "grid", "messaging")),
)
POLICY_FAULTS = (Exception, SystemExit)  # a policy's sys.exit(0) must not pass for a converged run
_view_with = copier(BusView, "bus")
_view_with_periods = copier(BusView, "bus_by_period")


class PolicyError(InputError):
    """A policy raised, exited, sent what cannot be delivered, or gave a state that is not valid."""


class Agent:
    """One bus or line at work. It outlives its policy, which is made anew after each crash."""

    __slots__ = (
        "_first_view",
        "_held",
        "_held_plan",
        "_kind",
        "_load_factor",
        "_options",
        "is_down",
        "mailbox",
        "policy",
        "view",
    )

    def __init__(self, view: View, policy: type[Policy], options: Options, mailbox: Mailbox) -> None:
        self.view = view
        self._first_view = view
        self.mailbox = mailbox
        self._options = options
        self._kind: type[AgentPolicy] = policy.kind_for(view)
        self._load_factor = 1.0
        self._start(now=0.0)

    @property
    def is_idle(self) -> bool:
        return not (self.policy.wants_fast_tick or self.policy.wants_slow_tick or self.mailbox.waiting)

    def tick(self, now: float, is_fast: bool) -> None:
        """Hand the policy its mail, and send what it has to say."""
        if self.is_down:
            return
        policy = self.policy
        mailbox = self.mailbox
        sends = None
        act = policy.on_fast_tick if is_fast else policy.on_slow_tick
        try:
            if mailbox.waiting:
                mailbox.read(now, policy.on_message)
            if sends := act():
                mailbox.send(now, sends)
        except POLICY_FAULTS as error:
            # A generator stands at the line that yielded what could not be sent.
            running = sends if isinstance(sends, GeneratorType) else act
            raise self._blame(error, now, running) from error

    def state(self, now: float) -> State:
        """The policy's state, checked against the element. While the agent is down, the last that it had."""
        if self.is_down:
            return self._held
        try:
            state = self.policy.state()
            if isinstance(self.view, BusView):
                if not isinstance(state, BusState) or len(state.setpoints) != len(self.view.bus.devices):
                    raise TypeError("state() must return a BusState with a set-point for each of view.bus.devices")
                if len(state.voltages) and not isinstance(self.view.bus, SequenceBus):
                    _require_one_each(state.voltages, "voltages", self.view.bus.node_count, "nodes")
            elif not isinstance(state, LineState):
                raise TypeError("state() must return a LineState")
            elif len(state.taps) and not isinstance(line := cast(LineView, self.view).line, SequenceLine):
                _require_one_each(state.taps, "taps", len(line.ratio_ranges), "taps")
        except POLICY_FAULTS as error:
            raise self._blame(error, now, self.policy.state) from error
        return state

    def planned(self, now: float) -> BusPlan | LinePlan:
        """What the policy has planned, checked like a state. Only an agent whose view has `periods` has a plan."""
        from agents.plans import checked_plan  # `check` does without numpy

        if self.is_down:
            return self._held_plan
        try:
            return checked_plan(self.view, self.policy.planned())
        except POLICY_FAULTS as error:
            raise self._blame(error, now, self.policy.planned) from error

    def follow_downtimes(self, now: float, downtimes: list[Span]) -> None:
        """Crash or restart, if it is time to. While it is down, its devices keep their last set-points."""
        if any(start <= now < end for start, end in downtimes):
            self._held: State = replace(self.state(now), done=False)
            if self.view.periods and not self.view.is_tracked:  # a tracked run is judged by its grid alone
                self._held_plan: BusPlan | LinePlan = self.planned(now)
            self.is_down = True
            self.policy.wants_fast_tick = False
            self.policy.wants_slow_tick = False
            self.mailbox.waiting.clear()
        elif self.is_down:
            self.view = replace(self.view, restarts=self.view.restarts + 1, held_settings=self._held_settings())
            self._start(now)

    def change_load(self, now: float, factor: float) -> None:
        """To a multiple of the load that it had at the start, in every period."""
        first = self._first_view
        if not isinstance(first, BusView) or factor == self._load_factor:
            return
        if any(bus.has_load for bus in (first.bus, *first.bus_by_period)):
            self._load_factor = factor
            by_period = tuple(bus.with_load_scaled(factor) for bus in first.bus_by_period)
            self.view = _view_with_periods(self.view, by_period)
            self.change_bus(now, first.bus.with_load_scaled(factor))

    def change_bus(self, now: float, bus: Bus) -> None:
        """Give a bus agent a new view of its bus."""
        policy: Any = self.policy
        self.view = policy.view = _view_with(self.view, bus)
        try:
            if not self.is_down:
                policy.on_load_change()
        except POLICY_FAULTS as error:
            raise self._blame(error, now, policy.on_load_change) from error

    def change_line(self, now: float, line: Line) -> None:
        """Give a line agent a new view of its line."""
        policy: Any = self.policy
        self.view = policy.view = replace(cast(LineView, self.view), line=line)
        try:
            if not self.is_down:
                policy.on_tap_change()
        except POLICY_FAULTS as error:
            raise self._blame(error, now, policy.on_tap_change) from error

    def measure(self, now: float, reading: BusMeasurement | LineMeasurement) -> None:
        try:
            if not self.is_down and self.policy.on_measurement(reading):  # type: ignore[func-returns-value]
                raise Undeliverable("on_measurement returned something, but an agent sends only at a tick")
        except POLICY_FAULTS as error:
            raise self._blame(error, now, self.policy.on_measurement) from error

    def _start(self, now: float) -> None:
        self.is_down = False
        self.mailbox.reset(self.view.restarts)
        try:
            self.policy = self._kind(self.view, self._options)
        except POLICY_FAULTS as error:
            raise self._blame(error, now, self._kind.__init__) from error

    def _held_settings(self) -> tuple[complex, ...]:
        """What its last life left standing in the grid, in the order of `View.held_settings`."""
        held = self._held
        if isinstance(held, LineState):
            return (held.ratio,) if held.ratio else tuple(held.taps)
        assert isinstance(held, BusState)
        is_slack = cast(BusView, self.view).bus.supply is not None
        return (*held.setpoints, held.vm_pu) if is_slack else tuple(held.setpoints)

    def _blame(self, error: BaseException, now: float, running: Any) -> PolicyError:
        return PolicyError(f"{users_line(error, running)}: {self.view.address} at {now:.3f} s: {describe(error)}")


def _require_one_each(values: Sized, name: str, count: int, parts: str) -> None:
    """Only on an unbalanced feeder. A policy that serves both kinds may state them on a balanced one too."""
    if len(values) != count:
        raise TypeError(f"state() gave {len(values)} {name}, and must give one for each of its {count} {parts}")


def mailbox_for(view: View, faults: Faults, random: Random, deliver: Deliver, traffic: Traffic) -> Mailbox:
    """With a link to each neighbour, which has the faults that the scenario gives it."""
    links = {neighbour: faults.link(view.address, neighbour, random) for neighbour in view.neighbours}
    return Mailbox(view.address, links, deliver, traffic)


def users_line(error: BaseException, running: "Callable[..., Any] | GeneratorType[Any, Any, Any]") -> str:
    """The innermost line of the user's own code that led to `error`; failing that, where `running` stands."""
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if _is_the_users(frame.filename):
            return f"{frame.filename}:{frame.lineno}: in {frame.name}"
    if isinstance(running, GeneratorType):
        code = running.gi_code
        line = running.gi_frame.f_lineno if running.gi_frame else code.co_firstlineno
    else:
        code = inspect.unwrap(running).__code__
        line = code.co_firstlineno
    return f"{code.co_filename}:{line}: in {code.co_name}"


def _is_the_users(filename: str) -> bool:
    is_generated = filename.startswith("<")  # such as a dataclass's methods
    return not is_generated and not any(Path(filename).is_relative_to(folder) for folder in _LIBRARIES)


def describe(error: BaseException) -> str:
    """What went wrong in a policy, in one line."""
    if isinstance(error, ValidationError):
        causes = []
        for problem in error.errors():
            field = ".".join(map(str, problem["loc"]))
            cause = f"{problem['msg']} (got {problem['input']!s:.60})"
            causes.append(f"{field}: {cause}" if field else cause)
        return f"invalid {error.title}: {'; '.join(causes)}"
    if isinstance(error, SystemExit):
        return f"a policy must not exit, as with sys.exit({error.code!r}); to end a run, set gave_up in its state"
    return f"{type(error).__name__}: {error}"
