"""A run from start to finish. What this module exports is the Python API, which users import as `async_opf`.

`running` holds the way that every run takes. It starts from a setup (`setups`). The agents of a snapshot or a plan are
then observed and judged (`optimising`), and those of a tracked run are scored (`tracking/`).
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scenarios.errors import InputError
    from scenarios.schema.scenario import Scenario
    from study.finished import Run, open_run
    from study.inputs import load
    from study.running import plan, run, solve, track
    from study.store.result import Result

__all__ = ["InputError", "Result", "Run", "Scenario", "load", "open_run", "plan", "run", "solve", "track"]

_HOMES = {
    "InputError": "scenarios.errors",
    "Result": "study.store.result",
    "Run": "study.finished",
    "Scenario": "scenarios.schema.scenario",
    "load": "study.inputs",
    "open_run": "study.finished",
    "plan": "study.running",
    "run": "study.running",
    "solve": "study.running",
    "track": "study.running",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `check` and `--help` do not wait for numpy and scipy."""
    if name not in _HOMES:
        raise AttributeError(f"module 'study' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)
