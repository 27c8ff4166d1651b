"""The validation cases: scenarios, each with the answer of an independent solver (see cases/README.md)."""

import json
from pathlib import Path

import pytest

import study

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests/cases"
RELEASED = CASES / "release-0.1"
TIGHT, LOOSE = (1e-4, 1e-5), (1e-3, 1e-4)  # set-points as a share of the largest, and voltages in pu

FOUR_BUS = ["fourbus-cable", "fourbus-heavy", "fourbus-239uf", "fourbus-859uf", "fourbus-oltc"]
MIXED = ["mixed-11", "mixed-12", "mixed-51", "mixed-243", "mixed-255"]


def case(name, **overrides):
    """Overrides are written with __ for the dot."""
    path = CASES / f"{name}.yaml"
    return study.load(path if path.exists() else name, {k.replace("__", "."): v for k, v in overrides.items()})


def answer(name):
    return json.loads((CASES / f"{name}.expected.json").read_text())


def assert_matches(result, name, tolerance):
    expected = answer(name)
    assert result.status == "converged", result.reason
    assert {bus: row.vm_pu for bus, row in result.buses.items()} == pytest.approx(expected["vm_pu"], abs=tolerance[1])
    assert result.welfare == pytest.approx(expected["welfare"], rel=10 * tolerance[0])
    assert result.losses_mw == pytest.approx(expected["losses_mw"], rel=20 * tolerance[0])
    reached = binding_counts(result, tolerance)  # with those that the optimum only comes that near to
    for kind, count in expected["binding"].items():
        assert reached[kind] >= count if count else not reached[kind], kind
    wanted = {device: complex(*power) for device, power in expected.get("setpoints", {}).items()}
    for device, power in wanted.items():
        held = complex(result.devices[device].p_mw, result.devices[device].q_mvar)
        assert abs(held - power) <= tolerance[0] * max(map(abs, wanted.values())), device


def binding_counts(result, tolerance):
    """The buses at a voltage limit, and the ends of branches at their ampacity."""
    counts = {"voltage": 0, "ampacity": 0}
    for limit in result.binding:
        if limit.limit.startswith("vm_"):
            counts["voltage"] += abs(limit.value - limit.bound) <= tolerance[1]
        elif limit.limit == "max_i_a":
            line = result.lines[limit.element.removeprefix("line:")]
            loadings = line.i_from_a / limit.bound, line.i_to_a / limit.bound
            counts["ampacity"] += sum(abs(loading - 1) <= tolerance[0] for loading in loadings)
    return counts


def chain(buses, load_mw=1.0, ohm=1.0, **keys):
    """A 10 kV feeder of `ohm` + j `ohm` in all, with its load at the far end."""
    line = {"length_km": 1 / (buses - 1), "r_ohm_per_km": ohm, "x_ohm_per_km": ohm}
    network = {
        "slack": {"bus": "0"},
        "buses": [{"id": str(k), "kv": 10} for k in range(buses)],
        "lines": [{"id": f"l{k}", "from": str(k - 1), "to": str(k), **line} for k in range(1, buses)],
        "loads": [{"bus": str(buses - 1), "p_mw": load_mw}],
    }
    return {"network": network, **keys}
