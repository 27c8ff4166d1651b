"""Parallel branches as one, held against the sum of their admittance matrices."""

import cmath
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import async_opf
from scenarios.errors import InputError
from scenarios.formats.parallel import Pi, merged
from scenarios.schema.network import Part
from tests.pandapower_nets import flow, noted

VOLTAGES = np.array([1.02, cmath.rect(0.97, -0.05)])


def powers(branch):
    """Into the branch at the buses 0 and 1."""
    start, end = VOLTAGES[list(branch.ends)] / [cmath.rect(branch.ratio, math.radians(branch.shift_deg)), 1]
    current = (start - end) / branch.z
    into = start * np.conj(current + branch.shunts[0] * start), end * np.conj(branch.shunts[1] * end - current)
    return np.array(into)[list(branch.ends)]


def pi(z, ratio=1.0, shift_deg=0.0, ends=(0, 1), shunts=(0j, 0j)):
    return Pi(ends, z, shunts, ratio, shift_deg, math.inf)


SHUNTS = st.sampled_from([0j, 0.01j, 0.002 - 0.01j])
BRANCHES = st.builds(
    pi,
    z=st.builds(complex, st.sampled_from([-0.001, 0, 0.004, 0.02]), st.floats(0.01, 0.1)),
    ratio=st.sampled_from([1.0, 0.975, 1.05]),
    ends=st.sampled_from([(0, 1), (1, 0)]),
    shunts=st.tuples(SHUNTS, SHUNTS),
)


def assert_draws_the_same(group):
    whole, rest, parts, caveat = merged(group)
    drawn = powers(whole)
    drawn[whole.ends[0]] += np.conj(rest) * abs(VOLTAGES[whole.ends[0]]) ** 2
    assert drawn == pytest.approx(sum(map(powers, group)), abs=1e-9)
    assert whole.shunts[0] == whole.shunts[1] and (abs(rest.real) < 1e-9 or "losses leave out" in caveat)
    for branch, part in zip(group, parts, strict=False):
        flows = Part(id="part", **part).flows(*VOLTAGES[list(whole.ends)])
        assert flows == pytest.approx(tuple(powers(branch)[list(branch.ends)]), abs=1e-9)


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.lists(BRANCHES, min_size=1, max_size=3))
def test_the_whole_and_each_part_draw_what_the_branches_do(group):
    assert_draws_the_same(group)


def test_unlike_phase_shifts_merge_only_at_one_ratio_of_x_to_r():
    assert_draws_the_same([pi(0.01 + 0.05j, 1.02, 150), pi(0.02 + 0.1j, 1, -152, ends=(1, 0))])
    with pytest.raises(InputError, match="phase shifts"):
        merged([pi(0.01 + 0.05j), pi(0.02 + 0.05j, 1, 2)])


@pytest.mark.parametrize("group", [[pi(0.1j), pi(-0.1j)], [pi(0j), pi(0.1j, 1.05)]])
def test_a_resonance_or_a_shorted_tap_is_refused(group):
    with pytest.raises(InputError, match="cannot be merged"):
        merged(group)


def test_a_matpower_case_with_transformers_at_different_taps(tmp_path):
    (path := tmp_path / "case.m").write_text("""
        mpc.baseMVA = 10;
        mpc.bus = [1 3 0 0 0 0 1 1 0 20 1 1.1 0.9; 2 1 2 0.6 0 0 1 1 0 20 1 1.1 0.9
                   3 1 1.5 0.5 0 0 1 1 0 20 1 1.1 0.9];
        mpc.gen = [1 0 0 20 -20 1.02 10 1 20 0];
        mpc.branch = [1 2 0.012 0.02 0.001 0 0 0 1 0 1; 2 3 0.03 0.02 0.001 0 0 0 0 0 1
                      1 2 0.012 0.02 0 0 0 0 1.0125 0 1];
    """)
    scenario = async_opf.load(path)
    assert flow(scenario)[1].vm == pytest.approx([1.02, 1.01053896, 1.005075661], abs=1e-8)  # by makeYbus's equations
    assert noted(scenario, "branch1, branch3", "2.7 MVA that circulates")  # 0.0125 pu over both impedances
