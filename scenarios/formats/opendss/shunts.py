"""What lies at one bus, as a scenario's keys: loads, and what generators, PV systems and storage inject."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from scenarios.document import Record
from scenarios.errors import InputError
from scenarios.formats.opendss.circuit import Injection, Load, Shunt
from scenarios.formats.opendss.passives import record

_EVEN_SHARE = 1e-7  # phases that differ by less of the whole share it equally, but for the engine's tolerance

Pair = tuple[int, int]


def loads(load: Load, nodes: set[int]) -> Iterator[Record]:
    """One, unless its phases cannot be named together. `nodes` are those that its bus has."""
    given = {"model": load["model"], "cvr": load["cvr"], "zip": load["zip"]}
    model = {key: value for key, value in given.items() if value}
    parts = list(live_parts(load, nodes, is_even=True))
    _require_wired(load, nodes)
    for suffix, positions, place in parts:
        share = len(positions) / load["phases"] / 1e3  # also from kW to MW
        is_starred = len(positions) > 1 and "neutral" in place
        keys = {
            "id": load["id"].partition(".")[2] + suffix,
            "name": load["id"],
            **place,
            "kv": load["kv"] * (math.sqrt(3) if is_starred else 1),
            "p_mw": load["kw"] * share,
            "q_mvar": load["kvar"] * share,
            **model,
        }
        if load["kw"] != load["declared_kw"]:
            keys["declared_mw"] = load["declared_kw"] * share
        yield record(load, keys)


def _require_wired(load: Load, nodes: set[int]) -> None:
    """Refuse a load that is open on some phases only, or whose star point nothing holds."""
    terminal = load["terminals"][0]
    _, star = load["pairs"][0]
    if len(set(terminal["closed"])) > 1:
        cause = "is open on some of its phases, which cannot be modelled; define a load for each phase"
    elif nodes and load["phases"] > 1 and not load["is_delta"] and star not in {0, *nodes}:
        cause = f"has a floating star point, node {terminal['bus']}.{star}; ground it, or make the load a delta"
    else:
        return
    raise InputError(f"{load['place']}: {load['id']} {cause}")


def dead_phases(load: Load, nodes: set[int]) -> Iterator[Record]:
    """No power can be drawn at no voltage, so these are the impedances that OpenDSS makes of them."""
    y = complex(load["kw"], -load["kvar"]) / load["phases"] / load["kv"] ** 2 / 1e3
    for k in _connected(load, nodes):
        if load["dead"][k] and y:
            pair = sorted(load["pairs"][k], reverse=True)
            signs = [[1, -1], [-1, 1]] if pair[1] else [[1]]
            g_s = [[y.real * sign for sign in row] for row in signs]
            b_s = [[y.imag * sign for sign in row] for row in signs]
            terminals = [{"bus": load["terminals"][0]["bus"], "nodes": pair}]
            keys = {"id": f"{load['id']}.{k + 1}", "kind": "reactor", "terminals": terminals, "g_s": g_s, "b_s": b_s}
            yield record(load, keys)


def devices(injection: Injection, nodes: set[int]) -> Iterator[Record]:
    """Generators that are held where the engine's solution has them."""
    powers = [complex(p, q) / 1e3 for p, q in zip(injection["kva"][::2], injection["kva"][1::2], strict=True)]
    is_even = all(abs(power - powers[0]) <= _EVEN_SHARE * abs(powers[0]) for power in powers)
    for suffix, positions, place in live_parts(injection, nodes, is_even):
        power = sum(powers[k] for k in positions)
        held = {"p_mw": round(power.real, 13) + 0.0, "q_mvar": round(power.imag, 13) + 0.0}
        yield record(injection, {"id": injection["id"] + suffix, "kind": "generator", **place, **held})


def _connected(shunt: Shunt, nodes: set[int]) -> list[int]:
    """The positions of the pairs that are closed, between two nodes that there are."""
    terminal = shunt["terminals"][0]
    if any(other["bus"] != terminal["bus"] and any(other["nodes"]) for other in shunt["terminals"]):
        raise InputError(f"{shunt['place']}: {shunt['id']} lies between two buses, which cannot be modelled")
    return [k for k, (a, b) in enumerate(shunt["pairs"]) if a != b and {a, b} - {0} <= nodes and terminal["closed"][k]]


def live_parts(shunt: Shunt, nodes: set[int], is_even: bool) -> Iterator[tuple[str, Sequence[int], dict[str, Any]]]:
    """The records that a shunt becomes: one if it is a whole, even wye or delta, and else one for each live pair.

    For each, this gives the end of its id, the positions of its pairs, and the keys that place it.
    """
    terminal = shunt["terminals"][0]
    pairs = shunt["pairs"]
    live = [k for k in _connected(shunt, nodes) if not shunt["dead"][k]]
    firsts = [first for first, _ in pairs]
    is_plain = all(firsts) and len(set(firsts)) == len(firsts) <= 3
    if is_even and len(live) == len(pairs) > 1 and is_plain:
        if not shunt["is_delta"] and len({second for _, second in pairs}) == 1:
            yield "", live, {"bus": terminal["bus"], "phases": firsts, "neutral": pairs[0][1]}
            return
        if shunt["is_delta"] and len(pairs) == 3:
            yield "", live, {"bus": terminal["bus"], "phases": firsts, "connection": "delta"}
            return
    for k in live:
        suffix = f".{k + 1}" if len(pairs) > 1 else ""
        yield suffix, [k], {"bus": terminal["bus"], **_between(pairs[k], shunt["is_delta"])}


def _between(pair: Pair, is_delta: bool) -> dict[str, Any]:
    first, second = pair if pair[0] else pair[::-1]
    if is_delta and second:
        return {"phases": [first, second], "connection": "delta"}
    return {"phases": [first], "neutral": second}
