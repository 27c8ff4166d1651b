"""An agent: a policy and a mailbox. A runtime adds the clocks and the transport."""

import inspect
import sysconfig
import traceback
from collections.abc import Callable, Sized
from dataclasses import replace
from pathlib import Path
from random import Random
from types import GeneratorType
from typing import Any, cast

from pydantic import ValidationError

from agents.policy import (
    AgentPolicy,
    BusMeasurement,
    BusState,
    BusView,
    LineMeasurement,
    LineState,
    LineView,
    Options,
    Policy,
    State,
    View,
)
from grid.copying import copier
from grid.network import Bus
from messaging.faults import Faults, Span
from messaging.mailbox import Deliver, Mailbox, Traffic, Undeliverable
from scenarios.errors import InputError

_NOT_THE_USERS = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib")),
    *(str(Path(__file__).parents[1] / package) + "/" for package in ("agents", "grid", "messaging")),
    "<",
)
POLICY_FAULTS = (Exception, SystemExit)  # a policy's sys.exit(0) must not pass for a converged run
_view_with = copier(BusView, "bus")


class PolicyError(InputError):
    """A policy raised, exited, sent what cannot be delivered, or gave a state that is not valid."""


class Agent:
    __slots__ = ("_held", "_kind", "_load_factor", "_options", "is_down", "mailbox", "policy", "view")

    def __init__(self, view: View, policy: type[Policy], options: Options, mailbox: Mailbox) -> None:
        self.view, self._options, self.mailbox = view, options, mailbox
        self._kind: type[AgentPolicy] = policy.kind_for(view)
        self._load_factor = 1.0
        self._start(now=0.0)

    @property
    def is_idle(self) -> bool:
        return not (self.policy.wants_fast_tick or self.policy.wants_slow_tick or self.mailbox.waiting)

    def tick(self, now: float, is_fast: bool) -> None:
        if self.is_down:
            return
        policy, mailbox, sends = self.policy, self.mailbox, None
        act = policy.on_fast_tick if is_fast else policy.on_slow_tick
        try:
            if mailbox.waiting:
                mailbox.read(now, policy.on_message)
            if sends := act():
                mailbox.send(now, sends)
        except POLICY_FAULTS as error:
            raise self._blame(error, now, sends if isinstance(sends, GeneratorType) else act) from error

    def state(self, now: float) -> State:
        if self.is_down:
            return self._held
        try:
            state = self.policy.state()
            if isinstance(self.view, BusView):
                if not isinstance(state, BusState) or len(state.setpoints) != len(self.view.bus.devices):
                    raise TypeError("state() must return a BusState with a set-point for each of view.bus.devices")
                _require_one_each(state.voltages, "voltages", self.view.bus.node_count, "nodes")
            elif not isinstance(state, LineState):
                raise TypeError("state() must return a LineState")
            else:
                _require_one_each(state.taps, "taps", len(cast(LineView, self.view).line.ratio_ranges), "taps")
        except POLICY_FAULTS as error:
            raise self._blame(error, now, self.policy.state) from error
        return state

    def follow_downtimes(self, now: float, downtimes: list[Span]) -> None:
        """Crash or restart, if it is time to. While it is down, its devices keep their last set-points."""
        if any(start <= now < end for start, end in downtimes):
            self._held: State = replace(self.state(now), done=False)
            self.is_down = True
            self.policy.wants_fast_tick = self.policy.wants_slow_tick = False
            self.mailbox.waiting.clear()
        elif self.is_down:
            self.view = replace(self.view, restarts=self.view.restarts + 1, held_settings=self._held_settings())
            self._start(now)

    def change_load(self, now: float, bus: Bus, factor: float) -> None:
        """To a multiple of that of `bus`, which is its own as it was at the start."""
        if isinstance(self.view, BusView) and factor != self._load_factor and bus.has_load:
            self._load_factor = factor
            self.change_bus(now, bus.with_load_scaled(factor))

    def change_bus(self, now: float, bus: Bus) -> None:
        policy: Any = self.policy
        self.view = policy.view = _view_with(self.view, bus)
        try:
            if not self.is_down:
                policy.on_load_change()
        except POLICY_FAULTS as error:
            raise self._blame(error, now, policy.on_load_change) from error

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
        held = self._held
        if isinstance(held, LineState):
            return (held.ratio,) if held.ratio else tuple(held.taps)
        assert isinstance(held, BusState)
        return (*held.setpoints, held.vm_pu) if cast(BusView, self.view).bus.supply else tuple(held.setpoints)

    def _blame(self, error: BaseException, now: float, running: Any) -> PolicyError:
        return PolicyError(f"{users_line(error, running)}: {self.view.address} at {now:.3f} s: {describe(error)}")


def _require_one_each(values: Sized, name: str, count: int, parts: str) -> None:
    if len(values) and len(values) != count:
        raise TypeError(f"state() gave {len(values)} {name}, and must give one for each of its {count} {parts}")


def mailbox_for(view: View, faults: Faults, random: Random, deliver: Deliver, traffic: Traffic) -> Mailbox:
    links = {neighbour: faults.link(view.address, neighbour, random) for neighbour in view.neighbours}
    return Mailbox(view.address, links, deliver, traffic)


def users_line(error: BaseException, running: "Callable[..., Any] | GeneratorType[Any, Any, Any]") -> str:
    """The innermost line of the user's own code that led to `error`; failing that, where `running` stands."""
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if not frame.filename.startswith(_NOT_THE_USERS):
            return f"{frame.filename}:{frame.lineno}: in {frame.name}"
    if isinstance(running, GeneratorType):
        code = running.gi_code
        line = running.gi_frame.f_lineno if running.gi_frame else code.co_firstlineno
    else:
        code = inspect.unwrap(running).__code__
        line = code.co_firstlineno
    return f"{code.co_filename}:{line}: in {code.co_name}"


def describe(error: BaseException) -> str:
    if isinstance(error, ValidationError):
        causes = (f"{'.'.join(map(str, e['loc']))}: {e['msg']} (got {e['input']!s:.60})" for e in error.errors())
        return f"invalid {error.title}: {'; '.join(cause.removeprefix(': ') for cause in causes)}"
    if isinstance(error, SystemExit):
        return f"a policy must not exit, as with sys.exit({error.code!r}); to end a run, set gave_up in its state"
    return f"{type(error).__name__}: {error}"
