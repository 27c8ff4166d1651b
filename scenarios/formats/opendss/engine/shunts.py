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
from scenarios.formats.opendss.script.tables import Table

INJECTIONS = ("generator", "pvsystem", "storage", "indmach012", "isource")
IMPEDANCE, _CVR, ZIP = 2, 4, 8  # models of a load

_DEFAULT_KV = 7.2  # of a load's phase, which is not quite its default of 12.47 between phases
_FOLLOW = 4  # the one mode of dispatch in which a battery's shape is its power
_VARIABLE, _FIXED = 0, 1  # a load's or a generator's status


class Surroundings(NamedTuple):
    places: dict[str, str]
    buses: dict[str, circuit.Bus]
    intact: set[tuple[str, int]]  # the nodes that closed conductors lead to from a source


def _shunt(item: api.Object, around: Surroundings) -> circuit.Shunt:
    common = element(item, around.places)
    nodes, phases = common["terminals"][0]["nodes"], common["phases"]
    is_delta = item.kind != "isource" and item.integer("conn") == 1
    if item.kind == "isource":
        pairs = list(zip(nodes, common["terminals"][1]["nodes"], strict=True))
    elif is_delta:
        pairs = [(nodes[k], nodes[(k + 1) % len(nodes)]) for k in range(phases)]
    else:
        pairs = [(node, nodes[phases] if len(nodes) > phases else 0) for node in nodes[:phases]]
    is_fixed = item.kind in ("load", "generator") and item.integer("status") == _FIXED
    shape = next((own.name for key in ("yearly", "daily", "duty") if (own := item.linked(key))), None)
    bus = around.buses[name := common["terminals"][0]["bus"]]
    kv = bus["kv"] if item.kind == "isource" else item.number("kv")
    kv /= math.sqrt(3) if phases in (2, 3) and not is_delta else 1
    if item.kind == "load" and not any(map(item.turn, ("kv", "phases", "conn"))):
        kv = _DEFAULT_KV
    is_cut = [any(node and (name, node) not in around.intact for node in pair[: 1 + is_delta]) for pair in pairs]
    dead = [cut and abs(u) < DEAD_BELOW_PU * 1e3 * kv for cut, u in zip(is_cut, _across(pairs, bus), strict=True)]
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


def loads(around: Surroundings) -> Iterator[circuit.Load]:
    multiplier, year = lib.Solution_Get_LoadMult(), lib.Solution_Get_Year()
    for item in api.enabled("load"):
        shunt, model = _shunt(item, around), item.integer("model")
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
            "cvr": [item.number("cvrwatts"), item.number("cvrvars")] if model == _CVR else [],
            "zip": item.numbers("zipv")[:6] if model == ZIP else [],
        }


def injections(around: Surroundings) -> Iterator[circuit.Injection]:
    for item in api.enabled(*INJECTIONS):
        shunt = _shunt(item, around)
        amperes = list(_complex(api.numbers(lib.Alt_CE_Get_Currents, item.handle)))
        powers = _drawn(shunt, _across(shunt["pairs"], around.buses[shunt["terminals"][0]["bus"]]), amperes)
        is_inverter = item.kind in ("pvsystem", "storage")
        ignores_shape = item.kind == "storage" and item.integer("dispmode") != _FOLLOW
        yield {
            **shunt,
            "shape": None if ignores_shape else shunt["shape"],
            "kva": [part for s in powers for part in (-s.real / 1e3, -s.imag / 1e3)],
            "keeps_pf": not is_inverter or item.turn("pf") >= item.turn("kvar"),
            "kvar_per_kw": _kvar_per_kw(item.number("pf")) if is_inverter else 0.0,
            "battery": _battery(item) if item.kind == "storage" else None,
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


def _battery(item: api.Object) -> circuit.Battery:
    rated_kw = item.number("kwrated")
    return {
        "rated_kw": rated_kw,
        "most_kw": min(item.number("kva"), rated_kw * item.number("%kwrated") / 100),
        "idle_kw": rated_kw * item.number("%idlingkw") / 100,
    }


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
        "kvar_range": (-abs(item.number("kvarmaxabs")), abs(item.number("kvarmax"))),
    }


def shapes(names: Iterable[str | None], tables: dict[str, dict[str, Table]]) -> dict[str, circuit.Shape]:
    def packed(item: api.Object, name: str) -> bytes:
        return array("d", item.numbers(name)).tobytes()

    def read_from(item: api.Object) -> list[Table]:
        """A file of whole rows begins each with its hour, unless there is an interval."""
        widths = {name: width + (not item.number("sinterval")) for name, width in (("csvfile", 1), ("pqcsvfile", 2))}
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
