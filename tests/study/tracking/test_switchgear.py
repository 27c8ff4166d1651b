"""Taps and capacitors that the agents move in the real grid."""

import pytest

import async_opf
import study
from agents import BusState, LinePolicy, LineState, LocalPolicy, Policy
from grid.evaluation import welfare
from grid.steps import without_steps
from reference.solution import solve_with
from scenarios.per_unit import build_grid
from tests.stepped import village


def wishing(ratio=lambda time_s: 0.975, share=lambda time_s: 1 / 3, readings=None):
    """A policy that asks for these functions of time: the tap's ratio, and the share of the bank that is on."""
    readings = {} if readings is None else readings

    class Bus(LocalPolicy):
        time_s = -100.0

        def on_measurement(self, measurement):
            self.time_s = measurement.time_s
            readings[self.view.address, self.time_s] = measurement

        def state(self):
            wishes = [1j * share(self.time_s) * each.q_range[1] * bool(each.steps) for each in self.view.bus.devices]
            return BusState(vm_pu=1.01, setpoints=wishes, residual=0)

    class Line(Bus, LinePolicy):
        def state(self):
            return LineState(power_from=0j, power_to=0j, ratio=ratio(self.time_s), residual=0)

    return type("Wishing", (Policy,), {"bus": Bus, "line": Line, "steps": True, "unbalanced": True})


def tracked(policy, for_s=40, warm_up_s=0, reference="none", **keys):
    timeline = {"for_s": for_s, "step_s": 1, "warm_up_s": warm_up_s}
    return async_opf.track(async_opf.load(village(timeline=timeline, reference=reference, **keys)), policy=policy)


def steps_of(run, control):
    """The position that it reached at each time at which it moved."""
    positions = run.table("positions")[control]
    return positions[positions.diff().fillna(0) != 0].to_dict()


@pytest.mark.parametrize("unbalanced", [False, True])
def test_a_control_walks_to_the_nearest_position_one_step_at_a_time(unbalanced):
    readings = {}
    policy = wishing(lambda time_s: 0.94, lambda time_s: 0.9, readings)
    run = tracked(policy, tap={"move_s": 3}, unbalanced=unbalanced)
    assert steps_of(run, "oltc") == {3: 3, 6: 2, 9: 1}
    assert steps_of(run, "bank") == {5: 2, 10: 3}
    assert run.result.tracking.moves == {"oltc": 3, "bank": 2}
    assert {id: control.position for id, control in run.result.controls.items()} == {"oltc": 1, "bank": 3}
    assert [readings["line:oltc", time_s].positions for time_s in (0, 3, 20)] == [(4,), (3,), (1,)]
    assert [readings["bus:c", time_s].positions for time_s in (0, 5, 20)] == [(1,), (2,), (3,)]
    assert readings["bus:b", 20].positions == (None,)

    # The same feeder, written without steps.
    plain = {"tap": {"ratio": 0.9375, "steps": None}, "bank": {"steps": None}}
    fixed = tracked(wishing(), for_s=1, unbalanced=unbalanced, **plain)
    assert run.table("voltages").iloc[-1].to_dict() == pytest.approx(fixed.table("voltages").iloc[-1].to_dict())


def test_a_step_that_is_called_off_in_time_does_not_happen():
    run = tracked(wishing(lambda time_s: 0.925 if 10 <= time_s < 13 else 0.975))
    assert run.result.tracking.moves == {"oltc": 0, "bank": 0}


def test_a_capacitor_discharges_before_it_is_switched_on_again():
    run = tracked(wishing(share=lambda time_s: 0 if time_s < 6 else 1 / 3), bank={"dead_time_s": 20})
    assert steps_of(run, "bank") == {5: 0, 30: 1}


def test_a_step_between_two_rows_is_scored_from_its_own_time():
    """At the top of its range the tap leaves the feeder too low, and one step is enough."""
    keys = {"tap": {"ratio": [0.95, 1.05], "steps": 1, "position": 1, "move_s": 2.5}}
    assert tracked(wishing(lambda time_s: 0.95), **keys).result.tracking.undervoltage.seconds == 2.5


def test_the_steps_of_the_warm_up_are_not_counted():
    run = tracked(wishing(lambda time_s: 0.925), warm_up_s=12)
    assert steps_of(run, "oltc") == {3: 1, 8: 0}
    assert run.result.tracking.moves["oltc"] == 2


def test_the_steps_after_the_end_are_not_counted():
    """The agents get one more step of 60 s for the last row, in which this tap walks three positions down."""
    scenario = async_opf.load(village(timeline={"for_s": 120, "step_s": 60, "warm_up_s": 0}, reference="none"))
    run = async_opf.track(scenario, policy=wishing(lambda time_s: 0.94 if time_s >= 120 else 0.975))
    assert steps_of(run, "oltc") == {120: 1}
    assert run.result.tracking.moves["oltc"] == 0


def test_the_regret_is_against_the_continuous_optimum():
    run = tracked(wishing(), for_s=1, reference="ipopt")
    grid = without_steps(build_grid(study.load(village())))
    optimum = welfare(grid, solve_with("ipopt", grid).iterates[-1])
    assert run.table("timeline").optimal_welfare.iloc[0] == pytest.approx(optimum, rel=1e-5)
