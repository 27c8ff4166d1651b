"""The true_* columns: a power flow at the set-points of each moment."""

import math
from itertools import pairwise

import pytest

import study
from study.judge import history, problem
from tests.answers import case, chain


def test_the_true_voltages_are_those_of_the_two_bus_formula():
    """With a line of 1 + j1 ohm at 10 kV, |V|⁴ + (2(rP + xQ) − 1)|V|² + |z|²|S|² = 0."""
    pv = {"id": "pv", "bus": "1", "kind": "pv", "s_max_mva": 9, "welfare": {"linear": 1}}
    document = chain(2, devices=[pv], policy="primal", limits={"vm_max_pu": 1.03}, reference="none")
    line = {"length_km": 1, "r_ohm_per_km": 1, "x_ohm_per_km": 1, "max_i_a": 500}
    document["network"]["lines"][0] |= line
    document["network"]["buses"] = [bus | {"kv": 10} for bus in document["network"]["buses"]]
    events = [{"at_s": 3, "scale_loads": 2}]
    rows = study.run(study.load(document, {"events": events, "stop.max_messages": 400})).convergence
    for row in (row for row in rows if row.time_s != 3):
        drawn = (2 if row.time_s > 3 else 1) - complex(row.p_mw, row.q_mvar)
        half = 0.5 - 0.01 * (drawn.real + drawn.imag)
        vm = math.sqrt(half + math.sqrt(half**2 - 2e-4 * abs(drawn) ** 2))
        assert (row.true_vm_min_pu, row.true_vm_max_pu) == pytest.approx(sorted((1, vm)))
        assert row.true_max_loading == pytest.approx(abs(drawn) / vm * 100 / math.sqrt(3) / 500)
    assert rows[-1].time_s > 3 and any(abs(row.true_vm_max_pu - row.vm_max_pu) > 1e-3 for row in rows)


def test_a_small_budget_is_spread_evenly_and_reaches_the_end(monkeypatch):
    monkeypatch.setattr(history, "LEAST_WORK", 0)
    run = study.run(case("ieee13", reference="none", stop__max_messages=3000))
    filled = [k for k, row in enumerate(run.convergence) if row.true_vm_max_pu]
    assert 10 < len(filled) < len(run.convergence) / 3 and filled[0] == 0
    assert max(b - a for a, b in pairwise(filled)) <= 2 * len(run.convergence) / len(filled)
    assert run.convergence[-1].true_vm_max_pu == pytest.approx(max(bus.vm_pu for bus in run.result.buses.values()))


def test_without_a_power_flow_the_columns_are_empty_and_little_is_tried(monkeypatch):
    calls, solve = [], problem.power_flow
    monkeypatch.setattr(problem, "power_flow", lambda *arguments: calls.append(1) or solve(*arguments))
    run = study.run(study.load(chain(2, load_mw=100, reference="none")))
    assert {row.true_vm_min_pu for row in run.convergence} == {None} and len(calls) == 2  # the verdict's, and one
