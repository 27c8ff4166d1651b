"""The source at a slack. Above it the substation trades in (u, a, b), as on a balanced feeder; below it is its bus."""

import numpy as np

from agents.policies.newton.barrier import new_limits
from agents.policies.newton.block import Block, Progress
from agents.policies.newton.compiling import Runner
from agents.policies.newton.phases.forms import dot, follow, real
from agents.policies.newton.taylor import (
    Boundary,
    Curve,
    as_curve,
    as_expansion,
    eliminated,
    power,
    quadratic,
    times_each,
    variables,
)
from grid.phases.network import Source

TOLD = 3


class SourceBlock(Block):
    """Its variables are u, a, b; the bus's V and π; the currents I that it delivers; and their multipliers ν.

    L = a P + b Q − π · I + ν · (V − √u emf + Z I),  where P + jQ = Σ V conj(I).
    """

    __slots__ = ("_below", "_by_emf", "_linear", "_powers", "_response")

    def __init__(self, source: Source, nodes: int, boundary: Boundary, run: Runner) -> None:
        (u, a, b), held = boundary, 2 * len(source.emf)
        start = np.zeros(nodes, complex)
        start[: len(source.emf)] = u**0.5 * source.emf
        x = np.r_[boundary, start.view(float), (complex(a, -b) * start).view(float), np.zeros(2 * held)]
        super().__init__(x, new_limits(0, 0.0), run)
        _, voltages, prices, currents, nu = np.split(np.eye(len(x)), np.cumsum([TOLD, 2 * nodes, 2 * nodes, held]))
        voltages, self._below = voltages[:held], slice(TOLD, TOLD + 4 * nodes)
        self._linear = dot(nu, voltages + real(source.impedance) @ currents) - dot(prices[:held], currents)
        self._powers = dot(voltages, currents), dot(voltages, real(np.diag(np.full(held // 2, 1j))) @ currents)
        self._by_emf = np.ascontiguousarray(source.emf).view(float) @ nu

    @property
    def below(self) -> Boundary:
        return tuple(self.x[self._below].tolist())

    def bid(self, below: Curve | None, barrier: float, progress: Progress) -> Curve:
        assert below
        with np.errstate(all="ignore"):
            each = variables(self.x)
            system = quadratic(self._linear, self.x)
            system -= times_each(power(each[0], 0.5), np.tensordot([self._by_emf], each, 1))[0]
            for price, form in zip(each[1:TOLD], self._powers, strict=True):
                system += times_each(price, quadratic(form, self.x)[None])[0]
            places = np.r_[0, self._below.start + 1 : self._below.stop + 1]
            system[np.ix_(places, places)] += as_expansion(below)
            cost, self._response = eliminated(system, TOLD)
        return as_curve(cost)

    def step(self, boundary: Boundary, progress: Progress) -> Boundary:
        with np.errstate(all="ignore"):
            told = boundary - self.x[:TOLD]
            follow(self, np.r_[told, self._response @ np.r_[1.0, told]], self.x, progress)
        return self.below
