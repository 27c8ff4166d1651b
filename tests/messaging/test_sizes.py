"""The size of a message: 8 bytes a real number, and a byte a character."""

import json
from typing import NamedTuple

import numpy as np
import pytest
from pydantic import Field

import study
from messaging.arrays import Array
from messaging.message import Message
from messaging.sizes import fixed_size, size_of
from tests.answers import case


class Fixed(Message):
    count: int = 1
    power: complex = 1j
    shares: tuple[float, float] = (1, 2)
    is_last: bool = True


class Wider(Fixed):
    price: float = 0


class Symmetric(NamedTuple):
    rows: list[list[float]]

    def count_numbers(self):
        return 3


class Varying(Message):
    text: str = ""
    optional: float | None = None
    rows: tuple[list[complex], ...] = ()
    by_name: dict[str, float] = Field(default_factory=dict)
    inner: Fixed | None = None
    array: Array | None = None
    matrix: Symmetric | None = None


def test_a_fixed_size_follows_from_the_type():
    assert fixed_size(Fixed) == size_of(Fixed()) == 8 + 16 + 16 + 1
    assert fixed_size(Varying) is None


@pytest.mark.parametrize(
    ("fields", "size"),
    [
        ({}, 0),
        ({"text": "four", "optional": 0}, 12),
        ({"rows": [[1, 2j], [3]]}, 48),
        ({"by_name": {"ab": 1}}, 10),
        ({"inner": Wider()}, 49),
        ({"array": np.zeros((4, 3))}, 96),
        ({"matrix": Symmetric([[1, 2], [2, 3]])}, 24),
    ],
)
def test_any_other_follows_from_the_values(fields, size):
    assert size_of(Varying(**fields)) == size


def size_in_json(value):
    if isinstance(value, dict):
        return size_in_json(list(value.values()))
    if isinstance(value, list):
        return sum(map(size_in_json, value))
    return len(value) if isinstance(value, str) else {bool: 1, int: 8, float: 8, type(None): 0}[type(value)]


@pytest.mark.parametrize("policy", ["primal", "newton"])
def test_a_run_counts_what_its_trace_holds(tmp_path, policy):
    scenario = case("fourbus-cable", policy=policy, reference="none", links__loss=0.2, stop__max_messages=300)
    run = study.run(scenario, out=tmp_path, trace=True, report=False)
    bodies = [json.loads(line)["body"] for line in (tmp_path / "messages.jsonl").read_text().splitlines()]
    assert run.result.messages.bytes == size_in_json(bodies) == study.open_run(tmp_path).convergence[-1].bytes
