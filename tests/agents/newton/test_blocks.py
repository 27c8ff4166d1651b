"""A block's bid and step, against the textbook Newton system of the equations as the docs state them."""

from concurrent.futures import ThreadPoolExecutor
from random import Random

import casadi as ca
import numpy as np
import pytest

import async_opf
from agents.policies.newton.algebra.block import Block, Progress, Terms
from agents.policies.newton.algebra.curve import Curve
from agents.policies.newton.elements.bus import BALANCED_TERMINALS
from agents.policies.newton.elements.devices import DeviceBlock
from agents.policies.newton.equations import balanced
from agents.policies.newton.equations.balanced import Ratings
from agents.policies.newton.tuning import WIDENING
from grid.device import Device, Welfare
from tests.answers import case

BARRIER = 0.05
WEIGHT = 2.0


def at(point, symbols, *expressions):
    return [np.array(value).squeeze() for value in ca.Function("f", [symbols], [*expressions, 0])(point)[:-1]]


def textbook_bid(symbols, point, cost, limits):
    """The first round, with slacks and duals eliminated: the curve in the first three symbols, and the others' step."""
    hessian, gradient = at(point, symbols, *ca.hessian(cost, symbols))
    for limit in limits:
        value, curvature, normal = at(point, symbols, limit - WIDENING * BARRIER, *ca.hessian(limit, symbols))
        slack = max(-value, 0.1)
        dual = BARRIER * WEIGHT / slack
        gradient = gradient + normal * (BARRIER * WEIGHT + dual * (value + slack)) / slack
        hessian = hessian + dual * curvature + dual / slack * np.outer(normal, normal)
    system = np.column_stack([gradient, hessian])
    response = -np.linalg.solve(system[3:, 4:], system[3:, :4])
    curve = system[:3, :4] + system[:3, 4:] @ response
    return curve[:, 0], curve[:, 1:], response


@pytest.mark.parametrize("seed", range(5))
def test_a_line_over_a_subtree(seed):
    rng = Random(seed)
    r, x, g, h = (rng.uniform(0.05, 0.2) for _ in range(4))
    near_gain, far_gain, max_current, max_power = (rng.uniform(0.9, 1.1) for _ in range(4))
    point = np.array([rng.uniform(0.7, 1.2) for _ in range(9)])
    below = Curve(np.array([[0.3, 0.5, 0.2, 2.0, 0.1, -0.1, -0.4, 0.05, -0.3]]))
    both = Ratings(current=True, power=True)
    data = {"near_gain": near_gain, "far_gain": far_gain, "max_current": max_current, "max_power": max_power}
    block = Block(
        balanced.line, (both, both), point[None, :3], weight=WEIGHT, r=r, x=x, g=g, h=h, loss_cost=0.7, **data
    )
    block.set(**dict(zip("wcdpqn", point[3:], strict=True)), told_below=point[3:6])

    symbols = ca.SX.sym("x", 9)
    u, a, b, w, c, d, p, q, n = ca.vertsplit(symbols)
    i = (p**2 + q**2) / (far_gain * w)
    s_in = ca.vertcat(p + r * i + g * near_gain * u, q + x * i - h * near_gain * u)
    s_out = ca.vertcat(p - g * far_gain * w, q + h * far_gain * w)
    cost = (a + 0.7) * s_in[0] + b * s_in[1] - (c + 0.7) * s_out[0] - d * s_out[1]
    cost += n * (far_gain * w + 2 * (r * p + x * q) + (r**2 + x**2) * i - near_gain * u)
    change = symbols[3:6] - point[3:6]
    cost += ca.dot(below.gradient[0], change) + ca.bilin(below.slope[0], change, change) / 2
    limits = [ca.sumsqr(s) / max_current**2 - v for s, v in ((s_in, u), (s_out, w))]
    limits += [ca.sumsqr(s) / max_power**2 - 1 for s in (s_in, s_out)]
    gradient, slope, response = textbook_bid(symbols, point, cost, limits)

    curve = block.bid(below, Terms(BARRIER), Progress())
    assert curve.gradient[0] == pytest.approx(gradient)
    assert curve.slope[0] == pytest.approx(slope)
    told = np.array([0.01, -0.2, 0.1])
    far = block.step(point[None, :3] + told, False, Progress())
    assert far[0, 1:] == pytest.approx((point[3:] + response @ [1, *told])[1:3])


@pytest.mark.parametrize("seed", range(5))
def test_an_inverter(seed):
    rng = Random(seed)
    welfare = Welfare(0, *(rng.uniform(0.2, 1) for _ in range(8)))
    point = [1.0, 0.3, 0.2, rng.uniform(0.1, 0.9), rng.uniform(-0.5, 0.5)]
    inverter = Device("pv", -1, (0, 0.8), (-0.4, 1), welfare, size=1, s_max=1, q_per_p=0.75)
    block = DeviceBlock([inverter], BALANCED_TERMINALS, np.array([point[:3]]), WEIGHT)
    block.set(p=point[3], q=point[4])

    symbols = ca.SX.sym("x", 5)
    _, a, b, p, q = ca.vertsplit(symbols)
    worth = welfare.linear * p + welfare.log_weight * ca.log(1 + p / welfare.log_p0) + welfare.q_linear * q
    worth -= welfare.target_weight * (p - welfare.target) ** 2
    worth -= welfare.converter_loss * (p**2 + q**2) + welfare.q_weight * q**2
    limits = [p**2 + q**2 - 1, 0.8 * q - 0.6 * p, -0.8 * q - 0.6 * p, p - 0.8, -0.4 - q]
    gradient, slope, _ = textbook_bid(symbols, point, -a * p - b * q - worth, limits)

    curve = block.bid(None, Terms(BARRIER), Progress())
    assert curve.gradient[0] == pytest.approx(gradient)
    assert curve.slope[0] == pytest.approx(slope)


def test_a_device_with_no_choice_in_one_period_draws_just_that():
    day = Device("pv", -1, (0, 0.8), (-1, 1), Welfare(linear=1), size=1, s_max=1, q_per_p=0.5)
    night = Device("pv", -1, (0, 0), (-1, 1), Welfare(linear=1), size=1, s_max=1, q_per_p=0.5)
    boundary = np.array([[1.0, 0.3, 0.2]] * 2)
    both = DeviceBlock([night, day], BALANCED_TERMINALS, boundary, WEIGHT).bid(None, Terms(BARRIER), Progress())
    alone = DeviceBlock([day], BALANCED_TERMINALS, boundary[:1], WEIGHT).bid(None, Terms(BARRIER), Progress())
    assert not both.by_period[0].any()
    assert both.by_period[1] == pytest.approx(alone.by_period[0])
    assert alone.gradient[0, 1] < 0


def test_a_singular_system_is_broken_and_silent(capfd):
    root = Block(balanced.root, (True,), np.zeros((1, 0)), u=1.0)
    with pytest.raises(np.linalg.LinAlgError):
        root.bid(Curve(np.zeros((1, 9))), Terms(BARRIER), Progress())
    assert capfd.readouterr() == ("", "")


def test_runs_in_two_threads_do_not_share_their_memory():
    scenario = case("random-100-1", policy="newton", reference="none")
    alone = async_opf.run(scenario).result.devices
    with ThreadPoolExecutor(2) as threads:
        assert [run.result.devices for run in threads.map(async_opf.run, [scenario] * 2)] == [alone] * 2
