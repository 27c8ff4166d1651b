"""A finished run at one moment, as much of it as it takes to put a pandapower net there."""

import math
from bisect import bisect_right
from typing import Any

from grid.steps import stepped_controls
from scenarios.errors import InputError
from scenarios.formats.pandapower.state import State
from scenarios.per_unit import build_grid
from scenarios.schedule import with_loads_during
from scenarios.schema.moments import ScenarioClock
from scenarios.schema.scenario import Scenario
from study.store.over_time import TableOverTime
from study.store.result import Record

_ROUNDING = 1e-6  # of a step
_POSITION_DIGITS = 9  # so that a whole position comes out whole


def state_at(run: Record, moment: Any) -> State:
    """A snapshot has one state, and takes no moment. Otherwise it is that of the step or period around the moment."""
    result = run.result
    if not result.has_timeline:
        if moment is not None:
            raise InputError("this run is of one moment, so apply_to takes only the net")
        return _final_state(run)
    if moment is None:
        kind = "a plan" if result.plan else "a tracked run"
        raise InputError(f"{kind} has set-points for each moment; name one, as in apply_to(net, 3600) or with a date")
    return _state_in_time(run, moment)


def _final_state(run: Record) -> State:
    result = run.result
    if not result.buses:
        raise InputError(f"this run has no set-points to apply: {result.reason}")
    return State(
        run.scenario,
        _final_load_factor(run),
        {name: complex(power.p_mw, power.q_mvar) for name, power in result.devices.items()},
        {name: line.ratio for name, line in result.lines.items()},
        {name: bus.vm_pu for name, bus in result.buses.items()},
        {name: control.position for name, control in result.controls.items()},
    )


def _final_load_factor(run: Record) -> float:
    """A solver takes the loads after the last event."""
    return run.scenario.load_factor(math.inf if run.result.policy is None else run.result.time_s)


def _state_in_time(run: Record, moment: Any) -> State:
    scenario = run.scenario
    span = scenario.span
    plan = run.result.plan
    if not (run.over_time and len(run.over_time["voltages"].times_s)):
        raise InputError("this run has no tables over time, and so no set-points to apply")
    clock = ScenarioClock(scenario.calendar, span.start, span.end_s)
    step_s = plan.step_s if plan else span.step_s
    times_s = run.over_time["voltages"].times_s.tolist()
    row = _row_around(_seconds(moment, clock), times_s, step_s, clock)
    from_s = times_s[row]

    vm_pu = _values(run.over_time["voltages"], row)
    if any(map(math.isnan, vm_pu.values())):
        raise InputError(f"the grid had no power flow at {clock.shown(from_s)}")
    powers = _values(run.over_time["setpoints"], row)
    setpoints = {each.id: complex(powers[f"{each.id}.p_mw"], powers[f"{each.id}.q_mvar"]) for each in scenario.devices}
    ratios = {spec.id: spec.ratio[0] for spec in scenario.network.transformers} | _values(run.over_time["ratios"], row)
    positions = _positions(scenario, ratios, powers)
    if plan:
        in_period = with_loads_during(scenario, from_s, from_s + step_s)
        return State(in_period, _final_load_factor(run), setpoints, ratios, vm_pu, positions)
    # A row is of the last solve of its step, which comes after the events within that step.
    solved_s = from_s if from_s == span.end_s else math.nextafter(min(from_s + step_s, span.end_s), -math.inf)
    at_step = with_loads_during(scenario, from_s, from_s)
    load_factor = scenario.load_factor(solved_s)
    return State(at_step, load_factor, setpoints, ratios, vm_pu, positions, scenario.plant.impedance_scale)


def _positions(scenario: Scenario, ratios: dict[str, float], powers: dict[str, float]) -> dict[str, float]:
    """Of what moves in steps, from a row of the tables over time."""
    if not scenario.network.stepped:
        return {}
    positions = {}
    for control in stepped_controls(build_grid(scenario)):
        setting = ratios[control.id] if control.is_tap else powers[f"{control.id}.q_mvar"]
        positions[control.id] = round(control.position_at(setting), _POSITION_DIGITS)
    return positions


def _seconds(moment: Any, clock: ScenarioClock) -> float:
    try:
        return float(clock.seconds(moment))
    except ValueError as error:
        raise InputError(f"apply_to cannot read the moment: {error}") from None
    except TypeError:
        raise InputError(f"apply_to needs seconds, a date or a time of day, not a {type(moment).__name__}") from None


def _row_around(time_s: float, times_s: list[float], step_s: float, clock: ScenarioClock) -> int:
    near_s = _ROUNDING * step_s
    if not clock.start_s - near_s <= time_s <= clock.end_s + near_s:
        timeline = f"from {clock.shown(clock.start_s)} to {clock.shown(clock.end_s)}"
        raise InputError(f"{clock.shown(time_s)} is outside the timeline, which runs {timeline}")
    row = bisect_right(times_s, time_s + near_s) - 1
    until_s = times_s[row] + step_s
    is_last = until_s >= clock.end_s - near_s  # the end itself belongs to a plan's last period
    if time_s + near_s >= until_s and not is_last:
        raise InputError(
            f"the run did not record the step at {clock.shown(time_s)}. The last before it is at "
            f"{clock.shown(times_s[row])}; timeline.record_s sets how many are kept"
        )
    return row


def _values(table: TableOverTime, row: int) -> dict[str, float]:
    return dict(zip(table.columns, table.values[row].tolist(), strict=True))
