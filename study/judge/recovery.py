"""What each event cost: the messages and time until the agents settled again, and the worst that happened meanwhile."""

import math
from functools import cache

from grid.evaluation import Limit, violations
from grid.power_flow import power_flow
from scenarios.schema.scenario import Event
from study.judge.tables import limit_result
from study.observe.observer import Observer
from study.store.result import Recovery


def describe_event(event: Event) -> str:
    if event.crash:
        return f"{event.crash} crashes"
    return f"{' and '.join(event.cut)} are cut apart" if event.cut else f"loads × {event.scale_loads:g}"


def recoveries(observer: Observer) -> list[Recovery]:
    """One for each event that the run reached. Events that come before the agents have settled share an end."""
    grid_at = cache(observer.setup.grid.with_loads_scaled)

    @cache
    def violations_at(index: int) -> list[Limit] | None:
        sample = observer.samples[index]
        point = power_flow(grid := grid_at(sample.load_factor), sample.point.controls)
        return violations(grid, point)[:1] if point else None

    stages, found = observer.stages[1:], []
    for event in sorted(observer.setup.scenario.events, key=lambda event: event.at_s):
        start_s, over_s = event.at_s, event.end_s
        if event.scale_loads is not None:
            over_s = start_s if over_s == math.inf else over_s
        first = next((stage for stage in stages if stage.start_s == start_s), None)
        if first is None:
            break
        after = [stage for stage in stages if stage.start_s >= over_s]
        settled = (
            None
            if observer.setup.unreachable and not after[1:]
            else next(filter(None, (s.settled for s in after)), None)
        )
        last = next((k for k, sample in enumerate(observer.samples) if sample is settled), len(observer.samples) - 1)
        seen = [violations_at(index) for index in range(first.first_sample, last + 1)]
        worst = max((limits[0] for limits in seen if limits), key=lambda limit: limit.excess, default=None)
        found.append(
            Recovery(
                event=describe_event(event),
                at_s=start_s,
                over_s=over_s if over_s < math.inf else None,
                messages=settled.messages - after[0].messages if settled else None,
                time_s=settled.time_s - over_s if settled else None,
                worst_violation=limit_result(worst) if worst else None,
                power_flow_failed=None in seen,
            )
        )
    return found
