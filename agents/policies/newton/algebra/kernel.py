"""The functions of a `NewtonSystem`, made ready to run on numpy arrays for all periods at once.

Deriving them takes some milliseconds, and all blocks of one kind share the result. Nothing is compiled or stored.
"""

import threading
from collections.abc import Hashable
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from agents.policies.newton.algebra.model import Equations, Model
from agents.policies.newton.algebra.newton_system import NewtonSystem

MOST_KERNELS = 4096  # that are kept for later runs. A large unbalanced feeder has about a hundred.


class Call:
    """A CasADi function on fixed memory: fill `inputs`, `run` it, and copy what is needed from `outputs`.

    Copying a few numbers in and out takes a tenth of the time that pointing CasADi at other arrays does. The function
    is of one period, and the arrays have a row for each. Its last `scalars` inputs hold for all periods, and its last
    `maxima` outputs become the largest over the periods. Both are memory views, which read and write plain floats.
    """

    def __init__(self, function: ca.Function, periods: int, scalars: int = 0, maxima: int = 0) -> None:
        sizes = [function.numel_in(k) for k in range(function.n_in() - scalars)]
        by_period = [ca.MX.sym("input", size, periods) for size in sizes]
        for_all = ca.MX.sym("scalars", scalars)
        results = function.map(periods).call([*by_period, *(for_all[k] for k in range(scalars))])
        kept = len(results) - maxima
        largest = ca.vertcat(*map(ca.mmax, results[kept:]))
        whole = ca.Function(function.name(), [*by_period, for_all], [*results[:kept], largest])

        self.inputs = [np.zeros((periods, size)) for size in sizes]
        self.outputs = [np.zeros((periods, result.size1())) for result in results[:kept]]
        self.scalars: Any = np.zeros(scalars).data
        self.maxima: Any = np.zeros(maxima).data
        self._buffer, self.run = whole.buffer()
        for position, view in enumerate([*(array.data for array in self.inputs), self.scalars]):
            if view.nbytes:
                self._buffer.set_arg(position, view)
        for position, view in enumerate([*(array.data for array in self.outputs), self.maxima]):
            if view.nbytes:
                self._buffer.set_res(position, view)


class Kernel:
    """All that the blocks of one kind share."""

    def __init__(self, system: NewtonSystem, periods: int) -> None:
        self.system = system
        self.start = Call(system.start, periods)
        self.read = Call(system.read, periods)
        self.bid = Call(system.bid, periods, scalars=2, maxima=1)
        self.step = Call(system.step, periods, scalars=1, maxima=2)
        # A scalar has a position and not a range, so that it can be given as one number for each period.
        self.columns = {name: _narrowed(place) for name, place in system.places.items()}


def kernel_for(equations: Equations, form: tuple[Hashable, ...], periods: int) -> Kernel:
    """Each thread has kernels of its own, as a kernel holds the memory that it works on."""
    return _kernel_of_thread(threading.get_ident(), equations, form, periods)


_deriving = threading.Lock()  # CasADi's symbols are not safe to make in two threads at once


@lru_cache(MOST_KERNELS)
def _kernel_of_thread(thread: int, equations: Equations, form: tuple[Hashable, ...], periods: int) -> Kernel:
    with _deriving:
        return Kernel(_system(equations, form, may_be_tied=periods > 1), periods)


@lru_cache(MOST_KERNELS)
def _system(equations: Equations, form: tuple[Hashable, ...], may_be_tied: bool) -> NewtonSystem:
    model = Model()
    equations(model, *form)
    return NewtonSystem(model, may_be_tied)


def _narrowed(place: slice) -> int | slice:
    return place.start if place.stop == place.start + 1 else place
