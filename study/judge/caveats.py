"""What the user should know about a run, beside its verdict."""

import math
from collections.abc import Iterator

from agents.plan import Plan
from grid.network import Grid
from scenarios.schema.devices import welfare_notes
from scenarios.schema.scenario import Scenario
from study.observe.observer import Ending
from study.store.result import Status, Tracking

VERY_MANY_MESSAGES = 5_000_000  # well beyond the default limit on a small feeder
POWER_FLOW = "There is nothing to decide, so this is a power flow. Add devices, or add_pv, to make it an OPF."


def notes_before(scenario: Scenario, grid: Grid) -> list[str]:
    return [*scenario.notes, *welfare_notes(scenario.devices), *([] if grid.has_choices else [POWER_FLOW])]


def warnings_before(plan: Plan) -> Iterator[str]:
    """The notes for which the user might not want to wait until the end."""
    yield from slow_links(plan)
    until_s = min(max(plan.event_times, default=0.0), plan.scenario.stop.max_time_s or math.inf)
    if not plan.scenario.stop.max_messages and (messages := _messages_until(plan, until_s)) > VERY_MANY_MESSAGES:
        yield (
            f"The events keep the run going until {until_s:g} s, which may take about {messages:.0e} messages, and the "
            "default limit counts only after them. Bring the events closer, or set stop.max_messages."
        )


def slow_links(plan: Plan) -> Iterator[str]:
    links = (plan.faults.quality, *plan.faults.single_links.values())
    periods = max(link.latency_s + link.jitter_s / 2 for link in links) * max(view.fast_hz for view in plan.views)
    if periods > plan.policy.max_delay_periods:
        yield (
            f"Messages are delayed by {periods:.3g} periods of the fast clock, and this policy may diverge beyond "
            f"{plan.policy.max_delay_periods:g}. Slow the clocks, or use --policy newton."
        )


def _messages_until(plan: Plan, until_s: float) -> float:
    """Roughly. Agents that never rest send on each link at each tick; the others only retry across an outage."""
    if not plan.policy.stops_itself:
        return until_s * sum(view.fast_hz * len(view.neighbours) for view in plan.views)
    outages = (event for event in plan.scenario.events if event.scale_loads is None and event.at_s < until_s)
    return sum(min(event.end_s, until_s) - event.at_s for event in outages) * plan.scenario.clocks.slow_hz


def notes_after(plan: Plan, ending: Ending, status: Status) -> list[str]:
    if ending.kind == "limit" and status == "not_converged" and plan.policy.advice:
        return [plan.policy.advice]
    if status == "converged" and plan.scenario.reference == "none" and plan.grid.has_choices:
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
