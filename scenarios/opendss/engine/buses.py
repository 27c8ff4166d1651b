"""Reads the buses of a solved circuit out of the engine, and gives a voltage base to those that have none."""

import math
from collections import defaultdict

from dss_python_backend import lib

from scenarios.opendss import circuit
from scenarios.opendss.engine import api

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
    for near in (reached := list(bases)):
        for passive in touching[near]:
            for k, terminal in enumerate(passive["terminals"]):
                if terminal["bus"] not in bases:
                    kvs = windings.get(passive["id"])
                    kv = _between_phases(kvs[k], passive, k) if kvs else bases[near]
                    bases[terminal["bus"]] = bases[near] if math.isclose(kv, bases[near], rel_tol=_SAME_LEVEL) else kv
                    reached.append(terminal["bus"])
    return bases


def _between_phases(kv: float, element: circuit.Element, terminal: int) -> float:
    nodes = element["terminals"][terminal]["nodes"]
    is_to_neutral = element["phases"] == 1 and sum(node in (1, 2, 3) for node in nodes) < 2
    return kv * math.sqrt(3) if is_to_neutral else kv
