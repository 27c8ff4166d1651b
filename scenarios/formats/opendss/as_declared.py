"""The commands that make OpenDSS solve a circuit as we do. Both the import and setpoints.dss use them.

OpenDSS turns a load into an impedance outside a band of voltages, while ours keep their declared model. It also loses
a branch of next to no impedance in rounding, so such a busbar is given a little resistance.
"""

import math
from collections.abc import Iterable, Mapping, Sequence

ANY_VOLTAGE = "vminpu=0.01 vmaxpu=100"
DEAD_BELOW_PU = 0.6  # a phase that has lost its supply shows up to half of its voltage, fed back through the others
LEAST_OHM = 5e-8  # rounding moves voltages by about 2e-16 times the feeder's impedance over that of its stiffest branch


def commands(zip_shares: Mapping[str, Sequence[float]], dead_loads: Iterable[str]) -> list[str]:
    """Lift the bands of voltage, but a dead phase stays an impedance. Ids come in quotes if they need them."""
    return [
        f"BatchEdit Load..* {ANY_VOLTAGE} vlowpu=0.005",
        *(f"BatchEdit {kind}..* {ANY_VOLTAGE}" for kind in ("Generator", "PVSystem")),
        *(f"Edit {id} zipv=[{' '.join(map(repr, shares))} 0]" for id, shares in zip_shares.items()),
        *(f"Edit {id} vminpu={DEAD_BELOW_PU} vlowpu={DEAD_BELOW_PU}" for id in dead_loads),
    ]


def busbar(id: str, capacitances_nf: Sequence[float]) -> str:
    """Makes a line, which has a square matrix of capacitances, or a reactor, a resistance of `LEAST_OHM`."""
    if not capacitances_nf:
        return f"Edit {id} z=[{LEAST_OHM} 0]"
    size = math.isqrt(len(capacitances_nf))

    def triangle(values: Sequence[float]) -> str:
        """The lower triangle of a matrix, as OpenDSS writes one."""
        rows = [values[k * size : k * size + k + 1] for k in range(size)]
        return " | ".join(" ".join(f"{value:.12g}" for value in row) for row in rows)

    ohms = [LEAST_OHM if row == column else 0.0 for row in range(size) for column in range(size)]
    matrices = f"rmatrix=[{triangle(ohms)}] xmatrix=[{triangle([0] * size**2)}] cmatrix=[{triangle(capacitances_nf)}]"
    return f"Edit {id} {matrices} units=none length=1"
