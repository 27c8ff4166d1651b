"""Driving a simulation: advance, look, and apply the events, until the observer calls an end."""

import math
from dataclasses import dataclass, field
from typing import Any

from agents.simulation import Simulation
from study.observe.observer import INTERRUPTED, Ending, Observer
from study.store.journal import Journal
from study.store.result import Messages


@dataclass(frozen=True)
class RuntimeReport:
    """What a runtime has to tell, beside the samples in the observer."""

    ending: Ending
    messages: Messages
    notes: list[str] = field(default_factory=list)
    fields: dict[str, Any] = field(default_factory=dict)  # more of the result's


def simulate(observer: Observer, journal: Journal) -> RuntimeReport:
    """The simulated runtime. Its counterpart is the coordinator of a live run."""
    simulation = Simulation(observer.setup, journal.trace)
    max_time_s = observer.setup.scenario.stop.max_time_s or math.inf
    with journal.deferring_ctrl_c():
        while True:
            is_idle = simulation.is_idle
            ending = _look(observer, simulation, is_idle, max_time_s)
            sample = observer.samples[-1]
            journal.sampled(sample.messages, sample.time_s, sample.residual)
            if ending or journal.is_interrupted:
                break
            if simulation.now >= observer.next_event_s:
                journal.log.info("events applied", time_s=observer.next_event_s)
                simulation.apply_events(observer.next_event_s)
                observer.pass_event()
            elif is_idle:  # nothing happens before the next event
                simulation.advance(sample.messages + 1, min(observer.next_event_s, max_time_s))
            else:
                simulation.advance(*observer.next_look())
    return RuntimeReport(ending or INTERRUPTED, messages_of(simulation))


def _look(observer: Observer, simulation: Simulation, is_idle: bool, max_time_s: float) -> Ending | None:
    # Idle agents are dated by their last work, unless the limit of time has come while they waited for an event.
    has_waited_in_vain = simulation.now >= max_time_s and max_time_s < observer.next_event_s < math.inf
    time_s = simulation.last_work_s if is_idle and not has_waited_in_vain else simulation.now
    traffic = simulation.traffic
    states = simulation.states()
    plans = simulation.plans() if observer.setup.horizon else []
    return observer.look(time_s, traffic.sent, states, is_idle, plans=plans, sent_bytes=traffic.sent_bytes)


def messages_of(simulation: Simulation) -> Messages:
    traffic = simulation.traffic
    return Messages(
        sent=traffic.sent,
        lost=traffic.lost,
        bytes=traffic.sent_bytes,
        by_type={kind.__name__: count for kind, count in traffic.by_type.items()},
        by_agent=simulation.sent_by_agent(),
    )
