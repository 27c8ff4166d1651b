"""`storage: controlled`: the rows of a net's `storage` table as batteries.

pandapower counts a storage's P and Q as consumed, while a battery injects them, so limits and costs change their signs.
SimBench adds an efficiency and a self-discharge to the table, and has conventions of its own.
"""

import math
from collections import defaultdict

from scenarios.errors import InputError
from scenarios.formats.devices import starting_charge
from scenarios.formats.imported import Imported, Replacements
from scenarios.formats.notes import note
from scenarios.formats.pandapower.circuit import Circuit
from scenarios.formats.pandapower.injections import power_limits
from scenarios.formats.pandapower.tables import Row, identity, number
from scenarios.schema.devices import StoreKeys

_USUAL = StoreKeys()


def batteries(imported: Imported, circuit: Circuit, has_costs: bool) -> Replacements:
    """A battery for each storage that has a capacity and a rating. Without costs, none has a welfare of its own."""
    devices = {device["id"]: device for device in imported.devices}
    replacements = {}
    ids_by_remark = defaultdict(list)
    for row in circuit.supplied("storage"):
        device = devices[row["id"]]
        remarks: list[str] = []
        rating = _rating_mva(row)
        if rating > 0 and 0 < number(row, "max_e_mwh", 0) < math.inf:
            battery = {**identity(row), "bus": device["bus"], "kind": "battery", "s_max_mva": rating}
            battery |= _power_keys(row, remarks)
            battery |= _energy_keys(row, remarks)
            battery |= _efficiency_keys(row, remarks)
            if has_costs:
                battery["welfare"] = _for_injection(device.get("welfare", {}))
            replacements[row["id"]] = [battery]
        else:
            remarks.append("is no battery, as it lacks a max_e_mwh above 0, or any power to rate it by")
        for remark in remarks:
            ids_by_remark[remark].append(row["id"])
    for remark, ids in ids_by_remark.items():
        note(imported.notes, ids, remark)
    return replacements


def _rating_mva(row: Row) -> float:
    """Its sn_mva. Failing that, the least that covers its limits, with its saved P in place of missing ones."""
    sn_mva = number(row, "sn_mva", 0)
    if 0 < sn_mva < math.inf:
        return sn_mva
    limits = power_limits(row)
    p_mw = _largest(limits["p_mw"]) or abs(row["p_mw"] * row["scaling"])
    return math.hypot(p_mw, _largest(limits["q_mvar"])) if p_mw else 0.0


def _largest(limits: list[float]) -> float:
    return max((abs(limit) for limit in limits if math.isfinite(limit)), default=0.0)


def _power_keys(row: Row, remarks: list[str]) -> Row:
    limits = power_limits(row)
    min_p, max_p = limits["p_mw"]
    min_q, max_q = limits["q_mvar"]
    if min_p > max_p or min_q > max_q:
        raise InputError(f"{row['id']}: min_p_mw and min_q_mvar must be at most max_p_mw and max_q_mvar")
    if max_p == 0 and _is_from_simbench(row):
        remarks.append("SimBench leaves max_p_mw at 0, which would forbid charging, so it charges at up to its sn_mva")
        max_p = math.inf
    if not (min_p <= 0 <= max_p and min_q <= 0 <= max_q):
        remarks.append("its limits on P and Q are widened to include 0, since a battery can always rest")
    keys: Row = {}
    if math.isfinite(max_p):
        keys["charge_mw"] = max(0.0, max_p)
    if math.isfinite(min_p):
        keys["discharge_mw"] = max(0.0, -min_p)
    if math.isfinite(min_q) or math.isfinite(max_q):
        keys["q_mvar"] = [min(0.0, -max_q), max(0.0, -min_q)]
    return keys


def _is_from_simbench(row: Row) -> bool:
    """Its converter leaves the efficiency as a fraction, in a column that pandapower itself does not have."""
    return number(row, "efficiency_percent", math.inf) <= 1


def _energy_keys(row: Row, remarks: list[str]) -> Row:
    capacity_mwh = row["max_e_mwh"]
    reserve = number(row, "min_e_mwh", 0) / capacity_mwh
    if not 0 <= reserve <= 1:
        raise InputError(f"{row['id']}: min_e_mwh must lie between 0 and max_e_mwh, not at {row['min_e_mwh']:g}")
    soc = number(row, "soc_percent", math.nan) / 100
    if math.isnan(soc):
        remarks.append("it has no soc_percent, so it starts half full, or at its min_e_mwh if that is more")
        soc = max(_USUAL.soc, reserve)
    if not 0 <= soc <= 1:
        raise InputError(f"{row['id']}: soc_percent must lie between 0 and 100, not at {row['soc_percent']:g}")
    return {"capacity_mwh": capacity_mwh, **starting_charge(soc, reserve, remarks)}


def _efficiency_keys(row: Row, remarks: list[str]) -> Row:
    if number(row, "self-discharge_percent_per_day", 0):
        remarks.append("its self-discharge is not modelled")
    given = number(row, "efficiency_percent", math.nan)
    if math.isnan(given):
        remarks.append(f"it has no efficiency_percent, so it has {_USUAL.charge_efficiency:.0%} each way")
        return {}
    if not 0 < given <= 100:
        raise InputError(f"{row['id']}: efficiency_percent must be above 0 and at most 100, not {given:g}")
    efficiency = given if _is_from_simbench(row) else given / 100
    return {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}


def _for_injection(welfare: Row) -> Row:
    """The same welfare, as a function of the power that is injected. Its even terms stay as they are."""
    mirrored = dict(welfare)
    for key in ("linear", "q_linear"):
        if key in welfare:
            mirrored[key] = -welfare[key]
    if "points" in welfare:
        mirrored["points"] = sorted([0.0 - p_mw, value] for p_mw, value in welfare["points"])
    return mirrored
