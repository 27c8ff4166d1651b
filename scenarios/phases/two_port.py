"""All the elements between a bus and the next, added into the matrices of one `PhaseLine`."""

from typing import NamedTuple

import numpy as np

from grid.equations import Reals
from grid.phases.network import Matrix
from scenarios.phases.elements import Element, Node
from scenarios.schema.conductors import NEUTRAL

FLOATING = 3e-6  # an admittance this small beside those of its nodes does not hold their voltage


class TwoPort(NamedTuple):
    near_current: Matrix
    far_voltage: Matrix
    far_current: Matrix
    lead_currents: Matrix  # into each element's each lead
    pins: Reals  # D of s = I − D V: a unit admittance on whatever floats at the far end


def two_port(elements: list[Element], near: list[Node], far: list[Node]) -> TwoPort:
    """Raises LinAlgError if the currents are not determined, as between two paths of no impedance."""
    n, size = len(near), len(near) + len(far)
    place = {node: k for k, node in enumerate(near + far)}
    to_leads = np.eye(size)[[place[lead.node] for element in elements for lead in element.leads]]
    lead_admittance = _diagonal([element.admittance for element in elements])
    lead_paths = _diagonal([element.paths for element in elements])
    impedance = _diagonal([element.impedance for element in elements])
    admittance, paths = to_leads.T @ lead_admittance @ to_leads, to_leads.T @ lead_paths

    stiffness = 1 / np.maximum(np.abs(impedance.diagonal()), 1e-6)
    pins = _pins(admittance[n:, n:] + paths[n:] * stiffness @ paths[n:].T, far)
    admittance[n:, n:] += pins
    rows = np.concatenate([admittance[n:], paths.T])  # the far nodes' currents, and the paths' voltages
    system = np.concatenate([rows[:, n:], np.concatenate([paths[n:], -impedance])], axis=1)

    # A switch's voltages differ by far less than rounding. So solve for the difference from a whole-number guess.
    guess = np.diag([1.0] * n + [0.0] * len(far))
    guess[n:, :n] = np.linalg.solve(system, -rows[:, :n])[: len(far)].real.round()
    solved = np.linalg.solve(system, -rows @ guess - np.eye(len(rows), size, n))
    change, series = solved[: len(far)], solved[len(far) :]
    by_node = lead_admittance @ to_leads
    leads = by_node @ guess + by_node[:, n:] @ change + lead_paths @ series
    far_voltage = guess[n:] + change
    far_current = np.eye(len(far), size, n) + pins @ far_voltage
    return TwoPort(to_leads[:, :n].T @ leads, far_voltage, far_current, leads, pins)


def _pins(admittance: Matrix, far: list[Node]) -> Reals:
    """Where a neutral floats, it alone is pinned, so that at s = 0 the phases stand where grounding will put them."""
    scale, pins = np.maximum(np.abs(admittance.diagonal()), 1) ** -0.5, np.zeros(admittance.shape)
    scaled = admittance * scale * scale[:, None]
    if np.linalg.svd(scaled, compute_uv=False)[-1] > FLOATING:
        return pins
    _, values, vectors = np.linalg.svd(np.concatenate([scaled.real, scaled.imag]))
    floating = np.linalg.qr((vectors[values <= FLOATING] * scale).T)[0]
    for k, (_, node) in enumerate(far):
        if node == NEUTRAL and np.linalg.norm(floating[k]) > 0.1:
            pins[k, k], floating = 1, floating @ np.linalg.svd(floating[k : k + 1])[2][1:].T
    return np.asarray((pins + floating @ floating.T).round(12))


def _diagonal(blocks: list[Matrix] | list[Reals]) -> Matrix:
    if len(blocks) == 1:
        return np.asarray(blocks[0], dtype=complex)
    total, row, column = np.zeros(np.sum([block.shape for block in blocks], axis=0), dtype=complex), 0, 0
    for block in blocks:
        total[row : (row := row + block.shape[0]), column : (column := column + block.shape[1])] = block
    return total
