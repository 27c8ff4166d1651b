"""What the user should know about a run, beside its verdict."""

import math
from collections.abc import Iterator

from agents.setup import Setup
from grid.network import Grid
from scenarios.schema.devices import welfare_notes
from scenarios.schema.scenario import Scenario
from study.observe.observer import Ending
from study.store.result import Status, Tracking

VERY_MANY_MESSAGES = 5_000_000  # well beyond the default limit on a small feeder
POWER_FLOW = "There is nothing to decide, so this is a power flow. Add devices, or add_pv, to make it an OPF."


def notes_before(scenario: Scenario, grid: Grid) -> list[str]:
    return [*scenario.notes, *welfare_notes(scenario.devices), *([] if grid.has_choices else [POWER_FLOW])]


def warnings_before(setup: Setup) -> Iterator[str]:
    """The notes for which the user might not want to wait until the end."""
    yield from slow_links(setup)
    until_s = min(max(setup.event_times, default=0.0), setup.scenario.stop.max_time_s or math.inf)
    if not setup.scenario.stop.max_messages and (messages := _messages_until(setup, until_s)) > VERY_MANY_MESSAGES:
        yield (
            f"The events keep the run going until {until_s:g} s, which may take about {messages:.0e} messages, and the "
            "default limit counts only after them. Bring the events closer, or set stop.max_messages."
        )


def slow_links(setup: Setup) -> Iterator[str]:
    links = (setup.faults.quality, *setup.faults.single_links.values())
    periods = max(link.latency_s + link.jitter_s / 2 for link in links) * max(view.fast_hz for view in setup.views)
    if periods > setup.policy.max_delay_periods:
        yield (
            f"Messages are delayed by {periods:.3g} periods of the fast clock, and this policy may diverge beyond "
            f"{setup.policy.max_delay_periods:g}. Slow the clocks, or use --policy newton."
        )


def _messages_until(setup: Setup, until_s: float) -> float:
    """Roughly. Agents that never rest send on each link at each tick; the others only retry across an outage."""
    if not setup.policy.stops_itself:
        return until_s * sum(view.fast_hz * len(view.neighbours) for view in setup.views)
    outages = (event for event in setup.scenario.events if event.scale_loads is None and event.at_s < until_s)
    return sum(min(event.end_s, until_s) - event.at_s for event in outages) * setup.scenario.clocks.slow_hz


def notes_after(setup: Setup, ending: Ending, status: Status) -> list[str]:
    if ending.kind == "limit" and status == "not_converged" and setup.policy.advice:
        return [setup.policy.advice]
    if status == "converged" and setup.scenario.reference == "none" and setup.grid.has_choices:
        return ["No reference was solved. The power flow confirms the limits; optimality rests on the agents' word."]
    return []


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
