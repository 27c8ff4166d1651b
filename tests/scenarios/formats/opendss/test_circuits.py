"""Each kind of element has the engine's voltages; and after a scenario's changes, setpoints.dss gives it ours."""

import json
from pathlib import Path

import pytest

from scenarios.loading import load
from scenarios.per_unit import build_grid
from tests.opendss_circuits import (
    AT_ANY_VOLTAGE,
    FOOT,
    HEAD,
    REGULATOR,
    back_in_the_engine,
    engine,
    engine_volts,
    gap_pu,
    imported,
    our_volts,
    script,
)

WIRINGS = ("farm.3 phases=1 kv=7.2", "farm.1.3 phases=2", "farm", "farm.1.2 phases=1 conn=delta", "farm conn=delta")
LAWS = "kw=20 kvar=10 cvrwatts=0.7 cvrvars=2.6 zipv=[0.2 0.3 0.5 0.1 0.4 0.5 0.4]"
CIRCUITS = {
    "loads": "".join(
        f"New Load.m{model}w{k} bus1={wiring} model={model} {LAWS}\n"
        for model in range(1, 9)
        for k, wiring in enumerate(WIRINGS)
    )
    + """
        New Load.open_delta bus1=farm phases=2 conn=delta kw=30
        New Load.corner bus1=farm.1.2.0 conn=delta kw=30
        New Load.fixed bus1=farm status=fixed kw=40
        Set loadmult=0.7 year=3
    """,
    "transformers": """
        New Transformer.three windings=3 buses=[mill town works] conns=[wye wye delta] kvs=[12.47 4.16 0.48] xht=9 xlt=3
        New Load.town bus1=town kv=4.16 kw=200
        New Load.works bus1=works conn=delta kv=0.48 kw=100
        New Transformer.back buses=[shop.1.2.3.4 farm] conns=[wye delta] kvs=[0.48 12.47] wdg=1 rneut=5
        New Load.shop bus1=shop.1.4 phases=1 kv=0.277 kw=20
        New Transformer.home phases=1 windings=3 buses=[farm.1 home.1.0 home.0.2] kvs=[7.2 0.12 0.12] kvas=[50 50 50]
        ~ xhl=2 xht=2 xlt=1.4
        New Load.home bus1=home.1.2 phases=1 kv=0.24 kw=15
        New AutoTrans.auto buses=[farm old] kvs=[12.47 4.16] kvas=[500 500] xhx=4 conns=[series wye]
        New Load.old bus1=old kv=4.16 kw=100
    """,
    "controls": """
        New Transformer.ab phases=1 buses=[farm.1.2 reg.1.2] conns=[delta delta] kvs=[12.47 12.47] xhl=0.5
        New Transformer.cb like=ab buses=[farm.3.2 reg.3.2]
        New Line.jumper bus1=farm.2 bus2=reg.2 phases=1 r1=0.001 x1=0 r0=0.001 x0=0
        New RegControl.ab transformer=ab winding=2 vreg=126 ptratio=103.9
        New RegControl.cb like=ab transformer=cb
        New Load.reg bus1=reg conn=delta kw=200
        New Capacitor.off bus1=farm kvar=300
        New CapControl.off capacitor=off element=Line.spur type=voltage ptratio=60 on=100 off=110
        New Capacitor.on bus1=mill numsteps=2 kvar=[100 150] states=[0 0]
        New CapControl.on capacitor=on element=Line.spur type=voltage ptratio=60 on=125 off=130
        New Line.tie bus1=farm bus2=head switch=yes
        New SwtControl.tie switchedobj=Line.tie action=open
        New Line.fused bus1=farm bus2=z linecode=overhead length=1 units=km
        New Load.z bus1=z.1 phases=1 kv=7.2 kw=900
        New Fuse.f monitoredobj=Line.fused ratedcurrent=5
    """,
    "shunts": """
        New Capacitor.delta bus1=farm kvar=300 conn=delta
        New Capacitor.star bus1=mill bus2=mill.4.4.4 kvar=300
        New Capacitor.series bus1=farm bus2=z kvar=30000
        New Reactor.shunt bus1=z kvar=50
        New Reactor.series bus1=z bus2=w r=1 x=2
        New Fault.tree bus1=w.1 r=500
    """,
    "injections": """
        New Generator.hydro bus1=farm kw=300 kvar=50
        New Generator.impedance bus1=farm conn=delta kw=100 kvar=20 model=2
        New PVSystem.field bus1=farm kv=12.47 pmpp=900 kva=1000
        New XYcurve.droop npts=4 xarray=[0.5 0.95 1.05 1.5] yarray=[1 1 -1 -1]
        New InvControl.droop mode=voltvar vvc_curve1=droop
        New Storage.pack bus1=mill.1 phases=1 kv=7.2 kwrated=100 kva=100 %stored=50 state=charging
        Set genmult=0.5
    """,
    "open": """
        New Line.lane bus1=mill bus2=yard linecode=overhead length=1 units=km
        New Load.yard bus1=yard kw=300
        Open Line.lane 1 2
        New Line.cut bus1=farm bus2=island linecode=overhead length=9 units=km
        New Load.island bus1=island
        Open Line.cut 2
        New Line.own_spares bus1=farm bus2=farm.4.5.6 switch=yes
        New Line.far_spares bus1=farm bus2=head.11.12.13 linecode=overhead length=9 units=km
    """,
    "sources": """
        Edit Vsource.source sequence=negative z1=[0.1 1] z2=[0.3 0.8] z0=[1 2]
        New Vsource.second bus1=hut.1 phases=1 basekv=2.4
        New Line.hut bus1=hut.1 bus2=shed.1 phases=1
        New Load.shed bus1=shed.1 phases=1 kv=2.4 kw=50
        New Vsource.c bus1=metered.3 phases=1 basekv=2.4 pu=1.03 angle=125 z1=[0.2 1]
        New Vsource.a bus1=metered.1 phases=1 basekv=2.4 pu=0.99 angle=2
        New Vsource.b bus1=metered.2 phases=1 basekv=2.4 pu=1.01 angle=-119
        New Line.metered bus1=metered bus2=hall
        New Load.hall bus1=hall kv=4.16 kw=200
    """,
}
DEVICES = [
    {"id": "a", "bus": "farm", "kind": "pv", "s_max_mva": 0.3},
    {"id": "A", "bus": "farm", "phases": [3, 1], "connection": "delta", "kind": "flexible_load", "p_mw": [0, 0.2]},
]


@pytest.fixture(scope="module", params=CIRCUITS)
def circuit(request, tmp_path_factory):
    path = script(tmp_path_factory.mktemp("circuit"), CIRCUITS[request.param])
    return path, imported(path, opf_data="ignore").as_document()


def test_the_voltages_are_the_engines(circuit):
    path, document = circuit
    keep_dead_phase = ["BatchEdit Load.^(yard|z)$ vminpu=0.6 vlowpu=0.6"]
    assert gap_pu(our_volts(build_grid(load(document))), engine_volts(path, AT_ANY_VOLTAGE, *keep_dead_phase)) < 1e-7


def test_the_engine_has_our_voltages_from_the_stored_scenario_after_changes(circuit):
    path, document = circuit
    changes = {
        "network.load_scale": 0.6,
        "add_pv": {"per_load": 0.5},
        "devices": [*document.get("devices", ()), *DEVICES],
    }
    assert back_in_the_engine(path, load(document, changes), load_factor=1.2) < 1e-7


def test_free_taps_and_another_source_voltage_go_back(tmp_path):
    path = script(tmp_path, CIRCUITS["controls"], FOOT + "Solve mode=daily number=3")
    scenario = imported(path, regulators="free", slack={"vm_pu": 0.99})
    assert build_grid(scenario).ratio_ranges == [(0.9, 1.1)] * 2
    assert back_in_the_engine(path, scenario) < 1e-6


def test_a_script_with_a_late_frequency_and_no_bases_goes_back(tmp_path):
    text = HEAD.replace("Set DefaultBaseFrequency=60\n", "").replace(
        "New Linec", "Set DefaultBaseFrequency=50\nNew Linec"
    )
    (path := tmp_path / "Master.dss").write_text(text)
    assert back_in_the_engine(path, imported(path)) < 1e-7
    dss = engine(f'Redirect "{path}"', f'Redirect "{tmp_path / "setpoints.dss"}"', "Solve")
    assert min(dss.Circuit.AllBusMagPu()) == pytest.approx(1, abs=0.05)


def test_a_users_id_stays_text(tmp_path):
    path, name = script(tmp_path), 'x kw=1\nNew Load.smuggled bus1=farm kw=500 "@/*'
    assert back_in_the_engine(path, imported(path, {"name": name, "devices": [DEVICES[0] | {"id": name}]})) < 1e-7


def test_names_go_back_in_the_code_page_of_the_script(tmp_path):
    path = script(tmp_path, 'New Load.smörj bus1=farm\nNew Load."a b" bus1=farm'.replace('Load."', '"Load.'))
    path.write_bytes(path.read_text(encoding="utf-8").encode("cp1252"))
    assert back_in_the_engine(path, imported(path, load_scale=3)) < 1e-7


def test_pv_is_sized_on_the_declared_kw_and_named_after_its_load(tmp_path):
    scenario = imported(script(tmp_path, "Set loadmult=0.5"), {"add_pv": {"per_load": 2}}, load_scale=0.1)
    assert {each.id: each.s_max_mva for each in scenario.devices} == pytest.approx({"pvmill": 1.8, "pvfarm": 0.5})


def test_what_is_left_out_or_changed_is_noted(tmp_path):
    notes = "\n".join(imported(script(tmp_path, CIRCUITS["open"] + "Load.mill.vmaxpu=0.9\nEdit Load.mil kw=1,5")).notes)
    for words in (
        "bus island: left out",
        "load.yard: has lost its supply",
        "outside vminpu",
        "no load.mil,",
        "kw=1,5 as two",
    ):
        assert words in notes


UNGROUNDED = "New Transformer.works buses=[farm works] conns=[wye delta] kvs=[12.47 0.48] kvas=[500 500]\n"


def test_a_wye_whose_star_floats_is_the_delta_of_the_same_power(tmp_path):
    users = (
        "New Load.press bus1=works kv=0.48 kw=200 {0}\nNew PVSystem.roof bus1=works kv=0.48 pmpp=80 kva=80 {0}\n"
        "New Generator.hydro kw=100 bus1=farm{1} {0}\nNew Load.grounded bus1=farm kw=100"
    )
    path = script(tmp_path, UNGROUNDED + users.format("", ".1.2.3.4"))
    scenario = imported(path, opf_data="ignore")
    deltas = script(tmp_path, UNGROUNDED + users.format("conn=delta", ""), name="deltas.dss")
    assert gap_pu(our_volts(build_grid(scenario)), engine_volts(deltas, AT_ANY_VOLTAGE)) < 1e-7
    assert back_in_the_engine(path, scenario) < 1e-7
    (note,) = (note for note in scenario.notes if "star point" in note)
    assert [id in note for id in ("load.press", "pvsystem.roof", "generator.hydro", "grounded")] == [1, 1, 1, 0]


def test_a_wye_stays_one_where_a_capacitor_grounds_its_zone(tmp_path):
    added = "New Capacitor.bank bus1=works kv=0.48 kvar=100\nNew Load.lamps bus1=works kv=0.48 kw=20"
    assert imported(script(tmp_path, UNGROUNDED + added)).network.loads[-1].connection != "delta"


def test_rounding_in_the_engine_does_not_refuse_a_zone_without_ground(tmp_path):
    added = """
        New Line.switch bus1=works bus2=hall switch=yes r1=1e-6 r0=1e-6 x1=1e-6 x0=1e-6 c1=0 c0=0
        New Load.press bus1=hall conn=delta kv=0.48 kw=100
    """
    ours = our_volts(build_grid(imported(script(tmp_path, UNGROUNDED + added))))
    theirs = engine_volts(
        script(tmp_path, UNGROUNDED + "New Load.p bus1=works conn=delta kv=0.48 kw=100"), AT_ANY_VOLTAGE
    )
    assert ours["hall.1"][0] - ours["hall.2"][0] == pytest.approx(theirs["works.1"] - theirs["works.2"], rel=1e-7)


def test_the_study_in_the_docs_is_solved_and_goes_back(tmp_path, command):
    page = (Path(__file__).parents[4] / "docs/opendss.md").read_text(encoding="utf-8")
    (study := tmp_path / "study.yaml").write_text(page.split("```yaml")[1].split("```")[0])
    path, out = script(tmp_path, REGULATOR + "New Load.reg bus1=reg kw=300 model=2"), tmp_path / "run"
    assert command(study, out=out).code == 0
    dss = engine(f'Redirect "{path}"', f'Redirect "{out / "setpoints.dss"}"', "Solve")
    ours = {node: each["vm_pu"] for node, each in json.loads((out / "result.json").read_text())["nodes"].items()}
    assert ours == pytest.approx(
        dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True)), abs=1e-6
    )
