"""A run from start to finish. What this module exports is the Python API; see docs/python.md."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scenarios.errors import InputError
    from scenarios.schema import Scenario
    from study.folder import open_run
    from study.inputs import load
    from study.result import Result, Run
    from study.running import run, solve

__all__ = ["InputError", "Result", "Run", "Scenario", "load", "open_run", "run", "solve"]

_HOMES = {
    "InputError": "scenarios.errors",
    "Scenario": "scenarios.schema",
    "open_run": "study.folder",
    "load": "study.inputs",
    "Result": "study.result",
    "Run": "study.result",
    "run": "study.running",
    "solve": "study.running",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `check` and `--help` do not wait for numpy and scipy."""
    if name not in _HOMES:
        raise AttributeError(f"module 'study' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)
