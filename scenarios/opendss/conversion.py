"""A solved circuit as a scenario's keys."""

from collections import defaultdict
from functools import partial
from typing import Any

from scenarios.importing.imported import Imported
from scenarios.importing.notes import note
from scenarios.opendss import passives, shapes, shunts
from scenarios.opendss.circuit import Bus, Circuit, Source
from scenarios.opendss.topology import Topology, is_open
from scenarios.reading.document import Record
from scenarios.reading.errors import InputError


def converted(circuit: Circuit, use_opf_data: bool) -> Imported:
    topology = Topology(circuit)
    slacks = [passives.slack(sources) for sources in _sources_by_bus(circuit).values()]
    if not slacks:
        raise InputError(f"{circuit['place']}: the circuit has no Vsource that is enabled and closed")
    elements = [each for p in circuit["passives"] if (each := passives.element(p, topology, use_opf_data))]
    nodes = _nodes(slacks, elements)
    loads = [(load, list(shunts.loads(load, nodes[load["terminals"][0]["bus"]]))) for load in circuit["loads"]]
    injections = [
        (each, list(shunts.devices(each, nodes[each["terminals"][0]["bus"]]))) for each in circuit["injections"]
    ]
    elements += (each for load, _ in loads for each in shunts.dead_phases(load, nodes[load["terminals"][0]["bus"]]))
    network = {
        "unbalanced": True,
        "frequency_hz": circuit["frequency_hz"],
        "slack": slacks,
        "buses": [_bus(name, bus) for name, bus in circuit["buses"].items() if name in topology.reached],
        "elements": elements,
        "loads": [part for _, parts in loads for part in parts],
        "opendss": _origin(
            circuit, [load["id"] for load, parts in loads if [p["id"] for p in parts] != [load["id"][5:]]]
        ),
    }
    imported = Imported(network, [part for _, parts in injections for part in parts], list(circuit["notes"]))
    by_id = {element["id"]: element for element in elements}
    imported.regulators = [
        (by_id[passive["id"]]["terminals"][winding], (low, high))
        for passive in circuit["passives"]
        for winding, low, high in passive["tap_ranges"]
        if passive["id"] in by_id
        and passive["id"].startswith("transformer.")
        and not any(map(is_open, passive["terminals"]))
    ]
    for injection, parts in injections:
        if (panels := injection["panels"]) and panels["inverter_kva"] > 0:
            limits = {"s_max_mva": panels["inverter_kva"], "p_max_mw": float(shapes.available_kw(panels, 1.0))}
            imported.inverters |= {p["id"]: {key: kw / 1e3 / len(parts) for key, kw in limits.items()} for p in parts}
    if circuit["shapes"]:
        imported.profiles = partial(shapes.profiles, circuit["shapes"], loads, injections, imported.notes)
    impedances = {element["id"].rpartition(".")[0] for element in elements if element["id"].startswith("load.")}
    unfed = [shunt["id"] for shunt, parts in (*loads, *injections) if not parts and shunt["id"] not in impedances]
    _note_changes(imported.notes, circuit, topology, unfed)
    return imported


def _sources_by_bus(circuit: Circuit) -> dict[str, list[Source]]:
    by_bus = defaultdict(list)
    for source in circuit["sources"]:
        if not is_open(end := source["terminals"][0]):
            by_bus[end["bus"]].append(source)
    return by_bus


def _origin(circuit: Circuit, split_loads: list[str]) -> dict[str, Any]:
    replaced = [*split_loads, *circuit["made_deltas"], *(injection["id"] for injection in circuit["injections"])]
    switched = [passive for passive in circuit["passives"] if passive["is_switched"]]
    return {
        "sources": {bus: [each["id"] for each in sources] for bus, sources in _sources_by_bus(circuit).items()},
        "replaced": list(dict.fromkeys(replaced)),
        "steps": {passive["id"]: passive["steps"] for passive in switched if passive["steps"]},
        "closed": {passive["id"]: [end["closed"] for end in passive["terminals"]] for passive in switched},
        "lacks_bases": circuit["bases_are_ours"],
        "sets_frequency_late": circuit["sets_frequency_late"],
        "encoding": circuit["encoding"],
    }


def _bus(name: str, bus: Bus) -> dict[str, Any]:
    return {"id": name, "kv": bus["kv"], **dict(zip("xy", bus["xy"] or (), strict=False))}


def _nodes(slacks: list[Record], elements: list[Record]) -> dict[str, set[int]]:
    nodes = defaultdict(set, {slack["bus"]: set(slack["phases"]) for slack in slacks})
    for element in elements:
        for terminal in element["terminals"]:
            nodes[terminal["bus"]].update(terminal["nodes"])
    return nodes


def _note_changes(notes: list[str], circuit: Circuit, topology: Topology, unfed: list[str]) -> None:
    unreached = (f"bus {name}" for name in circuit["buses"] if name not in topology.reached)
    note(notes, unreached, "left out with all that is on it, as no source reaches it")
    note(notes, unfed, "left out, as it is open or no source reaches it")
    dead = (load["id"] for load in circuit["loads"] if any(load["dead"]) and load["id"] not in unfed)
    note(notes, dead, "has lost its supply on a phase, and is an impedance there, as in OpenDSS")
    deltas = (id for id in circuit["made_deltas"] if id not in unfed)
    note(notes, deltas, "a wye whose star point has no ground, so it is connected as a delta")
    odd = (each["id"] for each in circuit["injections"] if each["id"].startswith(("indmach012.", "isource.")))
    note(notes, odd, "held at the power that it has in OpenDSS's solution, whatever its voltage")
    autos = (each["id"] for each in circuit["passives"] if each["tap_ranges"] and each["id"].startswith("autotrans."))
    note(notes, autos, "keeps the tap at which its control settles, even with `regulators: free`")
    faults = (passive["id"] for passive in circuit["passives"] if passive["id"].startswith("fault."))
    note(notes, faults, "this fault is part of the circuit, and what it takes counts among the losses")
