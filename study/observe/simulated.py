"""Driving a simulation: advance, look, and apply the events, until the observer calls an end."""

import math
from dataclasses import dataclass, field
from typing import Any

from agents.simulation import Simulation
from study.observe.observer import Ending, Observer
from study.store.journal import Journal
from study.store.result import Messages

INTERRUPTED = Ending("interrupted", "interrupted by the user")


@dataclass(frozen=True)
class RuntimeReport:
    """What a runtime has to tell, beside the samples in the observer."""

    ending: Ending
    messages: Messages
    notes: list[str] = field(default_factory=list)
    fields: dict[str, Any] = field(default_factory=dict)  # more of the result's


def simulate(observer: Observer, journal: Journal) -> RuntimeReport:
    simulation = Simulation(observer.setup, journal.trace)
    traffic, max_time_s = simulation.traffic, observer.setup.scenario.stop.max_time_s or math.inf
    with journal.deferring_ctrl_c():
        while True:
            is_idle = simulation.is_idle
            waits_in_vain = simulation.now >= max_time_s < observer.next_event_s < math.inf
            time_s = simulation.last_work_s if is_idle and not waits_in_vain else simulation.now
            ending = observer.look(time_s, traffic.sent, simulation.states(), is_idle)
            journal.sampled(traffic.sent, observer.samples[-1].time_s, observer.samples[-1].residual)
            if ending or journal.is_interrupted:
                break
            if simulation.now >= observer.next_event_s:
                journal.log.info("events applied", time_s=observer.next_event_s)
                simulation.apply_events(observer.next_event_s)
                observer.pass_event()
            elif is_idle:
                simulation.advance(traffic.sent + 1, min(observer.next_event_s, max_time_s))
            else:
                simulation.advance(*observer.next_look())
    return RuntimeReport(ending or INTERRUPTED, messages_of(simulation))


def messages_of(simulation: Simulation) -> Messages:
    traffic = simulation.traffic
    by_type = {kind.__name__: count for kind, count in traffic.by_type.items()}
    return Messages(sent=traffic.sent, lost=traffic.lost, by_type=by_type, by_agent=simulation.sent_by_agent())
