"""Scripts as people write and save them."""

import struct

import pytest

from scenarios.loading import load
from scenarios.per_unit import build_grid
from tests.opendss_circuits import (
    AT_ANY_VOLTAGE,
    FOOT,
    HEAD,
    REGULATOR,
    engine_volts,
    gap_pu,
    gap_to_engine,
    imported,
    our_volts,
    script,
)


def test_the_language_is_read_as_the_engine_reads_it(tmp_path):
    added = """
/* New Load.hidden bus1=farm kw=5000
   DOScmd never */
var @where=farm @size=(20 5 *)
New object=Line.lane @where yard overhead 0.5 un=km // by position, then abbreviated
n Load.yard bus1=yard.1, phases=1, kv={12.47 3 sqrt /} kw=@size
New Load.twin like=yard
~ bus1='yard.3'
more pf=0.8
Load.mill.kw=700 kvar=100
farm.pf=0.99
Select Line.spur
m length=2.5
New Load.off bus1=farm kw=400
Disable Load.off
New Load.none bus1=farm kw=400 enabled=no
BatchEdit Load.^t model=5
"""
    assert gap_to_engine(script(tmp_path, added), AT_ANY_VOLTAGE) < 1e-8


def test_a_script_from_windows_is_the_same_as_a_clean_one(tmp_path):
    bank = "New Capacitor.bank bus1=farm kvar=300 kv=12.47"
    clean = imported(script(tmp_path, bank))
    (tmp_path / "Parts").mkdir()
    (tmp_path / "Parts/bank.DSS").write_bytes(f"! Umeå\r\n{bank}\r\nRedirect ..\\EMPTY.txt\r\n".encode("utf-16"))
    (tmp_path / "empty.TXT").write_bytes(b"")
    (tmp_path / "Parts/Bases.dss").write_bytes(f"! Plzeň, síť\r\n{FOOT}".encode("cp1250"))
    text = f"{HEAD}Compile (C:\\Users\\me\\Feeder\\parts\\BANK.dss)\nRedirect bases ! Umeå\nBuscoords gone.csv\n"
    (path := tmp_path / "my feeder.txt").write_bytes(text.replace("\n", "\r\n").encode("cp1252"))
    windows = imported(path)
    assert windows.network == clean.network
    assert "gone.csv" in windows.notes[-1]


def test_a_bare_script_is_a_scenario_whose_pv_is_a_device(tmp_path):
    roof = "New PVSystem.Roof bus1=farm.1 phases=1 kv=7.2 pmpp=50 kva=60 irradiance=0.8"
    (device,) = load(script(tmp_path, roof, name="Hamlet.txt")).devices
    assert (device.id, device.kind, device.phases) == ("pvsystem.roof", "pv", (1,))
    assert (device.s_max_mva, device.p_max_mw) == pytest.approx((0.06, 0.04))
    assert device.welfare.log_weight == pytest.approx(0.06)


def test_only_the_last_circuit_counts_and_its_frequency_comes_first(tmp_path):
    path = script(tmp_path)
    right = path.read_text().replace("Frequency=60", "Frequency=50")
    path.write_text(right)
    wanted = engine_volts(path, AT_ANY_VOLTAGE)
    late = right.replace("Set DefaultBaseFrequency=50\n", "").replace("New Linecode", "Set DefaultB=50\nNew Linecode")
    path.write_text("New Circuit.first\nNew Load.gone bus1=sourcebus\n" + late)
    scenario = imported(path)
    assert scenario.network.frequency_hz == 50
    assert gap_pu(our_volts(build_grid(scenario)), wanted) < 1e-8


def test_a_script_may_set_its_frequency_on_the_circuit_itself(tmp_path):
    (path := tmp_path / "Master.dss").write_text(
        HEAD.replace("bus1=head\n", "bus1=head frequency=50 basefreq=50\nSet BaseFrequency=50\n", 1) + FOOT
    )
    assert gap_to_engine(path, AT_ANY_VOLTAGE) < 1e-8


@pytest.mark.parametrize(
    ("ending", "moves"),
    [("", True), ("Set controlmode=off\nSolve", False), ("Solve\nSet controlmode=off", True)],
)
def test_controls_settle_unless_the_script_turns_them_off_first(tmp_path, ending, moves):
    path = script(tmp_path, REGULATOR, FOOT + ending)
    scenario = imported(path)
    assert (scenario.network.elements[-1].terminals[1].tap > 1.02) == moves
    assert gap_pu(our_volts(build_grid(scenario)), engine_volts(path, AT_ANY_VOLTAGE)) < 1e-8


def test_buses_without_bases_take_the_rated_voltages(tmp_path):
    added = """
New Transformer.shop buses=[farm shop] kvs=[12.47 0.48] kvas=[500 500]
New Transformer.home phases=1 windings=3 buses=[farm.1 home.1.0 home.0.2] kvs=[7.2 0.12 0.12] kvas=[50 50 50]
New Transformer.boost phases=1 buses=[farm.2 boost.2] kvs=[7.2 7.2]
New Line.drop bus1=home.1.2 bus2=shed.1.2 phases=2 length=0.01
"""
    scenario = imported(script(tmp_path, added, foot=""))
    kv = {bus.id: bus.kv for bus in scenario.network.buses}
    assert [kv[name] for name in ("farm", "boost", "shop", "shed")] == pytest.approx(
        [12.47, 12.47, 0.48, 0.12 * 3**0.5]
    )
    assert any("no voltage bases" in note for note in scenario.notes)


def test_a_base_that_is_far_from_the_rated_voltage_is_noted(tmp_path):
    added = "New Transformer.t phases=1 windings=3 buses=[farm.1 home.1.0 home.0.2] kvs=[7.2 0.12 0.12]"
    notes = imported(script(tmp_path, added, FOOT.replace("0.208", "0.24"))).notes
    assert any("may lack 0.2078: bus home" in note for note in notes)


def test_coordinates_are_read_and_a_bad_row_is_a_note(tmp_path):
    (tmp_path / "XY.csv").write_text("bus,x,y\nHEAD, 1, 2\nnowhere\t0 0\n")
    (tmp_path / "globe.csv").write_text("mill;59,3;18,1\n")
    scenario = imported(script(tmp_path, "BusCoords xy.csv\nLatLongCoords globe.csv\nSetBusXY farm y=6 x=5"))
    assert [(bus.x, bus.y) for bus in scenario.network.buses] == [(1, 2), (18.1, 59.3), (5, 6)]
    assert "1 rows" in scenario.notes[0]


def test_a_rating_is_one_that_the_script_sets(tmp_path):
    added = """
New Linecode.rated r1=0.2 normamps=400
New Line.coded bus1=farm bus2=a linecode=rated
New Line.own bus1=farm bus2=b linecode=overhead normamps=400 emergamps=500
New Line.switch bus1=farm bus2=c switch=yes
New Line.edited bus1=farm bus2=d
Line.edited.norm=90
"""
    path = script(tmp_path, added)
    ratings = {each.id: each.terminals[1].max_i_a for each in imported(path).network.elements}
    assert {id: amps for id, amps in ratings.items() if amps < 1e9} == {
        "line.coded": 400,
        "line.own": 400,
        "line.edited": 90,
    }
    assert all(each.terminals[0].max_i_a > 1e9 for each in imported(path, opf_data="ignore").network.elements)


def test_shapes_are_read_from_files_of_each_kind_and_by_a_relative_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path.parent)
    (tmp_path / "Table.csv").write_bytes("\ufeffhour,load\r\n1,0.25\r\n2,0.75\r\n\r\n".encode())
    (tmp_path / "plain.csv").write_bytes("0.25\n0.75\n".encode("utf-16"))
    (tmp_path / "packed.sng").write_bytes(struct.pack("<2f", 0.25, 0.75))
    forms = ["mult=(file=table.CSV, col=2, header=yes)", "csvfile=.\\plain.csv", "mult=[sngfile=PACKED.sng]"]
    added = "".join(
        f"New Loadshape.s{k} npts=2 interval=1 {form}\nNew Load.l{k} bus1=farm daily=s{k}\n"
        for k, form in enumerate(forms)
    )
    profiles = imported(script(tmp_path, added).relative_to(tmp_path.parent), {"profiles": "network"}).profiles
    assert [list(factors) for factors in profiles.factors.values()] == [[0.75, 0.25, 0.75]] * 3
