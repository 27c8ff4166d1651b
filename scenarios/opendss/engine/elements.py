"""Reads the elements of a solved circuit out of the engine."""

import math
from array import array
from base64 import b64encode
from collections.abc import Iterable, Iterator

from dss_python_backend import lib

from scenarios.opendss import circuit
from scenarios.opendss.as_declared import DEAD_BELOW_PU
from scenarios.opendss.engine import api

PASSIVES = ("line", "transformer", "autotrans", "capacitor", "reactor", "fault")
INJECTIONS = ("generator", "pvsystem", "storage", "indmach012", "isource")
UNSUPPORTED = ("vccs", "upfc", "vsconverter", "gicline", "gicsource", "gictransformer")

_KM = (0.0, 1.609344, 0.3048, 1.0, 1e-3, 0.3048e-3, 0.0254e-3, 1e-5, 1e-6)  # in each of the engine's units of length
_DEFAULT_AMPS = 400
_FOLLOW = 4  # the one mode of dispatch in which a battery's shape is its power
_VARIABLE, _FIXED = 0, 1  # a load's or a generator's status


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


def _shunt(item: api.Object, places: dict[str, str], buses: dict[str, circuit.Bus]) -> circuit.Shunt:
    common = element(item, places)
    nodes, phases = common["terminals"][0]["nodes"], common["phases"]
    is_delta = item.kind != "isource" and item.integer("conn") == 1
    if item.kind == "isource":
        pairs = list(zip(nodes, common["terminals"][1]["nodes"], strict=True))
    elif is_delta:
        pairs = [(nodes[k], nodes[(k + 1) % len(nodes)]) for k in range(phases)]
    else:
        pairs = [(node, nodes[phases] if len(nodes) > phases else 0) for node in nodes[:phases]]
    is_fixed = item.kind in ("load", "generator") and item.integer("status") == _FIXED
    shape = next((own.name for name in ("yearly", "daily", "duty") if (own := item.linked(name))), None)
    bus = buses[common["terminals"][0]["bus"]]
    kv = bus["kv"] if item.kind == "isource" else item.number("kv")
    kv /= math.sqrt(3) if phases in (2, 3) and not is_delta else 1
    normal_kv = [min(kv, bus["kv"] / (1 if is_delta and second else math.sqrt(3))) for _, second in pairs]
    dead = [abs(u) < DEAD_BELOW_PU * 1e3 * normal for u, normal in zip(_across(pairs, bus), normal_kv, strict=True)]
    return {
        **common,
        "pairs": pairs,
        "is_delta": is_delta,
        "dead": dead,
        "kv": kv,
        "shape": None if is_fixed else shape,
    }


def _across(pairs: list[tuple[int, int]], bus: circuit.Bus) -> list[complex]:
    volts = {0: 0j, **dict(zip(bus["nodes"], _complex(bus["volts"]), strict=True))}
    return [volts[a] - volts[b] for a, b in pairs]


def _complex(parts: list[float]) -> Iterator[complex]:
    return map(complex, parts[::2], parts[1::2])


def loads(places: dict[str, str], buses: dict[str, circuit.Bus]) -> Iterator[circuit.Load]:
    multiplier, year = lib.Solution_Get_LoadMult(), lib.Solution_Get_Year()
    for item in api.enabled("load"):
        shunt, model = _shunt(item, places, buses), item.integer("model")
        kw, kvar = item.number("kw"), item.number("kvar")
        factor = multiplier if item.integer("status") == _VARIABLE else 1.0
        if year and (kw or kvar):  # only its admittance tells how it has grown
            siemens = list(_complex(api.numbers(lib.Alt_CE_Get_YPrim, item.handle)))
            mutual = siemens[1 if shunt["is_delta"] else shunt["phases"]]
            factor = abs(mutual) * shunt["kv"] ** 2 * 1e3 * shunt["phases"] / math.hypot(kw, kvar)
        yield {
            **shunt,
            "declared_kw": kw,
            "kw": kw * factor,
            "kvar": kvar if model in (6, 7) else kvar * factor,
            "keeps_pf": item.turn("pf") > item.turn("kvar"),
            "model": model,
            "cvr": [item.number("cvrwatts"), item.number("cvrvars")] if model == 4 else [],
            "zip": item.numbers("zipv")[:6] if model == 8 else [],
        }


def injections(places: dict[str, str], buses: dict[str, circuit.Bus]) -> Iterator[circuit.Injection]:
    for item in api.enabled(*INJECTIONS):
        shunt = _shunt(item, places, buses)
        amperes = list(_complex(api.numbers(lib.Alt_CE_Get_Currents, item.handle)))
        powers = _drawn(shunt, _across(shunt["pairs"], buses[shunt["terminals"][0]["bus"]]), amperes)
        ignores_shape = item.kind == "storage" and item.integer("dispmode") != _FOLLOW
        yield {
            **shunt,
            "shape": None if ignores_shape else shunt["shape"],
            "kva": [part for s in powers for part in (-s.real / 1e3, -s.imag / 1e3)],
            "rated_kw": item.number("kwrated") if item.kind == "storage" else 0.0,
            "keeps_pf": item.kind != "pvsystem" or item.turn("pf") >= item.turn("kvar"),
            "panels": _panels(item) if item.kind == "pvsystem" else None,
        }


def _drawn(shunt: circuit.Shunt, volts: list[complex], amperes: list[complex]) -> list[complex]:
    """The power of each pair. Around a closed delta any current may circulate, so it takes the most even split."""
    currents = amperes[: len(volts)]
    if shunt["is_delta"]:
        currents = [sum(amperes[: k + 1]) for k in range(len(volts))]
        if len(volts) == len(amperes) and all(volts):
            mean = sum(u * i.conjugate() for u, i in zip(volts, currents, strict=True)) / len(volts)
            currents = [i + (mean / volts[0]).conjugate() - currents[0] for i in currents]
    return [u * i.conjugate() for u, i in zip(volts, currents, strict=True)]


def _panels(item: api.Object) -> circuit.Panels:
    names = map(str.lower, api.texts(lib.Alt_PCE_Get_VariableNames, item.handle))
    state = dict(zip(names, api.numbers(lib.Alt_PCE_Get_VariableValues, item.handle), strict=True))
    kva, curve = item.number("kva"), item.linked("effcurve")
    return {
        "kw": state["panelkw"],
        "inverter_kva": kva,
        "least_kw": kva * item.number("%cutout") / 100,
        "most_kw": min(kva, item.number("pmpp") * item.number("%pmpp") / 100),
        "efficiency": (curve.numbers("xarray"), curve.numbers("yarray")) if curve else ([1.0], [1.0]),
        "has_temperatures": any(map(item.linked, ("tyearly", "tdaily", "tduty"))),
    }


def shapes(names: Iterable[str | None]) -> dict[str, circuit.Shape]:
    def packed(item: api.Object, name: str) -> str:
        return b64encode(array("d", item.numbers(name))).decode()

    wanted = set(names)
    return {
        item.name: {
            "interval_s": item.number("sinterval"),
            "is_actual": bool(item.integer("useactual")),
            "hours": packed(item, "hour"),
            "p": packed(item, "pmult"),
            "q": packed(item, "qmult"),
        }
        for item in api.objects("loadshape")
        if item.name in wanted
    }
