"""A transformer from its windings: for each phase a core, on which the windings' coils are coupled by their leakage."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from grid.equations import Reals
from grid.phases.network import Matrix
from scenarios.phases.elements import Element, Lead, WindingTap
from scenarios.schema.conductors import Winding, node_pairs
from scenarios.schema.network import TransformerSpec
from scenarios.schema.wiring import Wiring

LEAK = 1e-6  # of its rating, as a reactance to ground at each coil, so that an ungrounded winding has a voltage


def rated_voltage(kv: float, bus_kv: float, parts: int, connection: str | None) -> float:
    """In per unit, across each part of what is rated `kv`. That is line to line for a wye of several phases."""
    return kv / bus_kv * (1 if parts > 1 and connection != "delta" else math.sqrt(3))


def incidence(nodes: Sequence[int], pairs: Sequence[tuple[int, int]]) -> Reals:
    """A row for each node and a column for each pair, with 1 at the pair's first node and -1 at its second."""
    return np.array([[(node == first) - (node == second) for first, second in pairs] for node in nodes])


def transformer_element(spec: TransformerSpec, kv: Mapping[str, float], wiring: Wiring) -> Element:
    """On each core, a path leads from the first winding to each other one, through the leakage between them."""
    windings = spec.coils
    cores = windings[0].coils
    core_mva = spec.sn_mva / cores
    leads = []
    taps = []
    blocks = []  # for each winding: from its leads' voltages to its coils', as shares of their rating
    leaks = []
    for number, (winding, (bus, nodes)) in enumerate(zip(windings, wiring.terminals(spec), strict=True)):
        is_delta = winding.connection == "delta"
        is_closed_delta = is_delta and cores == 3
        ungrounded = [node for node in nodes if node]
        volts = math.sqrt(3) if is_delta else 1.0
        if winding.kv:
            volts = rated_voltage(winding.kv, kv[bus], cores, winding.connection)

        rating = spec.max_loading * (winding.sn_mva or spec.sn_mva) / cores / volts
        if is_closed_delta:
            rating *= math.sqrt(3)  # each lead feeds two coils
        leads += [Lead(number, (bus, node), rating if node in winding.phases else math.inf) for node in ungrounded]

        pairs = _coils(spec, winding, nodes[-1], kv)
        to_coils = incidence(ungrounded, pairs)
        low, high = winding.tap or (1.0, 1.0)
        fixed_ratio = low if low == high else 1.0
        blocks.append(to_coils / (volts * fixed_ratio))
        coils_at_lead = np.abs(to_coils).sum(axis=1)
        leaks += (coils_at_lead * LEAK * core_mva / volts**2 / 2).tolist()
        if winding.tap:
            scaled = [(node, 0) for node in ungrounded] if is_closed_delta else pairs
            taps.append(WindingTap(number, winding.tap, scaled, winding.steps or 0))

    coils = _one_after_another(blocks)
    magnetised = coils[:, : 2 * cores]  # half of the shunt is on each of the first two windings
    admittance = complex(spec.g_pu, spec.b_pu) * core_mva / 2 * magnetised @ magnetised.T - 1j * np.diag(leaks)
    others = len(windings) - 1
    first_less_other = np.r_[np.ones((1, others)), -np.eye(others)]
    paths = coils @ np.kron(first_less_other, np.eye(cores))
    impedance = np.kron(_leakage(spec, windings), np.eye(cores, dtype=complex)) / core_mva
    return Element(spec.id, leads, admittance, paths, impedance, tuple(taps))


def _coils(spec: TransformerSpec, winding: Winding, neutral: int, kv: Mapping[str, float]) -> list[tuple[int, int]]:
    """The two nodes that the winding's coil on each core lies between."""
    pairs = node_pairs(winding.phases, winding.connection, neutral)
    if winding.connection == "delta" and len(pairs) == 3 and _delta_leads(spec, kv):
        pairs = [(pairs[k][0], pairs[k - 1][0]) for k in range(3)]
    return [(second, first) for first, second in pairs] if winding.reversed else pairs


def _delta_leads(spec: TransformerSpec, kv: Mapping[str, float]) -> bool:
    """Whether deltas are 30° ahead of wyes. Unless `shift_deg` says, the higher voltage leads, as in IEEE C57.12."""
    first, second = spec.coils[:2]
    if first.connection == second.connection:
        return False
    first_leads = spec.shift_deg > 0 if spec.shift_deg else kv[spec.from_bus] >= kv[spec.to_bus]
    return first_leads == (first.connection == "delta")


def _leakage(spec: TransformerSpec, windings: list[Winding]) -> Matrix:
    """The impedance matrix of the loops from the first winding to each other one, from the short-circuit tests."""
    resistances = np.array([spec.r_pu / 2 if winding.r_pu is None else winding.r_pu for winding in windings])
    reactances = np.zeros((len(windings),) * 2)
    for k, winding in enumerate(windings[1:], 1):
        reactances[k, :k] = winding.x_pu or spec.x_pu
    tests = np.add.outer(resistances, resistances) + 1j * (reactances + reactances.T)
    np.fill_diagonal(tests, 0)
    from_first = tests[0, 1:]
    return np.asarray((np.add.outer(from_first, from_first) - tests[1:, 1:]) / 2)


def _one_after_another(blocks: list[Reals]) -> Reals:
    """The block-diagonal matrix of blocks that all have as many columns."""
    return np.block([[block * (j == k) for k in range(len(blocks))] for j, block in enumerate(blocks)])
