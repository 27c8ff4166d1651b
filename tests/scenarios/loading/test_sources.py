"""How a scenario's own keys lie over an imported network."""

import math

import pandapower as pp
import pytest

from scenarios.errors import InputError
from scenarios.loading import load
from scenarios.per_unit import build_grid
from tests.pandapower_nets import CABLE, feeder

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


@pytest.fixture(scope="module")
def net():
    """Bus 4 is joined to bus 3, and bus 5 to the slack. Buses 6 and 7 are a second feeder."""
    net = feeder()
    pp.create_switch(net, 3, pp.create_bus(net, 20), "b")
    pp.create_switch(net, 0, pp.create_bus(net, 110), "b")
    pp.create_line(net, *pp.create_buses(net, 2, 20), 1, CABLE)
    pp.create_ext_grid(net, 6, vm_pu=0.99)
    pp.create_load(net, 4, 0.6)
    pp.create_storage(net, 2, 0.5, 1)
    pp.create_sgen(net, 2, 0.3, controllable=True, min_p_mw=0, max_p_mw=1, min_q_mvar=0, max_q_mvar=0)
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    pp.create_poly_cost(net, 0, "sgen", 20)
    net.bus["min_vm_pu"], net.bus["max_vm_pu"], net.line["max_loading_percent"] = 0.96, 1.04, 50.0
    net.ext_grid["max_p_mw"] = 30.0
    return net


@pytest.fixture
def grid_with(net):
    return lambda network=(), **sections: build_grid(load({"network": {"source": net, **dict(network)}, **sections}))


def test_each_own_voltage_limit_replaces_the_imported_one_but_not_at_the_slack(grid_with):
    assert grid_with().buses[2].vm_range == (0.96, 1.04)
    grid = grid_with(limits={"vm_max_pu": 1.08})
    assert (grid.buses[2].vm_range, grid.buses[0].vm_range) == ((0.96, 1.08), (1.02, 1.02))


def test_an_own_line_limit_replaces_the_rating_and_may_name_a_joined_bus(grid_with):
    lines = grid_with(limits={"lines": [{"from": 4, "to": 2, "max_i_a": 500}]}).lines
    amperes = [line.max_current * 1000 / (math.sqrt(3) * 20) for line in lines[:2]]
    assert amperes == pytest.approx([252 / 2, 500])


def test_an_own_import_cost_replaces_the_slacks_cost_and_a_loss_cost_does_not(grid_with):
    assert grid_with(objective={"loss_cost": 3}).supplies[0].welfare.linear == -50
    grid = grid_with(objective={"import_cost": 7})
    assert [supply.welfare.linear for supply in grid.supplies.values()] == [-7, -7]
    assert {device.id: device.welfare.linear for device in grid.devices}["sgen0"] == -20


def test_a_price_profile_alone_replaces_the_slacks_cost_too(grid_with):
    profiles = {"time_s": [0, 60], "factors": {"price": [70, 70]}}
    grid = grid_with(objective={"import_cost_profile": "price"}, profiles=profiles)
    assert [supply.welfare.linear for supply in grid.supplies.values()] == [-1, -1]  # which the profile multiplies


@pytest.mark.parametrize(
    ("slack", "expected"),
    [
        ({"bus": 0, "vm_pu": 1.05}, {"0": 1.05, "6": 0.99}),
        ({"bus": "5", "vm_pu": 1.05}, {"0": 1.05, "6": 0.99}),
        ({"vm_pu": 1.05}, {"0": 1.05, "6": 1.05}),
    ],
)
def test_an_own_slack_changes_only_the_keys_that_it_gives(grid_with, slack, expected):
    grid = grid_with({"slack": slack})
    assert {grid.buses[k].id: grid.buses[k].vm_range[0] for k in grid.supplies} == expected
    assert grid.supplies[0].p_range == (-math.inf, 30)


def test_own_slacks_at_a_new_bus_take_the_place_of_the_imported_ones(grid_with):
    grid = grid_with({"slack": [{"bus": 1, "vm_pu": 1.01}, {"bus": 6}]})
    assert {grid.buses[k].id: grid.buses[k].vm_range[0] for k in grid.supplies} == {"1": 1.01, "6": 0.99}
    with pytest.raises(InputError, match=r"island.*6, 7"):
        grid_with({"slack": {"bus": 1}})


def test_own_devices_are_added_and_need_ids_of_their_own(grid_with):
    device = {"id": "roof", "bus": 4, "kind": "pv", "s_max_mva": 1}
    buses = grid_with(devices=[device]).buses
    assert [[each.id for each in bus.devices] for bus in buses[2:4]] == [["sgen0", "storage0"], ["roof"]]
    with pytest.raises(InputError, match="sgen0 is a duplicate"):
        grid_with(devices=[device | {"id": "sgen0"}])


def test_ignoring_opf_data_leaves_a_power_flow_whose_loads_alone_scale(grid_with):
    grid = grid_with({"opf_data": "ignore", "load_scale": 0.5})
    assert not grid.has_choices
    assert [bus.load for bus in grid.buses[2:4]] == pytest.approx([1 + 0.25j, 1.5 + 0.4j])
    assert {device.id: device.p_range for device in grid.devices} == {"sgen0": (0.3, 0.3), "storage0": (0.5, 0.5)}
    assert (grid.buses[2].vm_range, grid.lines[0].max_current) == ((0.9, 1.1), math.inf)
    assert (grid.supplies[0].p_range[1], grid.supplies[0].welfare.linear) == (math.inf, 0)


def test_added_pv_is_sized_by_a_buss_fixed_load_before_it_is_scaled(grid_with):
    grid = grid_with({"load_scale": 0.1}, add_pv={"per_load": 2})
    added = {device.id: device.s_max for device in grid.devices if device.id.startswith("pv")}
    assert added == pytest.approx({"pv2": 4.0, "pv3": 6.0})


@pytest.mark.parametrize(
    ("network", "message"),
    [
        ({"source": "feeder.raw"}, "network.source: must be matpower:NAME"),
        ({"opf_data": "no"}, "network.opf_data"),
        ({"load_scale": -1}, "network.load_scale"),
        ({"lines": []}, "network.lines: unknown key"),
        ({"slack": {"bus": 99}}, "there is no bus 99"),
    ],
)
def test_bad_keys_beside_a_source(grid_with, network, message):
    with pytest.raises(InputError, match=message):
        grid_with(network)


@pytest.mark.parametrize(("name", "remedy"), [("case.MAT", "savecase"), ("net.p", "to_json"), ("net.xlsx", "to_json")])
def test_a_format_that_is_not_read_names_the_way_to_one_that_is(tmp_path, name, remedy):
    (path := tmp_path / name).write_bytes(b"\x80\x04\0")
    for source in (path, {"network": {"source": path}}):
        with pytest.raises(InputError, match=f"{name}: .*{remedy}"):
            load(source)


def test_a_file_is_found_from_the_scenario_that_names_it(net, tmp_path):
    (tmp_path / "nets").mkdir()
    pp.to_json(net, str(tmp_path / "nets" / "town.json"))
    (tmp_path / "study.yaml").write_text("network: {source: nets/town.json}\n")
    assert load(tmp_path / "study.yaml").network == load(net).network
