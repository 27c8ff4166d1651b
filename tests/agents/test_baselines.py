"""The baselines: the two lock-step policies and the relaxation."""

import cmath
import math
from collections import defaultdict
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import study
from agents import BusView
from agents.policies.admm import AdmmLine
from agents.policies.admm.messages import Wish
from agents.policies.primal import PrimalBus, PrimalLine
from agents.simulation import Simulation
from study.setups import make_setup
from tests.answers import FOUR_BUS, LOOSE, TIGHT, assert_matches, case, chain

lock_step = pytest.mark.parametrize("policy", ["admm", "primal-sync"])
BAD_LINKS = {"loss": 0.3, "duplicate": 0.3, "jitter_s": 2}


def assorted():
    """Three feeders, with a tap changer, a switch, a reversed line, capacitors, a limited slack and a lone one."""
    cable = {"length_km": 3, "r_ohm_per_km": 0.4, "x_ohm_per_km": 0.3, "c_nf_per_km": 250}
    pv = {"kind": "pv", "s_max_mva": 1, "min_power_factor": 0.9, "welfare": {"linear": 1, "converter_loss": 0.2}}
    wanted = {"target_mw": 1, "target_weight": 1, "q_weight": 1}
    costs = {"points": [[0, 0], [0.5, -0.1], [1, -1]], "q_weight": 1}
    return {
        "network": {
            "slack": [
                {"bus": "a"},
                {"bus": "x", "vm_pu": [0.98, 1.02], "p_mw": [0, 0.2]},
                {"bus": "lone", "vm_pu": [0.95, 1.05]},
            ],
            "buses": [{"id": bus, "kv": 10} for bus in (*"abcdxy", "lone")],
            "lines": [
                {"id": "switch", "from": "b", "to": "c", "length_km": 1, "r_ohm_per_km": 0, "x_ohm_per_km": 0},
                {"id": "reversed", "from": "d", "to": "c", "max_s_mva": 0.6, **cable},
                {"id": "xy", "from": "y", "to": "x", **cable},
            ],
            "transformers": [
                {"id": "tap", "from": "a", "to": "b", "sn_mva": 3, "r_pu": 0.02, "x_pu": 0.06, "ratio": [0.98, 1.05]}
            ],
            "capacitors": [
                {"bus": "c", "q_mvar": 0.2},
                {"bus": "a", "q_mvar": 0.1},
                {"bus": "lone", "p_mw": 0.1, "q_mvar": 0},
            ],
            "loads": [{"bus": "c", "p_mw": 2, "q_mvar": 0.5}],
        },
        "devices": [
            {"id": "pv", "bus": "d", **pv},
            {"id": "engine", "bus": "y", "kind": "generator", "p_mw": [0, 1], "q_mvar": [-1, 1], "welfare": costs},
            {"id": "pump", "bus": "y", "kind": "flexible_load", "p_mw": [0, 2], "q_mvar": [0, 1], "welfare": wanted},
        ],
        "objective": {"loss_cost": 1, "import_cost": 0.3},
    }


def messages_by_turn(scenario, count):
    sent = defaultdict(set)
    simulation = Simulation(make_setup(scenario), lambda _, a, b, message, lost: sent[message.turn, a, b].add(message))
    simulation.advance(count, 1e9)
    return sent


@lock_step
@pytest.mark.parametrize("name", ["fourbus-cable", "fourbus-239uf"])
def test_lock_step_reaches_the_independent_optimum(policy, name):
    assert_matches(study.run(case(name, policy=policy, reference="none")).result, name, LOOSE)


@lock_step
def test_lock_step_handles_every_kind_of_element(policy):
    result = study.run(study.load(assorted(), {"policy": policy})).result
    assert result.status == "converged", result.reason
    assert {(limit.element, limit.limit) for limit in result.binding} >= {
        ("line:reversed", "max_s_mva"),
        ("bus:x", "p_mw"),
    }


@lock_step
@settings(max_examples=3)
@given(seed=st.integers(2, 1000))
def test_no_timing_or_fault_of_the_links_changes_an_iterate(policy, seed):
    clean = messages_by_turn(case("fourbus-cable", policy=policy), 1500)
    faulty = messages_by_turn(case("fourbus-cable", policy=policy, seed=seed, links=BAD_LINKS), 1500)
    assert len(faulty) > 200
    assert faulty == {key: clean[key] for key in faulty}


@lock_step
def test_lock_step_recovers_from_crashes_and_cuts_and_follows_the_load(policy):
    rng, agents = Random(policy), ["bus:1", "bus:2", "bus:4", "line:1-2", "line:2-3"]
    events = [{"at_s": rng.uniform(0, 60), "crash": a, "for_s": rng.choice([0.01, 30])} for a in rng.sample(agents, 4)]
    events += [
        {"at_s": 20, "cut": ["bus:3", "line:3-4"], "for_s": 20},
        {"at_s": 300, "scale_loads": 0.7},
    ]
    result = study.run(case("fourbus-oltc", policy=policy, events=events, links=BAD_LINKS)).result
    assert result.status == "converged", result.reason


@lock_step
def test_a_crash_for_good_is_not_convergence(policy):
    events = [{"at_s": 5, "crash": "bus:4"}]
    result = study.run(case("fourbus-cable", policy=policy, events=events, reference="none")).result
    assert result.status == "not_converged"
    assert "bus:4" in result.reason


def test_algorithm_2_updates_all_multipliers_in_one_round_and_only_now_and_then(monkeypatch):
    setup, updates, now = make_setup(case("ieee13", policy="primal-sync")), defaultdict(list), [0]
    monkeypatch.setattr(PrimalBus, "update_multiplier", lambda bus: updates[bus.view.address].append(now[0]))
    monkeypatch.setattr(PrimalLine, "update_multipliers", lambda line: updates[line.view.address].append(now[0]))
    kinds = {view.address: setup.policy.bus if isinstance(view, BusView) else setup.policy.line for view in setup.views}
    agents = {view.address: kinds[view.address](view, setup.options) for view in setup.views}
    for now[0] in range(300):
        for address, agent in reversed(agents.items()):  # lines, then buses
            for recipient, message in agent.on_fast_tick():
                agents[recipient].on_message(address, message)
    rounds = updates["bus:650"]
    assert dict(updates) == dict.fromkeys(agents, rounds)
    assert 3 < len(rounds) < 100


@settings(max_examples=8)
@given(seed=st.integers(0, 1000))
def test_an_admm_line_solves_eq_25(seed):
    """Against SLSQP, on the paper's own variables."""
    rng, setup = Random(seed), make_setup(case("fourbus-cable", policy={"name": "admm", "omega": 5, "base_mva": 1}))
    view, power = setup.views[-1], cmath.rect(rng.uniform(0, 3), rng.uniform(-3, 3))
    wishes = [(cmath.rect(rng.uniform(0.9, 1.1), rng.uniform(-0.1, 0.1)), s) for s in (power, -power)]
    agent, line = AdmmLine(view, setup.options), view.line
    for turn in (1, 3):  # the second ends the search for the ampacity's multiplier
        for bus, (voltage, s) in zip(view.neighbours, wishes, strict=True):
            agent.on_message(bus, Wish(turn=turn, voltage=voltage, power=s, capacitor=0, is_fixed=False))
        proposals = [message for _, message in agent.on_fast_tick()]

    def ends(x):
        voltages = np.array([x[0] + 1j * x[1], x[0] + 1j * x[1] - line.z * (x[2] + 1j * x[3])])
        return voltages, (voltages - voltages[::-1]) / line.z + line.shunt * voltages

    def cost(x):
        voltages, currents = ends(x)
        powers = voltages * currents.conj()
        return 2.5 * (np.abs(np.c_[voltages, powers] - wishes) ** 2).sum() + powers.real.sum()

    ampacity = {"type": "ineq", "fun": lambda x: line.max_current**2 - np.abs(ends(x)[1]) ** 2}
    voltages, currents = ends(minimize(cost, [1, 0, 0, 0], constraints=ampacity, tol=1e-12).x)
    assert [p.voltage for p in proposals] == pytest.approx(voltages, abs=1e-4)
    assert [p.power for p in proposals] == pytest.approx(voltages * currents.conj(), abs=1e-4)


def test_the_verdict_names_admms_oscillation():
    scenario = case("fourbus-859uf", policy={"name": "admm", "omega": 1}, stop__max_messages=40_000)
    result = study.run(scenario).result
    assert result.status == "not_converged"
    assert "oscillate" in result.reason


def test_a_penalty_that_freezes_admm_is_not_convergence():
    policy = {"name": "admm", "omega": 1e7}
    result = study.run(case("fourbus-cable", policy=policy, reference="none", stop__max_messages=10_000)).result
    assert result.status == "not_converged"


def test_admm_gives_up_on_a_line_that_its_own_charging_current_overloads():
    scenario = case("fourbus-cable", policy="admm", **{"network.lines.1-2.max_i_a": 1})
    result = study.run(scenario).result
    assert result.status == "infeasible"
    assert result.messages.sent < 100_000


@pytest.mark.parametrize("name", sorted(set(FOUR_BUS) - {"fourbus-cable", "fourbus-859uf"}))
def test_the_relaxation_is_exact_where_it_is_tight_and_no_ampacity_binds(name):
    result = study.solve(case(name), "socp").result
    assert_matches(result, name, TIGHT)
    assert result.relaxation_gap < 1e-6


def test_the_relaxation_handles_every_kind_of_element_and_gives_the_prices():
    scenario = study.load(assorted(), {"network.lines.reversed.max_s_mva": math.inf})
    relaxed, exact = (study.solve(scenario, solver).result for solver in ("socp", "ipopt"))
    assert relaxed.status == "converged", relaxed.reason
    assert relaxed.welfare == pytest.approx(exact.welfare, abs=1e-7)
    assert relaxed.lines["tap"].ratio == pytest.approx(0.98)
    for bus, row in exact.buses.items():
        assert (relaxed.buses[bus].price_p, relaxed.buses[bus].price_q) == pytest.approx(
            (row.price_p, row.price_q), abs=1e-5
        )


def test_the_relaxation_reports_the_true_currents():
    result = study.solve(case("fourbus-cable"), "socp").result
    assert result.status == "violates_limits"
    assert result.violations[0].element == "line:1-2"
    assert result.lines["1-2"].i_from_a > 1.03 * 46.19


def test_the_gap_is_the_share_of_losses_that_is_invented():
    """Paid to import, the relaxation drives the current to its limit of 2 pu, where about 1 pu would carry the load."""
    document = chain(2, objective={"import_cost": -1})
    document["network"]["lines"][0]["max_i_a"] = 2 * 1000 / (math.sqrt(3) * 10)
    sent = 1 + (0.01 + 0.01j) * 2**2
    assert study.solve(study.load(document), "socp").result.relaxation_gap == pytest.approx(1 - abs(sent) ** 2 / 2**2)
