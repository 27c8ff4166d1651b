"""What each event cost: the messages and time until the agents settled again, and the worst that happened meanwhile."""

import math
from functools import cache

from grid.evaluation import Limit
from scenarios.schema.scenario import Event
from study.judge.history import ProblemAt
from study.judge.results import limit_result
from study.observe.movement import Sample
from study.observe.observer import Observer, Stage
from study.store.result import Recovery


def describe_event(event: Event) -> str:
    if event.crash:
        return f"{event.crash} crashes"
    if event.cut:
        return f"{' and '.join(event.cut)} are cut apart"
    return f"loads × {event.scale_loads:g}"


def recoveries(observer: Observer, problem_at: ProblemAt) -> list[Recovery]:
    """One for each event that the run reached. Events that come before the agents have settled share an end."""
    samples = observer.samples

    @cache
    def worst_violation_at(index: int) -> list[Limit] | None:
        """Empty if that sample's set-points break no limit, and None if they have no power flow."""
        problem = problem_at(samples[index].load_factor)
        flows = problem.power_flows(samples[index].points.controls)
        return problem.violations(flows)[:1] if flows else None

    stages = observer.stages[1:]  # each of these begins as an event begins or ends
    found = []
    for event in sorted(observer.setup.scenario.events, key=lambda event: event.at_s):
        own_stage = next((stage for stage in stages if stage.start_s == event.at_s), None)
        if own_stage is None:
            break
        over_s = _over_s(event)
        stages_after = [stage for stage in stages if stage.start_s >= over_s]
        settled = _first_settled(stages_after, bool(observer.setup.unreachable))
        last = next((index for index, sample in enumerate(samples) if sample is settled), len(samples) - 1)
        seen = [worst_violation_at(index) for index in range(own_stage.first_sample, last + 1)]
        worst = max((limits[0] for limits in seen if limits), key=lambda limit: limit.excess, default=None)
        recovery = Recovery(
            event=describe_event(event),
            at_s=event.at_s,
            over_s=over_s if over_s < math.inf else None,
            messages=settled.messages - stages_after[0].messages if settled else None,
            time_s=settled.time_s - over_s if settled else None,
            worst_violation=limit_result(worst) if worst else None,
            power_flow_failed=None in seen,
        )
        found.append(recovery)
    return found


def _over_s(event: Event) -> float:
    """When the agents can begin to recover. A lasting change of the loads is over at once; a lasting fault never."""
    is_lasting_change = event.scale_loads is not None and event.end_s == math.inf
    return event.at_s if is_lasting_change else event.end_s


def _first_settled(stages: list[Stage], some_are_unreachable: bool) -> Sample | None:
    if some_are_unreachable and len(stages) <= 1:  # then the last stage's rest is that of agents that are cut off
        return None
    return next((stage.settled for stage in stages if stage.settled), None)
