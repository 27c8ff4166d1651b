"""Reads the buses of a solved circuit out of the engine, and gives a voltage base to those that have none."""

import math
from collections import defaultdict

from dss_python_backend import lib

from scenarios.errors import listing
from scenarios.formats.opendss import circuit
from scenarios.formats.opendss.engine import api

_NEAR = 0.1  # the share by which a voltage may differ from a base, and still be at that level
_SAME_LEVEL = 0.01  # 2.4 kV to ground is 4.16 kV between phases, though not to the last digit


def buses() -> dict[str, circuit.Bus]:
    """A base that the script does not give is 0."""
    found: dict[str, circuit.Bus] = {}
    for index in range(lib.Circuit_Get_NumBuses()):
        lib.Circuit_SetActiveBusi(index)
        found[api.text(lib.Bus_Get_Name()).lower()] = {
            "kv": float(f"{lib.Bus_Get_kVBase() * math.sqrt(3):.14g}"),
            "nodes": api.numbers(lib.Bus_Get_Nodes, kind="int32_t"),
            "volts": api.numbers(lib.Bus_Get_Voltages),
            "xy": None,
        }
    return found


def update_volts(known: dict[str, circuit.Bus]) -> None:
    for index, bus in enumerate(known.values()):
        lib.Circuit_SetActiveBusi(index)
        bus["volts"] = api.numbers(lib.Bus_Get_Voltages)


def rated_bases(sources: list[circuit.Source], passives: list[circuit.Passive]) -> dict[str, float]:
    """The source's rated kV, and beyond each transformer that of its winding."""
    windings = {item.id: item.numbers("kvs") for item in api.enabled("transformer", "autotrans")}
    touching = defaultdict(list)
    for passive in passives:
        for terminal in passive["terminals"]:
            touching[terminal["bus"]].append(passive)
    bases = {source["terminals"][0]["bus"]: _between_phases(source["kv"], source, 0) for source in sources}
    reached = list(bases)
    for near in reached:  # which grows as buses get their bases
        for passive in touching[near]:
            kvs = windings.get(passive["id"])
            for k, terminal in enumerate(passive["terminals"]):
                far = terminal["bus"]
                if far in bases:
                    continue
                kv = _between_phases(kvs[k], passive, k) if kvs else bases[near]
                is_same_level = math.isclose(kv, bases[near], rel_tol=_SAME_LEVEL)
                bases[far] = bases[near] if is_same_level else kv
                reached.append(far)
    return bases


def complete_bases(found: dict[str, circuit.Bus], rated: dict[str, float], notes: list[str]) -> bool:
    """Give its rated base to each bus that has none. Returns whether a source reaches any such bus."""
    missing = [name for name, bus in found.items() if not bus["kv"] > 0]
    if not missing:
        return False
    for name in missing:
        found[name]["kv"] = rated.get(name, 1.0)  # else no source reaches it
    given = [name for name in missing if name in rated]
    if not given:
        return False
    levels = listing(f"{kv:.4g}" for kv in sorted({rated[name] for name in given}, reverse=True))
    which = "its buses" if len(missing) == len(found) else f"the buses {listing(given)}"
    notes.append(
        f"The script gives {which} no voltage bases, so they are the rated {levels} kV of source and windings."
    )
    return True


def doubtful_bases(found: dict[str, circuit.Bus], rated: dict[str, float]) -> list[str]:
    """A note on buses that run near their rated voltage but far from their base, as 120 V legs on 0.24 kV do."""
    doubtful = []
    for name, bus in found.items():
        kv = rated.get(name, bus["kv"])
        is_off_base = bus["kv"] > 0 and not math.isclose(kv, bus["kv"], rel_tol=_NEAR)
        if is_off_base and math.isclose(kv, _highest_kv(bus), rel_tol=_NEAR):
            doubtful.append(name)
    if not doubtful:
        return []
    base = found[doubtful[0]]["kv"]
    kv = rated[doubtful[0]]
    return [
        f"Set VoltageBases may lack {kv:.4g}: bus {doubtful[0]} runs near that, but its limits are per unit of its "
        f"base of {base:.4g} kV. The buses that are far from their bases are {listing(doubtful, 6)}."
    ]


def _highest_kv(bus: circuit.Bus) -> float:
    return max(map(math.hypot, bus["volts"][::2], bus["volts"][1::2]), default=0) * math.sqrt(3) / 1e3


def _between_phases(kv: float, element: circuit.CircuitElement, terminal: int) -> float:
    """A rated kV as a voltage between phases. That of one phase lies across its winding, so perhaps to neutral."""
    nodes = element["terminals"][terminal]["nodes"]
    is_to_neutral = element["phases"] == 1 and sum(node in (1, 2, 3) for node in nodes) < 2
    return kv * math.sqrt(3) if is_to_neutral else kv
