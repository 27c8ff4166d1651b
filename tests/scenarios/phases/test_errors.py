"""Slips in a feeder that is written by hand are refused, each with its line and its cause."""

import pytest

import study
from scenarios.errors import InputError
from tests.unbalanced import documented

MATRIX = "[[0.35], [0.1, 0.36], [0.09, 0.1, 0.35]]"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("mill, connection: delta", "mill, phases: 3", r"list of nodes, such as \[3\] or \[1, 2, 3\]"),
        ("phases: [2], length", "phases: [b], length", "for a, b and c"),
        ("phases: [2], length", "phases: [0], length", "list of nodes"),
        ("phases: [2], length", "phases: [], length", "1 to 32 nodes"),
        ("[1, 2, 3, 4]", "[1, 2, 3, 3]", "a phase twice"),
        (MATRIX, "[0.35 | 0.1 0.36 | 0.09 0.1 0.35]", "a list of rows"),
        (MATRIX, "[[0.35, 0.1, 0.09], [0.36, 0.1], [0.35]]", "lower triangle"),
        (MATRIX, "[[0.35, 0, 0], [0.1, 0.36, 0], [0.09, 0.1, 0.35]]", "symmetric, but row 2 has 0.1 in column 1"),
        ("max_i_a: 200", "max_i_a: [200, 100]", "for 2 conductors, but there are 3"),
        ("max_i_a: 200", "max_s_mva: 2", "give max_i_a"),
        ("shop, phases: [1]", "shop, phases: [1, 4]", "node 4 is the neutral"),
        ("bus: farm, kind", "bus: farm, phases: [1], kind", "bus farm has no phase 1; its only node is 2"),
        ("bus: farm, kind", "bus: farm, connection: delta, kind", "a delta needs two phases"),
        ("model: 2", "model: 2, kv: 240", "is it in volts"),
        ("model: 2", "model: 8", "zip"),
        ("tap: [0.9, 1.1]", "tap: 10", "not a step"),
        ("{id: farm, kv: 12.47}", "{id: farm, kv: 12.47, grounding_ohm: 1}", "has no neutral"),
    ],
)
def test_a_slip_is_named_once_with_its_line(tmp_path, old, new, cause):
    text = documented("yaml")
    (path := tmp_path / "feeder.yaml").write_text(text.replace(old, new), encoding="utf-8")
    line = text[: text.index(old)].count("\n") + 1
    with pytest.raises(InputError, match=f"feeder.yaml:{line}: .*{cause}") as refusal:
        study.load(path)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("network.lines.spur.phases", [3], "nothing feeds node farm.2"),
        ("network.transformers.dyn.windings.1.connection", "delta", "fed by a delta winding"),
    ],
)
def test_conductors_that_nothing_feeds_are_refused(tmp_path, key, value, cause):
    (path := tmp_path / "feeder.yaml").write_text(documented("yaml"), encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        study.load(path, {key: value})
