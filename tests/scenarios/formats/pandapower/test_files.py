"""Sources of pandapower nets: a file is data, and a name is one of a catalogue."""

import gzip
import json
import logging
import sys
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scenarios.errors import InputError
from scenarios.loading import load
from tests.pandapower_nets import feeder, flow, noted

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

SAVED = Path(__file__).parents[3] / "cases" / "pandapower"  # by save.py there


@pytest.fixture(scope="module")
def net():
    net = feeder()
    net.f_hz = np.float64(60)
    pp.create_switch(net, 3, pp.create_bus(net, 20, geodata=(1, 2)), "b")
    pp.create_sgen(net, 3, 0, controllable=True, min_p_mw=0, max_p_mw=2, min_q_mvar=0, max_q_mvar=0)
    pp.create_pwl_cost(net, 0, "sgen", [(0, 1, np.float64(10)), (1, 2, 20)])
    pp.control.ContinuousTapControl(net, 0, 1.0)
    return net


@pytest.fixture(scope="module")
def text(net):
    return pp.to_json(net)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("nets") / "My Net.JSON"

    def read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return load(path)

    return read


def edited(text, table, edit):
    document = json.loads(text)
    content = json.loads(document["_object"][table]["_object"])
    edit(content)
    document["_object"][table]["_object"] = json.dumps(content)
    return json.dumps(document)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_reads_as_the_net_that_was_saved(net, text, read, encoding):
    scenario, expected = read(text.replace("\n", "\r\n"), encoding), load(net)
    assert (scenario.network, scenario.devices, scenario.notes) == (expected.network, expected.devices, expected.notes)
    assert scenario.network.buses[2].name == "Umeå" and noted(scenario, "controller0")


def test_an_import_can_be_written_out_and_read_back(net):
    scenario = load(net)
    assert load(json.loads(json.dumps(scenario.as_document()))) == scenario


def test_a_file_of_pandapower_2_is_converted(net, read):
    old = feeder()
    old.version = old.format_version = "2.14.0"
    old.trafo = old.trafo.drop(columns="tap_changer_type").assign(tap_phase_shifter=False)
    old.load = old.load.filter(regex="^(?!const)").assign(const_z_percent=[0.0, 10.0], const_i_percent=0.0)
    pp.control.ContinuousTapControl(old, 0, 1.0)
    scenario = read(pp.to_json(old))
    assert scenario.network.transformers[0].ratio == pytest.approx((0.985, 0.985))
    assert noted(scenario, "load1", "constant power")


@pytest.mark.parametrize("version", ["2.14", "3.0", "3.1", "3.2", "3.3", "3.4", "3.5"])
def test_a_file_of_each_version_has_the_voltages_that_the_version_found(version, read):
    if version == "3.5" and pp.__version__.startswith("3.4"):
        pytest.skip("pandapower opens no newer format")
    text = gzip.decompress((SAVED / f"{version}.json.gz").read_bytes()).decode()
    results = json.loads(json.loads(text)["_object"]["res_bus"]["_object"])
    scenario = read(text)
    buses = {bus.id: (bus.x, bus.y, vm) for bus, vm in zip(scenario.network.buses, flow(scenario)[1].vm, strict=True)}
    for k, (vm_pu, *_) in enumerate(results["data"][:6]):
        assert buses[str(k)] == pytest.approx((k, k * k, vm_pu), abs=1e-8)


def test_the_conversion_of_an_old_file_turns_no_blank_into_a_value(text, read):
    def blank(column):
        return lambda table: table["data"][0].__setitem__(table["columns"].index(column), None)

    old = json.loads(text)
    old["_object"] |= {"version": "3.0.0", "format_version": "3.0.0"}
    assert read(edited(json.dumps(old), "ext_grid", blank("controllable"))).network.slack[0].vm_pu == (1.02, 1.02)
    for column in ("parallel", "in_service"):
        with pytest.raises(InputError, match=f"trafo0: {column} must be .*, not blank"):
            read(edited(json.dumps(old), "trafo", blank(column)))


def test_a_pandapower_with_other_internals_is_named_as_the_cause(net, monkeypatch):
    monkeypatch.setattr("pandapower.auxiliary._init_runpp_options", lambda net: None)
    with pytest.raises(InputError, match=f"pandapower {pp.__version__} has changed.*pip install"):
        load(net)


def test_an_old_pandapower_is_named_as_the_cause(net, monkeypatch):
    monkeypatch.setattr(pp, "__version__", "2.14.10")
    with pytest.raises(InputError, match=r"pandapower 2\.14\.10 is too old.*pip install"):
        load(net)


def test_a_file_imports_nothing(text, read, tmp_path, monkeypatch):
    (tmp_path / "named_by_the_file.py").write_text("class Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    stored = {"_module": "named_by_the_file", "_class": "Thing", "_object": "{}"}
    document = json.loads(edited(text, "bus", lambda table: table["data"][0].__setitem__(0, stored)))
    document["_object"] |= {"extra": stored, "user_pf_options": {"init": stored}, "std_types": stored}
    assert read(json.dumps(document)).network == read(text).network
    assert "named_by_the_file" not in sys.modules


def test_a_table_is_never_read_from_another_file(text, read, tmp_path):
    document = json.loads(text)
    (other := tmp_path / "other.json").write_text(document["_object"]["load"]["_object"])
    document["_object"]["load"]["_object"] = str(other)
    with pytest.raises(InputError, match="the table load is not JSON"):
        read(json.dumps(document))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: '{"a": 1}', "not a pandapower network"),
        (lambda text: "[]", "not a pandapower network"),
        (lambda text: text[:2000], r"not JSON.*line \d+"),
        (lambda text: "[" * 10**6, "nested deeper"),
        (lambda text: text.replace(r"\"station\"", "[" * 200 + "]" * 200), "table bus is nested deeper"),
        (lambda text: text.replace('"sn_mva": 10,', '"sn_mva": 10, "sn_mva": 1,'), "sn_mva is repeated"),
        (lambda text: text.replace('"sn_mva": 10,', '"sn_mva": 0,'), "sn_mva must be a number above 0"),
        (lambda text: text.replace(f'"{pp.__version__}"', '"1.6.1"'), "older than 2.0"),
        (lambda text: edited(text, "load", lambda table: table["data"][0].pop()), "load has a row"),
        (lambda text: edited(text, "load", lambda table: table.update(index=[1, 1])), "load needs an index"),
        (lambda text: edited(text, "load", lambda table: table.pop("index")), "load is not a table"),
    ],
)
def test_a_damaged_file_is_refused_with_its_name(text, read, damage, message):
    with pytest.raises(InputError, match=f"My Net.JSON: .*{message}"):
        read(damage(text))


@settings(max_examples=6, derandomize=True, deadline=None, database=None)
@given(
    table=st.sampled_from(["bus", "line", "trafo", "switch", "ext_grid", "sgen", "load", "pwl_cost"]),
    column=st.integers(0, 30),
    value=st.sampled_from([None, "text", -1, 0, 0.5, 1e308, 10**400, True, [], [1, 2], {"a": 1}]),
)
def test_any_value_in_any_cell_is_read_or_refused(text, read, table, column, value):
    def edit(content):
        content["data"][0][column % len(content["columns"])] = value

    try:
        scenario = read(edited(text, table, edit))
    except InputError as error:
        assert "My Net.JSON" in str(error)
    else:
        assert scenario.network.slack[0].bus in {bus.id for bus in scenario.network.buses}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("pandapower:mv_oberhein", "did you mean mv_oberrhein"),
        ("pandapower:create_empty_network", "no such network"),
        ("pandapower:sorted_from_json", "no such network"),
        ("pandapower:os", "no such network"),
        ("simbench:1-LV-rural1-2-sw", "did you mean 1-LV-rural1--2-sw"),
    ],
)
def test_only_catalogued_networks_are_built(source, message):
    with pytest.raises(InputError, match=message):
        load(source)


def test_a_missing_extra_gives_the_pip_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "simbench", None)
    with pytest.raises(InputError, match=r"pip install '\.\[simbench\]'"):
        load("simbench:1-LV-rural1--2-sw")


def test_pandapower_stays_quiet_and_logging_is_restored(caplog, monkeypatch):
    def advising():
        logging.getLogger("pandapower.auxiliary").warning("install numba")
        return feeder()

    advising.__module__ = "pandapower.networks.advising"
    monkeypatch.setattr("pandapower.networks.advising", advising, raising=False)
    with caplog.at_level(logging.DEBUG):
        load("pandapower:advising")
        logging.getLogger("ours").warning("heard")
    assert caplog.messages == ["heard"]
