"""Scripts as utilities' exporters write them: with a flaw that changes no voltage, or phases that part and meet."""

import json

import pytest

from scenarios.errors import InputError
from scenarios.per_unit import build_grid
from tests.opendss_circuits import (
    AT_ANY_VOLTAGE,
    FIRST_LINE,
    REGULATOR,
    back_in_the_engine,
    engine_volts,
    gap_pu,
    imported,
    our_volts,
    script,
)


def gap_to_twin(tmp_path, flawed, clean=""):
    """On the nodes of the clean twin. Also returns the notes."""
    scenario = imported(script(tmp_path, flawed))
    theirs = engine_volts(script(tmp_path, clean, name="twin.dss"), AT_ANY_VOLTAGE)
    ours = our_volts(build_grid(scenario))
    return gap_pu({node: ours[node] for node in theirs}, theirs), "\n".join(scenario.notes)


@pytest.mark.parametrize(
    ("flawed", "words"),
    [
        ("New Monitor.head volts element=Line.trunk\n~ mode=1\nEdit Monitor.head terminal=2", "monitor changes no"),
        ("New Monitor.m Line.trunk mood=1\nNew EnergyMeter.m element=Line.gone", "energymeter changes no"),
        ("New Spectrum.s numharm=3 csvfile=gone.csv\nLoad.mill.spectrum=s", "spectrum changes no"),
        ("New Line.off bus1=x bus2=y enabled=no\nNew Monitor.m Line.off", ""),
        ("New Load.lost bus1=nowhere.1.2 phases=1 conn=delta model=3 kw=4", "load.lost: left out"),
        ("New Load.lost bus1=farm.5.6 phases=1 conn=delta model=3 kw=4", "load.lost: left out"),
        ("New Line.x bus1=a bus2=b switch=yes c1=0 c0=0\nNew Fuse.x Line.x", "line.x"),
    ],
)
def test_a_flaw_that_changes_no_voltage_is_passed_over(tmp_path, flawed, words):
    gap, notes = gap_to_twin(tmp_path, flawed)
    assert gap < 1e-7
    assert words in notes


def test_a_faulty_meter_is_refused_if_loads_are_allocated_by_it(tmp_path):
    with pytest.raises(InputError, match=rf"Master.dss:{FIRST_LINE}: Circuit Element"):
        imported(script(tmp_path, "New EnergyMeter.m element=Line.gone\nAllocateLoads"))


@pytest.mark.parametrize(("encoding", "suffix"), [("cp1252", "dss"), ("utf-8", "txt"), ("utf-16", "dss")])
def test_stray_nul_bytes_are_dropped(tmp_path, command, encoding, suffix):
    clean = script(tmp_path, "New Load.smörj bus1=farm kw=70")
    text = clean.read_text(encoding="utf-8").replace("km\n", "km\0\n").replace("=70", "=70\0\0 ! a\0b") + "\0" * 9
    (path := tmp_path / f"flawed.{suffix}").write_bytes(text.encode(encoding))
    assert imported(path).network.loads == imported(clean).network.loads
    assert command("check", path, out=None).code == 0


def test_a_nul_byte_within_a_number_is_refused(tmp_path):
    with pytest.raises(InputError, match=rf"Master.dss:{FIRST_LINE}: there is a NUL"):
        imported(script(tmp_path, "New Load.x bus1=farm kw=1\x002"))


@pytest.mark.parametrize(
    ("busbar", "twin"),
    [
        ("Line.z linecode=overhead length=1e-7 units=m", "Line.z r1=1e-6 x1=0 r0=1e-6 x0=0 c1=0 c0=0"),
        (
            "Line.z r1=1e-14 x1=0 r0=1e-14 x0=0 c1=90 c0=50 length=9",
            "Line.z r1=1e-7 x1=0 r0=1e-7 x0=0 c1=90 c0=50 length=9",
        ),
        ("Line.z linecode=bar length=500 units=m", "Line.z r1=1e-6 x1=0 r0=1e-6 x0=0 c1=450 c0=450"),
        ("Reactor.z r=0 x=1e-12", "Reactor.z r=1e-6 x=0"),
    ],
)
def test_a_busbar_that_the_engine_would_lose_in_rounding_keeps_its_capacitance(tmp_path, busbar, twin):
    around = """
        New Linecode.bar r1=1e-12 x1=0 r0=1e-12 x0=0 c1=900 c0=900 units=km
        New {} bus1=farm bus2=z
        New Load.z bus1=z kw=60
    """
    gap, notes = gap_to_twin(tmp_path, around.format(busbar), around.format(twin))
    assert gap < 1e-7
    assert ".z: has so little impedance" in notes
    path = tmp_path / "Master.dss"
    assert back_in_the_engine(path, imported(path)) < 1e-7


@pytest.mark.parametrize("capacitance", ["", "c1=0 c0=0"])
def test_the_spare_phases_of_a_switch_do_not_refuse_a_lateral(tmp_path, capacitance):
    lateral = """
        New Line.tap phases=1 bus1=farm.1 bus2=pole.1 rmatrix=[0.9] xmatrix=[0.7] length=1
        New Line.fuse bus1=pole.1 bus2=hut.1 {} switch=yes {}
        New Load.hut bus1=hut.1 phases=1 kv=7.2 kw=40
    """
    gap, _ = gap_to_twin(tmp_path, lateral.format("", capacitance), lateral.format("phases=1", capacitance))
    assert gap < 1e-7


def bank(has_switches_behind):
    lines = ["New Load.hill bus1=hill kw=240 kvar=60", "New Line.on bus1=hill bus2=top", "New Load.top bus1=top"]
    for k in (1, 2, 3):
        out = f"out{k}" if has_switches_behind else "hill"
        lines += [
            f"New Line.in{k} phases=1 bus1=farm.{k} bus2=can{k}.{k} switch=yes",
            f"New Transformer.can{k} phases=1 buses=[can{k}.{k} {out}.{k}] kvs=[7.2 7.2] kvas=[800 800] xhl=0.2",
            f"New RegControl.can{k} transformer=can{k} winding=2 vreg=124 ptratio=60",
            f"New Load.can{k} bus1=can{k}.{k} phases=1 kv=7.2 kw=5",
            f"New Line.out{k} phases=1 bus1={out}.{k} bus2=hill.{k} switch=yes" * has_switches_behind,
        ]
    return "\n".join(lines)


OPEN_DELTA = """
    New Line.ab phases=2 bus1=farm.1.2 bus2=ab.1.2 switch=yes
    New Line.cb phases=2 bus1=farm.3.2 bus2=cb.3.2 switch=yes
    New Transformer.ab phases=1 buses=[ab.1.2 hill.1.2] conns=[delta delta] kvs=[12.47 12.47] xhl=0.5 taps=[1 1.02]
    New Transformer.cb like=ab buses=[cb.3.2 hill.3.2]
    New Line.jumper bus1=farm.2 bus2=hill.2 phases=1 switch=yes
    New Load.hill bus1=hill conn=delta kw=200
"""


@pytest.mark.parametrize("added", [bank(False), bank(True), OPEN_DELTA], ids=["one side", "both sides", "open delta"])
def test_phases_that_part_and_meet_again_are_no_loop(tmp_path, added):
    assert gap_to_twin(tmp_path, added, added)[0] < 1e-7


def test_agents_solve_such_a_bank_with_free_taps_and_a_limit_on_one_of_its_switches(tmp_path, command):
    study = {
        "network": {"source": str(script(tmp_path, bank(False))), "regulators": "free"},
        "limits": {"lines": [{"from": "farm", "to": "can2", "max_i_a": 15}]},
        "add_pv": {"per_load": 3},
    }
    (path := tmp_path / "study.yaml").write_text(json.dumps(study))
    result = command(path).result
    assert result["status"] == "converged"
    amperes = [result["lines"][f"line.in{k}"]["i_from_a"] for k in (1, 2, 3)]
    assert amperes[1] == pytest.approx(15, rel=1e-3)
    assert min(amperes[0], amperes[2]) < 20


def test_a_bypass_that_is_closed_around_such_a_bank_is_a_loop(tmp_path):
    with pytest.raises(InputError, match="closes a loop"):
        imported(script(tmp_path, bank(True) + "\nNew Line.bypass phases=1 bus1=farm.2 bus2=hill.2 length=1"))


def test_phases_that_stay_apart_for_long_are_refused(tmp_path):
    buses = {k: ["farm", *(f"b{k}_{step}" for step in range(16)), "hill"] for k in (1, 2)}
    added = "".join(
        f"New Line.l{k}_{step} phases=1 bus1={way[step]}.{k} bus2={way[step + 1]}.{k} length=0.1\n"
        for k, way in buses.items()
        for step in range(17)
    )
    with pytest.raises(InputError, match="part at bus farm and meet again, with 33 buses"):
        imported(script(tmp_path, added))


def test_the_control_that_hunts_is_named(tmp_path):
    added = f"""New Capacitor.big bus1=farm kvar=3000
        New CapControl.big capacitor=big element=Line.spur terminal=2 type=voltage ptratio=60 on=122 off=123
        New Capacitor.calm bus1=mill kvar=100
        New CapControl.calm capacitor=calm element=Line.spur type=voltage ptratio=60 on=100 off=140
        {REGULATOR}~ band=20"""
    with pytest.raises(InputError) as error:
        imported(script(tmp_path, added))
    assert f"Master.dss:{FIRST_LINE + 1}: capcontrol.big hunts" in str(error.value)
    assert str(error.value).count("hunts:") == 1


@pytest.mark.parametrize("load_kw", [10, 900_000])
def test_two_sources_on_a_feeder_are_named_whether_or_not_the_engine_solves_it(tmp_path, load_kw):
    added = f"New Vsource.back bus1=farm basekv=12.47 angle=10\nNew Load.big bus1=mill kw={load_kw}"
    with pytest.raises(InputError, match=rf"Master.dss:{FIRST_LINE}: .*two sources feed one feeder"):
        imported(script(tmp_path, added))
