"""Each linear element as a circuit of its own, in per unit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grid.device import Range
from grid.equations import Reals
from grid.phases.network import Matrix, amperes_per_conductor
from scenarios.schema.conductors import ElementSpec, Rows
from scenarios.schema.network import LineSpec

Node = tuple[str, int]  # a bus, and a node's number there


class Lead(NamedTuple):
    """Where one conductor of an element's terminal is connected. Those to ground are left out."""

    terminal: int
    node: Node
    rating: float


class WindingTap(NamedTuple):
    """The tap of one of an element's terminals. It is fixed if its range is a single ratio."""

    terminal: int
    ratio_range: Range
    pairs: list[tuple[int, int]]  # the nodes whose differences it scales
    steps: int


@dataclass(frozen=True)
class Element:
    """With voltages U at its leads, it takes the currents `admittance` U + `paths` i, where `impedance` i = `paths`ᵀ U.

    So an impedance that is given as one is never inverted. A tap that is free is at 1 here; a fixed one is included.
    """

    id: str
    leads: list[Lead]
    admittance: Matrix
    paths: Reals
    impedance: Matrix
    taps: tuple[WindingTap, ...] = ()


def full(rows: Rows) -> Reals:
    """A matrix from its rows, or from those of its lower triangle."""
    size = len(rows)
    if len(rows[0]) < size:
        rows = tuple(row + tuple(rows[k][j] for k in range(j + 1, size)) for j, row in enumerate(rows))
    return np.array(rows, dtype=float)


def by_conductor(value: float | Rows, zero_sequence: float | None, size: int) -> Reals:
    """A matrix as it is given, or that of transposed phases with those positive- and zero-sequence values."""
    if isinstance(value, tuple):
        return full(value)
    mutual = 0.0 if zero_sequence is None or size == 1 else (zero_sequence - value) / 3
    return value * np.eye(size) + mutual


def leads_of(
    terminal: int, bus: str, nodes: tuple[int, ...], amperes: float | tuple[float, ...], kv: float
) -> list[Lead]:
    """Of one terminal, with its ratings in per unit."""
    ratings = amperes if isinstance(amperes, tuple) else (amperes,) * len(nodes)
    unit = amperes_per_conductor(kv)
    return [Lead(terminal, (bus, node), rating / unit) for node, rating in zip(nodes, ratings, strict=True) if node]


def line_element(spec: LineSpec, kv: float, frequency_hz: float, impedance_scale: float) -> Element:
    """A π model: each conductor is a path from end to end, and half of the shunt is at each end."""
    size = len(spec.nodes)
    base_ohms = kv**2 / 3
    resistance = by_conductor(spec.r_ohm_per_km, spec.r0_ohm_per_km, size)
    reactance = by_conductor(spec.x_ohm_per_km, spec.x0_ohm_per_km, size)
    conductance = by_conductor(spec.g_us_per_km, None, size) * 1e-6
    capacitance = by_conductor(spec.c_nf_per_km, spec.c0_nf_per_km, size) * 1e-9
    series = (resistance + 1j * reactance) * spec.length_km * impedance_scale / base_ohms
    shunt = (conductance + 1j * math.tau * frequency_hz * capacitance) * spec.length_km * base_ohms
    leads = []
    for end, bus in enumerate(spec.buses):
        leads += leads_of(end, bus, spec.nodes, spec.max_i_a, kv)
    return Element(
        spec.id,
        leads,
        admittance=np.asarray(np.kron(np.eye(2), shunt / 2), dtype=complex),
        paths=np.concatenate([np.eye(size), -np.eye(size)]),
        impedance=np.asarray(series, dtype=complex),
    )


def given_element(spec: ElementSpec, kv: Mapping[str, float], impedance_scale: float = 1.0) -> Element:
    """An element that is given by its admittance matrix alone, so that it has no paths."""
    leads = []
    taps = []
    lead_kv = []  # what 1 pu at each lead is to the given matrix
    for number, end in enumerate(spec.terminals):
        own_leads = leads_of(number, end.bus, end.nodes, end.max_i_a, kv[end.bus])
        leads += own_leads
        # The given matrix includes one ratio. That is taken out, and a fixed tap's own is put in.
        included = end.tap or 1.0
        low, high = end.tap_range or (included, included)
        wanted = 1.0 if low < high else low
        lead_kv += [kv[end.bus] * included / wanted] * len(own_leads)
        if end.tap or end.tap_range:
            pairs = [(node, end.nodes[-1]) for node in end.nodes[:-1]]
            taps.append(WindingTap(number, (low, high), pairs, end.steps or 0))
    admittance = (full(spec.g_s) + 1j * full(spec.b_s)) * (np.outer(lead_kv, lead_kv) / 3)

    half = len(leads) // 2
    has_like_ends = [lead.terminal for lead in leads] == [0] * half + [1] * half
    if impedance_scale != 1 and spec.kind == "line" and has_like_ends:
        # The block from one end to the other is minus the series admittance, so the shunts stay as they are.
        admittance += (1 - 1 / impedance_scale) * np.kron([[1, -1], [-1, 1]], admittance[:half, half:])
    return Element(
        spec.id,
        leads,
        admittance,
        paths=np.zeros((len(leads), 0)),
        impedance=np.zeros((0, 0), dtype=complex),
        taps=tuple(taps),
    )
