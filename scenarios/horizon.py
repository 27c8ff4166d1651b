"""From a scenario to the periods of a plan, each with the grid as the profiles make it then."""

import math
from collections.abc import Iterator

from grid.horizon import Horizon, Periods
from grid.network import Grid
from grid.steps import without_steps
from scenarios.errors import InputError
from scenarios.per_unit import build_grid
from scenarios.schedule import Schedule
from scenarios.schema.moments import ScenarioClock
from scenarios.schema.scenario import Scenario
from scenarios.schema.timeline import ProfilesSpec, default_period_s

MOST_CONDUCTOR_PERIODS = 2_000_000
MOST_BID_BYTES = 8e9

_BIDS_KEPT = 2.5  # by a line with a store below it: its own, its bus's, and part of the factors between them
_SOC_ROUNDING = 1e-9


def build_horizon(scenario: Scenario, step_s: float | None = None, profiles: ProfilesSpec | None = None) -> Horizon:
    """The scenario's timeline as periods. It refuses one that is too large, or that a store cannot plan on.

    `step_s` takes the place of the timeline's own, and `profiles`, such as a forecast, that of the scenario's.
    Events are left out: they happen to the agents while they plan, and not within the plan.
    """
    periods = periods_of(scenario, step_s)
    grid = without_steps(build_grid(scenario))
    _require_fits_in_memory(scenario, grid, periods)
    if problems := list(_store_problems(scenario, grid, periods)):
        raise InputError(*problems)
    if profiles:
        scenario = scenario.model_copy(update={"profiles": profiles})
    return horizon_over(scenario, grid, periods)


def horizon_over(scenario: Scenario, grid: Grid, periods: Periods) -> Horizon:
    """The scenario's `grid` in each of these periods, with nothing checked."""
    schedule = Schedule(scenario, grid)
    grids = [grid.with_buses(schedule.buses_during(start_s, start_s + periods.step_s)) for start_s in periods.starts_s]
    return Horizon(periods, tuple(grids))


def periods_of(scenario: Scenario, step_s: float | None = None) -> Periods:
    """The timeline in periods of `step_s`, or else of its own step, or else of the profiles' interval."""
    span = scenario.span
    if not span.for_s:
        remedy = "add `profiles: FILE.csv`, or `timeline: {for_s: 24h, step_s: 1h}`"
        raise InputError(f"{scenario.name}: a plan needs a timeline that lasts; {remedy}")
    step_s = step_s or scenario.timeline.step_s or default_period_s(span.for_s, span.step_s)
    count = round(span.for_s / step_s)
    # The tolerance lets pass an interval that a file gives to seven digits, as a third of a second.
    if not math.isclose(count * step_s, span.for_s, rel_tol=1e-6):
        raise InputError(
            f"{scenario.name}: the timeline's {span.for_s:.15g} s are no whole number of periods of {step_s:.15g} s; "
            "change timeline.for_s or timeline.step_s"
        )
    return Periods(span.start, step_s, count)


def _require_fits_in_memory(scenario: Scenario, grid: Grid, periods: Periods) -> None:
    """Each period has a copy of the grid, and above a store a bid is a dense matrix over all periods."""
    conductors = [bus.node_count for bus in grid.buses]
    # By phases, a boundary has a complex voltage and current. A balanced one needs no angle.
    numbers_per_conductor = 4 if scenario.network.unbalanced else 3
    most = MOST_CONDUCTOR_PERIODS // sum(conductors)
    cause = f"its buses have {sum(conductors):,} conductors, and periods × conductors may be {MOST_CONDUCTOR_PERIODS:,}"

    widths = [numbers_per_conductor * conductors[bus] for bus in _buses_above_stores(grid)]
    bid_bytes = 8 * _BIDS_KEPT * sum(width**2 for width in widths)  # of one period; they grow with the square
    if bid_bytes and (most_for_bids := math.isqrt(int(MOST_BID_BYTES / bid_bytes))) < most:
        most = most_for_bids
        cause = f"with more, the bids above its stores would take over {MOST_BID_BYTES / 1e9:g} GB"

    if periods.count > most:
        raise InputError(
            f"{scenario.name}: {periods.count:,} periods are too many for this feeder, which can have {most:,}: "
            f"{cause}. Lengthen timeline.step_s, or shorten timeline.for_s"
        )


def _buses_above_stores(grid: Grid) -> set[int]:
    """Those that have a store, and all on their ways to the slack."""
    above = {bus for bus, device in zip(grid.device_buses, grid.devices, strict=True) if device.store}
    for hops in grid.feeders.values():
        for hop in reversed(hops):
            if hop.far in above:
                above.add(hop.near)
    return above


def _store_problems(scenario: Scenario, grid: Grid, periods: Periods) -> Iterator[str]:
    """Of each store that could not do what is asked of it, even if the grid had no limits."""
    clock = ScenarioClock(scenario.calendar)
    for device in grid.devices:
        if not (store := device.store):
            continue
        place = f"{scenario.name}: devices[{device.id}]"
        hours = len(periods.present(store)) * periods.hours
        charge_mw = -device.p_range[0]
        fullest = store.soc + store.soc_gain(-charge_mw, hours)
        if not hours:
            end_s = periods.start_s + periods.count * periods.step_s
            yield (
                f"{place}: no whole period lies between its arrives_s and its leaves_s. The periods last "
                f"{periods.step_s:.15g} s each, from {clock.shown(periods.start_s)} to {clock.shown(end_s)}"
            )
        elif fullest < store.soc_end - _SOC_ROUNDING:
            yield (
                f"{place}: cannot reach its soc_end of {store.soc_end:g}. Charging at {charge_mw:g} MW for all of "
                f"the {hours:g} h that it is there takes it from {store.soc:g} to {fullest:.6g}"
            )
