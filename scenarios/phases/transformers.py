"""A transformer from its windings: for each phase a core, on which the windings' coils are coupled by their leakage."""

import math
from collections.abc import Mapping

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


def transformer_element(spec: TransformerSpec, kv: Mapping[str, float], wiring: Wiring) -> Element:
    windings, cores = spec.coils, spec.coils[0].coils
    power, leads, taps, blocks, leaks = spec.sn_mva / cores, [], [], [], []
    for number, (winding, (bus, nodes)) in enumerate(zip(windings, wiring.terminals(spec), strict=True)):
        is_delta, own = winding.connection == "delta", [node for node in nodes if node]
        volts = math.sqrt(3) if is_delta else 1.0
        if winding.kv:
            volts = rated_voltage(winding.kv, kv[bus], cores, winding.connection)
        rating = spec.max_loading * (winding.sn_mva or spec.sn_mva) / cores / volts
        rating *= math.sqrt(3) if is_delta and cores == 3 else 1
        leads += [Lead(number, (bus, node), rating if node in winding.phases else math.inf) for node in own]
        pairs = _coils(spec, winding, nodes[-1], kv)
        incidence = np.array([[(node == first) - (node == second) for first, second in pairs] for node in own])
        low, high = winding.tap or (1.0, 1.0)
        blocks.append(incidence / (volts * (low if low == high else 1.0)))
        leaks += (np.abs(incidence).sum(axis=1) * LEAK * power / volts**2 / 2).tolist()
        if winding.tap:
            scaled = [(node, 0) for node in own] if is_delta and cores == 3 else pairs
            taps.append(WindingTap(number, winding.tap, scaled))
    coils = _one_after_another(blocks)  # from the leads' voltages to each coil's, as a share of its rating
    count = len(windings)
    magnetised = coils[:, : 2 * cores]
    admittance = complex(spec.g_pu, spec.b_pu) * power / 2 * magnetised @ magnetised.T - 1j * np.diag(leaks)
    first_less_other = np.kron(np.r_[np.ones((1, count - 1)), -np.eye(count - 1)], np.eye(cores))
    impedance = np.kron(_leakage(spec, windings), np.eye(cores, dtype=complex)) / power
    return Element(spec.id, leads, admittance, coils @ first_less_other, impedance, tuple(taps))


def _coils(spec: TransformerSpec, winding: Winding, neutral: int, kv: Mapping[str, float]) -> list[tuple[int, int]]:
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
    return np.asarray((np.add.outer(tests[0, 1:], tests[0, 1:]) - tests[1:, 1:]) / 2)


def _one_after_another(blocks: list[Reals]) -> Reals:
    return np.block([[block * (j == k) for k in range(len(blocks))] for j, block in enumerate(blocks)])
