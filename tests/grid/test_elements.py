"""What every bus and line offers holds for both kinds."""

import numpy as np
import pytest

import study
from scenarios.per_unit import build_grid


@pytest.fixture(scope="module", params=["ieee13", "ieee13-unbalanced"])
def grid(request):
    return build_grid(study.load(request.param))


def test_a_bus_that_does_not_change_stays_the_same_object(grid):
    for bus in grid.buses:
        powers = [load.power for load in bus.load_models]
        assert bus.with_load_powers(powers) is bus
        assert bus.updated(powers, bus.devices, bus.supply) is bus


def test_new_powers_change_the_total_load(grid):
    for bus in grid.buses:
        doubled = bus.with_load_powers([2 * load.power for load in bus.load_models])
        assert type(doubled) is type(bus)
        assert doubled.load == pytest.approx(2 * bus.load)


def test_the_currents_of_a_device_draw_one_unit_of_power(grid):
    linear = [bus.linearised() for bus in grid.buses]
    powers = [np.vdot(currents, bus.voltages) for bus in linear for currents in bus.device_currents]
    assert powers == pytest.approx([1] * len(grid.devices))


def test_a_linear_line_joins_the_nodes_of_its_buses(grid):
    for line, (near, far) in zip(grid.lines, grid.ends, strict=True):
        shape = grid.buses[far].node_count, grid.buses[near].node_count
        assert np.shape(line.linearised().voltage_gain) == shape
