"""Whole runs on unbalanced feeders: newton against IPOPT, a user's policy, and what is for balanced feeders only."""

from pathlib import Path

import pytest

import study
from benchmarks.unbalanced_studies import SAME, outcome, seeded_study
from tests.unbalanced import documented, transformer, two_buses

EXAMPLE = Path(__file__).parents[2] / "examples/custom_policy.py"


def test_the_documented_feeder_has_the_same_optimum_and_prices_for_newton_and_ipopt(tmp_path):
    (path := tmp_path / "feeder.yaml").write_text(documented("yaml"), encoding="utf-8")
    agents, central = study.run(study.load(path)).result, study.solve(study.load(path)).result
    assert outcome(agents) == SAME
    for bus, row in central.buses.items():
        assert (agents.buses[bus].price_p, agents.buses[bus].price_q) == pytest.approx(
            (row.price_p, row.price_q), abs=1e-5
        )


@pytest.mark.parametrize(
    "source", ["ieee13", "ieee13-unbalanced", seeded_study(2)], ids=["balanced", "unbalanced", "taps"]
)
def test_where_the_agents_agree_with_ipopt_so_do_their_figures(source):
    run = study.run(study.load(source, {"policy": "newton"}))
    agents = run.convergence[-1]._asdict()
    central = run.iterations[-1]._asdict()
    for column in ("welfare", "p_mw", "q_mvar", *(name for name in central if name.startswith(("vm_", "i_")))):
        assert agents[column] == pytest.approx(central[column], rel=1e-3, abs=1e-4), column
    assert agents["i_max_a"] == pytest.approx(max(line.i_to_a for line in run.result.lines.values()), rel=1e-3)


@pytest.mark.parametrize("seed", [2, 3, 8])
def test_newton_finds_the_optimum_of_a_random_study_with_free_taps(seed):
    result = study.run(study.load(seeded_study(seed))).result
    assert result.taps
    assert outcome(result) == SAME


def test_newton_holds_a_voltage_limit_in_a_zone_that_floats():
    network = two_buses(transformers=[transformer(*[{"connection": "delta"}] * 2, sn_mva=0.1)])
    network["slack"] |= {"r_ohm": 3, "x_ohm": 3}
    network["buses"][1]["vm_max_pu"] = 1.01
    devices = [
        {"id": f"pv{k}", "bus": "a", "phases": [k], "kind": "pv", "s_max_mva": k, "welfare": {"log_weight": 1}}
        for k in (1, 2, 3)
    ]
    result = study.run(study.load({"network": network, "devices": devices})).result
    assert outcome(result) == SAME
    assert "bus:b" in {limit.element for limit in result.binding}
    assert result.rounds < 25


def test_the_documented_policy_runs(command, tmp_path):
    (path := tmp_path / "sweep.py").write_text(documented("python"), encoding="utf-8")
    unlimited = "--set", "limits={vm_max_pu: 1.2, lines: []}", "--set", "objective.loss_cost=0"
    finished = command("ieee13-unbalanced", "--policy", f"{path}:Sweep", *unlimited)
    assert finished.code == 0, finished.text
    assert finished.result["reference"]["agrees"]


@pytest.mark.parametrize(
    ("arguments", "instead"),
    [
        *((("--policy", name), "newton") for name in ("primal", "primal-sync", "admm", f"{EXAMPLE}:CustomPolicy")),
        (("--set", "reference=multipliers"), "ipopt"),
        *((("solve", "--solver", name), "ipopt") for name in ("multipliers", "socp")),
    ],
)
def test_what_is_for_balanced_feeders_says_so_in_one_line(command, arguments, instead):
    finished = command(*arguments[:-2], "ieee13-unbalanced", *arguments[-2:])
    last = finished.text.splitlines()[-1]
    assert finished.code == 2
    assert "only for balanced feeders" in last
    assert last.endswith(instead)
    assert not (finished.folder / "result.json").exists()


def test_newton_passes_the_saddle_of_an_open_delta_regulator_behind_a_full_line():
    wires = {"r_ohm_per_km": 0.25, "r0_ohm_per_km": 0.55, "x_ohm_per_km": 0.42, "x0_ohm_per_km": 1.27}
    coils = [{"phases": [k, 2], "connection": "delta"} for k in (1, 3)]
    ends = {"from": "b", "to": "c"}
    network = two_buses(wires | {"length_km": 4, "max_i_a": 60}, load_scale=0.3)
    network["buses"].append({"id": "c", "kv": 12})
    network["lines"].append(
        {"id": "common", **ends, "phases": [2], "length_km": 0.001, "r_ohm_per_km": 1, "x_ohm_per_km": 0}
    )
    network["transformers"] = [
        transformer(coil, coil | {"tap": [0.9, 1.1]}, id=f"t{k}", r_pu=0.004, x_pu=0.005, **ends)
        for k, coil in enumerate(coils)
    ]
    network["loads"] = [
        {"bus": "b", "p_mw": 0.9, "q_mvar": 0.3},
        {"bus": "b", "phases": [2], "p_mw": 0.25, "q_mvar": 0.12},
        {"bus": "c", "connection": "delta", "p_mw": 0.2, "q_mvar": 0.1},
    ]
    roof = {"id": "roof", "bus": "b", "phases": [1], "kind": "pv", "s_max_mva": 0.1}
    keys = {"devices": [roof], "add_pv": {"per_load": 2}, "limits": {"vm_min_pu": 0.95, "vm_max_pu": 1.05}}
    result = study.run(study.load({"network": network, **keys})).result
    assert result.status == "converged", result.reason
    assert result.welfare == pytest.approx(result.reference.welfare, rel=1e-6)
