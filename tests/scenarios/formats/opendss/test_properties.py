"""Every class and property of the engine is modelled, noted, refused, or known to move no power in a power flow."""

import math

import pytest

from scenarios.formats.opendss.engine.elements import UNSUPPORTED
from scenarios.formats.opendss.script import allowed
from scenarios.formats.opendss.unmodelled import CAVEATS, OPTIONS
from scenarios.loading import load
from scenarios.per_unit import build_grid
from tests.opendss_circuits import REGULATOR, engine, imported, script

# Objects that act only through an element that names them, by that element's admittance or power.
DATA = """linecode xfmrcode wiredata cndata tsdata linespacing linegeometry xycurve growthshape tshape priceshape
    tcc_curve spectrum dynamicexp"""
# They need one of the refused classes, or only observe.
IDLE = "upfccontrol monitor sensor"

WINDINGS = """phases windings wdg bus conn kv kva tap %r buses conns kvs kvas taps xscarray %loadloss %noloadloss
    %imag ppm_antifloat %rs xrconst leadlag xht normhkva maxtap mintap numtaps"""
MODELLED = {
    "line": """bus1 bus2 linecode length phases r1 x1 r0 x0 c1 c0 rmatrix xmatrix cmatrix switch rg xg rho geometry
        units spacing wires earthmodel cncables tscables b1 b0 normamps""",
    "transformer": f"{WINDINGS} rneut xneut xhl xlt xfmrcode x12 x13 x23",
    "autotrans": f"{WINDINGS} xhx xxt",
    "capacitor": "bus1 bus2 phases kvar kv conn cmatrix cuf r xl harm numsteps states normamps",
    "reactor": "bus1 bus2 phases kvar kv conn rmatrix xmatrix parallel r x rp z1 z2 z0 z rcurve lcurve lmh normamps",
    "vsource": """bus1 basekv pu angle frequency phases mvasc3 mvasc1 x1r1 x0r0 isc3 isc1 r1 x1 r0 x0 sequence bus2 z1
        z0 z2 puz1 puz0 puz2 basemva model puzideal""",
    "load": """phases bus1 kv kw pf model yearly daily duty growth conn kvar rneut xneut status xfkva allocationfactor
        kva cvrwatts cvrvars kwh kwhdays cfactor zipv""",
    "pvsystem": """phases bus1 kv irradiance pmpp %pmpp temperature conn kva %cutout effcurve p-tcurve yearly daily
        duty kvarmax kvarmaxabs""",
    "loadshape": """npts interval mult hour csvfile sngfile dblfile action qmult useactual pmax qmax sinterval
        minterval pbase qbase pmult pqcsvfile""",
    # What `automatic` does not run of these two is noted: tests/scenarios/formats/opendss/test_controls.py.
    "regcontrol": """transformer winding vreg band ptratio ctprim r x bus delay tapdelay maxtapchange inversetime
        tapwinding vlimit ptphase remoteptratio tapnum reset ldc_z reversible cogen""",
    "capcontrol": """element terminal capacitor type ptratio ctratio onsetting offsetting delay voltoverride vmax vmin
        delayoff deadtime ctphase ptphase vbus reset""",
    "energymeter": "element terminal action option peakcurrent zonelist",  # for AllocateLoads and Reduce
}
COMMON = "enabled like basefreq"
NOTED_WHERE_IT_MOVES_A_VOLTAGE = "vminpu vmaxpu vlowpu"
NO_EFFECT = {
    "reliability": "faultrate pctperm repair numcust relweight int_rate int_duration saifi saifikw saidi caidi "
    "custinterrupts",
    "labels and reports": "linetype class sub subname bank core wdgcurrents mean stddev localonly mask losses "
    "linelosses xfmrlosses seqlosses 3phaselosses vbaselosses phasevoltagereport",
    "harmonics and direct current": "spectrum scantype %seriesrl puxharm xrharm rdcohms",
    "dynamics": "%r %x kvdc kp pitol safevoltage safemode dynamiceq dynout controlmode amplimit amplimitgain",
    "Monte Carlo": "%mean %stddev",
    "ageing, which the engine does not compute": "thermal n m flrise hsrise",
    "only with the noted seasons": "ratings",
    "only in the noted modes of a control": "revvreg revband revr revx revthreshold revdelay revneutral rev_z "
    "pctminkvar controlsignal eventlog",
}


def test_no_class_or_property_is_unclassified():
    dss = engine("New Circuit.a")
    noted_whole = {kind for caveat in CAVEATS if not caveat.properties for kind in caveat.kinds.split()}
    others = {*noted_whole, *UNSUPPORTED, *DATA.split(), *IDLE.split()}
    assert {name.lower() for name in dss.Basic.Classes()} == others | MODELLED.keys()
    anywhere = " ".join([COMMON, NOTED_WHERE_IT_MOVES_A_VOLTAGE, *NO_EFFECT.values()]).split()
    for kind, modelled in MODELLED.items():
        links = {
            "energymeter": "element=line.x",
            "regcontrol": "transformer=x",
            "capcontrol": "element=line.x capacitor=x",
        }
        dss.Text.Command(f"New {kind}.x {links.get(kind, '')}")
        names = {name.lower() for name in dss.Element.AllPropertyNames()}
        noted = {name for caveat in CAVEATS if kind in caveat.kinds.split() for name in caveat.properties.split()}
        assert names >= noted | set(modelled.split()), kind
        assert not names.difference(modelled.split(), noted, anywhere, allowed.LIBRARIES, allowed.DROPPED), kind


EVERY_CAVEAT = f"""{REGULATOR}
New Loadshape.x npts=2 interval=1 mult=[1 1] interpolation=edge
New TShape.x npts=2 interval=1 temp=[20 30]
New XYcurve.x npts=2 xarray=[0.5 1.5] yarray=[0.1 -0.1]
Edit Vsource.source yearly=x daily=x duty=x
New Line.x bus1=farm bus2=a emergamps=77 seasons=2 ratings=[300 200]
New Transformer.x buses=[farm b] emerghkva=2000 normamps=5 emergamps=7 seasons=2 ratings=[300 200]
New AutoTrans.x buses=[farm c] kvs=[12.47 4.16] conns=[series wye] emerghkva=2000 normamps=5 emergamps=7
New Capacitor.x bus1=farm kvar=100 emergamps=77
New Reactor.x bus1=farm kvar=100 emergamps=77
New Fault.x bus1=farm.1 r=5000
New Load.x bus1=farm cvrcurve=x vminnorm=0.97 vminemerg=0.93
New PVSystem.x bus1=farm kv=12.47 pf=0.95 %pminnovars=5 %pminkvarmax=30 varfollowinverter=yes wattpriority=yes
~ pfpriority=yes model=2 limitcurrent=yes balanced=yes %cutin=30 tyearly=x tdaily=x tduty=x dutystart=2
New PVSystem.y bus1=farm kv=12.47 kvar=9
New Generator.x bus1=farm kw=50 model=3 vpu=1 maxkvar=20 minkvar=-20 dutystart=2
New Storage.x bus1=farm kv=12.47
New Isource.x bus1=farm amps=0.1
New IndMach012.x bus1=farm kv=12.47 kw=10 kva=12
New EnergyMeter.x element=Line.trunk kvanormal=900 kvaemerg=1200
New CapControl.x capacitor=x element=Line.spur type=voltage ptratio=60 on=125 off=135
New InvControl.x mode=voltvar vvc_curve1=x derlist=[PVSystem.x]
New SwtControl.x switchedobj=Line.x
New Fuse.x monitoredobj=Line.x ratedcurrent=500
New Relay.x monitoredobj=Line.x
New Recloser.x monitoredobj=Line.x phasetrip=900 groundtrip=900
Set normvminpu=0.96 normvmaxpu=1.04 emergvminpu=0.9 emergvmaxpu=1.1 seasonrating=no
Set controlmode=off
New ExpControl.x
New StorageController.x element=Line.trunk
New GenDispatcher.x element=Line.trunk
New ESPVLControl.x element=Line.trunk
New PriceShape.x npts=1 price=[1]
Set pricecurve=x
New PVSystem.z bus1=farm kv=12.47 pfpriority=yes
"""


def test_each_caveat_names_its_element_and_its_properties(tmp_path):
    notes = imported(script(tmp_path, EVERY_CAVEAT)).notes
    for caveat in CAVEATS:
        ids = [{"vsource": "vsource.source"}.get(k, f"{k}.x") for k in caveat.kinds.split()]
        assert any(
            note.endswith(caveat.text) and all(word in note for word in (*ids, *caveat.properties.split()))
            for note in notes
        ), caveat
    for option, text in OPTIONS.items():
        assert any(f"{option} {text}" in note for note in notes), option


def test_defaults_give_no_note(tmp_path):
    added = """
        New XfmrCode.pad kvs=[12.47 0.48] kvas=[100 100]
        New Transformer.pad buses=[farm roof] xfmrcode=pad
        New PVSystem.roof bus1=roof kv=0.48 kva=50 pmpp=50 pf=1 model=1 %cutin=20
    """
    assert imported(script(tmp_path, added)).notes == ()


def test_a_generator_that_is_given_a_range_is_not_said_to_stay_as_it_is(tmp_path):
    path = script(tmp_path, "New Generator.hydro bus1=farm kw=100")
    scenario = load(path, {"devices.generator.hydro.p_mw": [0, 0.3]})
    (note,) = scenario.notes
    assert scenario.devices[0].p_mw == (0, 0.3)
    assert "unless the scenario gives it a range" in note


@pytest.mark.parametrize(
    ("definition", "amperes"),
    [
        ("Transformer.t buses=[farm b] kvs=[12.47 0.48] kvas=[100 100]", 110 / math.sqrt(3) / 12.47),
        ("Transformer.t buses=[b farm] kvs=[0.48 12.47] kvas=[100 100] normhkva=80", 80 / math.sqrt(3) / 0.48),
        ("Transformer.t phases=1 buses=[farm.1 b.1] kvs=[7.2 0.277] kvas=[50 50]", 55 / 7.2),
        ("Transformer.t phases=1 buses=[farm.1.2 b.1] conns=[delta wye] kvs=[12.47 0.277] kvas=[50 50]", 55 / 12.47),
        ("AutoTrans.t buses=[farm b] kvs=[12.47 4.16] kvas=[500 500] conns=[series wye]", 550 / math.sqrt(3) / 12.47),
    ],
)
def test_a_transformer_is_rated_at_its_first_winding(tmp_path, definition, amperes):
    path = script(tmp_path, f"New {definition}")
    first, second = imported(path).network.elements[-1].terminals
    assert (first.max_i_a, second.max_i_a) == (pytest.approx(amperes), math.inf)


def test_ratings_that_are_not_limits_are_noted(tmp_path):
    added = """
        New Transformer.three windings=3 buses=[mill town works] kvs=[12.47 4.16 0.48] kvas=[900 900 100]
        New Capacitor.bank bus1=farm kvar=100 normamps=3
    """
    notes = "\n".join(imported(script(tmp_path, added)).notes)
    assert "transformer.three: rated at its first winding only" in notes
    assert "capacitor.bank: lies on one bus" in notes


def test_pv_is_curtailed_to_its_transformer_and_kept_within_its_kvar(tmp_path, command):
    added = """
        New Transformer.pad buses=[farm roof] kvs=[12.47 0.48] kvas=[100 100] normhkva=100 xhl=2
        New PVSystem.roof bus1=roof kv=0.48 kva=320 pmpp=300 kvarmax=0
    """
    result = command(script(tmp_path, added)).result
    assert result["status"] == "converged"
    assert result["devices"]["pvsystem.roof"] == pytest.approx({"p_mw": 0.1, "q_mvar": 0}, abs=2e-3)


def test_kvar_limits_and_efficiency_are_the_engines(tmp_path):
    systems = {
        "below": "irradiance=0.3 effcurve=rising kvarmax=100",
        "above": "irradiance=0.9 effcurve=short kvarmaxabs=50",
        "within": "irradiance=0.6 effcurve=rising kvarmax=70 kvarmaxabs=0",
        "falling": "irradiance=0.6 effcurve=falling",
    }
    added = """
        New XYCurve.rising npts=3 xarray=[0.5 0.75 1] yarray=[0.88 0.95 0.97]
        New XYCurve.falling npts=3 xarray=[1 0.75 0.5] yarray=[0.97 0.95 0.88]
        New XYCurve.short npts=3 xarray=[0.1 0.2 0.5] yarray=[0.8 0.85 0.88]
    """
    added += "".join(
        f"New PVSystem.{name} bus1=mill kv=12.47 kva=400 pmpp=400 {own}\n" for name, own in systems.items()
    )
    path = script(tmp_path, added)
    dss = engine(f'Redirect "{path}"', "Set tolerance=1e-9")

    def engines(id, kvar):
        dss.Text.Command(f"Edit {id} kvar={kvar}")
        dss.Text.Command("Solve")
        dss.Circuit.SetActiveElement(id)
        return -complex(*dss.CktElement.TotalPowers()) / 1e3

    for device in build_grid(imported(path)).devices:
        assert device.p_range[1] == pytest.approx(engines(device.id, 0).real, rel=1e-6)
        assert device.q_range == pytest.approx([engines(device.id, kvar).imag for kvar in (-900, 900)], abs=1e-6)
        engines(device.id, 0)
