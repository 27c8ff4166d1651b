"""A small pandapower net to vary, and our power flow of it."""

import copy
import functools

import numpy as np
import pandapower as pp

from grid.power_flow import Controls, power_flow
from scenarios.loading import load
from scenarios.per_unit import build_grid

CABLE = "NA2XS2Y 1x95 RM/25 12/20 kV"


def feeder():
    """110 kV bus 0, trafo0, 20 kV bus 1, line0, bus 2, line1, bus 3; loads at 2 and 3."""
    return copy.deepcopy(_feeder())


@functools.cache
def _feeder():
    net = pp.create_empty_network(sn_mva=10, f_hz=60)
    pp.create_bus(net, 110)
    pp.create_buses(net, 3, 20, name=["station", "Umeå", "end"])
    pp.create_ext_grid(net, 0, vm_pu=1.02, va_degree=10)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=-1)
    pp.create_line(net, 1, 2, 4, CABLE, name="first")
    pp.create_line(net, 2, 3, 6, CABLE)
    pp.create_load(net, 2, 2.0, 0.5)
    pp.create_load(net, 3, 3.0, 1.0, scaling=0.8)
    return net


def imported(source, opf_data="use", **sections):
    return load({"network": {"source": source, "opf_data": opf_data}, **sections})


def flow(scenario, setpoints=None, slack_vm=None):
    grid = build_grid(scenario)
    controls = Controls(
        np.array([(setpoints or {}).get(device.id, device.centre()) for device in grid.devices], dtype=complex),
        np.array([line.middle_ratio for line in grid.lines]),
        np.array(slack_vm or [grid.buses[k].vm_range[0] for k in grid.supplies]),
    )
    return grid, power_flow(grid, controls)


def voltage_error(net, scenario, point):
    """The largest distance from a phasor in pandapower's results, over all the buses that it supplies."""
    buses = zip(scenario.network.buses, point.voltages, strict=True)
    ours = {each.id: voltage for bus, voltage in buses for each in (bus, *bus.joined)}
    theirs = (net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))).dropna()
    assert {name for name in ours if name.isdigit()} == set(map(str, theirs.index))
    return max(abs(ours[str(index)] - voltage) for index, voltage in theirs.items())


def noted(scenario, *words):
    return any(all(word in note for word in words) for note in scenario.notes)
