"""Loads, and what generators, PV systems and batteries inject."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from scenarios.opendss.circuit import Injection, Load, Shunt
from scenarios.opendss.passives import record
from scenarios.reading.document import Record
from scenarios.reading.errors import InputError

IMPEDANCE = 2  # among the models of a load
_EVEN_SHARE = 1e-7  # phases that differ by less of the whole share it equally, but for the engine's tolerance

Pair = tuple[int, int]


def loads(load: Load, nodes: set[int]) -> Iterator[Record]:
    """One, unless its phases differ or cannot be named together. `nodes` are those that its bus has."""
    model = {key: value for key, value in (("cvr", load["cvr"]), ("zip", load["zip"])) if value}
    parts = _parts(load, nodes, is_even=len(set(load["dead"])) == 1)
    for suffix, positions, place in parts:
        share, is_dead = len(positions) / load["phases"] / 1e3, load["dead"][positions[0]]
        is_starred = len(positions) > 1 and "neutral" in place
        keys = {
            "id": load["id"].partition(".")[2] + suffix,
            "name": load["id"],
            **place,
            "kv": load["kv"] * (math.sqrt(3) if is_starred else 1),
            "p_mw": load["kw"] * share,
            "q_mvar": load["kvar"] * share,
            **({"model": IMPEDANCE, "declared_mw": 0.0} if is_dead else {"model": load["model"], **model}),
        }
        if load["kw"] != load["declared_kw"]:
            keys.setdefault("declared_mw", load["declared_kw"] * share)
        yield record(load, keys)


def devices(injection: Injection, nodes: set[int]) -> Iterator[Record]:
    """Generators that are held where the engine's solution has them."""
    powers = [complex(p, q) / 1e3 for p, q in zip(injection["kva"][::2], injection["kva"][1::2], strict=True)]
    is_even = all(abs(power - powers[0]) <= _EVEN_SHARE * abs(powers[0]) for power in powers)
    for suffix, positions, place in _parts(injection, nodes, is_even):
        power = sum(powers[k] for k in positions)
        held = {"p_mw": round(power.real, 13) + 0.0, "q_mvar": round(power.imag, 13) + 0.0}
        yield record(injection, {"id": injection["id"] + suffix, "kind": "generator", **place, **held})


def _parts(shunt: Shunt, nodes: set[int], is_even: bool) -> Iterator[tuple[str, Sequence[int], dict[str, Any]]]:
    """The end of each part's id, the positions of its pairs, and the keys that place it."""
    terminal, pairs = shunt["terminals"][0], shunt["pairs"]
    if any(other["bus"] != terminal["bus"] and any(other["nodes"]) for other in shunt["terminals"]):
        raise InputError(f"{shunt['place']}: {shunt['id']} lies between two buses, which cannot be modelled")
    live = [k for k, (a, b) in enumerate(pairs) if a != b and {a, b} - {0} <= nodes and terminal["closed"][k]]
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
        yield f".{k + 1}" * (len(pairs) > 1), [k], {"bus": terminal["bus"], **_between(pairs[k], shunt["is_delta"])}


def _between(pair: Pair, is_delta: bool) -> dict[str, Any]:
    first, second = pair if pair[0] else pair[::-1]
    if is_delta and second:
        return {"phases": [first, second], "connection": "delta"}
    return {"phases": [first], "neutral": second}
