"""async-opf's Python API; see docs/commands.md."""

from typing import TYPE_CHECKING, Any

import study

if TYPE_CHECKING:
    from study import InputError, Result, Run, Scenario, load, open_run, plan, run, solve, track

__version__ = "0.3.0"
__all__ = ["InputError", "Result", "Run", "Scenario", "load", "open_run", "plan", "run", "solve", "track"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'async_opf' has no attribute {name!r}")
    return getattr(study, name)


def __dir__() -> list[str]:
    """For completion in a notebook."""
    return [*__all__, "__version__"]
