import cmath
import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import study
from grid.device import Device, Welfare
from grid.evaluation import violations
from grid.power_flow import middle_controls, power_flow
from scenarios.per_unit import build_grid
from tests.answers import chain
from tests.feeders import mixed_scenario


def flow_of(document):
    grid = build_grid(study.load(document))
    return grid, power_flow(grid, middle_controls(grid))


@pytest.mark.parametrize("load_mw", [0, 1, 20, -30])
def test_one_line_matches_the_closed_form(load_mw):
    _, point = flow_of(chain(2, load_mw))
    half = 0.5 - 0.01 * load_mw  # |V|⁴ - (1 - 2 r P) |V|² + |z|² P² = 0, with r = x = 0.01 pu
    assert point.vm[1] ** 2 == pytest.approx(half + math.sqrt(half**2 - 2e-4 * load_mw**2), abs=1e-10)


def test_there_is_no_power_flow_past_the_nose():
    assert flow_of(chain(2, 20.8))[1] is None  # the nose is at 1 / (2 (r + |z|)) = 20.71 MW


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_flows_obey_the_admittance_model_and_balance(seed):
    grid, point = flow_of(mixed_scenario(seed))
    assume(point)
    drawn = [bus.load + bus.shunt.conjugate() * abs(v) ** 2 for bus, v in zip(grid.buses, point.voltages, strict=True)]
    for k, device, setpoint in zip(grid.device_buses, grid.devices, point.controls.setpoints, strict=True):
        drawn[k] += device.sign * setpoint
    for line, (a, b), flows in zip(grid.lines, grid.ends, point.flows, strict=True):
        near, far = point.voltages[a] / cmath.rect(line.middle_ratio, line.shift), point.voltages[b]
        drawn[a], drawn[b] = drawn[a] + flows[0], drawn[b] + flows[1]
        assert line.z * ((flows[0] / near).conjugate() - line.shunt * near) == pytest.approx(near - far, abs=1e-9)
        assert line.z * ((flows[1] / far).conjugate() - line.shunt * far) == pytest.approx(far - near, abs=1e-9)
    assert all(abs(total) < 1e-8 for k, total in enumerate(drawn) if k not in grid.supplies)


def test_the_ampacity_counts_the_charging_current_of_an_open_cable():
    document = chain(2, load_mw=0, ohm=0)
    document["network"]["lines"][0] |= {"c_nf_per_km": 10_000, "max_i_a": 18}
    (broken,) = violations(*flow_of(document))
    assert (broken.element, broken.limit) == ("line:l1", "max_i_a")
    assert broken.value == pytest.approx(2 * math.pi * 50 * 10e-6 * 10_000 / math.sqrt(3))


@pytest.mark.parametrize(("vm_min_pu", "count"), [(1.00009, 0), (1.00011, 1)])
def test_a_ten_thousandth_of_a_volt_per_unit_is_tolerance(vm_min_pu, count):
    assert len(violations(*flow_of(chain(2, load_mw=0, limits={"vm_min_pu": vm_min_pu})))) == count


def region(p_max, q_per_p):
    p, q = np.meshgrid(np.linspace(0, p_max, 301), np.linspace(-1, 1, 601))
    return (p + 1j * q)[(p**2 + q**2 <= 1) & (np.abs(q) <= q_per_p * (p + 1e-12))]


@given(st.complex_numbers(max_magnitude=3), st.floats(0.1, 1), st.sampled_from([0.3, 1.0, math.inf]))
def test_an_inverter_projects_on_its_nearest_point(wish, p_max, q_per_p):
    nearest = Device("pv", -1, (0, p_max), (-1, 1), Welfare(), 1, 1, q_per_p).project(wish)
    assert abs(nearest) <= 1 + 1e-12 and -1e-12 <= nearest.real <= p_max + 1e-12
    assert abs(nearest.imag) <= q_per_p * (nearest.real + 1e-12)
    assert abs(nearest - wish) <= np.abs(region(p_max, q_per_p) - wish).min() + 1e-12


@given(st.complex_numbers(max_magnitude=4))
def test_the_best_response_to_a_polyline_beats_every_other_point(price):
    welfare = Welfare(points=((0, 0), (0.3, 0.9), (0.6, 1.2), (1, 1.0)))
    best = Device("pv", -1, (0, 1), (-1, 1), welfare, 1, 1, 0.5).best_response(0.5, price, stiffness=2)

    def gain(s):
        return np.interp(s.real, *zip(*welfare.points, strict=True)) + (np.conj(price) * s).real - abs(s - 0.5) ** 2

    assert gain(np.array(best)) >= gain(region(1, 0.5)).max() - 1e-12


@given(st.complex_numbers(max_magnitude=3), st.floats(0, 1), st.floats(0, 1), st.floats(0, 1))
def test_a_batterys_projection_is_no_farther_than_any_point_within_its_limits(wish, charge, discharge, most_q):
    battery = Device("b", -1, (-charge, discharge), (-most_q, most_q), Welfare(), size=1, s_max=1)
    box = np.linspace(-charge, discharge, 40)[:, None] + 1j * np.linspace(-most_q, most_q, 40)
    nearest = battery.project(wish)
    assert -charge <= nearest.real <= discharge and abs(nearest.imag) <= most_q and abs(nearest) <= 1 + 1e-12
    assert abs(nearest - wish) <= np.abs(box[np.abs(box) <= 1] - wish).min() + 1e-9
