"""The commands that make OpenDSS keep each load and generator to its declared model at any voltage."""

from collections.abc import Iterable, Mapping, Sequence

ANY_VOLTAGE = "vminpu=0.01 vmaxpu=100"
DEAD_BELOW_PU = 0.6  # a phase that has lost its supply shows up to half of its voltage, fed back through the others


def commands(zip_shares: Mapping[str, Sequence[float]], dead_loads: Iterable[str]) -> list[str]:
    """Loads are named by their ids, in quotes if need be. A dead phase stays an impedance."""
    return [
        f"BatchEdit Load..* {ANY_VOLTAGE} vlowpu=0.005",
        *(f"BatchEdit {kind}..* {ANY_VOLTAGE}" for kind in ("Generator", "PVSystem")),
        *(f"Edit {id} zipv=[{' '.join(map(repr, shares))} 0]" for id, shares in zip_shares.items()),
        *(f"Edit {id} vminpu={DEAD_BELOW_PU} vlowpu={DEAD_BELOW_PU}" for id in dead_loads),
    ]
