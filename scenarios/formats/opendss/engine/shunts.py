"""Reads loads, generators, PV systems, batteries and their shapes out of the engine."""

import math
from array import array
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from dss_python_backend import lib

from scenarios.formats.opendss import circuit
from scenarios.formats.opendss.as_declared import DEAD_BELOW_PU
from scenarios.formats.opendss.engine import api
from scenarios.formats.opendss.engine.elements import element
from scenarios.formats.opendss.script.tables import ShapeFile

INJECTIONS = ("generator", "pvsystem", "storage", "indmach012", "isource")

# Models of a load.
IMPEDANCE = 2
_CVR = 4
ZIP = 8

_BEYOND_A_BATTERY = ("effcurve", "%cutin", "%cutout", "%pminnovars", "%pminkvarmax", "varfollowinverter")
_DEFAULT_KV = 7.2  # of a load's phase, which is not quite its default of 12.47 between phases
_FOLLOW = 4  # the one mode of dispatch in which a battery's shape is its power

# The status of a load or a generator.
_VARIABLE = 0
_FIXED = 1


class Surroundings(NamedTuple):
    """What must be known of the solved circuit to describe a shunt in it."""

    places: dict[str, str]
    buses: dict[str, circuit.Bus]
    intact: set[tuple[str, int]]  # the nodes that closed conductors lead to from a source


def _shunt(item: api.Object, around: Surroundings) -> circuit.Shunt:
    common = element(item, around.places)
    name = common["terminals"][0]["bus"]
    bus = around.buses[name]
    is_delta = item.kind != "isource" and item.integer("conn") == 1
    pairs = _pairs(item, common, is_delta)
    kv = _kv_of_pair(item, bus, common["phases"], is_delta)
    dead = []
    for pair, volts in zip(pairs, _across(pairs, bus), strict=True):
        phase_nodes = pair if is_delta else pair[:1]
        is_cut = any(node and (name, node) not in around.intact for node in phase_nodes)
        dead.append(is_cut and abs(volts) < DEAD_BELOW_PU * 1e3 * kv)
    return {**common, "pairs": pairs, "is_delta": is_delta, "dead": dead, "kv": kv, "shape": _shape_name(item)}


def _pairs(item: api.Object, common: circuit.CircuitElement, is_delta: bool) -> list[tuple[int, int]]:
    """The two nodes that each of its phases lies between."""
    nodes = common["terminals"][0]["nodes"]
    phases = common["phases"]
    if item.kind == "isource":
        return list(zip(nodes, common["terminals"][1]["nodes"], strict=True))
    if is_delta:
        return [(nodes[k], nodes[(k + 1) % len(nodes)]) for k in range(phases)]
    star = nodes[phases] if len(nodes) > phases else 0
    return [(node, star) for node in nodes[:phases]]


def _kv_of_pair(item: api.Object, bus: circuit.Bus, phases: int, is_delta: bool) -> float:
    """The rated voltage across each phase. A wye of two or three phases states its kV between phases."""
    if item.kind == "load" and not any(map(item.turn, ("kv", "phases", "conn"))):
        return _DEFAULT_KV
    kv = bus["kv"] if item.kind == "isource" else item.number("kv")
    if phases in (2, 3) and not is_delta:
        return kv / math.sqrt(3)
    return kv


def _shape_name(item: api.Object) -> str | None:
    """The shape that it follows, the yearly one first. With a fixed status it follows none."""
    if item.kind in ("load", "generator") and item.integer("status") == _FIXED:
        return None
    for key in ("yearly", "daily", "duty"):
        if shape := item.linked(key):
            return shape.name
    return None


def _across(pairs: list[tuple[int, int]], bus: circuit.Bus) -> list[complex]:
    volts = {0: 0j, **dict(zip(bus["nodes"], _complex(bus["volts"]), strict=True))}
    return [volts[a] - volts[b] for a, b in pairs]


def _complex(parts: list[float]) -> Iterator[complex]:
    return map(complex, parts[::2], parts[1::2])


def loads(around: Surroundings) -> Iterator[circuit.Load]:
    multiplier = lib.Solution_Get_LoadMult()
    year = lib.Solution_Get_Year()
    for item in api.enabled("load"):
        shunt = _shunt(item, around)
        model = item.integer("model")
        kw = item.number("kw")
        kvar = item.number("kvar")
        factor = multiplier if item.integer("status") == _VARIABLE else 1.0
        if year and (kw or kvar):  # only its admittance tells how it has grown
            siemens = list(_complex(api.numbers(lib.Alt_CE_Get_YPrim, item.handle)))
            mutual = siemens[1 if shunt["is_delta"] else shunt["phases"]]
            factor = abs(mutual) * shunt["kv"] ** 2 * 1e3 * shunt["phases"] / math.hypot(kw, kvar)
        yield {
            **shunt,
            "declared_kw": kw,
            "kw": kw * factor,
            "kvar": kvar if model in circuit.FIXED_Q_MODELS else kvar * factor,
            "keeps_pf": item.turn("pf") > item.turn("kvar"),
            "model": model,
            "cvr": [item.number("cvrwatts"), item.number("cvrvars")] if model == _CVR else [],
            "zip": item.numbers("zipv")[:6] if model == ZIP else [],
        }


def injections(around: Surroundings) -> Iterator[circuit.Injection]:
    for item in api.enabled(*INJECTIONS):
        shunt = _shunt(item, around)
        amperes = list(_complex(api.numbers(lib.Alt_CE_Get_Currents, item.handle)))
        bus = around.buses[shunt["terminals"][0]["bus"]]
        powers = _drawn(shunt, _across(shunt["pairs"], bus), amperes)
        is_inverter = item.kind in ("pvsystem", "storage")
        ignores_shape = item.kind == "storage" and item.integer("dispmode") != _FOLLOW
        yield {
            **shunt,
            "shape": None if ignores_shape else shunt["shape"],
            "kva": [part for s in powers for part in (-s.real / 1e3, -s.imag / 1e3)],
            "keeps_pf": not is_inverter or item.turn("pf") >= item.turn("kvar"),
            "kvar_per_kw": _kvar_per_kw(item.number("pf")) if is_inverter else 0.0,
            "storage": _storage(item) if item.kind == "storage" else None,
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


def _kvar_per_kw(pf: float) -> float:
    return math.copysign(math.sqrt(1 / pf**2 - 1), pf) if 0 < abs(pf) < 1 else 0.0


def _storage(item: api.Object) -> circuit.Storage:
    rated_kw = item.number("kwrated")
    return {
        "rated_kw": rated_kw,
        "most_kw": min(item.number("kva"), rated_kw * item.number("%kwrated") / 100),
        "idle_kw": rated_kw * item.number("%idlingkw") / 100,
        "inverter_kva": item.number("kva"),
        "kvar_range": _kvar_range(item),
        "rated_kwh": item.number("kwhrated"),
        "stored_kwh": item.number("kwhstored"),
        "reserve": item.number("%reserve") / 100,
        "charge_efficiency": item.number("%effcharge") / 100,
        "discharge_efficiency": item.number("%effdischarge") / 100,
        "unfollowed": [name for name in _BEYOND_A_BATTERY if item.turn(name)],
    }


def _kvar_range(inverter: api.Object) -> tuple[float, float]:
    """From the most that it absorbs to the most that it gives."""
    return -abs(inverter.number("kvarmaxabs")), abs(inverter.number("kvarmax"))


def _panels(item: api.Object) -> circuit.Panels:
    names = map(str.lower, api.texts(lib.Alt_PCE_Get_VariableNames, item.handle))
    state = dict(zip(names, api.numbers(lib.Alt_PCE_Get_VariableValues, item.handle), strict=True))
    kva = item.number("kva")
    curve = item.linked("effcurve")
    return {
        "kw": state["panelkw"],
        "inverter_kva": kva,
        "least_kw": kva * item.number("%cutout") / 100,
        "most_kw": min(kva, item.number("pmpp") * item.number("%pmpp") / 100),
        "efficiency": (curve.numbers("xarray"), curve.numbers("yarray")) if curve else ([1.0], [1.0]),
        "kvar_range": _kvar_range(item),
    }


def shapes(names: Iterable[str | None], tables: dict[str, dict[str, ShapeFile]]) -> dict[str, circuit.Shape]:
    def packed(item: api.Object, name: str) -> bytes:
        return array("d", item.numbers(name)).tobytes()

    def read_from(item: api.Object) -> list[ShapeFile]:
        """Its text files. One of whole rows begins each with its hour, unless the shape has an interval."""
        hour_columns = 0 if item.number("sinterval") else 1
        widths = {"csvfile": hour_columns + 1, "pqcsvfile": hour_columns + 2}
        own = tables.get(item.id, {}).items()
        return [(path, widths.get(name, column), has_header) for name, (path, column, has_header) in own]

    wanted = set(names)
    return {
        item.name: {
            "interval_s": item.number("sinterval"),
            "is_actual": bool(item.integer("useactual")),
            "hours": packed(item, "hour"),
            "p": packed(item, "pmult"),
            "q": packed(item, "qmult"),
            "tables": read_from(item),
        }
        for item in api.objects("loadshape")
        if item.name in wanted
    }
