"""Beside distopf: the most PV that IEEE 123 takes under a voltage limit, with each answer checked in OpenDSS."""

import shutil
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import distopf
from opendssdirect import dss

import study
from benchmarks.page import Table, shown
from benchmarks.studies import ieee123_commands

SOURCE_PU = 1.02
VM_MIN_PU = 0.95
VM_MAX_PU = 1.05
LOAD_SCALE = 0.3
PV_PER_LOAD = 2
TIMES = 2

ByNode = dict[str, float]  # as in "114.1"


class Answer(NamedTuple):
    """What one tool found, and how long it took."""

    reading_s: float
    solving_s: float
    pv_kw: ByNode
    vm_pu: ByNode


Tool = Callable[[ByNode, Path], Answer]  # from the PV that is available, and a folder for its script


def measure() -> Table:
    available = _available_kw()
    name = f"distopf {version('distopf')}"
    tools: dict[str, Tool | None] = {
        "`newton`, simulated": partial(_ours, study.run),
        "our IPOPT": partial(_ours, study.solve),
        f"{name}, linear (its default), HiGHS": partial(_distopf, {"objective": "curtail_min", "solver": "highs"}),
        f"{name}, branch flow, IPOPT": partial(_distopf, {"objective": "curtail_min", "formulation": "branchflow"})
        if shutil.which("ipopt")
        else None,
    }
    voltages = ["highest voltage: its own", "in OpenDSS", "largest voltage error"]
    rows = [["tool", "reading", "solving", *voltages, f"PV, of {sum(available.values()):,.0f} kW"]]
    for title, tool in tools.items():
        cells = _cells(tool, available) if tool else ["not measured: no `ipopt` program", *[""] * 5]
        rows.append(shown([title, *cells]))
    return rows


def _cells(tool: Tool, available: ByNode) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        answers = [tool(available, Path(folder)) for _ in range(TIMES)]  # the first also pays for imports
    own = answers[0].vm_pu
    true = _engine_voltages(answers[0].pv_kw)
    return [
        f"{min(answer.reading_s for answer in answers):.2f} s",
        f"{min(answer.solving_s for answer in answers):.2f} s",
        f"{max(own.values()):.5f}",
        f"{max(true.values()):.5f}",
        f"{max(abs(own[node] - vm) for node, vm in true.items()):.1e}",
        f"{sum(answers[0].pv_kw.values()):,.1f} kW",
    ]


def _script(pv_kw: ByNode) -> str:
    """Neutral taps, and loads of constant power, which both tools model as OpenDSS does."""
    steady = "model=1 vminpu=0.5 vmaxpu=1.5"
    generators = [
        f"New Generator.{_name(node)} bus1={node} phases=1 kv=2.402 kw={kw} kvar=0 kva={max(1, 1.1 * kw)} {steady}"
        for node, kw in pv_kw.items()
    ]
    lines = [
        ieee123_commands(),
        f"Edit Vsource.source pu={SOURCE_PU}",
        f"BatchEdit Load..* {steady}",
        *generators,
        f"Set ControlMode=off LoadMult={LOAD_SCALE} Tolerance=1e-10 MaxIterations=200",
        "Solve",
    ]
    return "\n".join(lines) + "\n"


def _name(node: str) -> str:
    return "pv" + node.replace(".", "_")


def _engine_voltages(pv_kw: ByNode) -> ByNode:
    dss.Text.Commands(_script(pv_kw))
    if not dss.Solution.Converged():
        raise ArithmeticError("OpenDSS found no power flow at these set-points")
    return dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True))


def _available_kw() -> ByNode:
    """An inverter from phase to ground at the first node of each one-phase load."""
    dss.Text.Commands(_script({}))
    return {
        ".".join(dss.CktElement.BusNames()[0].split(".")[:2]): PV_PER_LOAD * load.kW()
        for load in dss.Loads
        if load.Phases() == 1
    }


def _ours(how: Callable[[study.Scenario], study.Run], available: ByNode, folder: Path) -> Answer:
    (script := folder / "feeder.dss").write_text(_script({}), encoding="utf-8")
    devices = [
        {"id": _name(node), "bus": bus, "phases": [int(phase)], "p_mw": [0, kw / 1000]}
        | {"kind": "generator", "welfare": {"linear": 1}}
        for node, kw in available.items()
        for bus, phase in [node.split(".")]
    ]
    network = {"source": str(script), "opf_data": "ignore"}
    limits = {"vm_min_pu": VM_MIN_PU, "vm_max_pu": VM_MAX_PU}
    start = time.perf_counter()
    scenario = study.load({"network": network, "limits": limits, "devices": devices, "reference": "none"})
    read = time.perf_counter()
    result = how(scenario).result
    solved = time.perf_counter()
    if result.status != "converged":
        raise ArithmeticError(f"{result.status}: {result.reason}")
    pv_kw = {node: 1000 * result.devices[_name(node)].p_mw for node in available}
    return Answer(read - start, solved - read, pv_kw, {name: node.vm_pu for name, node in result.nodes.items()})


def _distopf(options: dict[str, str], available: ByNode, folder: Path) -> Answer:
    (script := folder / "feeder.dss").write_text(_script(available), encoding="utf-8")
    start = time.perf_counter()
    case = distopf.create_case(script).modify(v_min=VM_MIN_PU, v_max=VM_MAX_PU)
    read = time.perf_counter()
    result = case.run_opf(control_variable="P", **options)
    solved = time.perf_counter()
    if not result.converged:
        raise ArithmeticError(f"distopf did not converge with {options}")
    pv_mw = _by_node(result.active_power_generation, case)  # it reads a script on a base of 1 MVA
    pv_kw = {node: 1000 * pv_mw[node] for node in available}
    return Answer(read - start, solved - read, pv_kw, _by_node(result.voltages, case))


def _by_node(table: Any, case: Any) -> ByNode:
    buses = dict(zip(case.bus_data["id"], case.bus_data["name"], strict=True))
    return {
        f"{buses[number]}.{node}": float(value)
        for node, phase in enumerate("abc", start=1)
        for number, value in table.set_index("id")[phase].dropna().items()
    }
