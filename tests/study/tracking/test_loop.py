"""The real grid in the loop: what it does, how it is scored, and what is kept of it."""

import csv
import os
import signal
import statistics
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import study
from agents import BusState, LocalPolicy, Policy
from async_opf.cli.summary import print_run
from grid.evaluation import welfare
from reference.solution import solve_with
from scenarios.per_unit import build_grid
from scenarios.schedule import Schedule
from study.report.figures import figure_named
from study.tracking import running
from study.tracking.optimum import Optimum
from tests.answers import case
from tests.timelines import PV, far_voltage, last_step, two_buses


def holding(setpoint):
    """A policy whose set-point is that function of the time of the last reading."""

    class Bus(LocalPolicy):
        time_s = -1.0

        def on_measurement(self, measurement):
            self.time_s = measurement.time_s

        def state(self):
            return BusState(vm_pu=1, setpoints=[setpoint(self.time_s)] * len(self.view.bus.devices), residual=0)

    return type("Holding", (Policy,), {"bus": Bus})


@settings(max_examples=15)
@given(st.floats(0, 1), st.floats(0, 3), st.floats(0.5, 1.5))
def test_each_step_is_a_power_flow_of_the_real_grid(sun, homes, scale):
    steps = list(study.track(two_buses((1, sun), (1, homes), for_s=4, plant__impedance_scale=scale)).timeline)
    assert [step.time_s for step in steps] == [0, 1, 2, 3, 4]
    for step in steps:
        drawn = 1 + (homes - 1) * step.time_s / 4 - 8 * (1 + (sun - 1) * step.time_s / 4)
        vm = far_voltage(complex(drawn), 0.01 * scale)
        losses = 0.01 * scale * (drawn / vm) ** 2
        assert (step.vm_min_pu, step.vm_max_pu) == pytest.approx(sorted((1, vm)))
        assert (step.losses_mw, step.import_mw) == pytest.approx((losses, drawn + losses), abs=1e-8)
        assert step.messages == step.curtailed_mw == 0


@pytest.mark.parametrize(
    ("sun", "wish", "delivered"),
    [(0.5, 9 + 1j, 4 + 1j), (0.5, 9 - 9j, 4 - 3j), (1, 8 + 6j, 6.4 + 4.8j), (0, 1 + 1j, 0), (1, -1, 0)],
)
def test_a_device_delivers_what_it_can(tmp_path, sun, wish, delivered):
    scenario = two_buses((sun, sun), for_s=1, devices=[PV | {"min_power_factor": 0.8}])
    step = last_step(scenario, policy=holding(lambda _: wish), out=tmp_path, trace=True, report=False)
    row = list(csv.DictReader((tmp_path / "setpoints.csv").read_text().splitlines()))[-1]
    assert complex(float(row["pv.p_mw"]), float(row["pv.q_mvar"])) == pytest.approx(delivered)
    assert step.curtailed_mw == pytest.approx(8 * sun - delivered.real)


def test_the_score_counts_time_depth_and_energy():
    """The sun is out for 3 of 10 steps, which are a minute each."""
    sun = (0, 0, 1, 1, 0.5, 1, 0, 0, 0, 0, 0)
    rating = {"limits__lines": [{"from": "0", "to": "1", "max_s_mva": 2}]}
    score = study.track(two_buses(sun, for_s=600, timeline__step_s=60, **rating)).result.tracking
    assert (score.seconds, score.steps, score.voltage_broken_s, score.overload.seconds) == (600, 11, 180, 240)
    over = score.overvoltage
    assert (over.worst, over.element, over.at_s) == (pytest.approx(far_voltage(-7 + 0j) - 1.05), "bus:1", 120)
    assert score.overload.worst == pytest.approx(2.5) and score.undervoltage.element is None
    losses = (0.01 * ((1 - 8 * share) / far_voltage(complex(1 - 8 * share))) ** 2 for share in sun[:-1])
    assert score.losses_mwh == pytest.approx(sum(losses) / 60)


def test_a_violation_between_two_steps_counts():
    policy = holding(lambda time_s: (7 if 10 <= time_s < 17 else 1) + 1e-6 * time_s)  # never at rest
    run = study.track(two_buses(for_s=60, timeline__step_s=60), policy=policy)
    first, last = run.timeline
    assert max(first.vm_max_pu, last.vm_max_pu) < 1.001 and run.result.tracking.voltage_broken_s == 7
    assert first.highest_vm_pu == pytest.approx(far_voltage(-6 + 0j), abs=1e-6)


def test_regret_is_against_the_optimum_of_each_moment():
    """No limit binds and losses are free, so the best is all the sun: 2, 3 and 4 MW."""
    scenario = two_buses((0.25, 0.5), reference="ipopt", timeline__reference_step_s=5)
    run = study.track(scenario, policy=holding(lambda _: 2))
    optimal = {step.time_s: step.optimal_welfare for step in run.timeline if step.optimal_welfare is not None}
    assert optimal == pytest.approx({0: 2, 5: 3, 10: 4}, rel=1e-6)
    assert run.result.tracking.regret == pytest.approx(3 / 9, rel=1e-5)


class FollowingBus(LocalPolicy):
    """It asks for the sun that it last read, and so is one solve late."""

    def state(self):
        return BusState(vm_pu=1, setpoints=[device.p_range[1] for device in self.view.bus.devices], residual=0)


Following = type("Following", (Policy,), {"bus": FollowingBus})


@pytest.mark.parametrize("step_s", [10, 100, 600])
def test_rows_score_and_figure_tell_one_story_at_any_step(tmp_path, step_s):
    """The sun rises from 2 to 4 MW, and each of its jumps is missed for the 1 s until the next solve."""
    keys = {"timeline__step_s": step_s, "timeline__reference_step_s": step_s, "reference": "ipopt"}
    run = study.track(
        two_buses((0.25, 0.5), for_s=600, **keys), policy=Following, out=tmp_path, trace=True, report=False
    )
    steps = list(run.timeline)
    score = run.result.tracking
    sun = [2 + time_s / 300 for time_s in range(0, 601, step_s)]
    assert [step.welfare for step in steps] == pytest.approx(sun)  # the last row too
    assert [step.curtailed_mw for step in steps] == pytest.approx([0] * len(sun), abs=1e-9)
    setpoints = csv.DictReader((tmp_path / "setpoints.csv").read_text().splitlines())
    assert [float(row["pv.p_mw"]) for row in setpoints] == pytest.approx(sun)

    missed_mws = sun[-2] - sun[0]  # the last jump is at the end, and so costs nothing
    assert (score.seconds, score.curtailed_mwh) == pytest.approx((600, missed_mws / 3600))
    assert score.regret == pytest.approx(missed_mws / step_s / sum(sun), abs=1e-7)
    assert sum(step.mean_curtailed_mw for step in steps[:-1]) * step_s == pytest.approx(missed_mws)
    assert sum(step.mean_losses_mw for step in steps[:-1]) * step_s == pytest.approx(3600 * score.losses_mwh)
    *_, curtailed, regret = figure_named("tracking", [run]).panels
    assert curtailed.y_label == "kW"
    assert sum(curtailed.series[0].y) * step_s == pytest.approx(1000 * missed_mws)
    assert statistics.mean(regret.series[0].y) == pytest.approx(100 * score.regret, abs=1e-7)


@pytest.mark.parametrize("policy", ["feedback", "newton"])
def test_agents_do_not_wait_for_the_end_of_a_long_step(policy):
    """The whole warm-up is one step here, so they get one reading unless they change a set-point."""
    score = study.track(case("ieee13-clouds", policy=policy, timeline={"for_s": 0, "step_s": 900})).result.tracking
    assert abs(score.regret) < 0.01 and not score.warm_up_too_short


def test_an_event_within_a_step_moves_its_optimum_too():
    """Import costs 1, so the best welfare is twice the sun's 2 MW less the load, and the losses are next to nothing."""
    keys = {"timeline__step_s": 10, "reference": "ipopt", "objective__import_cost": 1}
    run = study.track(two_buses((0.25, 0.25), events=[{"at_s": 4, "scale_loads": 2}], **keys), policy=Following)
    first = next(iter(run.timeline))
    assert (first.optimal_welfare, first.mean_optimal_welfare) == pytest.approx((2, 0.4 * 3 + 0.6 * 2), abs=0.01)
    assert run.result.tracking.regret == pytest.approx(0, abs=1e-4)


def test_nothing_after_the_end_reaches_the_last_row():
    events = [{"at_s": 5, "scale_loads": 2, "for_s": 7}, {"at_s": 13, "scale_loads": 5}]
    run = study.track(two_buses((0, 0, 1), for_s=20, timeline={"for_s": 10, "step_s": 10}, events=events))
    assert list(run.timeline)[-1].vm_min_pu == pytest.approx(far_voltage(2 + 0j))
    assert run.result.time_s == run.result.tracking.seconds == 10


@pytest.mark.parametrize(
    ("policy", "warm_up_s", "is_too_short"),
    [
        ("none", 0, False),
        ("volt-var", 0, True),
        ("volt-var", 30, False),
        ("feedback", 4, True),
        ("feedback", 200, False),
        ("newton", 0, True),
        ("newton", 3, True),
        ("newton", 150, False),
        ("primal", 10, True),
    ],
)
def test_a_warm_up_that_ends_before_the_first_answer_is_told(policy, warm_up_s, is_too_short):
    scenario = case("ieee13-clouds", policy=policy, reference="none", timeline={"for_s": 1, "warm_up_s": warm_up_s})
    result = study.track(scenario, progress=(shown := []).append).result
    assert result.tracking.warm_up_too_short == is_too_short
    assert any("timeline.warm_up_s" in note for note in result.notes) == is_too_short
    assert any(line.startswith("Warning") and "timeline.warm_up_s" in line for line in shown) == is_too_short


def test_a_moment_with_no_feasible_point_or_no_power_flow_is_told():
    run = study.track(two_buses((0, 0, 0, 0), (1, 15, 100, 1), for_s=3, reference="ipopt"))
    steps, score = list(run.timeline), run.result.tracking
    assert [step.optimal_welfare is None for step in steps] == [False, True, True, False]
    assert [step.vm_min_pu is None for step in steps] == [False, False, True, False]
    assert (score.no_power_flow_s, score.undervoltage.seconds, run.result.status) == (1, 1, "tracked")
    assert "2 of its 4" in run.result.notes[-2] and "no power flow" in run.result.notes[-1]


@pytest.mark.parametrize("name", ["ieee13", "ieee13-unbalanced"])
def test_the_optimum_from_the_last_point_is_that_of_a_fresh_solve(name):
    document = case(name).as_document()
    load = {"kind": "flexible_load", "p_mw": [0, 0.05], "welfare": {"target_mw": 0.04, "target_weight": 30}}
    inverters = [device | {"profile": "sun"} for device in document["devices"]]
    document["devices"] = [*inverters, load | {"id": "heat", "bus": "671", "profile": "homes"}]
    document["network"]["load_profile"] = "homes"
    document["objective"] = {"loss_cost": 1, "import_cost": 0.1, "import_cost_profile": "price"}
    factors = {"sun": [1, 0.4, 0.9], "homes": [0.5, 0.7, 0.3], "price": [1, 4, 0.5]}
    scenario = study.load(document | {"profiles": {"time_s": [0, 1, 2], "factors": factors}})
    grid = build_grid(scenario)
    schedule, optimum = Schedule(scenario, grid), Optimum("ipopt", grid)
    optimum.welfare(schedule.buses_at(0))
    optimum._afresh = None  # which would hide a fault
    for time_s in (1, 2):
        moment = grid.with_buses(schedule.buses_at(time_s))
        fresh = welfare(moment, solve_with("ipopt", moment).iterates[-1])
        assert optimum.welfare(moment.buses) == pytest.approx(fresh, rel=1e-5)


def test_a_crashed_agents_device_holds_its_set_point():
    scenario = two_buses(events=[{"at_s": 3.5, "crash": "bus:1", "for_s": 4}])
    steps = study.track(scenario, policy=holding(lambda time_s: time_s / 2)).timeline
    assert [step.welfare for step in steps if 4 <= step.time_s <= 7] == [1.5, 1.5, 1.5, 0]  # it restarts in step 7


def test_run_takes_the_start_of_the_timeline():
    scenario = two_buses((0, 0.5), (1, 3), timeline__start=5, policy="newton")
    assert study.solve(scenario).result.devices["pv"].p_mw == pytest.approx(2, rel=1e-6)


def test_ctrl_c_keeps_what_there_is(tmp_path, capsys):
    def setpoint(time_s):
        if time_s == 20:
            os.kill(os.getpid(), signal.SIGINT)
        return 1

    study.track(two_buses(for_s=1000), policy=holding(setpoint), out=tmp_path, report=False)
    run = study.open_run(tmp_path)
    assert run.result.status == "not_converged" and not run.result.is_good
    print_run(run, tmp_path)
    assert "\nINTERRUPTED by the user at 20 s\n" in capsys.readouterr().out
    assert ">Interrupted by the user at 20 s<" in run._repr_html_()
    assert [step.time_s for step in run.timeline] == list(range(21)) and run.result.tracking.seconds == 20


def test_progress_tells_how_far_it_is(monkeypatch):
    monkeypatch.setattr(running, "PROGRESS_EVERY_S", -1)
    study.track(two_buses(timeline__warm_up_s=5), progress=(lines := []).append)
    assert lines[0].startswith("warming up, 4 s") and "50%: 5 of 10 s, 0 messages" in lines


def test_nothing_is_kept_of_a_step_that_is_written(tmp_path):
    held = {}

    def setpoint(time_s):
        if time_s in (300, 800, 1300):
            held[time_s] = tracemalloc.get_traced_memory()[0]
        return time_s % 7

    tracemalloc.start()
    try:
        study.track(
            two_buses((0.5, 1), for_s=1400, timeline__record_s=700),
            policy=holding(setpoint),
            out=tmp_path,
            report=False,
        )
    finally:
        tracemalloc.stop()
    # A row alone is 168 bytes, and this allows for the files' buffers. One of Python's own tables may grow once.
    assert min(held[800] - held[300], held[1300] - held[800]) < 60 * 500


def test_a_stored_scenario_repeats_the_run(tmp_path, command):
    changes = ("--set", "timeline={start: 100, for_s: 20, warm_up_s: 20}", "--set", "plant.vm_noise_pu=0.001")
    first = command("track", "ieee13-clouds", "--policy", "feedback", "--set", "reference=none", *changes)
    again = command("track", first.folder / "scenario.yaml")
    assert first.code == again.code == 0 and "time with a voltage limit broken" in first.text
    assert (first.folder / "timeline.csv").read_text() == (again.folder / "timeline.csv").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("track ieee13", "no timeline"),
        ("run ieee13-clouds --policy volt-var", "it is for `track`"),
        ("track ieee13-clouds --set timeline.for_s=1e5", "the profiles run from 0 s to 1800 s"),
        ("track ieee13-clouds --set network.load_profile=home", "did you mean homes"),
    ],
)
def test_what_cannot_be_tracked_is_refused(command, arguments, cause):
    done = command(*arguments.split())
    assert done.code == 2 and cause in done.text
