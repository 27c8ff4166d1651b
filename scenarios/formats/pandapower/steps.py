"""A net's tap changers and shunts as controls that move in steps."""

import math
from collections import defaultdict
from typing import Any

from scenarios.formats.imported import Imported
from scenarios.formats.notes import note
from scenarios.formats.pandapower.circuit import Circuit
from scenarios.formats.pandapower.tables import Row, identity, number

_TAP_COLUMNS = ("tap_min", "tap_max", "tap_neutral", "tap_pos", "tap_step_percent")
_FLIPPED = "its tap is on the low side, and a ratio is at the `from` end, so it runs from its lv_bus to its hv_bus"


def step_taps(imported: Imported, circuit: Circuit) -> None:
    """Transformers in parallel move together, which they can if their tap changers are alike."""
    branches = {branch.row["id"]: branch for branch in circuit.branches}
    notes = defaultdict(list)
    for spec in imported.network["transformers"]:
        group = [branches[part["id"]] for part in spec.get("parts", [spec])]
        rows = [branch.row for branch in group]
        if not any(number(row, "tap_min", math.nan) < number(row, "tap_max", math.nan) for row in rows):
            continue
        obstacle: str | None
        if any(branch.table != "trafo" or branch.ends != group[0].ends for branch in group):
            obstacle = "only the tap changer of a two-winding transformer can be moved"
        else:
            obstacle = _tap_obstacle(rows)
        if obstacle:
            notes[f"keeps its tap_pos, as {obstacle}"].append(spec["id"])
            continue
        if rows[0]["tap_side"] == "lv":
            _flip(spec)
            notes[_FLIPPED].append(spec["id"])
        spec.update(_tap_keys(rows[0], spec["ratio"]))
    for text, ids in notes.items():
        note(imported.notes, ids, text)


def _tap_obstacle(rows: list[Row]) -> str | None:
    row = rows[0]
    values = [number(row, column, math.nan) for column in _TAP_COLUMNS]
    if row.get("tap_changer_type") not in ("Ratio", "Symmetrical") or row.get("tap_side") not in ("hv", "lv"):
        return "it has no tap_side, or no tap_changer_type that changes its ratio"
    if number(row, "tap_step_degree", 0.0) or row.get("tap_dependency_table"):
        return "its taps also change its angle or its impedance"
    if not all(map(math.isfinite, values)) or not row["tap_step_percent"] or row["tap_min"] % 1 or row["tap_max"] % 1:
        return "it needs a tap_pos, a tap_neutral, a tap_step_percent, and whole numbers for tap_min and tap_max"
    columns = (*_TAP_COLUMNS, "tap_side", "tap_changer_type", "vn_hv_kv", "vn_lv_kv", "shift_degree")
    if any(other.get(column) != row.get(column) for other in rows for column in columns):
        return "it is in parallel with a transformer whose ratio or tap changer differs"
    return None


def _flip(spec: Row) -> None:
    """The same transformer with its ideal ratio at the other end. Its impedance is then the same at every tap."""
    squared = spec["ratio"] ** 2
    spec["from"], spec["to"] = spec["to"], spec["from"]
    spec["ratio"] = 1 / spec["ratio"]
    spec["shift_deg"] = 0.0 - spec["shift_deg"]
    for key in ("r_pu", "x_pu"):
        spec[key] *= squared
    for key in ("g_pu", "b_pu"):
        spec[key] /= squared
    for part in spec.get("parts", ()):
        part["flipped"] = not part.get("flipped")


def _tap_keys(row: Row, ratio: float) -> dict[str, Any]:
    def turns(tap: float) -> float:
        return float(1 + (tap - row["tap_neutral"]) * row["tap_step_percent"] / 100)

    first, last = sorted((int(row["tap_min"]), int(row["tap_max"])), key=turns)
    steps = abs(last - first)
    present = min(max(row["tap_pos"], row["tap_min"]), row["tap_max"])
    ratios = [float(f"{ratio * turns(tap) / turns(row['tap_pos']):.13g}") for tap in (first, last)]
    return {"ratio": ratios, "steps": steps, "position": round(abs(present - first)), "numbered": [first, last]}


def switch_shunts(imported: Imported, circuit: Circuit) -> None:
    """Each shunt is taken out of the one fixed capacitor of its bus, and becomes a bank of its own."""
    capacitors = imported.network["capacitors"]
    unswitched = []
    for row in circuit.supplied("shunt"):
        steps = number(row, "max_step", 1.0)
        if row["p_mw"] or not row["q_mvar"] or row.get("step_dependency_table") or steps < 1 or steps % 1:
            unswitched.append(row["id"])
            continue
        node = circuit.nodes[row["node"]]
        step_mvar = -row["q_mvar"] * (node.kv / number(row, "vn_kv", node.kv)) ** 2
        _take_out(capacitors, node.id, step_mvar * row["step"])
        position = round(min(max(row["step"], 0), steps))
        keys = {"steps": int(steps), "position": position, "numbered": [0, int(steps)]}
        capacitors.append(identity(row) | {"bus": node.id, "q_mvar": step_mvar * steps} | keys)
    note(imported.notes, unswitched, "keeps its step, as only a shunt of equal steps of Q, with no P, can be switched")


def _take_out(capacitors: list[Row], bus: str, q_mvar: float) -> None:
    fixed = next((each for each in capacitors if each["bus"] == bus and "steps" not in each), None)
    if fixed is None:  # the shunts of that bus are off, or cancel each other
        fixed = {"bus": bus, "q_mvar": 0.0, "p_mw": 0.0}
        capacitors.append(fixed)
    fixed["q_mvar"] -= q_mvar
    if abs(fixed["q_mvar"]) <= 1e-12 * abs(q_mvar) and not fixed["p_mw"]:
        capacitors.remove(fixed)
