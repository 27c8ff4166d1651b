"""SimBench's profiles, against its own `get_absolute_values`."""

import copy

import pandapower
import pytest
import simbench

from scenarios.errors import InputError
from scenarios.loading import load

ROWS = (0, 8264, 14160, 29100, 35135)  # the ends, a summer noon, and just after each change of the clocks


@pytest.fixture(scope="module")
def shipped():
    return simbench.get_simbench_net("1-LV-rural1--2-sw")


@pytest.fixture
def net(shipped):
    return copy.deepcopy(shipped)


def scenario_of(source, pv="fixed", **keys):
    return load({"network": {"source": source, "opf_data": "ignore", "pv": pv}, "profiles": "network", **keys})


def assert_follows(scenario, net, rows):
    elements = {element.id: element for element in (*scenario.network.loads, *scenario.devices)}
    for (table, key), absolute in simbench.get_absolute_values(net, profiles_instead_of_study_cases=True).items():
        for index in absolute:
            element = elements[f"{table}{index}"]
            base = getattr(element, key) if table == "load" else getattr(element, key)[0]
            name = element.profile if key == "p_mw" else element.q_profile
            ours = [base * scenario.profiles.factor(name, 900 * row) for row in rows]
            assert ours == pytest.approx(list(absolute[index].iloc[list(rows)]), abs=1e-12)


def test_every_element_follows_its_profile(net):
    net.profiles["storage"] = net.profiles["storage"].rename(columns={"Storage_PV8_L1-A": "PV8"})  # as in MV grids
    net.storage["profile"] = net.storage.profile.replace("Storage_PV8_L1-A", "PV8")
    assert_follows(scenario_of(net), net, ROWS)


def test_a_code_gives_the_same_scenario_as_simbenchs_own_net(net):
    assert scenario_of("simbench:1-LV-rural1--2-sw") == scenario_of(net)


def test_a_saved_net_keeps_its_profiles(net, tmp_path):
    net.profiles = {key: table.iloc[14112:14208] for key, table in net.profiles.items()}
    pandapower.to_json(net, str(tmp_path / "net.json"))
    assert_follows(scenario_of(str(tmp_path / "net.json")), net, (0, 48, 95))


def test_a_generators_q_follows_no_profile(net):
    net.sgen.loc[0, "q_mvar"] = 0.01
    scenario = scenario_of(net)
    device = next(device for device in scenario.devices if device.id == "sgen0")
    assert scenario.profiles.factor(device.q_profile, 0) == 1


def test_a_start_is_found_by_simbenchs_own_dates(net):
    assert net.profiles["load"].time[14112] == "27.05.2016 01:00"
    scenario = scenario_of(net, timeline={"start": "2016-05-27 01:00", "for_s": 900})
    assert scenario.timeline.start == 900 * 14112


def test_only_pv_becomes_controlled(net):
    net.sgen.loc[1, "type"] = "Wind_MV"
    devices = {device.id: device for device in scenario_of(net, pv="controlled").devices}
    assert [devices[name].kind for name in ("sgen0", "sgen1", "storage0")] == ["pv", "generator", "flexible_load"]
    assert (devices["sgen0"].p_max_mw, devices["sgen0"].s_max_mva, devices["sgen0"].profile) == (0.04, 0.04, "pv5")


def test_a_gap_is_named(net):
    net.profiles["renewables"].loc[7, "PV5"] = None
    with pytest.raises(InputError, match="row 7 of renewables, PV5: a gap"):
        scenario_of(net)
