"""Reads the settings of each RegControl and CapControl out of the engine."""

from collections.abc import Iterator

from scenarios.formats.opendss import circuit
from scenarios.formats.opendss.engine import api
from scenarios.formats.opendss.engine.elements import element


def reg_controls(places: dict[str, str]) -> Iterator[circuit.RegControl]:
    for item in api.enabled("regcontrol"):
        transformer = item.linked("transformer")
        assert transformer
        winding = item.integer("winding") - 1
        yield {
            "id": item.id,
            "place": places.get(item.id, places["vsource.source"]),
            "transformer": transformer.id,
            "winding": winding,
            "tap_winding": item.integer("tapwinding") - 1,
            "delta_turn": _delta_turn(transformer) if transformer.integers("conns")[winding] == 1 else 0,
            "bus": item.written("bus").strip().lower(),
            "pt_phase": item.written("ptphase").lower(),
            "numbers": {name: item.number(name) for name in circuit.REG_NUMBERS},
            "is_locked": not item.integer("maxtapchange"),
            "flags": [name for name in circuit.REG_FLAGS if item.integer(name)],
        }


def _delta_turn(transformer: api.Object) -> int:
    """Whether a delta's coil leads from each phase to the next, or to the one before."""
    first, second = transformer.integers("conns")[:2]
    if first == second:
        return 1
    kvs = transformer.numbers("kvs")
    is_high_side_delta = (first if kvs[0] >= kvs[1] else second) == 1
    leads = transformer.written("leadlag").lower() in ("lead", "euro")
    return 1 if is_high_side_delta == leads else -1


def cap_controls(places: dict[str, str]) -> Iterator[circuit.CapControl]:
    for item in api.enabled("capcontrol"):
        capacitor = item.linked("capacitor")
        monitored = item.linked("element")
        assert capacitor
        yield {
            "id": item.id,
            "place": places.get(item.id, places["vsource.source"]),
            "capacitor": capacitor.id,
            "is_delta": capacitor.integer("conn") == 1,
            "type": item.written("type").lower(),
            "monitored": element(monitored, places) if monitored and monitored.integer("enabled") else None,
            "terminal": item.integer("terminal") - 1,
            "pt_phase": item.written("ptphase").lower(),
            "ct_phase": item.written("ctphase").lower(),
            "has_override": bool(item.integer("voltoverride")),
            "override_bus": item.written("vbus").strip().lower(),
            "numbers": {name: item.number(name) for name in circuit.CAP_NUMBERS},
        }
