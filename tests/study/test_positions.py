"""Whole positions: the central search against enumeration, and what the verdict says of them."""

import itertools
from dataclasses import replace

import pytest

import study
from agents import BusPolicy, BusState, LinePolicy, LineState, Options, Policy
from grid.evaluation import welfare
from grid.power_flow import middle_controls, power_flow
from grid.steps import moved_to, without_steps
from grid.trajectory import Trajectory
from reference.ipopt import solve_from
from scenarios.loading import load
from scenarios.per_unit import build_grid
from study.judge.problem import SnapshotProblem
from study.judge.verdict import judge
from study.observe.observer import Ending
from tests.stepped import narrow_village, village

COARSE = {"ratio": [0.925, 1.025], "steps": 4}


def written_in(oltc, bank, **sections):
    """The village with no steps, and with those positions of the coarse tap and of the bank written in."""
    tap = {"ratio": 0.925 + 0.025 * oltc, "steps": None}
    return load(village(tap, {"q_mvar": 0.3 * bank, "steps": None}, **sections))


def test_the_search_finds_the_best_of_all_positions():
    result = study.solve(load(village(COARSE))).result
    grids = {at: build_grid(written_in(*at)) for at in itertools.product(range(5), range(4))}
    solutions = {at: solve_from(grid, middle_controls(grid)) for at, grid in grids.items()}
    welfares = {at: welfare(grids[at], each.iterates[-1]) for at, each in solutions.items() if each.solved}
    best = max(welfares, key=welfares.get)
    assert result.status == "converged"
    assert {id: (each.position, each.steps) for id, each in result.controls.items()} == {
        "oltc": (best[0], 4),
        "bank": (best[1], 3),
    }
    assert result.welfare == pytest.approx(welfares[best], rel=1e-6)
    assert result.lines["oltc"].ratio == pytest.approx(0.925 + 0.025 * best[0], abs=1e-14)
    assert result.search.continuous_gap == pytest.approx(result.search.continuous_welfare - result.welfare)
    assert f"is {result.search.continuous_gap:.3g} (" in result.reason
    assert "better" not in result.reason


@pytest.mark.parametrize("is_unbalanced", [False, True])
def test_limits_that_only_positions_between_the_steps_would_keep(is_unbalanced):
    result = study.solve(load(narrow_village(unbalanced=is_unbalanced))).result
    assert result.status == "infeasible"
    assert "between the steps would keep the limits" in result.reason
    assert "does not try all" in result.reason
    assert result.violations[0].element == "bus:a"
    assert result.lines["oltc"].ratio == pytest.approx(0.925 + 0.05 * result.controls["oltc"].position)
    assert result.search.positions is None


def test_limits_that_no_ratio_would_keep_are_not_blamed_on_the_steps():
    result = study.solve(load(village(limits={"vm_min_pu": 1.04, "vm_max_pu": 1.05}))).result
    assert result.status == "infeasible"
    assert "between" not in result.reason
    assert result.lines["oltc"].ratio == pytest.approx(0.925 + 0.0125 * result.controls["oltc"].position)


def verdict_on(fixed, change=lambda controls: controls):
    """As if agents had settled at the optimum with those positions fixed, and the others continuous."""
    scenario = load(village(COARSE))
    problem = SnapshotProblem(scenario, (build_grid(scenario),))
    point = SnapshotProblem(scenario, (without_steps(problem.grid, fixed),)).solve("ipopt").points[0]
    claimed = Trajectory([replace(point, controls=change(point.controls))])
    reference = problem.held_at(claimed).solve("ipopt")
    return judge(problem, claimed, Ending("settled", "at rest"), "ipopt", reference, problem.solve("ipopt"))


def test_poor_positions_agree_with_the_reference_there_which_says_how_much_better_its_own_are():
    verdict = verdict_on({"oltc": 2, "bank": 0})
    lead = study.solve(load(village(COARSE))).result.welfare - study.solve(written_in(2, 0)).result.welfare
    assert verdict.status == "converged"
    assert verdict.comparison.agrees
    assert verdict.search.better_by == pytest.approx(lead, rel=1e-4)
    assert f"better by {lead:.3g}" in verdict.reason


def test_positions_that_cannot_keep_the_limits_do_not_make_the_problem_infeasible():
    verdict = verdict_on({"oltc": 0, "bank": 3})
    assert verdict.status == "violates_limits"
    assert verdict.reason.endswith("no feasible point at these positions, but did at others")


def test_an_end_between_positions_has_not_converged():
    verdict = verdict_on({"bank": 2})
    assert verdict.status == "not_converged"
    assert "not on whole positions (oltc at 1." in verdict.reason
    assert verdict.search.continuous_gap is None


@pytest.mark.parametrize("setpoint", [1.2j, 0.1 + 0.9j])
def test_a_capacitor_beyond_what_it_can_do_is_on_no_position(setpoint):
    def change(controls):
        return replace(controls, setpoints=[controls.setpoints[0], setpoint])

    assert "not on whole positions (bank" in verdict_on({"oltc": 2, "bank": 3}, change).reason


class Bus(BusPolicy):
    """Of a user's policy, which knows the voltages of its positions from elsewhere."""

    def on_message(self, sender, message):
        pass

    def state(self):
        bus = self.view.bus
        setpoints = [1j * device.q_range[1] * 2 / device.steps for device in bus.devices]
        return BusState(vm_pu=self.options.vm_pu[bus.id], setpoints=setpoints, residual=0.0, done=True)


class Line(LinePolicy):
    def on_message(self, sender, message):
        pass

    def state(self):
        ((_, steps),) = self.view.line.ratio_steps
        ((low, high),) = self.view.line.ratio_ranges
        ratio = low + (high - low) * self.options.tap / steps if steps else None
        return LineState(power_from=0j, power_to=0j, ratio=ratio, residual=0.0, done=True)


class ByHand(Policy):
    class options(Options):
        tap: float
        vm_pu: dict[str, float]

    bus = Bus
    line = Line
    steps = True
    stops_itself = True


@pytest.mark.parametrize(("tap", "status"), [(2, "converged"), (2.2, "not_converged")])
def test_a_users_policy_sets_positions(tap, status):
    there = study.solve(written_in(2, 2, devices=[])).result
    policy = {"name": "ByHand", "tap": tap, "vm_pu": {id: bus.vm_pu for id, bus in there.buses.items()}}
    result = study.run(load(village(COARSE, devices=[], policy=policy)), policy=ByHand).result
    assert result.status == status, result.reason
    assert [control.position for control in result.controls.values()] == [2, 2]
    assert result.welfare == pytest.approx(there.welfare)


def test_the_shipped_example_is_the_published_feeder_at_its_first_positions():
    scenario = load("ieee13-stepped")
    grid = build_grid(scenario)
    published = build_grid(load("ieee13-unbalanced"))
    start = moved_to(grid, middle_controls(grid), {id: spec.start for id, spec in scenario.network.stepped.items()})
    assert power_flow(grid, start).vm == pytest.approx(power_flow(published, middle_controls(published)).vm, abs=1e-7)


def test_a_plan_takes_steps_as_continuous_and_says_so():
    scenario = load(village(timeline={"for_s": 7200, "step_s": 3600}))
    result = study.plan(scenario, solver="ipopt").result
    assert result.status == "converged"
    assert not result.controls
    assert result.welfare == pytest.approx(2 * study.solve(load(village())).result.search.continuous_welfare, rel=1e-5)
    assert sum("planned as continuous" in note for note in result.notes) == 2


def test_an_added_device_does_not_take_the_id_of_a_bank():
    scenario = load(village(bank={"id": "pvc"}, add_pv={"per_load": 1}))
    assert "pvc+" in [device.id for device in scenario.devices]
    assert load(scenario) == scenario
