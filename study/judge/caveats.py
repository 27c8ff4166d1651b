"""What the user should know about a run, beside its verdict."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from agents.registry import short_name
from agents.setup import Setup
from grid.network import Grid
from scenarios.errors import listing
from scenarios.schema.devices import welfare_notes
from scenarios.schema.scenario import Scenario
from study.clock import Clock
from study.observe.observer import Ending
from study.store.result import Status, Tracking

VERY_MANY_MESSAGES = 5_000_000  # well beyond the default limit on a small feeder
POWER_FLOW = "There is nothing to decide, so this is a power flow. Add devices, or add_pv, to make it an OPF."
NO_REFERENCE = "No reference was solved. The power flow confirms the limits; optimality rests on the agents' word."
NEEDS_BATTERIES = "With the batteries at rest, no plan within the limits was found. So what they save has no figure."


def notes_before(scenario: Scenario, grids: Iterable[Grid]) -> Iterator[str]:
    """What can be said of the input alone. There is a grid for each period."""
    yield from scenario.notes
    yield from welfare_notes(scenario.devices)
    if not any(grid.has_choices for grid in grids):
        yield POWER_FLOW


def notes_of_single_agents(scenario: Scenario) -> Iterator[str]:
    """A result names only the common policy."""
    by_policy: dict[str, list[str]] = defaultdict(list)
    for single in scenario.agents:
        by_policy[single.policy.name].append(single.agent)
    for name, agents in by_policy.items():
        yield f"The policy of {listing(agents)} is {short_name(name)}, as `agents` sets it."


def warnings_before(setup: Setup) -> Iterator[str]:
    """The notes for which the user might not want to wait until the end."""
    yield from slow_links(setup)
    stop = setup.scenario.stop
    if stop.max_messages:
        return
    last_event_s = max(setup.event_times, default=0.0)
    until_s = min(last_event_s, stop.max_time_s or math.inf)
    messages = _messages_until(setup, until_s)
    if messages > VERY_MANY_MESSAGES:
        yield (
            f"The events keep the run going until {until_s:g} s, which may take about {messages:.0e} messages, and the "
            "default limit counts only after them. Bring the events closer, or set stop.max_messages."
        )


def slow_links(setup: Setup) -> Iterator[str]:
    links = (setup.faults.quality, *setup.faults.single_links.values())
    mean_delay_s = max(link.latency_s + link.jitter_s / 2 for link in links)
    periods = mean_delay_s * max(view.fast_hz for view in setup.views)
    if periods > setup.policy.max_delay_periods:
        yield (
            f"Messages are delayed by {periods:.3g} periods of the fast clock, and this policy may diverge beyond "
            f"{setup.policy.max_delay_periods:g}. Slow the clocks, or use --policy newton."
        )


def _messages_until(setup: Setup, until_s: float) -> float:
    """Roughly. Agents that never rest send on each link at each tick; the others only retry across an outage."""
    if not setup.policy.stops_itself:
        return until_s * sum(view.fast_hz * len(view.neighbours) for view in setup.views)
    outages = [event for event in setup.scenario.events if event.scale_loads is None and event.at_s < until_s]
    outages_s = sum(min(event.end_s, until_s) - event.at_s for event in outages)
    return outages_s * setup.scenario.clocks.slow_hz


def notes_after(setup: Setup, ending: Ending, status: Status) -> Iterator[str]:
    if ending.kind == "limit" and status == "not_converged" and setup.policy.advice:
        yield setup.policy.advice
    had_choices = any(grid.has_choices for grid in setup.grids)
    if status == "converged" and setup.scenario.reference == "none" and had_choices:
        yield NO_REFERENCE


def notes_of_planning(scenario: Scenario, grid: Grid, load_factor: float) -> Iterator[str]:
    """`load_factor` is what the events had put on the loads when the plan was finished."""
    if load_factor != 1:
        yield (
            f"The loads of all periods are multiplied by {load_factor:g}, as events happen while the plan is made, and "
            "not within its day. To change the loads of some periods only, give them a profile."
        )
    elif any(event.scale_loads not in (None, 1) for event in scenario.events):
        yield "No period has the events' changes of load: events happen while the plan is made, not within its day."
    if any(line.has_tap_changer for line in grid.lines):
        yield "Taps are planned as continuous: each takes any ratio in its range, and may move freely in every period."
    if any(capacitor.steps for capacitor in scenario.network.capacitors):
        yield "Switched capacitors are planned as continuous: any share of each may be on, and change in every period."


def notes_of_what_is_missed(scenario: Scenario) -> Iterator[str]:
    """Of a tracked run. It is easy to miss the timeline, as a time of day before its start means the next day."""
    span = scenario.span
    clock = Clock.of(scenario)
    timeline = f"the timeline, from {clock.text(span.start)} to {clock.text(span.end_s)}"
    absent = [
        spec.id
        for spec in scenario.devices
        if (spec.arrives_s is not None and spec.arrives_s > span.end_s)
        or (spec.leaves_s is not None and spec.leaves_s <= span.start)
    ]
    if absent:
        yield f"{listing(absent)}: never there during {timeline}; see arrives_s and leaves_s."
    if late_s := [event.at_s for event in scenario.events if event.at_s > span.end_s]:
        times = listing(map(replace(clock, end_s=max(late_s)).text, late_s))
        yield f"Events that come after {timeline}, and so do not happen: at {times}."


def short_warm_up(warm_up_s: float) -> str:
    return (
        f"The agents had not reached their first answer after the warm-up of {warm_up_s:,.10g} s, so the score "
        "includes their start. Raise timeline.warm_up_s."
    )


def notes_of_tracking(tracking: Tracking) -> Iterator[str]:
    if tracking.steps_without_optimum:
        sought = tracking.steps_without_optimum + tracking.compared_steps
        yield (
            f"The reference found no point within the limits at {tracking.steps_without_optimum:,} of its {sought:,} "
            "steps, and the regret leaves those out."
        )
    if tracking.no_power_flow_s:
        yield (
            f"For {tracking.no_power_flow_s:,.6g} s the set-points left the grid with no power flow. The meters then "
            "read nothing, and no other violation, loss or curtailment is counted."
        )
