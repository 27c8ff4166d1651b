"""The engine's solution that an import stands for: controls settled and frozen, and each load true to its model."""

import math
from contextlib import suppress

from dss_python_backend import lib

from scenarios.opendss.engine import api

_ALLOWANCE = "maxiterations=2000 maxcontroliter=200"
_TOLERANCES = (1e-10, 1e-9, 1e-8, 1e-7)  # rounding in a circuit with very short lines may not allow the first
_WORTH_A_NOTE_PU = 1e-5


def try_to_settle() -> None:
    with suppress(api.EngineError):
        settle(with_controls=True)


def settle(with_controls: bool) -> None:
    api.run(f"set {_ALLOWANCE} controlmode={'static' if with_controls else 'off'}")
    api.run("solve")
    if not lib.Solution_Get_Converged():
        raise api.EngineError("its power flow does not converge in 2000 iterations")


def solve_frozen() -> None:
    for tolerance in _TOLERANCES:
        api.run(f"set controlmode=off tolerance={tolerance} maxiterations={200 if tolerance < 1e-9 else 2000}")
        api.run("solve")
        if lib.Solution_Get_Converged() and all(map(math.isfinite, api.numbers(lib.Circuit_Get_AllBusVmag))):
            return
    raise api.EngineError("its power flow does not converge with each load at its declared model")


def solve_as_declared(bases_v: list[float], commands: list[str]) -> list[str]:
    """Solve again after `commands`, which lift the bounds on the loads' models. Returns a note if that mattered."""
    before = api.numbers(lib.Circuit_Get_AllBusVmag)
    for command in commands:
        api.run(command)
    solve_frozen()
    after, nodes = api.numbers(lib.Circuit_Get_AllBusVmag), api.texts(lib.Circuit_Get_AllNodeNames)
    gap, node = max((abs(a - b) / base, n) for a, b, base, n in zip(before, after, bases_v, nodes, strict=True))
    if gap < _WORTH_A_NOTE_PU:
        return []
    return [
        "Loads keep their declared models at any voltage, where OpenDSS makes impedances of those outside vminpu to "
        f"vmaxpu. Under the script's own loads, that changes voltages by up to {gap:.2g} pu, at node {node}."
    ]
