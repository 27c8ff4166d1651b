"""Reads sources, lines, transformers and the other linear elements out of the engine."""

import math
from collections.abc import Iterator

from dss_python_backend import lib

from scenarios.formats.opendss import circuit
from scenarios.formats.opendss.engine import api
from scenarios.formats.opendss.script.words import quoted
from scenarios.formats.opendss.topology import is_transformer

PASSIVES = ("line", "transformer", "autotrans", "capacitor", "reactor", "fault")
UNSUPPORTED = ("vccs", "upfc", "vsconverter", "gicline", "gicsource", "gictransformer")

_KM = (0.0, 1.609344, 0.3048, 1.0, 1e-3, 0.3048e-3, 0.0254e-3, 1e-5, 1e-6)  # in each of the engine's units of length
_DEFAULT_AMPS = 400
_WHOLE_MATRIX = 2  # and not only that of the series elements
_ACTS_ON = {
    "regcontrol": "transformer",
    "capcontrol": "capacitor",
    **dict.fromkeys(("swtcontrol", "fuse", "relay", "recloser"), "switchedobj"),
}


def element(item: api.Object, places: dict[str, str]) -> circuit.CircuitElement:
    """What all circuit elements have. One that the script did not define itself is blamed on the circuit's line."""
    handle = item.handle
    id = item.id
    phases = lib.Alt_CE_Get_NumPhases(handle)
    width = lib.Alt_CE_Get_NumConductors(handle)
    nodes = api.numbers(lib.Alt_CE_Get_NodeOrder, handle, kind="int32_t")
    terminals = [
        circuit.Terminal(
            bus=name.partition(".")[0].strip().lower(),
            nodes=nodes[k * width : (k + 1) * width],
            closed=[not lib.Alt_CE_IsOpen(handle, k + 1, phase + 1) for phase in range(phases)],
        )
        for k, name in enumerate(api.texts(lib.Alt_CE_Get_BusNames, handle))
    ]
    if item.kind == "autotrans":  # its series winding ends on the second bus, though the engine lists it with the first
        series, common = terminals[:2]
        common["nodes"] = series["nodes"][phases:] + common["nodes"]
        series["nodes"] = series["nodes"][:phases]
    return {"id": id, "place": places.get(id, places["vsource.source"]), "phases": phases, "terminals": terminals}


def controlled() -> Iterator[tuple[api.Object, api.Object]]:
    """Each control that moves a tap or a switch, and the element that has it."""
    for kind, name in _ACTS_ON.items():
        for control in api.enabled(kind):
            if item := control.linked(name):
                yield control, item


def passives(places: dict[str, str]) -> Iterator[circuit.Passive]:
    regulated: dict[str, set[int]] = {}
    switched = set()
    for control, item in controlled():
        if control.kind == "regcontrol":
            regulated.setdefault(item.id, set()).add(control.integer("tapwinding") - 1)
        else:
            switched.add(item.id)
    for item in api.enabled(*PASSIVES):
        common = element(item, places)
        windings = sorted(regulated.get(common["id"], ()))
        kvas = item.numbers("kvas") if is_transformer(common) else []
        is_closed = all(all(end["closed"]) for end in common["terminals"])
        yield {
            **common,
            "siemens": api.numbers(lib.Alt_CE_Get_YPrim, item.handle),
            "length_km": item.number("length") * _KM[item.integer("units")] if item.kind == "line" else 0.0,
            "rating_a": _rating_a(item, common["phases"]),
            "has_smaller_winding": any(kva < kvas[0] for kva in kvas),
            "through_kva": _through_kva(item),
            "taps": item.numbers("taps") if windings else [],
            "regulated": [_regulated(item, winding) for winding in windings],
            "siemens_all_on": [],
            "steps": item.integers("states") if item.kind == "capacitor" else [],
            "is_switched": common["id"] in switched or not is_closed,
        }


def _regulated(item: api.Object, winding: int) -> circuit.Regulated:
    tap_range = item.numbers("mintap")[winding], item.numbers("maxtap")[winding]
    return {"winding": winding, "tap_range": tap_range, "steps": item.integers("numtaps")[winding]}


def read_whole_banks(passives: list[circuit.Passive]) -> None:
    """Fill in `siemens_all_on`. This switches every capacitor on, so nothing may be read after it."""
    banks = [item for item in api.enabled("capacitor") if _has_equal_steps(item)]
    if not banks:
        return
    for item in banks:
        api.run(f"close {quoted(item.id)} 1")
        api.run(f"edit {quoted(item.id)} states=[{'1 ' * item.integer('numsteps')}]")
    lib.Solution_BuildYMatrix(_WHOLE_MATRIX, False)
    by_id = {passive["id"]: passive for passive in passives}
    for item in banks:
        by_id[item.id]["siemens_all_on"] = api.numbers(lib.Alt_CE_Get_YPrim, item.handle)


def _has_equal_steps(capacitor: api.Object) -> bool:
    """In a delta, the engine adds each step's matrix to those before it, so that three steps give 1, 3 and 6 parts."""
    if capacitor.integer("conn") == 1 and capacitor.integer("numsteps") > 1:
        return False
    return all(len(set(capacitor.numbers(name))) <= 1 for name in ("cuf", "r", "xl"))


def _through_kva(item: api.Object) -> float:
    """The sum over the conductors of its first terminal."""
    width = lib.Alt_CE_Get_NumConductors(item.handle)
    parts = api.numbers(lib.Alt_CE_Get_Powers, item.handle)[: 2 * width]
    return sum(map(math.hypot, parts[::2], parts[1::2]))


def _rating_a(item: api.Object, phases: int) -> float | None:
    if item.kind not in ("transformer", "autotrans"):
        return item.number("normamps") if _is_rated(item) else None
    # The engine's own normamps is not the current at the terminal of an AutoTrans, nor of a one-phase delta.
    kv = item.numbers("kvs")[0] / (math.sqrt(3) if phases in (2, 3) else 1)
    kva = item.number("normhkva")
    return kva / phases / kv if kva > 0 and kv > 0 else None


def _is_rated(item: api.Object) -> bool:
    """Whether `normamps` is the script's, and not the engine's default."""
    if not item.turn("normamps") or item.number("normamps") <= 0:
        return False
    if item.kind != "line" or item.number("normamps") != _DEFAULT_AMPS:
        return True
    if item.linked("geometry") or item.linked("spacing"):
        return True  # a wire has no default
    is_inherited = item.turn("ratings") > 0 and item.turn("normamps") == item.turn("ratings") + 1  # a code sets both
    if not is_inherited:
        return True
    code = item.linked("linecode")
    return bool(code and code.turn("normamps"))


def sources(places: dict[str, str]) -> Iterator[circuit.Source]:
    for item in api.enabled("vsource"):
        yield {
            **element(item, places),
            "siemens": api.numbers(lib.Alt_CE_Get_YPrim, item.handle),
            "kv": item.number("basekv"),
            "pu": item.number("pu"),
            "angle_deg": item.number("angle"),
            "sequence": {1: "positive", -1: "negative", 0: "zero"}[item.integer("sequence")],
        }
