"""Our gradients and Hessians, against casadi's automatic ones of the equations as the docs state them."""

import cmath
import math
from random import Random
from types import SimpleNamespace

import casadi as ca
import numpy as np
import pytest

import async_opf
from agents.policies.newton import compiling
from agents.policies.newton.balanced.branch import BranchBlock, lagrangian, ratings
from agents.policies.newton.barrier import WIDENING
from agents.policies.newton.block import Progress
from agents.policies.newton.compiling import interpreted
from agents.policies.newton.device import DeviceBlock
from agents.policies.primal.pi_model import PiModel
from agents.policies.primal.steps import GradientStep
from grid.device import Device, Welfare
from grid.network import Line
from tests.answers import case

BARRIER, WEIGHT = 0.05, 2.0


def at(point, symbols, *expressions):
    return [np.array(value).squeeze() for value in ca.Function("f", [symbols], [*expressions, 0])(point)[:-1]]


def barrier_system(symbols, point, cost, limits):
    """The gradient and Hessian of a first round, with slacks and duals eliminated."""
    hessian, gradient = at(point, symbols, *ca.hessian(cost, symbols))
    for limit in limits:
        value, bend, slope = at(point, symbols, limit - WIDENING * BARRIER, *ca.hessian(limit, symbols))
        slack = max(-value, 0.1)
        dual = BARRIER * WEIGHT / slack
        gradient = gradient + slope * (BARRIER * WEIGHT + dual * (value + slack)) / slack
        hessian = hessian + dual * bend + dual / slack * np.outer(slope, slope)
    return gradient, hessian


def random_line(rng):
    z, shunt = complex(rng.uniform(0.1, 0.3), rng.uniform(0.1, 0.3)), complex(rng.uniform(0, 0.1), rng.uniform(0, 0.3))
    return Line("k", "a", "b", z, shunt, (0.9, 1.1), max_current=rng.uniform(0.5, 2), max_power=rng.uniform(0.5, 2))


@pytest.mark.parametrize("seed", range(5))
def test_newton_branch(seed):
    rng = Random(seed)
    line, gains, point = (
        random_line(rng),
        (rng.uniform(0.9, 1.1), rng.uniform(0.9, 1.1)),
        [rng.uniform(0.5, 1.2) for _ in range(9)],
    )
    block = BranchBlock(line, gains, ratings(line, True, True), point[:3], 0.7, WEIGHT, interpreted)

    u, a, b, w, c, d, p, q, n = ca.vertsplit(symbols := ca.SX.sym("x", 9))
    near, far, (r, x), y = gains[0] * u, gains[1] * w, (line.z.real, line.z.imag), line.shunt
    i = (p**2 + q**2) / far
    p_in, q_in, p_out, q_out = p + r * i + y.real * near, q + x * i - y.imag * near, p - y.real * far, q + y.imag * far
    cost = a * p_in + b * q_in - c * p_out - d * q_out + 0.7 * (p_in - p_out)
    cost += n * (far + 2 * (r * p + x * q) + (r**2 + x**2) * i - near)
    ends = (p_in**2 + q_in**2, u), (p_out**2 + q_out**2, w)
    limits = [limit for s, v in ends for limit in (s / line.max_current**2 - v, s / line.max_power**2 - 1)]

    expected = np.column_stack(barrier_system(symbols, point, cost, limits))
    system = lagrangian(np.array(point), block._line, block._shapes, block.limits, block._slopes, BARRIER)
    assert system[1:] == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("seed", range(5))
def test_newton_inverter(seed):
    rng = Random(seed)
    welfare = Welfare(0, *(rng.uniform(0.2, 1) for _ in range(8)))
    block = DeviceBlock(Device("pv", -1, (0, 0.8), (-1, 1), welfare, 1, 1, 0.75), WEIGHT, interpreted)
    block.x[:2] = point = rng.uniform(0.1, 0.9), rng.uniform(-0.5, 0.5)

    p, q = ca.vertsplit(symbols := ca.SX.sym("x", 2))
    worth = welfare.linear * p + welfare.log_weight * ca.log(1 + p / welfare.log_p0) + welfare.q_linear * q
    worth -= (
        welfare.target_weight * (p - welfare.target) ** 2
        + welfare.converter_loss * (p**2 + q**2)
        + welfare.q_weight * q**2
    )
    limits = [p**2 + q**2 - 1, 0.8 * q - 0.6 * p, -0.8 * q - 0.6 * p, p - 0.8]
    gradient, hessian = barrier_system(symbols, point, -0.3 * p - 0.2 * q - worth, limits)

    inverse = np.linalg.inv(hessian)
    expected = [*-(point - inverse @ gradient), -inverse[0, 0], -inverse[0, 1], -inverse[1, 1]]
    assert block.bid(0.3, 0.2, BARRIER, Progress()) == pytest.approx(expected)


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


@pytest.mark.parametrize("name", ["fourbus-oltc", "ieee13-unbalanced"])
def test_compiled_and_interpreted_algebra_end_at_the_same_point(name, monkeypatch):
    scenario = case(name, policy="newton", reference="none")
    plain = async_opf.run(scenario).result
    monkeypatch.setattr(compiling, "WORTH_COMPILING", 0)
    compiled = async_opf.run(scenario).result
    assert (plain.status, compiled.status) == ("converged", "converged")
    assert [bus.vm_pu for bus in compiled.buses.values()] == pytest.approx(
        [bus.vm_pu for bus in plain.buses.values()], abs=1e-6
    )
