import pytest
from hypothesis import assume, given, note, settings
from hypothesis import strategies as st

import study
from agents.simulation import Simulation
from study.setups import make_setup
from tests.answers import LOOSE, TIGHT, assert_matches, case, chain
from tests.feeders import with_healing_faults

POLICIES = [("newton", TIGHT), ("primal", LOOSE)]


@pytest.mark.parametrize(("policy", "tolerance"), POLICIES)
def test_the_shipped_faults_end_at_the_optimum_for_the_new_loads(policy, tolerance):
    run = study.run(case("ieee13-faults", policy=policy))
    assert_matches(run.result, "ieee13-faults", tolerance)
    assert run.result.time_s > 62 and run.convergence[-1].setpoint_error < tolerance[0]
    assert [recovery.over_s for recovery in run.result.recoveries] == [6, 13, 20, 62]


@pytest.mark.parametrize("agent", ["bus:1", "bus:3", "bus:4", "line:1-2", "line:3-4"])
@pytest.mark.parametrize(("policy", "tolerance"), POLICIES)
def test_a_crash_after_the_end_is_recovered_from(policy, tolerance, agent):
    undisturbed = study.run(case("fourbus-cable", policy=policy, reference="none")).result
    events = [{"at_s": 2 * undisturbed.time_s, "crash": agent, "for_s": 3}]
    result = study.run(case("fourbus-cable", policy=policy, reference="none", events=events)).result
    assert_matches(result, "fourbus-cable", tolerance)
    (recovery,) = result.recoveries
    assert 0 < recovery.messages <= result.messages.sent - 0.9 * undisturbed.messages.sent
    assert recovery.time_s == pytest.approx(result.time_s - recovery.over_s)


def test_a_load_step_shows_the_violation_on_the_way():
    generator = {"id": "g", "bus": "1", "kind": "generator", "p_mw": [0, 5], "welfare": {"linear": -1}}
    events = [
        {"at_s": 100, "scale_loads": 2},
        {"at_s": 100, "scale_loads": 1.5},
        {"at_s": 200, "scale_loads": 0, "for_s": 50},
    ]
    run = study.run(study.load(chain(2, devices=[generator], limits={"vm_min_pu": 0.985}, events=events)))
    worst = run.result.recoveries[0].worst_violation
    assert (worst.element, worst.value) == ("bus:1", pytest.approx((0.47 + (0.47**2 - 18e-4) ** 0.5) ** 0.5))
    assert run.result.status == "converged" and run.result.buses["1"].vm_pu == pytest.approx(0.985)


def test_primal_survives_a_long_cut_while_far_from_the_optimum():
    links = [(f"bus:{k + end}", f"line:{k}-{k + 1}") for k in (1, 2, 3) for end in (0, 1)]
    events = [{"at_s": 2, "cut": link, "for_s": 300} for link in links]
    assert_matches(study.run(case("fourbus-cable", policy="primal", events=events)).result, "fourbus-cable", LOOSE)


@pytest.mark.parametrize(("policy", "tolerance"), POLICIES)
def test_a_spell_with_no_feasible_point_is_survived(policy, tolerance):
    document = case("ieee13", policy=policy, events=[{"at_s": 100, "scale_loads": 25, "for_s": 100}]).as_document()
    assert study.solve(study.load(document, {"events": [], "network.load_scale": 25})).result.status == "infeasible"
    assert_matches(study.run(study.load(document)).result, "ieee13", tolerance)


def test_primal_starts_afresh_after_an_overload_that_made_it_diverge():
    pv = {"id": "pv", "bus": "2", "kind": "pv", "s_max_mva": 1, "welfare": {"linear": 1, "converter_loss": 0.1}}
    events = [{"at_s": 100, "scale_loads": 200, "for_s": 150}]
    result = study.run(study.load(chain(3, devices=[pv], policy="primal", events=events))).result
    assert result.status == "converged" and result.recoveries[0].power_flow_failed


def test_giving_up_on_the_old_loads_does_not_end_the_run():
    events = [{"at_s": 100, "scale_loads": 0.1}]
    result = study.run(study.load(chain(6, limits={"vm_min_pu": 0.995}, events=events, reference="none"))).result
    assert result.status == "converged"


@pytest.mark.parametrize("policy", ["newton", "primal"])
@pytest.mark.parametrize(
    ("fault", "unreachable"),
    [
        ({"events": [{"at_s": 1, "crash": "bus:3"}]}, ["bus:3", "bus:4", "line:3-4"]),
        ({"events": [{"at_s": 500, "cut": ["line:3-4", "bus:4"]}]}, ["bus:4"]),
        ({"links__overrides": [{"between": ["bus:3", "line:3-4"], "loss": 1}]}, ["bus:4", "line:3-4"]),
    ],
)
def test_a_permanent_fault_is_never_converged_and_names_who_is_cut_off(policy, fault, unreachable):
    result = study.run(case("fourbus-cable", policy=policy, reference="none", **fault)).result
    assert (result.status, result.unreachable) == ("not_converged", unreachable)
    assert "bus:4" in result.reason and all(recovery.messages is None for recovery in result.recoveries)


def test_one_agents_clock_can_be_slowed():
    clocks = {"overrides": [{"agent": "bus:4", "fast_hz": 1}]}
    sent = study.run(case("fourbus-cable", policy="primal", clocks=clocks, reference="none")).result.messages.by_agent
    assert sent["bus:1"] / sent["bus:4"] == pytest.approx(10, rel=0.25)


def test_idle_agents_cost_no_events():
    simulation = Simulation(make_setup(case("ieee13", policy="newton")))
    simulation.advance(10**9, 1000)
    last_work_s = simulation.last_work_s
    simulation.advance(10**9, 1e12)  # this would never return if a clock still ran
    assert simulation.is_idle and simulation.last_work_s == last_work_s < 1000


@settings(max_examples=3)
@given(st.integers(0, 10**6))
def test_primal_finds_the_optimum_once_random_faults_have_healed(seed):
    note(f"seed {seed}")
    document = case("fourbus-239uf", policy="primal", seed=seed).as_document()
    result = study.run(study.load(with_healing_faults(document, seed, within_s=60), {"links.jitter_s": 0.05})).result
    assume(result.status != "infeasible")
    assert result.status == "converged", result.reason
