"""`primal`'s gradients, against finite differences of the paper's equations."""

import cmath
import math
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest

from agents.policies.primal.pi_model import PiModel
from agents.policies.primal.steps import GradientStep
from grid.network import SequenceLine


def random_line(rng):
    z, shunt = complex(rng.uniform(0.1, 0.3), rng.uniform(0.1, 0.3)), complex(rng.uniform(0, 0.1), rng.uniform(0, 0.3))
    return SequenceLine(
        "k", "a", "b", z, shunt, (0.9, 1.1), max_current=rng.uniform(0.5, 2), max_power=rng.uniform(0.5, 2)
    )


def slopes(function, point):
    return [(function(point + step) - function(point - step)) / 2e-6 for step in 1e-6 * np.eye(len(point))]


def weighted_ends(line, start, end, ratio):
    """Eqs. 1-4 in the paper's own variables, each end's values with a weight of its own."""
    near = start / ratio
    power_from = near * ((near - end) / line.z + line.shunt * near).conjugate()
    power_to = end * ((end - near) / line.z + line.shunt * end).conjugate()
    return ((1 - 2j) * power_from + (3 + 1j) * power_to).real + 0.5 * abs(start) + 4 * abs(end) - 2 * cmath.phase(end)


@pytest.mark.parametrize("seed", range(5))
def test_primal_gradient_in_both_sets_of_variables(seed):
    rng = Random(seed)
    line, point = random_line(rng), np.array([1.02, 0.1, rng.uniform(-1, 1), rng.uniform(-1, 1), 0.97])
    y = PiModel(line, 1, 0)

    def ends(values):
        y.move_to(values[0], values[1], complex(values[2], values[3]), values[4])
        return cmath.rect(y.vm, y.angle), cmath.rect(y.vm_to, y.angle_to), y.ratio

    expected = slopes(lambda values: weighted_ends(line, *ends(values)), point)
    start, end, ratio = ends(point)
    gradient = y.gradient(1 + 2j, 3 - 1j, 0.5, 4, 0, -2)
    assert gradient == pytest.approx(expected, abs=1e-6)

    before = np.array([start.real, start.imag, end.real, end.imag, ratio])
    expected = slopes(lambda v: weighted_ends(line, complex(*v[:2]), complex(*v[2:4]), v[4]), before)
    view = SimpleNamespace(line=line, scale=SimpleNamespace(least_impedance=math.inf))
    GradientStep(view, SimpleNamespace(balance=1, ampacity=1, voltage=1), size=1e-4).take(y, gradient, ())
    start, end = cmath.rect(y.vm, y.angle), cmath.rect(y.vm_to, y.angle_to)
    assert (before - [start.real, start.imag, end.real, end.imag, y.ratio]) / 1e-4 == pytest.approx(expected, abs=1e-5)
