"""All the elements between a bus and the next, added into the matrices of one `PhaseLine`."""

from typing import NamedTuple

import numpy as np

from grid.equations import Reals
from grid.phases.network import Matrix
from scenarios.phases.elements import Element, Node
from scenarios.schema.conductors import NEUTRAL

FLOATING = 3e-6  # an admittance this small beside those of its nodes does not hold their voltage


class TwoPort(NamedTuple):
    """Each matrix but `pins` gives its quantity from the state: the near voltages, then s, as in `PhaseLine`."""

    near_current: Matrix
    far_voltage: Matrix
    far_current: Matrix
    lead_currents: Matrix  # into each element's each lead
    pins: Reals  # D of s = I − D V: a unit admittance on whatever floats at the far end


def two_port(elements: list[Element], near: list[Node], far: list[Node]) -> TwoPort:
    """Raises LinAlgError if the currents are not determined, as between two paths of no impedance."""
    n = len(near)
    m = len(far)
    place = {node: k for k, node in enumerate(near + far)}
    lead_places = [place[lead.node] for element in elements for lead in element.leads]
    to_leads = np.eye(n + m)[lead_places]
    lead_admittance = _diagonal([element.admittance for element in elements])
    lead_paths = _diagonal([element.paths for element in elements])
    impedance = _diagonal([element.impedance for element in elements])
    admittance = to_leads.T @ lead_admittance @ to_leads
    paths = to_leads.T @ lead_paths

    # To tell what floats, each path counts as an admittance of about its own size.
    stiffness = 1 / np.maximum(np.abs(impedance.diagonal()), 1e-6)
    pins = _pins(admittance[n:, n:] + paths[n:] * stiffness @ paths[n:].T, far)
    admittance[n:, n:] += pins

    # The equations are the far nodes' currents and the paths' voltages.
    # The unknowns are the far nodes' voltages and the paths' currents.
    by_voltages = np.concatenate([admittance[n:], paths.T])
    by_path_currents = np.concatenate([paths[n:], -impedance])
    system = np.concatenate([by_voltages[:, n:], by_path_currents], axis=1)

    # A switch's voltages differ by far less than rounding. So solve for the difference from a whole-number guess.
    guess = np.diag([1.0] * n + [0.0] * m)
    guess[n:, :n] = np.linalg.solve(system, -by_voltages[:, :n])[:m].real.round()
    delivered = np.eye(len(system), n + m, n)  # s, in the equations of the far nodes
    solved = np.linalg.solve(system, -by_voltages @ guess - delivered)
    correction = solved[:m]
    path_currents = solved[m:]

    by_node = lead_admittance @ to_leads
    lead_currents = by_node @ guess + by_node[:, n:] @ correction + lead_paths @ path_currents
    near_current = to_leads[:, :n].T @ lead_currents
    far_voltage = guess[n:] + correction
    far_current = delivered[:m] + pins @ far_voltage
    return TwoPort(near_current, far_voltage, far_current, lead_currents, pins)


def _pins(admittance: Matrix, far: list[Node]) -> Reals:
    """Where a neutral floats, it alone is pinned, so that at s = 0 the phases stand where grounding will put them."""
    pins = np.zeros(admittance.shape)
    scale = np.maximum(np.abs(admittance.diagonal()), 1) ** -0.5
    scaled = admittance * scale * scale[:, None]
    if np.linalg.svd(scaled, compute_uv=False)[-1] > FLOATING:
        return pins
    # An orthonormal basis of the real patterns of voltage that draw no current.
    _, values, vectors = np.linalg.svd(np.concatenate([scaled.real, scaled.imag]))
    floating = np.linalg.qr((vectors[values <= FLOATING] * scale).T)[0]
    for k, (_, node) in enumerate(far):
        if node == NEUTRAL and np.linalg.norm(floating[k]) > 0.1:
            pins[k, k] = 1
            leave_it_alone = np.linalg.svd(floating[k : k + 1])[2][1:].T  # the mixtures that do not move this neutral
            floating = floating @ leave_it_alone
    return np.asarray((pins + floating @ floating.T).round(12))


def _diagonal(blocks: list[Matrix] | list[Reals]) -> Matrix:
    """The block-diagonal matrix. A block may have no rows or no columns."""
    if len(blocks) == 1:
        return np.asarray(blocks[0], dtype=complex)
    total = np.zeros(np.sum([block.shape for block in blocks], axis=0), dtype=complex)
    row = 0
    column = 0
    for block in blocks:
        height, width = block.shape
        total[row : row + height, column : column + width] = block
        row += height
        column += width
    return total
