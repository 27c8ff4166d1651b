"""What the user should know about a run, beside its verdict."""

from agents.plan import Plan
from grid.network import Grid
from scenarios.schema import Scenario
from study.result import Status
from study.watch import Ending

POWER_FLOW = "There is nothing to decide, so this is a power flow. Add devices, or add_pv, to make it an OPF."


def notes_before(scenario: Scenario, grid: Grid, plan: Plan | None = None) -> list[str]:
    notes = [*scenario.notes, *([] if grid.has_choices else [POWER_FLOW])]
    if plan:
        links = (plan.faults.quality, *plan.faults.single_links.values())
        periods = max(link.latency_s + link.jitter_s / 2 for link in links) * max(view.fast_hz for view in plan.views)
        if periods > plan.policy.max_delay_periods:
            notes.append(
                f"Messages are delayed by {periods:.3g} periods of the fast clock, and this policy may diverge beyond "
                f"{plan.policy.max_delay_periods:g}. Slow the clocks, or use --policy newton."
            )
    return notes


def notes_after(plan: Plan, ending: Ending, status: Status) -> list[str]:
    if ending.kind == "limit" and status == "not_converged" and plan.policy.advice:
        return [plan.policy.advice]
    if status == "converged" and plan.scenario.reference == "none" and plan.grid.has_choices:
        return ["No reference was solved. The power flow confirms the limits; optimality rests on the agents' word."]
    return []
