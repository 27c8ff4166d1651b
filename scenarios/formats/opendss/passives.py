"""Sources, and all that is an admittance matrix: lines, transformers, capacitors, reactors and faults."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.document import Record
from scenarios.errors import InputError, listing
from scenarios.formats.opendss.circuit import CircuitElement, Linear, Passive, Source
from scenarios.formats.opendss.topology import Connections, is_transformer

Matrix = NDArray[np.complex128]

_KINDS = {"autotrans": "transformer", "fault": "reactor"}


def record(element: CircuitElement, keys: dict[str, Any]) -> Record:
    """Keys that are blamed on the element's line of the script, should they be invalid."""
    return Record(keys, element["place"])


def slack(sources: list[Source]) -> Record:
    """The slack for the sources at one bus. Scripts give a source for each phase where the voltages are unbalanced."""
    parts = [_slack(source) for source in sources]
    first = parts[0]
    if len(parts) == 1:
        return first
    place = f"{sources[-1]['place']}: {listing(source['id'] for source in sources)}"
    phases = [node for part in parts for node in part["phases"]]
    has_phase_each = len(phases) == len(set(phases)) == len(parts)
    if not has_phase_each or not all(part["vm_pu"] > 0 for part in parts):
        raise InputError(f"{place}: several at a bus must each have one phase of their own, and a pu above 0")
    if len({part["kv"] for part in parts}) > 1:
        raise InputError(f"{place}: several at a bus must have the same basekv; give their differences in pu")
    keys = dict(first)
    for key in ("r_ohm", "x_ohm"):
        keys[key] = np.diag([part[key][0][0] for part in parts]).tolist()
    keys["phases"] = phases
    keys["phase_shares"] = [part["vm_pu"] / first["vm_pu"] for part in parts]
    keys["phase_deg"] = [part["va_deg"] - first["va_deg"] for part in parts]
    return record(sources[0], keys)


def _slack(source: Source) -> Record:
    own, back = source["terminals"]
    count = source["phases"]
    if any(back["nodes"]) or not all(own["nodes"]) or not all(own["closed"]) or source["sequence"] == "zero":
        cause = "a source must lie between its bus and ground, closed, in positive or negative sequence"
        raise InputError(f"{source['place']}: {source['id']}: {cause}")
    # A negative sequence is a positive one with the conductors in reverse order.
    order = [-k % count if source["sequence"] == "negative" else k for k in range(count)]
    ohms = np.linalg.inv(_siemens(source)[np.ix_(order, order)])
    # basekv lies between neighbouring phases, or to ground if there is only one.
    to_neutral = 1 if count == 1 else 1 / (2 * math.sin(math.pi / count))
    keys = {
        "bus": own["bus"],
        "phases": [own["nodes"][k] for k in order],
        "kv": source["kv"] if count == 3 else source["kv"] * to_neutral * math.sqrt(3),
        "vm_pu": source["pu"],
        "va_deg": source["angle_deg"],
    }
    return record(source, keys | {"r_ohm": ohms.real.tolist(), "x_ohm": ohms.imag.tolist()})


def element(passive: Passive, connections: Connections, is_rated: bool) -> Record | None:
    """An item of `network.elements`. None if it is open at every end, or beyond the reach of any source."""
    ends = passive["terminals"]
    live = [connections.is_connected(passive, end) and end["bus"] in connections.reached for end in ends]
    if not any(live):
        return None
    home = ends[live.index(True)]["bus"]
    kind = passive["id"].partition(".")[0]
    # An end that is cut off stays as a terminal on ground, so that the windings keep their numbers.
    terminals: list[dict[str, Any]] = [
        {"bus": end["bus"], "nodes": end["nodes"]} if is_live else {"bus": home, "nodes": [0]}
        for end, is_live in zip(ends, live, strict=True)
    ]
    if is_rated and passive["rating_a"] and len({terminal["bus"] for terminal in terminals}) > 1:
        rated = terminals[:1] if is_transformer(passive) else terminals
        for terminal in rated:
            terminal["max_i_a"] = passive["rating_a"]
    for winding in (regulated["winding"] for regulated in passive["regulated"]):
        terminals[winding]["tap"] = passive["taps"][winding]
    siemens = _siemens(passive)
    kept = [bool(node) and is_live for end, is_live in zip(ends, live, strict=True) for node in end["nodes"]]
    if not all(kept):
        spare = [connections.is_spare(passive, end) for end in ends for _ in end["nodes"]]
        if any(spare):
            siemens = _with_floating(siemens, np.array(spare))
        siemens = siemens[kept][:, kept]
    keys = {"id": passive["id"], "kind": _KINDS.get(kind, kind), "length_km": passive["length_km"]}
    return record(passive, keys | {"terminals": terminals, "g_s": siemens.real.tolist(), "b_s": siemens.imag.tolist()})


def _siemens(element: Linear) -> Matrix:
    """Its primitive admittance matrix."""
    values = np.array(element["siemens"]).view(complex)
    return values.reshape(math.isqrt(len(values)), -1).T


def _with_floating(siemens: Matrix, floating: NDArray[np.bool_]) -> Matrix:
    """Kron's reduction: the matrix when those nodes carry no current."""
    inner = siemens[np.ix_(floating, floating)]
    return siemens - siemens[:, floating] @ np.linalg.solve(inner, siemens[floating])
