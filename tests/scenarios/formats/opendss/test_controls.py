"""`automatic`: a script's own RegControls and CapControls, against the engine's time mode on the same load."""

from collections import defaultdict

import numpy as np
import pytest

import async_opf
from tests import opendss_circuits as dss

# A lateral from the substation, with a gap from `in#` to `out#` for its regulator. Each # stands for its number.
LATERAL = """
New Line.feed# bus1=head bus2=in# linecode=overhead length=4 units=km
New Load.croft# bus1=in#.2 phases=1 kv=7.2 kw=300 pf=0.9
New Line.lane# bus1=out# bus2=end# linecode=overhead length=3 units=km
New Load.green# bus1=end# kv=12.47 kw=1500 kvar=800 conn=delta
New Load.barn# bus1=end#.1.2 phases=1 kv=12.47 kw=300 kvar=100 conn=delta
"""
GANGED = "New Transformer.t# buses=[in# out#] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.1"
REG = "\nNew RegControl.t# transformer=t# winding=2 vreg=120 band=2 ptratio=60 delay=9 tapdelay=3"
CAP = """
New Capacitor.c# bus1=end# kv=12.47 kvar=900 {}
New CapControl.c# capacitor=c# element=line.lane# ptratio=60 ctratio=2 delay=7 delayoff=4 deadtime=60 {}"""
ONE_PHASE = """New Transformer.t#_{0} phases=1 buses=[in#.{0} out#.{0}] kvs=[7.2 7.2] kvas=[2000 2000] xhl=0.1
New RegControl.t#_{0} transformer=t#_{0} winding=2 vreg=121 band=1.5 ptratio=60 ctprim=200 r=2 x=3 delay=1{0}
"""
OPEN_DELTA = """New Transformer.t#_ab phases=1 buses=[in#.1.2 out#.1.2] conns=[delta delta] kvs=[12.47 12.47] xhl=0.1
New Transformer.t#_cb like=t#_ab buses=[in#.3.2 out#.3.2]
New Line.jumper# phases=1 bus1=in#.2 bus2=out#.2 r1=1e-3 r0=1e-3 x1=0 x0=0 c1=0 c0=0
New RegControl.t#_ab transformer=t#_ab winding=2 vreg=121 band=2 ptratio=103.9 ctprim=200 r=1.5 x=3 delay=9
New RegControl.t#_cb like=t#_ab transformer=t#_cb r=3 x=-1"""

KINDS = {
    "plain": GANGED + REG,
    "compensated": f"{GANGED}{REG} ctprim=150 r=1 x=3 ptphase=2",
    "by the size of the current": f"{GANGED}{REG} ctprim=150 ldc_z=4",
    "lowest phase": f"{GANGED}{REG} ctprim=150 r=3 x=2 ptphase=min",
    "highest phase": f"{GANGED}{REG} ctprim=150 r=3 x=2 ptphase=max",
    "with a limit": f"{GANGED}{REG} ctprim=100 r=3 x=3 vlimit=124",
    "inverse time": f"{GANGED}{REG} inversetime=yes delay=30",
    "remote bus": f"{GANGED}{REG} bus=end#.1 remoteptratio=61",
    "tap on the other winding": f"{GANGED}{REG} tapwinding=1",
    "runs out of taps": f"{GANGED} wdg=2 mintap=0.98 maxtap=1.03 numtaps=10{REG}",
    "starts between two taps": f"{GANGED} taps=[1 1.003]{REG}",
    "three of one phase": "".join(map(ONE_PHASE.format, (1, 2, 3))),
    "open delta": OPEN_DELTA,
    "wye-delta": f"{GANGED} conns=[wye delta]{REG} ptratio=103.9 ctprim=150 r=3 x=3",
    "wye-delta that leads": f"{GANGED} conns=[wye delta] leadlag=lead{REG} ptratio=103.9 ctprim=150 r=3 x=3",
    "by voltage": GANGED + CAP.format("", "type=voltage on=115 off=120 ptphase=avg terminal=2"),
    "delta by voltage": GANGED + CAP.format("conn=delta", "type=voltage on=194 off=208 terminal=2"),
    "by current": GANGED + CAP.format("", "type=current on=55 off=25 ctphase=2 terminal=2"),
    "by the highest current": GANGED + CAP.format("", "type=current on=62 off=25 ctphase=max"),
    "by kvar, in steps": GANGED + CAP.format("numsteps=3 states=[0 0 0]", "type=kvar on=1300 off=200"),
    "overridden": GANGED + CAP.format("", "type=kvar on=5000 off=-500 voltoverride=yes vmin=118 vmax=130"),
    "both": GANGED + REG + CAP.format("", "type=kvar on=1100 off=-400"),
}

TIMES_S = [0, 4, 5, 7, 8, 20, 21, 70, 71, 125, 126, 180]
LOADS = [1, 1, 1.3, 1.3, 1, 1, 1.6, 1.6, 0.2, 0.2, 1.5, 1.5]  # the first jump is too brief to act on
AUTOMATIC = {"regulators": "automatic", "capacitors": "automatic"}


def with_laterals(folder, *kinds):
    laterals = [(LATERAL + kind).replace("#", f"{number:02}") for number, kind in enumerate(kinds)]
    return dss.script(folder, "\n".join(["Edit Vsource.source pu=1.01 MVAsc3=1e5 MVAsc1=1e5", *laterals]))


@pytest.fixture(scope="module")
def both_runs(tmp_path_factory):
    """Our run of a lateral of each kind; and for each second, the engine's positions and voltages."""
    path = with_laterals(tmp_path_factory.mktemp("controls"), *KINDS.values())
    engine = dss.engine(f'Redirect "{path}"', "Set maxcontroliter=200", "Solve", dss.AT_ANY_VOLTAGE)
    engine.Text.Command("Set mode=time stepsize=1s number=1 controlmode=time tolerance=1e-9 maxiterations=200")
    numbers = defaultdict(list)
    volts = []
    for time_s in range(TIMES_S[-1] + 1):
        engine.Text.Command(f"Set hour=1 sec={time_s} loadmult={np.interp(time_s, TIMES_S, LOADS)}")
        engine.Solution.SolveSnap()
        for each in engine.RegControls:
            numbers[f"transformer.{each.Transformer()}"].append(each.TapNumber())
        for each in engine.Capacitors:
            numbers[f"capacitor.{each.Name()}"].append(sum(each.States()))
        volts.append(dss.volts_in(engine))

    keys = {"profiles": {"time_s": TIMES_S, "factors": {"homes": LOADS}}, "policy": "none", "reference": "none"}
    keys["timeline"] = {"step_s": 1, "warm_up_s": 0}
    run = async_opf.track(dss.imported(path, keys, opf_data="ignore", load_profile="homes", **AUTOMATIC))
    return run, numbers, volts


def steps_in(numbers):
    return [(time_s, number) for time_s, number in enumerate(numbers) if not time_s or number != numbers[time_s - 1]]


@pytest.mark.parametrize(("lateral", "kind"), list(enumerate(KINDS)))
def test_each_step_comes_at_the_same_second_as_in_the_engine(both_runs, lateral, kind):
    run, numbers, volts = both_runs
    ids = [id for id in numbers if f"{lateral:02}" in id]
    assert ids
    for id in ids:
        theirs = steps_in(numbers[id])
        assert len(theirs) > 2
        if kind == "inverse time":  # its delay ends within a second, and the engine acts at the start of the next
            theirs[1:] = [(time_s - 1, number) for time_s, number in theirs[1:]]
        spec = run.scenario.network.automatic[id]
        assert steps_in([spec.number_of(position) for position in run.table("positions")[id]]) == theirs
        assert run.result.tracking.moves[id] == len(theirs) - 1
    node = f"in{lateral:02}.1"
    vm_pu = [abs(by_node[node]) * 3**0.5 / 12470 for by_node in volts]
    assert run.table("voltages")[node].to_list()[::60] == pytest.approx(vm_pu[::60], abs=1e-5)


def test_what_is_not_modelled_is_named(tmp_path):
    cases = [
        (f"{REG} reversible=yes", True, "reversible: not modelled"),
        (f"{REG} bus=end# vlimit=130", True, "vlimit: not modelled"),
        (f"{REG} maxtapchange=0", False, "as its maxtapchange is 0"),
        (f"{REG}\nNew RegControl.twin like=t#", False, "as another control moves the same device"),
        (CAP.format("", "type=time on=7 off=22"), False, "as type=time is not modelled"),
        (CAP.format("", "type=pf on=0.95 off=-0.9"), False, "as type=powerfactor is not modelled"),
        (CAP.format("", "type=kvar element=load.green# on=900 off=100"), False, "is no line or transformer"),
        (CAP.format("", "type=current on=1 off=2"), False, "leave no band"),
    ]
    scenario = dss.imported(with_laterals(tmp_path, *(GANGED + added for added, _, _ in cases)), **AUTOMATIC)
    for lateral, (_, runs, words) in enumerate(cases):
        assert any(id.endswith(f"{lateral:02}") for id in scenario.network.automatic) == runs
        assert any(f"{lateral:02}" in note and words in note for note in scenario.notes), words


def test_the_notes_say_what_became_of_each_control(tmp_path):
    path = with_laterals(tmp_path, KINDS["both"])
    frozen = [note.partition(": frozen")[0] for note in dss.imported(path).notes if ": frozen" in note]
    assert frozen == ["regcontrol.t00", "capcontrol.c00"]
    assert not any("control" in note for note in dss.imported(path, **AUTOMATIC).notes)

    decided = dss.imported(path, regulators="stepped", capacitors="switched")
    assert sum("not run" in note for note in decided.notes) == 2
    assert decided.network.stepped["transformer.t00"].move_s == 3
    assert decided.network.stepped["capacitor.c00"].dead_time_s == 60


def test_at_one_moment_they_are_fixed(tmp_path):
    path = with_laterals(
        tmp_path,
        KINDS["both"],
        KINDS["starts between two taps"],
        GANGED + CAP.format("numsteps=3", "type=kvar on=500 off=100"),
    )
    limits = {"limits": {"vm_min_pu": 0.8}}
    fixed = async_opf.solve(dss.imported(path, limits))
    held = async_opf.solve(dss.imported(path, limits, **AUTOMATIC))
    assert held.table("nodes").vm_pu.to_dict() == pytest.approx(fixed.table("nodes").vm_pu.to_dict(), abs=1e-9)
    assert not held.result.controls
    assert any("acts only under `track`" in note for note in held.result.notes)
