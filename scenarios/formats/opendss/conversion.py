"""From the circuit that the engine has solved to the keys of an unbalanced scenario."""

from collections import defaultdict
from functools import partial
from typing import Any

from scenarios.document import Record
from scenarios.errors import InputError
from scenarios.formats.imported import Imported
from scenarios.formats.notes import note
from scenarios.formats.opendss import passives, shapes, shunts, steps, storage
from scenarios.formats.opendss.as_declared import LEAST_OHM
from scenarios.formats.opendss.circuit import Bus, Circuit, Load, Panels, Shunt, Source
from scenarios.formats.opendss.topology import Connections, is_open
from scenarios.formats.opendss.unmodelled import CAVEATS


def converted(circuit: Circuit, use_opf_data: bool) -> Imported:
    """The network as it was solved: every tap and device is held, until the scenario frees it."""
    connections = Connections(circuit)
    slacks = [passives.slack(sources) for sources in _sources_by_bus(circuit).values()]
    if not slacks:
        raise InputError(f"{circuit['place']}: the circuit has no Vsource that is enabled and closed")
    records = (passives.element(passive, connections, use_opf_data) for passive in circuit["passives"])
    elements = [record for record in records if record]
    nodes = _nodes(slacks, elements)

    def nodes_at(shunt: Shunt) -> set[int]:
        return nodes[shunt["terminals"][0]["bus"]]

    # A load or injection becomes no record if it is cut off, and several if its phases cannot be named together.
    loads = [(load, list(shunts.loads(load, nodes_at(load)))) for load in circuit["loads"]]
    injections = [(each, list(shunts.devices(each, nodes_at(each)))) for each in circuit["injections"]]
    for load in circuit["loads"]:
        elements += shunts.dead_phases(load, nodes_at(load))
    split_loads = [load["id"] for load, parts in loads if not _is_whole(load, parts)]
    network = {
        "unbalanced": True,
        "frequency_hz": circuit["frequency_hz"],
        "slack": slacks,
        "buses": [_bus(name, bus) for name, bus in circuit["buses"].items() if name in connections.reached],
        "elements": elements,
        "loads": [part for _, parts in loads for part in parts],
        "opendss": _origin(circuit, split_loads),
    }
    devices: list[dict[str, Any]] = [part for _, parts in injections for part in parts]
    imported = Imported(network, devices, list(circuit["notes"]))
    imported.move_regulators = partial(steps.move_regulators, imported, circuit)
    imported.switch_capacitors = partial(steps.switch_capacitors, imported, circuit)
    for injection, parts in injections:
        panels = injection["panels"]
        if panels and panels["inverter_kva"] > 0:
            imported.inverters |= {part["id"]: _inverter(panels, len(parts)) for part in parts}
    imported.batteries = partial(storage.batteries, injections, nodes, imported.notes)
    if circuit["shapes"]:
        imported.profiles = partial(shapes.profiles, circuit["shapes"], loads, injections, imported.inverters)
    imported.flows = lambda: {passive["id"]: passive["through_kva"] for passive in circuit["passives"]}
    impedances = {element["id"].rpartition(".")[0] for element in elements if element["id"].startswith("load.")}
    unfed = [shunt["id"] for shunt, parts in (*loads, *injections) if not parts and shunt["id"] not in impedances]
    _note_changes(imported.notes, circuit, connections, unfed)
    _note_caveats(imported.notes, circuit, use_opf_data)
    return imported


def _is_whole(load: Load, parts: list[Record]) -> bool:
    """Whether it became one load of its own name, which setpoints.dss can edit."""
    return [part["id"] for part in parts] == [load["id"].removeprefix("load.")]


def _inverter(panels: Panels, parts: int) -> dict[str, Any]:
    """The limits of each of a PV system's equal parts."""
    scale = 1e-3 / parts
    limits = {"s_max_mva": panels["inverter_kva"] * scale, "p_max_mw": float(shapes.available_kw(panels, 1.0)) * scale}
    absorbed, given = panels["kvar_range"]
    if min(-absorbed, given) < panels["inverter_kva"]:
        return limits | {"q_mvar": [absorbed * scale + 0.0, given * scale]}
    return limits


def _sources_by_bus(circuit: Circuit) -> dict[str, list[Source]]:
    by_bus = defaultdict(list)
    for source in circuit["sources"]:
        end = source["terminals"][0]
        if not is_open(end):
            by_bus[end["bus"]].append(source)
    return by_bus


def _origin(circuit: Circuit, split_loads: list[str]) -> dict[str, Any]:
    """The keys of `network.opendss`: what setpoints.dss must know of the script to bring it to our solution."""
    replaced = [*split_loads, *circuit["made_deltas"], *(injection["id"] for injection in circuit["injections"])]
    switched = [passive for passive in circuit["passives"] if passive["is_switched"]]
    return {
        "sources": {bus: [each["id"] for each in sources] for bus, sources in _sources_by_bus(circuit).items()},
        "replaced": list(dict.fromkeys([*replaced, *circuit["strays"]])),
        "busbars": circuit["busbars"],
        "steps": {passive["id"]: passive["steps"] for passive in switched if passive["steps"]},
        "closed": {passive["id"]: [end["closed"] for end in passive["terminals"]] for passive in switched},
        "lacks_bases": circuit["bases_are_ours"],
        "sets_frequency_late": circuit["sets_frequency_late"],
        "encoding": circuit["encoding"],
    }


def _bus(name: str, bus: Bus) -> dict[str, Any]:
    keys = {"id": name, "kv": bus["kv"]}
    if bus["xy"]:
        keys["x"], keys["y"] = bus["xy"]
    return keys


def _nodes(slacks: list[Record], elements: list[Record]) -> dict[str, set[int]]:
    """By bus, the nodes that a source or a passive element lies on."""
    nodes = defaultdict(set, {slack["bus"]: set(slack["phases"]) for slack in slacks})
    for element in elements:
        for terminal in element["terminals"]:
            nodes[terminal["bus"]].update(terminal["nodes"])
    return nodes


def _note_changes(notes: list[str], circuit: Circuit, connections: Connections, unfed: list[str]) -> None:
    unreached = (f"bus {name}" for name in circuit["buses"] if name not in connections.reached)
    note(notes, unreached, "left out with all that is on it, as no source reaches it")
    note(notes, [*unfed, *circuit["strays"]], "left out, as it is open or no source reaches it")
    dead = (load["id"] for load in circuit["loads"] if any(load["dead"]) and load["id"] not in unfed)
    note(notes, dead, "has lost its supply on a phase, and is an impedance there, as in OpenDSS")
    deltas = (id for id in circuit["made_deltas"] if id not in unfed)
    note(notes, deltas, "a wye whose star point has no ground, so it is connected as a delta")
    autos = (each["id"] for each in circuit["passives"] if each["regulated"] and each["id"].startswith("autotrans."))
    note(notes, autos, "keeps the tap at which its control settles, whatever `regulators` says")
    note(notes, circuit["busbars"], f"has so little impedance that OpenDSS loses it in rounding; given {LEAST_OHM} ohm")


def _note_caveats(notes: list[str], circuit: Circuit, use_opf_data: bool) -> None:
    """Note what the script says and a scenario does not follow."""
    for position, properties, ids in circuit["caveats"]:
        caveat = CAVEATS[position]
        if use_opf_data or not caveat.is_on_limits:
            note(notes, ids, f"{', '.join(properties)}: {caveat.text}" if properties else caveat.text)
    if use_opf_data:
        rated = [each for each in circuit["passives"] if each["rating_a"]]
        uneven = (each["id"] for each in rated if each["has_smaller_winding"])
        note(notes, uneven, "rated at its first winding only, as in OpenDSS, though another winding has less kVA")
        on_one_bus = (each["id"] for each in rated if len({end["bus"] for end in each["terminals"]}) == 1)
        note(notes, on_one_bus, "lies on one bus, so its rating is no limit")
