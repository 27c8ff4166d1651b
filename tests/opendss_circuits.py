"""Circuits of our own, and the engine run on them as a user would, with none of our code between."""

import cmath
import math

import numpy as np

from grid.power_flow import Controls, middle_controls, power_flow
from scenarios.formats.opendss.setpoints import setpoints_script
from scenarios.loading import load
from scenarios.per_unit import build_grid

HEAD = """\
Clear
Set DefaultBaseFrequency=60
New Circuit.hamlet basekv=12.47 pu=1.02 angle=10 MVAsc3=200 MVAsc1=150 bus1=head
New Linecode.overhead nphases=3 units=km rmatrix=[0.35|0.1 0.36|0.09 0.1 0.35] xmatrix=[0.7|0.3 0.72|0.25 0.3 0.7]
~ cmatrix=[10|-2 11|-1 -2 10]
New Line.trunk bus1=head bus2=mill linecode=overhead length=2 units=km
New Line.spur bus1=mill bus2=farm linecode=overhead length=3 units=km
New Load.mill bus1=mill kv=12.47 kw=900 kvar=300
New Load.farm bus1=farm.2 phases=1 kv=7.2 kw=250 pf=0.9
"""
FOOT = "Set VoltageBases=[12.47 4.16 0.48 0.208]\nCalcVoltageBases\n"
FIRST_LINE = HEAD.count("\n") + 1  # of what a test adds

REGULATOR = """
New Transformer.reg buses=[farm reg] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.1
New RegControl.reg transformer=reg winding=2 vreg=126 ptratio=60
"""
AT_ANY_VOLTAGE = "BatchEdit Load..* vminpu=0.01 vlowpu=0.005 vmaxpu=100"


def script(folder, added="", foot=FOOT, name="Master.dss"):
    (path := folder / name).write_text(f"{HEAD}{added}\n{foot}", encoding="utf-8")
    return path


def imported(path, scenario=None, **network):
    return load({"network": {"source": str(path), **network}, **(scenario or {})})


def engine(*commands):
    import opendssdirect

    dss = opendssdirect.dss.NewContext()
    dss.Basic.AllowChangeDir(False)
    for command in commands:
        dss.Text.Command(command)
    return dss


def volts_in(dss):
    assert dss.Solution.Converged()
    return dict(zip(dss.Circuit.AllNodeNames(), np.array(dss.Circuit.AllBusVolts()).view(complex), strict=True))


def engine_volts(path, *then):
    settle = "Set maxiterations=2000 maxcontroliter=200", "Solve", "Set controlmode=off tolerance=1e-9"
    return volts_in(engine(f'Redirect "{path}"', *settle, *then, "Solve"))


def our_volts(grid, controls=None):
    """By node, each with its base."""
    voltages = power_flow(grid, controls or middle_controls(grid)).voltages
    bases = {f"{bus.id}.{node}": bus.kv * 1e3 / math.sqrt(3) for bus in grid.buses for node in bus.nodes}
    pairs = zip(bases.items(), voltages, strict=True)
    return {node: (pu * base, base) for (node, base), pu in pairs if "/inside" not in node}


def gap_pu(ours, theirs):
    assert all(cmath.isfinite(volts) for volts, _ in ours.values())
    return max(abs(volts - theirs[node]) / base for node, (volts, base) in ours.items())


def gap_to_engine(path, *then):
    return gap_pu(our_volts(build_grid(imported(path, opf_data="ignore"))), engine_volts(path, *then))


def back_in_the_engine(path, scenario, load_factor=1.0):
    """The gap at set-points that are drawn from within their ranges."""
    grid, random = build_grid(scenario).with_loads_scaled(load_factor), np.random.default_rng(1)
    setpoints = [complex(random.uniform(*each.p_range), random.uniform(*each.q_range) / 3) for each in grid.devices]
    ratios = [random.uniform(*ends) for ends in grid.ratio_ranges]
    controls = Controls(np.array(setpoints), np.array(ratios), middle_controls(grid).slack_vm)
    (written := path.with_name("setpoints.dss")).write_bytes(
        setpoints_script(scenario, grid, controls, load_factor, "")
    )
    theirs = volts_in(engine(f'Redirect "{path}"', f'Redirect "{written}"', "Solve"))
    return gap_pu(our_volts(grid, controls), theirs)
