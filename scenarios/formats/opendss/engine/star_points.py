"""Three-phase wyes whose star point nothing holds become deltas.

No current returns from such a star, so a delta draws the same. But at constant power the star's voltage has no one
solution, and OpenDSS leaves it wherever its iterations stop. Scripts have many of these, since wye is the default.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator

from dss_python_backend import lib

from scenarios.errors import InputError
from scenarios.formats.opendss.circuit import CircuitElement, Linear
from scenarios.formats.opendss.engine import api
from scenarios.formats.opendss.engine.elements import element
from scenarios.formats.opendss.engine.shunts import IMPEDANCE
from scenarios.formats.opendss.script.words import quoted
from scenarios.formats.opendss.topology import is_open, is_transformer

_KINDS = ("load", "generator", "pvsystem", "storage")

Wye = tuple[api.Object, CircuitElement]


def make_deltas(linears: list[Linear], places: dict[str, str]) -> list[str]:
    """Reconnect the wyes whose star points float, and return their ids."""
    wyes = [(item, element(item, places)) for item in api.enabled(*_KINDS) if not item.integer("conn")]
    touching: dict[str, list[Linear]] = defaultdict(list)
    for linear in linears:
        for bus in {end["bus"] for end in linear["terminals"] if not is_open(end)}:
            touching[bus].append(linear)
    floating = {wye["id"]: wye for wye in (*_on_own_nodes(wyes, touching), *_ungrounded(wyes, touching))}
    for id, wye in floating.items():
        end = wye["terminals"][0]
        phases = ".".join(map(str, end["nodes"][:3]))
        api.run(f"edit {quoted(id)} conn=delta bus1={quoted(end['bus'] + '.' + phases)}")
    return list(floating)


def _star(wye: CircuitElement) -> tuple[str, int]:
    return wye["terminals"][0]["bus"], wye["terminals"][0]["nodes"][-1]


def _on_own_nodes(wyes: list[Wye], touching: dict[str, list[Linear]]) -> Iterator[CircuitElement]:
    """The wyes whose star point is a node that nothing else lies on."""
    users = Counter(_star(wye) for _, wye in wyes)
    for item, wye in wyes:
        bus, node = _star(wye)
        ends = (end for linear in touching[bus] for end in linear["terminals"] if end["bus"] == bus)
        if not node or not touching[bus] or any(node in end["nodes"] for end in ends):
            continue
        if item.kind == "load" and item.number("rneut") >= 0:
            cause = f"its rneut drops out of OpenDSS's power flow; ground node {bus}.{node} with a Reactor instead"
            raise InputError(f"{wye['place']}: {wye['id']}: {cause}")
        if wye["phases"] == 3 and users[bus, node] == 1:
            yield wye


def _ungrounded(wyes: list[Wye], touching: dict[str, list[Linear]]) -> Iterator[CircuitElement]:
    """The grounded wyes in a zone whose admittance to ground is less than their own, such as one behind a delta."""
    grounded: dict[str, list[Wye]] = defaultdict(list)
    for item, wye in wyes:
        bus, node = _star(wye)
        if not node:
            grounded[bus].append((item, wye))
    starts = [bus for bus, own in grounded.items() if touching[bus] and any(wye["phases"] == 3 for _, wye in own)]
    seen: set[str] = set()
    for start in starts:
        if start in seen:
            continue
        zone = _zone(start, touching)
        seen |= zone
        linears = {linear["id"]: linear for bus in zone for linear in touching[bus]}
        ground = sum((_to_ground(linear, zone) for linear in linears.values()), 0j)
        loose = []
        for item, wye in (each for bus in zone for each in grounded.get(bus, ())):
            if item.kind == "load" and item.integer("model") == IMPEDANCE:
                ground += _siemens(item)
            elif wye["phases"] == 3:
                loose.append((item, wye))
        if abs(ground) < sum(abs(_siemens(item)) for item, _ in loose):
            yield from (wye for _, wye in loose)


def _zone(start: str, touching: dict[str, list[Linear]]) -> set[str]:
    """The buses that share their voltage to ground with this one."""
    zone = {start}
    queue = [start]
    for near in queue:
        ends = (end for linear in touching[near] if not is_transformer(linear) for end in linear["terminals"])
        new = {end["bus"] for end in ends if not is_open(end)} - zone
        queue += new
        zone |= new
    return zone


def _to_ground(linear: Linear, zone: set[str]) -> complex:
    """The current that it takes when all the zone's nodes rise by a volt."""
    rises = [bool(node) and end["bus"] in zone for end in linear["terminals"] for node in end["nodes"]]
    inside = [k for k, rise in enumerate(rises) if rise]
    entries = [2 * (row * len(rises) + column) for row in inside for column in inside]
    conductance = sum(linear["siemens"][k] for k in entries)
    susceptance = sum(linear["siemens"][k + 1] for k in entries)
    return complex(conductance, susceptance)


def _siemens(wye: api.Object) -> complex:
    """Of all its phases together."""
    return complex(*api.numbers(lib.Alt_CE_Get_YPrim, wye.handle)[-2:])
