"""The equations of any power flow: a linear network, and loads that draw a power of the voltage across them.

    linear x + acrossᵀ I = source,   U = across x,   I = conj(S) U |U|^(e − 2)

Iterating on the loads' currents needs one factorisation for all solves. Where that is slow, Newton's method takes over.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

Reals = NDArray[np.float64]
Phasors = NDArray[np.complex128]

TOLERANCE_PU = 1e-10  # of a Newton step, after which the error is about its square
QUICK_TOLERANCE_PU = 1e-13  # of the root mean square of a step on the currents
ROUNDING_PU = 1e-8  # a step this small that no longer shrinks is rounding, as on a feeder that is barely grounded
SLOWEST_DECAY = 0.7  # of a step on the currents against the one before; beyond it, Newton's method is quicker
MAX_ITERATIONS = 40  # of Newton's method
MOST_SETBACKS = 4  # Newton steps no shorter than the shortest so far, after which it is only wandering

# A dense matrix of impedances pays for a network of few loads that is solved often.
MOST_DENSE_LOADS = 200
SOLVES_TO_GO_DENSE = 10


class Equations:
    """One network at fixed ratios, to be solved for any source and loads.

    In its methods, `u` is the voltage across each load, and `drawn` is conj(S).
    """

    def __init__(self, linear: sparse.csc_array, across: sparse.csr_array, exponents: Reals) -> None:
        """Raises RuntimeError if `linear` is singular."""
        self._linear = linear
        self._factors = splu(linear)
        self._across = across
        self._into = across.T.tocsr()  # adds the loads' currents to the rows of their nodes
        self._exponents = exponents
        self._has_constant_powers = not exponents.any()
        self._solves = 0
        self._unloaded: tuple[bytes, Phasors] | None = None  # the last source, and U at no load with it
        self._fits: dict[int, Callable[[Phasors], Phasors]] = {}

    def solve(self, source: Phasors, powers: Phasors, start: Phasors | None = None) -> Phasors | None:
        """The solution that continues the unloaded network's. `start` is a guess of the first so many of x."""
        self._solves += 1
        with _failing_quietly():
            x = self._factors.solve(source) if start is None else np.concatenate([start, source[len(start) :]])
            solution = self._fixed_point(source, np.conj(powers), x)
            if solution is not None:
                return solution
        with _failing_quietly():
            return self._newton(source, np.conj(powers), {})[0]
        return None

    def holding(self, source: Phasors, powers: Phasors, held: dict[int, float]) -> Reals | None:
        """The further Q that these constant-power loads must inject to have these voltages across them."""
        with _failing_quietly():
            return self._newton(source, np.conj(powers), held)[1]
        return None

    def completed(self, source: Phasors, powers: Phasors, voltages: Phasors) -> Phasors:
        """The x that begins with these voltages and comes nearest to a solution, in the sense of least squares."""
        x = np.zeros(len(source), dtype=complex)
        x[: len(voltages)] = voltages
        u = self._across @ x
        u[u == 0] = 1.0  # an agent may hold a voltage of 0, at which no current gives a load its power
        missing = source - self._linear @ x - self._into @ (self._admittances(np.conj(powers), u) * u)
        x[len(voltages) :] = self._fit_of_the_rest(len(voltages))(missing)
        return x

    def _fit_of_the_rest(self, known: int) -> Callable[[Phasors], Phasors]:
        """By the normal equations. They are regular, as the columns of a regular matrix are independent."""
        if known not in self._fits:
            rest = self._linear[:, known:]
            adjoint = rest.conj().T
            factors = splu((adjoint @ rest).tocsc())
            self._fits[known] = lambda missing: factors.solve(adjoint @ missing)
        return self._fits[known]

    def _admittances(self, drawn: Phasors, u: Phasors) -> Phasors:
        """I / U of each load."""
        return np.asarray(drawn * (u.real**2 + u.imag**2) ** (self._exponents / 2 - 1))

    def _fixed_point(self, source: Phasors, drawn: Phasors, x: Phasors) -> Phasors | None:
        """Iterate on the loads' currents. None if the steps stop shrinking before they are small."""
        voltages_at = self._response(source)
        u = self._across @ x
        steps = [np.inf, np.inf]
        while steps[-1] > QUICK_TOLERANCE_PU:
            currents = drawn / u.conj() if self._has_constant_powers else self._admittances(drawn, u) * u
            before = u
            u = voltages_at(currents)
            change = u - before
            steps.append(math.sqrt(np.vdot(change, change).real / (len(u) or 1)))
            if not steps[-1] < SLOWEST_DECAY**2 * steps[-3]:  # a NaN ends it too
                break
        return self._factors.solve(source - self._into @ currents) if steps[-1] < TOLERANCE_PU else None

    def _response(self, source: Phasors) -> Callable[[Phasors], Phasors]:
        """U from I. For a small network that is solved often, one dense product is several times quicker."""
        if self._solves < SOLVES_TO_GO_DENSE or len(self._exponents) > MOST_DENSE_LOADS:
            return lambda currents: self._across @ self._factors.solve(source - self._into @ currents)
        if self._unloaded is None or self._unloaded[0] != source.tobytes():
            self._unloaded = source.tobytes(), self._across @ self._factors.solve(source)
        unloaded = self._unloaded[1]
        drop = self._impedances.dot
        return lambda currents: unloaded - drop(currents)

    @cached_property
    def _impedances(self) -> Phasors:
        """How the voltage across each load drops with the current of each."""
        return np.asarray(self._across @ self._factors.solve(self._into.toarray().astype(complex)))

    def _newton(self, source: Phasors, drawn: Phasors, held: dict[int, float]) -> tuple[Phasors, Reals]:
        """Newton's method from no load. Returns x, and the further Q that the `held` loads inject.

        A load's current is no analytic function of its voltage, so the unknowns are all real parts, then all imaginary
        parts, and then those Q.
        """
        size = len(source)
        linear = self._linear
        real_linear = sparse.block_array([[linear.real, -linear.imag], [linear.imag, linear.real]], format="csc")
        real_across = sparse.block_diag([self._across] * 2, format="csr")
        held_loads = np.array(list(held), dtype=np.intp)
        held_squares = np.square(list(held.values()))

        x = self._factors.solve(source)
        injected = np.zeros(len(drawn))
        shortest = np.inf
        setbacks = 0
        for _ in range(MAX_ITERATIONS):
            u = self._across @ x
            held_u = u[held_loads]
            admittance = self._admittances(drawn + 1j * injected, u)
            error = linear @ x - source + self._into @ (admittance * u)
            errors = np.r_[error.real, error.imag, np.abs(held_u) ** 2 - held_squares]
            jacobian = real_linear + real_across.T @ self._current_slopes(admittance, u) @ real_across
            if held:
                by_q = real_across.T @ _columns(1j / np.conj(held_u), held_loads, len(u))
                by_u = real_across.T @ _columns(2 * held_u, held_loads, len(u))
                jacobian = sparse.block_array([[jacobian, by_q], [by_u.T, None]])

            real_step = splu(jacobian.tocsc()).solve(-errors)
            step = real_step[:size] + 1j * real_step[size : 2 * size]
            x = x + step
            injected[held_loads] += real_step[2 * size :]

            moved = np.abs(self._across @ step).max(initial=0)
            if moved < TOLERANCE_PU or shortest <= moved < ROUNDING_PU:
                return x, injected[held_loads]
            setbacks += moved >= shortest
            shortest = min(shortest, moved)
            if setbacks > MOST_SETBACKS:
                break
        raise RuntimeError("Newton's method did not converge")

    def _current_slopes(self, admittance: Phasors, u: Phasors) -> sparse.coo_array:
        """The real matrix of dI = a dU + b conj(dU), for all loads."""
        half = self._exponents / 2
        a = admittance * half
        b = admittance * (half - 1) * u / np.conj(u)
        slopes = [[(a + b).real, (b - a).imag], [(a + b).imag, (a - b).real]]
        return sparse.block_array([[sparse.diags_array(slope) for slope in row] for row in slopes])


@contextmanager
def _failing_quietly() -> Iterator[None]:
    """Leave the block at a singular matrix, or at iterates that run away or do not end."""
    with suppress(RuntimeError, FloatingPointError), np.errstate(all="raise", under="ignore"):
        yield


def _columns(values: Phasors, rows: NDArray[np.intp], size: int) -> sparse.csc_array:
    """A column for each value, with its real part in its row and its imaginary part `size` rows below."""
    places = np.r_[rows, rows + size], np.tile(np.arange(len(rows)), 2)
    return sparse.csc_array((np.r_[values.real, values.imag], places), (2 * size, len(rows)))
