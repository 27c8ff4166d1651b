"""Whole positions: the central search against enumeration, and what the verdict says of them."""

import itertools
from dataclasses import replace

import pytest

import study
from grid.steps import without_steps
from grid.trajectory import Trajectory
from scenarios.loading import load
from scenarios.per_unit import build_grid
from study.judge.problem import SnapshotProblem
from study.judge.verdict import judge
from study.observe.observer import Ending
from tests.stepped import village

COARSE = {"ratio": [0.925, 1.025], "steps": 4}


def written_in(oltc, bank, **sections):
    """The village with no steps, and with those positions of the coarse tap and of the bank written in."""
    tap = {"ratio": 0.925 + 0.025 * oltc, "steps": None}
    return load(village(tap, {"q_mvar": 0.3 * bank, "steps": None}, **sections))


def narrow(**sections):
    """The band at bus a lies between two positions of the tap, whatever the bank does."""
    document = village({"ratio": [0.925, 1.025], "steps": 2}, **sections)
    document["network"]["buses"][1] |= {"vm_min_pu": 1.04, "vm_max_pu": 1.05}
    return load(document)


def test_the_search_finds_the_best_of_all_positions():
    result = study.solve(load(village(COARSE))).result
    runs = {at: study.solve(written_in(*at)).result for at in itertools.product(range(5), range(4))}
    welfares = {at: run.welfare for at, run in runs.items() if run.status == "converged"}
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
    result = study.solve(narrow(unbalanced=is_unbalanced)).result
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


def test_a_plan_takes_steps_as_continuous_and_says_so():
    scenario = load(village(timeline={"for_s": 7200, "step_s": 3600}))
    result = study.plan(scenario, solver="ipopt").result
    assert result.status == "converged"
    assert not result.controls
    assert result.welfare == pytest.approx(2 * study.solve(load(village())).result.search.continuous_welfare, rel=1e-5)
    assert sum("planned as continuous" in note for note in result.notes) == 2
