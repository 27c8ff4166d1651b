"""A RegControl or a CapControl as the `control` of its tap or bank.

OpenDSS sets them in the volts and amperes behind their instrument transformers, and a scenario in those of the feeder.
"""

import math
from typing import Any

from scenarios.formats.opendss.circuit import CapControl, Circuit, Passive, RegControl
from scenarios.schema.conductors import ALL_PHASES

Keys = dict[str, Any]

_READINGS = {"avg": "mean", "max": "max", "min": "min"}


class NotModelledError(Exception):
    """The control cannot be run at all. The text says why."""


def tap_control(transformer: Passive, circuit: Circuit, control: RegControl, remarks: list[str]) -> Keys:
    """What it runs without is added to `remarks`."""
    numbers = control["numbers"]
    if control["is_locked"]:
        raise NotModelledError("its maxtapchange is 0")
    if min(numbers[name] for name in ("vreg", "band", "ptratio", "ctprim", "remoteptratio")) <= 0:
        raise NotModelledError("it needs a vreg, band, ptratio and ctprim above 0")
    if modes := [flag for flag in control["flags"] if flag != "inversetime"]:
        remarks.append(f"{', '.join(modes)}: not modelled, so it regulates forwards whichever way the power flows")

    keys = _remote_sensor(control, circuit) if control["bus"] else _winding_sensor(control, transformer)
    pu_per_volt = numbers["remoteptratio" if control["bus"] else "ptratio"] / _nominal_volts(keys, circuit)
    keys |= {"vm_pu": numbers["vreg"] * pu_per_volt, "band_pu": numbers["band"] * pu_per_volt}
    keys |= {"delay_s": max(numbers["delay"], 0.0), "inverse_time": "inversetime" in control["flags"]}
    if control["bus"]:
        if numbers["vlimit"] > 0:
            remarks.append("vlimit: not modelled beside a regulated `bus`")
        return keys
    if numbers["vlimit"] > 0:
        keys["vm_max_pu"] = numbers["vlimit"] * pu_per_volt
    ohms_per_volt = numbers["ptratio"] / numbers["ctprim"]
    if numbers["ldc_z"]:
        return keys | {"z_ohm": numbers["ldc_z"] * ohms_per_volt}
    return keys | {"r_ohm": numbers["r"] * ohms_per_volt, "x_ohm": numbers["x"] * ohms_per_volt}


def _winding_sensor(control: RegControl, transformer: Passive) -> Keys:
    """It reads the coils of its winding."""
    terminal = transformer["terminals"][control["winding"]]
    nodes = terminal["nodes"]
    count = transformer["phases"]
    if control["delta_turn"] and count > 2:
        coils = [[nodes[k], nodes[(k + control["delta_turn"]) % count]] for k in range(count)]
    else:
        coils = [[node, nodes[-1]] for node in nodes[:count]]
    return {"bus": terminal["bus"], **_chosen(coils, control["pt_phase"], "across")}


def _remote_sensor(control: RegControl, circuit: Circuit) -> Keys:
    """It reads the first node that its `bus` names: to ground, or to the second node if its winding is a delta."""
    bus, *named = control["bus"].split(".")
    first, second = [*map(int, filter(str.isdecimal, named)), *(1, 2)[len(named) :], 0, 0][:2]
    pair = [first, second if control["delta_turn"] else 0]
    if bus not in circuit["buses"] or not {*pair} <= {0, *circuit["buses"][bus]["nodes"]}:
        raise NotModelledError(f"the circuit has no {control['bus']} for it to regulate")
    return {"bus": bus, "across": [pair]}


def bank_control(
    bank: Passive, circuit: Circuit, branches: set[str], reached: set[str], control: CapControl, remarks: list[str]
) -> Keys:
    """`branches` are the ids of the elements whose current can be read, and `reached` those of the feeder's buses."""
    kind = control["type"]
    numbers = control["numbers"]
    monitored = control["monitored"]
    if kind not in ("voltage", "current", "kvar"):
        raise NotModelledError(f"type={kind} is not modelled")
    if monitored is None or (kind != "voltage" and monitored["id"] not in branches):
        raise NotModelledError("its element is no line or transformer of the feeder")
    on = numbers["onsetting"]
    off = numbers["offsetting"]
    if not (on < off if kind == "voltage" else off < on):
        raise NotModelledError("its onsetting and offsetting leave no band between them")

    terminal = monitored["terminals"][control["terminal"]]
    if terminal["bus"] not in reached:
        raise NotModelledError("no source reaches its element")
    nodes = terminal["nodes"][: monitored["phases"]]
    keys: Keys = {"bus": terminal["bus"], "delay_s": max(numbers["delay"], 0.0)}
    keys["off_delay_s"] = max(numbers["delayoff"], 0.0)
    if kind == "voltage" or control["has_override"]:
        low, high = (on, off) if kind == "voltage" else (numbers["vmin"], numbers["vmax"])
        if not low < high:
            raise NotModelledError("its vmin and vmax leave no band between them")
        keys |= _bank_voltage_sensor(control, nodes, bank["phases"])
        pu_per_volt = numbers["ptratio"] / _nominal_volts(keys, circuit)
        keys["vm_pu"] = [low * pu_per_volt, high * pu_per_volt]
    if kind == "voltage":
        return keys

    keys["branch"] = monitored["id"]
    if control["has_override"] and control["override_bus"] not in ("", terminal["bus"]):
        remarks.append("vbus: not modelled, so its override reads the voltage at its element")
    if kind == "kvar":
        return keys | {"q_mvar": [off / 1e3, on / 1e3]}
    current = _chosen(
        nodes[: bank["phases"]] if control["ct_phase"] in _READINGS else nodes, control["ct_phase"], "conductors"
    )
    if "reading" in keys and current.get("reading", keys["reading"]) != keys["reading"]:
        remarks.append("ptphase: its override combines the phases as its ctphase says")
    return keys | current | {"i_a": [off * numbers["ctratio"], on * numbers["ctratio"]]}


def _bank_voltage_sensor(control: CapControl, nodes: list[int], bank_phases: int) -> Keys:
    """Voltages are to ground, except that for a delta a single one is to the next phase."""
    if control["is_delta"] and control["pt_phase"] not in _READINGS:
        own = nodes[:bank_phases]
        pairs = [[node, following] for node, following in zip(own, [*own[1:], own[0]], strict=True)]
    else:
        pairs = [[node, 0] for node in nodes]
    return _chosen(pairs, control["pt_phase"], "across")


def _chosen(by_phase: list[Any], phase: str, key: str) -> Keys:
    """`phase` is a number from 1, or a way to combine all phases."""
    if phase in _READINGS:
        return {key: by_phase, "reading": _READINGS[phase]}
    if not 1 <= int(phase) <= len(by_phase):
        raise NotModelledError(f"it has no phase {phase} to measure")
    return {key: [by_phase[int(phase) - 1]]}


def _nominal_volts(sensor: Keys, circuit: Circuit) -> float:
    if any(first in (0, second) for first, second in sensor["across"]):
        raise NotModelledError("there is no voltage where it measures")
    between_phases = 1e3 * circuit["buses"][sensor["bus"]]["kv"]
    return between_phases if sensor["across"][0][1] in ALL_PHASES else between_phases / math.sqrt(3)
