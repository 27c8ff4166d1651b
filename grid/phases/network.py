"""Buses and lines of several conductors.

Per unit is 1 MVA for each conductor, and the bus's `kv` / √3 to ground. So powers read as MW and Mvar, and add up.
What these classes inherit (`load`, `shunt`, `z`, the ratings) are balanced equivalents, which serve for scales alone.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from grid.device import Range
from grid.network import Bus, Line

GROUND = -1

Matrix = NDArray[np.complex128]
Pair = tuple[int, int]  # positions in a bus's `nodes`, or GROUND; the voltage across it is the first less the second


class PhaseLoad(NamedTuple):
    """It draws `power` |U|^`exponent`, with U the voltage across it. A ZIP load is three of these."""

    across: Pair
    power: complex
    exponent: float


class LimitedVoltage(NamedTuple):
    """|U| / `nominal` must keep to the bus's `band`."""

    across: Pair
    nominal: float  # 1, or √3 between phases


@dataclass(frozen=True, slots=True, eq=False)
class Source:
    """At a slack, V = vm `emf` − `impedance` I, with vm in the bus's `vm_range`. The substation supplies V · conj(I).

    It holds the first len(`emf`) of the bus's nodes.
    """

    emf: Matrix  # unit phasors
    impedance: Matrix  # may be 0


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class PhaseBus(Bus):
    nodes: tuple[int, ...]  # as the user numbers them
    band: Range  # the same as `vm_range`, except at a slack
    limited: tuple[LimitedVoltage, ...]
    admittance: Matrix  # of capacitors, reactors and groundings: they draw `admittance` V
    loads: tuple[PhaseLoad, ...] = ()  # fixed generation too, as a negative load
    connections: tuple[tuple[Pair, ...], ...] = ()  # for each device, the pairs that share its P and Q equally
    source: Source | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Tap:
    """A free, ideal ratio t at one end of a line.

    With T = 1 + Σ (t − 1) `spread` over the taps of that end, the bus has T times the voltages of the two-port's
    terminals, and these carry Tᵀ times the bus's currents.
    """

    id: str
    ratio_range: Range
    is_far: bool
    spread: NDArray[np.float64]


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class PhaseLine(Line):
    """All that joins two buses, as one linear two-port. `from_bus` is the near one, towards the slack.

    Its state x is the n voltages at its near terminals, then m free values s, one for each node of the far bus. Where
    it feeds a node, s is the current that it delivers there; and s = 0 is the line at no load. Each matrix has n + m
    columns, and gives that quantity from x. No impedance is inverted, so it may be 0, and a node may float.
    """

    near_current: Matrix  # into it
    far_voltage: Matrix
    far_current: Matrix  # out of it
    rated_currents: Matrix  # a row for each end of each rated conductor, over its rating: |row x| <= 1
    rated_taps: tuple[int, ...] = ()  # if there are taps: for each such row, the one it passes (|row x| <= t), or -1
    taps: tuple[Tap, ...] = ()
