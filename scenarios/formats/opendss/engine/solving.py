"""The engine's solution that an import stands for: controls settled and frozen, and each load true to its model."""

import math
from contextlib import suppress

from dss_python_backend import lib

from scenarios.formats.opendss.engine import api

_ITERATIONS = 2000
_CONTROL_ITERATIONS = 200
_AT_A_TIME = 25  # odd, so that a swing between two states shows
_ENGINE_TOLERANCE_PU = 1e-4  # its default
_WORTH_A_NOTE_PU = 1e-5
_HINT = "look for more load or generation than the feeder can carry, a wrong kV, or a wye where there is no ground"


class UnsettledError(api.EngineError):
    """The power flow converges, but the controls do not come to rest."""


def try_to_settle() -> None:
    with suppress(api.EngineError):
        settle(with_controls=True)


def settle(with_controls: bool) -> None:
    """Solve a snapshot, and let regulators and other controls move until they rest."""
    mode = "static" if with_controls else "off"
    api.run(f"set maxiterations={_ITERATIONS} maxcontroliter={_CONTROL_ITERATIONS} controlmode={mode}")
    # A script may ask for more accuracy than rounding allows, so the engine's default is tried next.
    own = lib.Solution_Get_Tolerance()
    tolerances = [own, _ENGINE_TOLERANCE_PU] if own < _ENGINE_TOLERANCE_PU else [own]
    for tolerance in tolerances:
        lib.Solution_Set_Tolerance(tolerance)
        try:
            api.run("solve")
        except api.EngineError as error:
            if "max control iterations" not in str(error).lower():
                raise
            cause = f"its controls still move after {_CONTROL_ITERATIONS} iterations"
            raise UnsettledError(f"{cause}; widen their bands, or end with Set ControlMode=off") from None
        if _is_solved():
            return
    raise api.EngineError(f"its power flow does not converge in {_ITERATIONS} iterations; {_HINT}")


def solve_frozen(bases_v: list[float]) -> None:
    """Solve with the controls off, as closely as rounding allows.

    Beside very short lines and in ungrounded parts that is not very close, so it stops once the changes stop shrinking.
    """
    api.run(f"set controlmode=off tolerance=1e-10 maxiterations={_AT_A_TIME}")
    last = math.inf
    for _ in range(_ITERATIONS // _AT_A_TIME):
        before = _volts()
        api.run("solve")
        if _is_solved():
            return
        change, node = _largest_change(before, bases_v)
        if last <= change < _ENGINE_TOLERANCE_PU:
            return
        last = change
    if not change < _ENGINE_TOLERANCE_PU:
        cause = f"with each load at its declared model, its power flow does not converge at node {node}"
        raise api.EngineError(f"{cause}; {_HINT}")


def solve_as_declared(bases_v: list[float], commands: list[str]) -> list[str]:
    """Solve again after `commands`, which lift the bounds on the loads' models. Returns a note if that mattered."""
    before = _volts()
    for command in commands:
        api.run(command)
    solve_frozen(bases_v)
    gap, node = _largest_change(before, bases_v)
    if gap < _WORTH_A_NOTE_PU:
        return []
    return [
        "Loads keep their declared models at any voltage, where OpenDSS makes impedances of those outside vminpu to "
        f"vmaxpu. Under the script's own loads, that changes voltages by up to {gap:.2g} pu, at node {node}."
    ]


def _volts() -> list[float]:
    return api.numbers(lib.Circuit_Get_AllBusVmag)


def _is_solved() -> bool:
    return bool(lib.Solution_Get_Converged()) and all(map(math.isfinite, _volts()))


def _largest_change(before: list[float], bases_v: list[float]) -> tuple[float, str]:
    """The most that a voltage has moved, in per unit, and its node."""
    changes = [abs(old - new) / base for old, new, base in zip(before, _volts(), bases_v, strict=True)]
    changes = [math.inf if math.isnan(change) else change for change in changes]
    nodes = api.texts(lib.Circuit_Get_AllNodeNames)
    return max(zip(changes, nodes, strict=True))
