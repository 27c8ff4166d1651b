"""What a tracked run with stores is compared with: the best plan for the real grid, made knowing the whole timeline."""

import math
from array import array
from bisect import bisect_left
from dataclasses import replace
from itertools import pairwise
from statistics import fmean

from grid.device import Device
from grid.evaluation import welfare
from grid.horizon import Horizon, Periods
from grid.network import Grid
from grid.storage import Store
from scenarios.schedule import Schedule
from scenarios.schema.scenario import Scenario
from scenarios.schema.timeline import MOST_PERIODS_BY_DEFAULT, Span

MOST_CONDUCTOR_PERIODS = 50_000  # beyond this, IPOPT would take many minutes
MOST_DIVISIONS = 4  # of a period, so that the timeline is a whole number of them. A small plan may have more
DRIFTING = (
    "The timeline is no whole number of timeline.reference_step_s, so the periods of the plan to compare with drift "
    "against the steps. It averages over their changes, which makes the regret less exact. Round timeline.for_s."
)
_ROUNDING = 1e-6  # of a period, or of a store's capacity


class NoForesightError(Exception):
    """There is no plan to compare with. Its text is a note for the user."""


class Foresight:
    """The welfare of that plan over time. Like any reference, no agent ever sees it."""

    def __init__(self, scenario: Scenario, real: Grid) -> None:
        """`real` has the lines of the real grid, and its buses as they are before any profile."""
        from reference.planning import solve_plan  # casadi is loaded only when it is needed

        span = scenario.span
        if not span.for_s:
            raise NoForesightError("There is no regret, as stores have no best plan for a timeline that lasts no time.")
        count = _count_in_step(span, real)
        self.note = "" if count else DRIFTING
        count = count or math.ceil(span.for_s / span.reference_step_s * (1 - _ROUNDING))
        _require_solvable_size(real, count)
        self._periods = Periods(span.start, span.for_s / count, count)
        horizon = _real_horizon(scenario, real, self._periods)
        solution = solve_plan(horizon)
        if not solution.solved:
            raise NoForesightError(
                "There is no regret, as the reference found no plan that keeps the limits and gives each store its "
                f"soc_end ({solution.reason})."
            )
        self._welfares = list(map(welfare, horizon.grids, solution.points))

    def mean_welfare(self, from_s: float, until_s: float) -> float:
        """Over a part of the timeline that lasts."""
        periods = self._periods
        first = int((from_s - periods.start_s) / periods.step_s)
        last = min(int((until_s - periods.start_s) / periods.step_s), periods.count - 1)
        total = 0.0
        for period in range(first, last + 1):
            start_s = periods.start_s + period * periods.step_s
            total += self._welfares[period] * _overlap_s(start_s, start_s + periods.step_s, from_s, until_s)
        return total / (until_s - from_s)


def _count_in_step(span: Span, grid: Grid) -> int | None:
    """The fewest periods that fill the timeline, and of which `reference_step_s` is a whole number. None if too many.

    Any others would straddle the steps, and take the mean price times the mean load for the mean of their product.
    """
    undivided = span.for_s / span.reference_step_s
    affordable = MOST_CONDUCTOR_PERIODS / sum(bus.node_count for bus in grid.buses)
    most = min(max(MOST_DIVISIONS * math.ceil(undivided), MOST_PERIODS_BY_DEFAULT), affordable)
    for count in range(1, int(most) + 1):
        divisions = count / undivided
        if math.isclose(divisions, round(divisions), rel_tol=_ROUNDING):
            return count
    return None


def _require_solvable_size(grid: Grid, periods: int) -> None:
    conductors = sum(bus.node_count for bus in grid.buses)
    if periods * conductors > MOST_CONDUCTOR_PERIODS:
        raise NoForesightError(
            f"There is no regret, as the plan to compare with would have {periods:,} periods × {conductors:,} "
            f"conductors, and may have {MOST_CONDUCTOR_PERIODS:,}. Lengthen timeline.reference_step_s, or shorten "
            "timeline.for_s."
        )


def _overlap_s(from_s: float, until_s: float, other_from_s: float, other_until_s: float) -> float:
    return max(min(until_s, other_until_s) - max(from_s, other_from_s), 0.0)


def _real_horizon(scenario: Scenario, real: Grid, periods: Periods) -> Horizon:
    """Each period has the mean of what the real grid goes through in it, changes of load included.

    That is not the mean of the profiles' rows, as the real grid takes their values at its steps and holds them.
    """
    span = scenario.span
    steps_s = array("d", (span.start + step * span.step_s for step in range(span.steps)))
    events_s = {time_s for event in scenario.events for time_s in (event.at_s, event.end_s)}
    names = {name for _, name in scenario.profile_uses()}
    schedule = Schedule(scenario, real)
    stores = {device.id: device for device in real.devices if device.store}

    grids = []
    for from_s in periods.starts_s:
        until_s = from_s + periods.step_s
        held_s = steps_s[max(bisect_left(steps_s, from_s) - 1, 0) : bisect_left(steps_s, until_s)]
        weights = [_overlap_s(step_s, step_s + span.step_s, from_s, until_s) for step_s in held_s]
        factors: dict[str | None, float] = {None: 1.0}
        if profiles := scenario.profiles:
            factors |= {name: fmean([profiles.factor(name, at_s) for at_s in held_s], weights) for name in names}

        edges_s = [from_s, *sorted(time_s for time_s in events_s if from_s < time_s < until_s), until_s]
        lengths_s = [after - before for before, after in pairwise(edges_s)]
        load_factor = fmean(map(scenario.load_factor, edges_s[:-1]), lengths_s)

        buses = []
        for bus in schedule.buses_with(factors, set(), load_factor):
            devices = (_in_period(stores[each.id], periods, from_s) if each.store else each for each in bus.devices)
            buses.append(replace(bus, devices=tuple(devices)))
        grids.append(real.with_buses(buses))
    return Horizon(periods, tuple(grids))


def _in_period(device: Device, periods: Periods, from_s: float) -> Device:
    """A real store comes and goes at any moment. For a part of the period, it has that part of its power."""
    store = device.store
    assert store
    share = _overlap_s(store.arrives_s, store.leaves_s, from_s, from_s + periods.step_s) / periods.step_s
    share = round(share / _ROUNDING) * _ROUNDING
    return replace(
        device,
        p_range=(share * device.p_range[0], share * device.p_range[1]),
        q_range=(share * device.q_range[0], share * device.q_range[1]),
        store=_within_reach(store, device.p_range[0], periods),
    )


def _within_reach(store: Store, charging: float, periods: Periods) -> Store:
    """A store that has too little time for its `soc_end` is asked only for what it can do."""
    end_s = periods.start_s + periods.count * periods.step_s
    hours = _overlap_s(store.arrives_s, store.leaves_s, periods.start_s, end_s) / 3600
    fullest = store.soc + store.soc_gain(charging, hours)
    return replace(store, soc_end=min(store.soc_end, fullest - _ROUNDING))  # IPOPT needs a little room
