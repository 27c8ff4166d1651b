"""PV buses in a power flow: their generators get the Q that `runpf` finds for them."""

import math
from collections import defaultdict

from scenarios.errors import listing
from scenarios.formats.held_voltages import holding_mvar
from scenarios.formats.imported import Imported
from scenarios.formats.matpower.case import CaseRow
from scenarios.formats.matpower.columns import BUS_TYPES
from scenarios.formats.matpower.generators import set_voltage
from scenarios.formats.matpower.topology import InService, note_rows
from scenarios.formats.notes import BEYOND_Q_LIMITS


def hold_voltages(imported: Imported, live: InService, origin: str) -> None:
    """Give each generator at a PV bus the reactive power that holds the bus at its VG."""
    at_bus: dict[str, list[CaseRow]] = defaultdict(list)
    for generator in live.generators:
        bus = generator.bus("GEN_BUS")
        if bus not in live.slacks and live.buses[bus]["BUS_TYPE"] == BUS_TYPES["PV"]:
            at_bus[bus].append(generator)
    if not at_bus:
        return
    holders = [generator for generators in at_bus.values() for generator in generators]
    devices = {device["id"]: device for device in imported.devices}
    for generators in at_bus.values():
        vm_pu = set_voltage(generators, imported.notes)
        if not 0 < vm_pu < math.inf:
            generators[-1].refuse(f"VG must be a voltage above 0, not {vm_pu:g}")
        for generator in generators:
            devices[generator.id].update(q_mvar=0.0, held_vm_pu=vm_pu)
    totals = holding_mvar(imported, origin)
    if totals is None:
        cause = f"there is no power flow in which {listing(each.id for each in holders)} holds its VG"
        holders[0].refuse(f"{cause}; change that, or set the bus's type to 1 so that it injects PG and QG")
    for bus, generators in at_bus.items():
        for generator, q_mvar in zip(generators, _split(totals[bus], generators), strict=True):
            devices[generator.id]["q_mvar"] = q_mvar
    beyond = (each for each in holders if not each["QMIN"] <= devices[each.id]["q_mvar"] <= each["QMAX"])
    note_rows(imported.notes, beyond, BEYOND_Q_LIMITS)


def _split(total: float, generators: list[CaseRow]) -> list[float]:
    """A bus's reactive power among its generators. As in MATPOWER, each goes equally far into its range."""
    if len(generators) == 1:
        return [total]
    limits = [(generator["QMIN"], generator["QMAX"]) for generator in generators]
    # An infinite limit counts as the total and all finite limits together.
    far = abs(total) + sum(abs(end) for pair in limits for end in pair if math.isfinite(end))
    lows = [min(max(low, -far), far) for low, _ in limits]
    highs = [min(max(high, -far), far) for _, high in limits]
    excess = total - sum(lows)
    room = sum(highs) - sum(lows)
    shares = [(high - low) / room if room else 1 / len(lows) for low, high in zip(lows, highs, strict=True)]
    return [low + excess * share for low, share in zip(lows, shares, strict=True)]
