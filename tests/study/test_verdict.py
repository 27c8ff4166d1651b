"""A wrong "converged" is the worst fault, so most of these hand the verdict something that is not the optimum."""

from dataclasses import replace

import numpy as np
import pytest

import study
from agents import Policy
from agents.policies.primal import Primal, PrimalBus, PrimalLine
from grid.power_flow import middle_controls, power_flow
from grid.trajectory import Trajectory
from scenarios.per_unit import build_grid
from study.judge.problem import SnapshotProblem
from study.judge.verdict import judge
from study.observe.observer import Ending
from tests.answers import case, chain


def judged(scenario, setpoints, solver="ipopt", vm_error=0.0):
    grid = build_grid(scenario)
    point = power_flow(grid, replace(middle_controls(grid), setpoints=np.array(setpoints, dtype=complex)))
    problem = SnapshotProblem(scenario, (grid,))
    reference = None if solver == "none" else problem.solve(solver)
    claimed = Trajectory([replace(point, voltages=point.vm + vm_error)])
    return judge(problem, claimed, Ending("settled", "at rest"), solver, reference)


def generators(*welfares, q_mvar=0, **keys):
    box = {"bus": "1", "kind": "generator", "p_mw": [0, 1], "q_mvar": q_mvar}
    return study.load(chain(2, devices=[{"id": k, **box, "welfare": w} for k, w in enumerate(welfares)], **keys))


def test_a_point_short_of_the_optimum_is_said_to_have_a_better_one_close_by():
    verdict = judged(generators({"linear": 1}), [0.99])
    assert verdict.status == "disagrees" and "not converged" in verdict.reason
    assert verdict.comparison.setpoint_error == pytest.approx(0.01, rel=1e-4)


def test_an_equally_good_point_agrees():
    scenario = generators({"linear": 1}, {"linear": 1}, q_mvar=[-1, 1])
    verdict = judged(scenario, [1 + 0.5j, 1 - 0.5j])
    assert (verdict.status, verdict.comparison.agrees) == ("converged", True) and "not unique" in verdict.reason


def test_another_local_optimum_is_named_with_both_welfares():
    scenario = generators({}, q_mvar=[-1, 1], objective={"loss_cost": -1})  # losses peak at either end of Q
    verdicts = sorted((judged(scenario, [q]) for q in (1j, -1j)), key=lambda verdict: verdict.status)
    assert [verdict.status for verdict in verdicts] == ["converged", "disagrees"]
    assert (
        "another local optimum" in verdicts[1].reason and f"{verdicts[1].comparison.welfare:.8g}" in verdicts[1].reason
    )


def test_without_a_reference_the_power_flow_still_checks_limits_voltages_and_capability():
    scenario = generators({"linear": 1}, limits={"vm_min_pu": 0.995})
    assert judged(scenario, [1], "none").status == "converged"
    assert judged(scenario, [0], "none").status == "violates_limits"
    assert judged(scenario, [1], "none", vm_error=2e-4).status == "not_converged"
    assert judged(scenario, [1.1], "none").violations[0].element == "device:0"


@pytest.mark.parametrize(
    "how",
    [
        lambda: study.run(case("ieee13-overloaded", reference="none")),
        lambda: study.run(case("ieee13-overloaded", policy="primal", stop__max_messages=20_000)),
        lambda: study.solve(case("ieee13-overloaded"), "ipopt"),
        lambda: study.solve(case("ieee13-overloaded"), "multipliers"),
    ],
)
def test_an_overload_is_diagnosed_worst_first(how):
    result = how().result
    assert (result.status, result.violations[0].element, result.violations[0].bound) == (
        "infeasible",
        "line:650-632",
        55,
    )
    assert result.violations[0].value == pytest.approx(
        max(result.lines["650-632"].i_from_a, result.lines["650-632"].i_to_a)
    )


def test_the_least_violating_point_uses_the_devices():
    result = study.run(generators({"linear": -5}, limits={"vm_min_pu": 1.01})).result
    assert (result.status, result.devices["0"].p_mw) == ("infeasible", pytest.approx(1))
    assert (result.violations[0].limit, result.violations[0].value) == ("vm_min_pu", pytest.approx(1))


def test_a_substation_that_is_too_small_is_named():
    result = study.run(study.load(chain(2, ohm=0), {"network.slack.p_mw": [0, 0.6]})).result
    assert result.status == "infeasible"
    violation = result.violations[0].model_dump(exclude_unset=True)
    assert violation == {"element": "bus:0", "limit": "p_mw", "bound": 0.6, "value": 1}


def test_voltage_collapse_is_named_with_the_load_that_could_be_carried():
    result = study.run(study.load(chain(2, load_mw=100, reference="none"))).result
    assert (result.status, result.buses, result.welfare) == ("infeasible", {}, None)
    assert "voltage collapse" in result.reason and "20.7%" in result.reason


def test_a_run_that_is_cut_short_reports_where_the_agents_were():
    result = study.run(case("ieee13", stop__max_messages=2000)).result
    assert (result.status, result.reference.agrees) == ("not_converged", False)
    assert "2,000 messages" in result.reason and "newton" in result.notes[-1]


@pytest.mark.parametrize(("key", "end"), [("max_messages", "messages"), ("max_time_s", "time_s")])
def test_a_run_cut_short_near_the_optimum_says_both_and_what_to_raise(command, key, end):
    whole = study.run(case("fourbus-cable", policy="primal")).convergence[-1]
    done = command("fourbus-cable", "--policy", "primal", "--set", f"stop.{key}={int(0.9 * getattr(whole, end))}")
    (verdict,) = (line for line in done.text.splitlines() if line.startswith("NOT CONVERGED"))
    assert "within tolerance" in verdict and f"raise stop.{key}" in verdict
    assert done.result["reference"]["agrees"] and "agrees" not in done.text


def test_more_equalities_than_variables_bring_no_warning_of_casadi(capfd):
    assert study.solve(study.load(chain(3), {"network.slack.p_mw": 0.5})).result.status == "infeasible"
    assert capfd.readouterr() == ("", "")


def test_a_long_delay_is_warned_of_and_divergence_is_no_error():
    result = study.run(case("ieee13", links__latency_s=1, policy__step_size=3)).result
    assert result.status == "not_converged" and "diverged" in result.reason and "delayed" in result.notes[0]


def test_a_slow_creep_with_small_residuals_is_not_taken_for_rest():
    document = chain(
        2, devices=[{"id": "g", "bus": "1", "kind": "generator", "p_mw": [0, 5], "welfare": {"linear": 1}}]
    )
    overrides = {"policy": {"name": "primal", "rho_balance": 1e6}, "reference": "none", "stop.max_messages": 20_000}
    assert study.run(study.load(document, overrides)).result.status == "not_converged"


def test_agents_that_stay_busy_and_never_send_are_stopped():
    class MuteBus(PrimalBus):
        def on_fast_tick(self):
            return ()

    class MuteLine(PrimalLine):
        def on_fast_tick(self):
            return ()

    class Mute(Policy):
        bus, line, messages, options = MuteBus, MuteLine, (), Primal.options

    result = study.run(study.load(chain(2)), policy=Mute).result
    assert (result.status, result.policy, result.messages.sent) == ("not_converged", "Mute", 0)


def test_a_placeholder_rating_does_not_widen_the_substations_tolerance():
    overrides = {"network.slack.p_mw": [0, 0.99], "devices.0.p_mw": [0, 9999], "network.lines.l1.length_km": 1e-6}
    assert judged(study.load(generators({"linear": -1}), overrides), [0], "none").status == "violates_limits"


def test_one_huge_term_does_not_make_a_worse_point_as_good():
    verdict = judged(generators({"linear": 1e7}, {"target_mw": 0.5, "target_weight": 1}), [1, 0.3])
    assert verdict.status == "disagrees"
