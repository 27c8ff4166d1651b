"""Checks of a valid scenario against its profiles."""

from collections.abc import Iterator

from scenarios.reading.document import Problem
from scenarios.reading.errors import suggestion
from scenarios.schema.scenario import Scenario

MOST_STEPS = 10**9


def profile_problems(scenario: Scenario) -> Iterator[Problem]:
    profiles, blamed = scenario.profiles, set()
    for path, name in scenario.profile_uses():
        if name not in blamed and not (profiles and name in profiles.factors):
            blamed.add(name)
            if profiles:
                yield Problem(path, f"the profiles have no column {name}; {suggestion(name, profiles.factors)}")
            else:
                yield Problem(path, f"follows {name}, but there are no profiles; add `profiles: FILE.csv`")
    span = scenario.span
    if profiles and len(times := profiles.time_s) > 1:
        extent = f"the profiles run from {times[0]:.15g} s to {times[-1]:.15g} s"
        if not times[0] <= span.start <= times[-1]:
            yield Problem(("timeline", "start"), f"is {span.start:.15g} s, but {extent}")
        elif span.end_s > times[-1] + 1e-6 * span.step_s:
            yield Problem(("timeline", "for_s"), f"ends the timeline at {span.end_s:.15g} s, but {extent}")
    if span.steps > MOST_STEPS:
        yield Problem(("timeline", "step_s"), f"gives {span.steps:.3g} steps; the limit is {MOST_STEPS:.0e}")
