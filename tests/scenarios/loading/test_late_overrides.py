"""`--set devices.ID.key=...` reaches the devices that an import or `add_pv` makes."""

from pathlib import Path

import pandapower as pp
import pandapower.networks as pn
import pytest

from scenarios.errors import InputError
from scenarios.loading import load
from tests.opendss_circuits import script

OWN = {"id": "own", "bus": "farm", "kind": "pv", "s_max_mva": 0.1}


def devices(source, overrides):
    return {device.id: device for device in load(source, overrides).devices}


def test_only_the_named_key_changes_on_own_imported_and_added_devices(tmp_path):
    source = {"source": str(script(tmp_path, "New PVSystem.roof bus1=farm kv=12.47"))}
    study = {"network": source, "devices": [OWN], "add_pv": {"per_load": 1}}
    expected = devices(study, {})
    for id in ("own", "pvsystem.roof", "pvfarm"):
        expected[id] = expected[id].model_copy(update={"p_max_mw": 0.01})
    assert devices(study, {f"devices.{id}.p_max_mw": 0.01 for id in ("own", "pvsystem.roof", "pvfarm")}) == expected


def test_it_works_for_matpower_and_pandapower():
    case = Path(__file__).parents[2] / "cases/matpower/opf_matpower.m"
    assert devices(case, {"devices.gen2.welfare.linear": -7})["gen2"].welfare.linear == -7
    net = pn.case33bw()
    pp.create_sgen(net, 5, 0.1)
    assert devices(net, {"devices.sgen0.p_mw": [0, 0.3]})["sgen0"].p_mw == (0, 0.3)


def test_add_pv_may_be_given_after_its_device_is():
    assert devices("matpower:case33bw", {"devices.pv18.s_max_mva": 2, "add_pv.per_load": 1})["pv18"].s_max_mva == 2


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (
            {"devices.pv188.s_max_mva": 1},
            "--set devices.pv188.s_max_mva: the list has no item pv188; did you mean pv18",
        ),
        ({"devices.pv18.s_max_mva": -1}, r"--set devices.pv18.s_max_mva: devices\[pv18\].s_max_mva: must be"),
        ({"devices.pv18.q_mvar": [0.1, 0.2]}, "must include 0"),
        ({"devices.pv18.s_max_mva": 1, "add_pv.per_load": -1}, "add_pv.per_load: must be"),
    ],
)
def test_a_bad_one_is_blamed_on_its_option(overrides, words):
    with pytest.raises(InputError, match=words):
        load("solar-case33bw", overrides)
