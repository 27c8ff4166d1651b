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
