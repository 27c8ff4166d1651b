"""The algebra is plain numpy, which numba compiles for the runs that are long enough to repay its start.

Which runs those are follows from the feeder and the round alone, so a seed still repeats its run to the last digit.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, Protocol, TypeVar

import numpy as np

WORTH_COMPILING = 3000  # bids of a bus and its line: interpreted, they take as long as numba does to start
USUAL_ROUNDS = 20

Function = TypeVar("Function", bound=Callable[..., Any])

_UNREGISTERED: list[Callable[..., Any]] = []
_KERNEL_FILES = {__file__}


class Runner(Protocol):
    def __call__(self, function: Function, /) -> Function: ...


def kernel(function: Function) -> Function:
    """Marks a function that keeps to what numba can compile. It stays as it is."""
    _UNREGISTERED.append(function)
    _KERNEL_FILES.add(function.__code__.co_filename)
    return function


def runner_for(buses: int, likely_rounds: int = 0) -> Runner:
    return compiled if buses * max(likely_rounds, USUAL_ROUNDS) > WORTH_COMPILING else interpreted


@cache
def interpreted(function: Any) -> Any:
    """A number that runs away becomes infinite or NaN, as in compiled code, and the caller looks for that."""
    return np.errstate(all="ignore")(function)


@cache
def compiled(function: Any) -> Any:
    import numba

    while _UNREGISTERED:
        numba.extending.register_jitable(error_model="numpy")(_UNREGISTERED.pop())
    # numba would miss a change to a kernel in another file, and go on with stale code from its cache.
    renamed = FunctionType(function.__code__, function.__globals__)
    renamed.__qualname__ = f"{function.__name__}_{_source_digest()}"
    try:
        return numba.njit(cache=True, error_model="numpy")(renamed)
    except RuntimeError:  # there is no folder that it may write to
        return numba.njit(error_model="numpy")(renamed)


@cache
def _source_digest() -> str:
    return hashlib.sha256(b"".join(Path(file).read_bytes() for file in sorted(_KERNEL_FILES))).hexdigest()[:12]
