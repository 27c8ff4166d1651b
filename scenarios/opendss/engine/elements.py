"""Reads sources, lines, transformers and the other linear elements out of the engine."""

from collections.abc import Iterator

from dss_python_backend import lib

from scenarios.opendss import circuit
from scenarios.opendss.engine import api

PASSIVES = ("line", "transformer", "autotrans", "capacitor", "reactor", "fault")
UNSUPPORTED = ("vccs", "upfc", "vsconverter", "gicline", "gicsource", "gictransformer")

_KM = (0.0, 1.609344, 0.3048, 1.0, 1e-3, 0.3048e-3, 0.0254e-3, 1e-5, 1e-6)  # in each of the engine's units of length
_DEFAULT_AMPS = 400


def element(item: api.Object, places: dict[str, str]) -> circuit.Element:
    handle, id = item.handle, item.id
    phases, width = lib.Alt_CE_Get_NumPhases(handle), lib.Alt_CE_Get_NumConductors(handle)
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
        series["nodes"], common["nodes"] = series["nodes"][:phases], series["nodes"][phases:] + common["nodes"]
    return {"id": id, "place": places.get(id, places["vsource.source"]), "phases": phases, "terminals": terminals}


def passives(places: dict[str, str]) -> Iterator[circuit.Passive]:
    regulated: dict[str, set[int]] = {}
    for control in api.enabled("regcontrol"):
        if transformer := control.linked("transformer"):
            regulated.setdefault(transformer.id, set()).add(control.integer("tapwinding") - 1)
    switches = api.enabled("swtcontrol", "fuse", "relay", "recloser")
    switched = {item.id for control in switches if (item := control.linked("switchedobj"))}
    switched |= {item.id for control in api.enabled("capcontrol") if (item := control.linked("capacitor"))}
    for item in api.enabled(*PASSIVES):
        common = element(item, places)
        windings = sorted(regulated.get(common["id"], ()))
        yield {
            **common,
            "siemens": api.numbers(lib.Alt_CE_Get_YPrim, item.handle),
            "length_km": item.number("length") * _KM[item.integer("units")] if item.kind == "line" else 0.0,
            "rating_a": item.number("normamps") if _is_rated(item) else None,
            "taps": item.numbers("taps") if windings else [],
            "tap_ranges": [(k, item.numbers("mintap")[k], item.numbers("maxtap")[k]) for k in windings],
            "steps": item.integers("states") if item.kind == "capacitor" else [],
            "is_switched": common["id"] in switched,
        }


def _is_rated(item: api.Object) -> bool:
    """Whether `normamps` is the script's, and not the engine's default."""
    if not item.turn("normamps") or item.number("normamps") <= 0:
        return False
    if item.kind != "line" or item.number("normamps") != _DEFAULT_AMPS:
        return True
    if item.linked("geometry") or item.linked("spacing"):
        return True  # a wire has no default
    is_inherited = item.turn("ratings") > 0 and item.turn("normamps") == item.turn("ratings") + 1  # a code sets both
    return not is_inherited or bool((code := item.linked("linecode")) and code.turn("normamps"))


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
