"""A run from start to finish. What this module exports is the Python API, which users import as `async_opf`."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scenarios.errors import InputError
    from scenarios.schema.scenario import Scenario
    from study.finished import Run, open_run
    from study.inputs import load
    from study.running import run, solve
    from study.store.result import Result
    from study.tracking.running import track

__all__ = ["InputError", "Result", "Run", "Scenario", "load", "open_run", "run", "solve", "track"]

_HOMES = {
    "InputError": "scenarios.errors",
    "Scenario": "scenarios.schema.scenario",
    "open_run": "study.finished",
    "load": "study.inputs",
    "Result": "study.store.result",
    "Run": "study.finished",
    "run": "study.running",
    "solve": "study.running",
    "track": "study.tracking.running",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `check` and `--help` do not wait for numpy and scipy."""
    if name not in _HOMES:
        raise AttributeError(f"module 'study' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)
