"""Checks of a valid scenario against its profiles: what is refused, and what gets a note."""

from collections.abc import Iterable, Iterator

from scenarios.document import Problem
from scenarios.errors import listing, suggestion
from scenarios.schema.moments import ScenarioClock
from scenarios.schema.scenario import Scenario
from scenarios.schema.timeline import reach_s, rows_covering

MOST_STEPS = 10**9
BRIGHTEST_SUN = 1.5  # the edge of a cloud can lift the sun above 1, but not this far

NOT_FOLLOWED = ": nobody follows this in the profiles; name it as a `profile`, or as network.load_profile"
_NONE_FOLLOWED = "nobody follows the profiles, so they change nothing; name one as a `profile` or network.load_profile"
_TOO_BRIGHT = "is cut off at the rating, as 1 means full power; if it is in W/m² or kW, give it a `scale` in `profiles`"


def no_such_profile(name: str, names: Iterable[str]) -> str:
    return f"the profiles have no column {name}; {suggestion(name, names)}"


def span_problems(extent: ScenarioClock, start_s: float, end_s: float, slack_s: float) -> Iterator[Problem]:
    """Of a timeline that leaves the `extent` of the profiles, at its end by more than `slack_s`."""
    but = f"but the profiles run from {extent.shown(extent.start_s)} to {extent.shown(extent.end_s)}"
    if not extent.start_s <= start_s <= extent.end_s:
        yield Problem(("timeline", "start"), f"is {extent.shown(start_s)}, {but}")
    elif end_s > extent.end_s + slack_s:
        yield Problem(("timeline", "for_s"), f"ends the timeline at {extent.shown(end_s)}, {but}")


def profile_problems(scenario: Scenario) -> Iterator[Problem]:
    profiles = scenario.profiles
    blamed = set()
    for path, name in scenario.profile_uses():
        if name not in blamed and not (profiles and name in profiles.factors):
            blamed.add(name)
            if profiles:
                yield Problem(path, no_such_profile(name, profiles.factors))
            else:
                yield Problem(path, f"follows {name}, but there are no profiles; add `profiles: FILE.csv`")
    span = scenario.span
    if profiles and (len(profiles.time_s) > 1 or profiles.own_time_s):
        extent = ScenarioClock(profiles.calendar, profiles.start_s, profiles.reach_s)
        yield from span_problems(extent, span.start, span.end_s, 1e-6 * span.step_s)
    yield from _forecast_problems(scenario)
    if span.steps > MOST_STEPS:
        yield Problem(("timeline", "step_s"), f"gives {span.steps:.3g} steps; the limit is {MOST_STEPS:.0e}")


def _forecast_problems(scenario: Scenario) -> Iterator[Problem]:
    """A plan takes the mean of the rows in each period, so the last row of a forecast lasts as long as the others."""
    if not (forecast := scenario.forecast):
        return
    followed = dict.fromkeys(name for _, name in scenario.profile_uses())
    if not (names := [name for name in followed if name in forecast.factors]):
        cause = f"has {listing(forecast.factors)}, but the scenario follows {listing(followed) or 'no profile'}"
        yield Problem(("forecast",), cause)
    span = scenario.span
    shown = ScenarioClock(scenario.calendar).shown
    slack_s = 1e-6 * span.step_s
    for name in names:
        times, _ = forecast.rows(name)
        until_s = reach_s(times, is_held=True)
        if len(times) > 1 and (times[0] > span.start + slack_s or until_s < span.end_s - slack_s):
            timeline = f"must cover the timeline, from {shown(span.start)} to {shown(span.end_s)}"
            yield Problem(("forecast",), f"{timeline}, but its {name} runs from {shown(times[0])} to {shown(until_s)}")
            return


def with_profile_notes(notes: Iterable[str], scenario: Scenario) -> Iterator[str]:
    """The notes, with those on the profiles brought up to date: a stored scenario may have been changed since."""
    followed = {name for _, name in scenario.profile_uses()}
    for text in notes:
        if text.endswith(NOT_FOLLOWED):
            names = [name for name in text.removesuffix(NOT_FOLLOWED).split(", ") if name not in followed]
            if names and followed:
                yield ", ".join(names) + NOT_FOLLOWED
        elif not text.endswith((_NONE_FOLLOWED, _TOO_BRIGHT)):
            yield text
    if scenario.profiles and not followed:
        yield _NONE_FOLLOWED
    if suns := listing(_too_bright(scenario)):
        yield f"the sun of {suns} {_TOO_BRIGHT}"


def _too_bright(scenario: Scenario) -> Iterator[str]:
    """The profiles that offer a PV plant far more than its rating. A small `p_max_mw` may serve as their scale."""
    if not (profiles := scenario.profiles):
        return
    shares: dict[str, float] = {}
    for device in scenario.devices:
        if device.profile and device.s_max_mva:
            share = 1.0 if device.p_max_mw is None else min(device.p_max_mw / device.s_max_mva, 1.0)
            shares[device.profile] = max(share, shares.get(device.profile, 0.0))
    span = scenario.span
    for name, share in shares.items():
        times, values = profiles.rows(name)
        peak = max(values[rows_covering(times, span.start, span.end_s)])
        if peak * share > BRIGHTEST_SUN:
            yield f"profile {name} (up to {peak:.4g})"
