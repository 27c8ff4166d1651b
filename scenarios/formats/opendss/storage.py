"""`storage: controlled`: a script's Storage elements as batteries.

`%Charge` and `%Discharge` are no limits. They say how hard an element works at present, and setting `kW` changes them.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from scenarios.document import Record
from scenarios.errors import InputError
from scenarios.formats.devices import starting_charge
from scenarios.formats.imported import Replacements
from scenarios.formats.notes import note
from scenarios.formats.opendss import shunts
from scenarios.formats.opendss.circuit import Injection, Storage
from scenarios.formats.opendss.passives import record
from scenarios.formats.opendss.unmodelled import HELD_STORAGE

_DISPATCHED = "a battery that the agents dispatch, so its own state, kW, kvar, pf, triggers and shapes are not used"


def batteries(
    injections: Sequence[tuple[Injection, list[Record]]], nodes: dict[str, set[int]], notes: list[str]
) -> Replacements:
    """`injections` has the held generators that each became, and `nodes` the nodes of each bus."""
    replacements: Replacements = {}
    ids_by_remark = defaultdict(list)
    for injection, held in injections:
        storage = injection["storage"]
        if not storage or not held:
            continue
        if storage["rated_kwh"] > 0 and storage["inverter_kva"] > 0:
            remarks = [_DISPATCHED]
            # It may have been held phase by phase, where it was uneven. The batteries stand for all those parts.
            replacements |= {part["id"]: [] for part in held}
            replacements[held[0]["id"]] = _parts(injection, storage, nodes, remarks)
        else:
            remarks = ["is no battery, as it lacks a kWhRated or a kVA above 0", HELD_STORAGE]
        for remark in remarks:
            ids_by_remark[remark].append(injection["id"])
    notes[:] = [text for text in notes if not text.endswith(HELD_STORAGE)]
    for remark, ids in ids_by_remark.items():
        note(notes, ids, remark)
    return replacements


def _parts(
    injection: Injection, storage: Storage, nodes: dict[str, set[int]], remarks: list[str]
) -> list[dict[str, Any]]:
    """One battery, unless its phases cannot be named together."""
    if not (0 <= storage["stored_kwh"] <= storage["rated_kwh"] and 0 <= storage["reserve"] <= 1):
        cause = "its kWhStored must lie between 0 and kWhRated, and its %Reserve between 0 and 100"
        raise InputError(f"{injection['place']}: {injection['id']}: {cause}")
    bus = injection["terminals"][0]["bus"]
    places = list(shunts.live_parts(injection, nodes[bus], is_even=True))
    if len(places) > 1:
        remarks.append("its phases cannot be named together, so each is a battery with an equal share of it")
    if storage["idle_kw"]:
        remarks.append("its idling losses (%IdlingkW) are not modelled")
    if storage["unfollowed"]:
        remarks.append(f"{', '.join(storage['unfollowed'])}: not followed by a battery")
    scale = 1e-3 / len(places)
    absorbed, given = storage["kvar_range"]
    keys = {
        "kind": "battery",
        "s_max_mva": storage["inverter_kva"] * scale,
        "capacity_mwh": storage["rated_kwh"] * scale,
        "charge_mw": storage["most_kw"] * scale,
        "discharge_mw": storage["most_kw"] * scale,
        "q_mvar": (absorbed * scale + 0.0, given * scale),
        "charge_efficiency": storage["charge_efficiency"],
        "discharge_efficiency": storage["discharge_efficiency"],
        **starting_charge(storage["stored_kwh"] / storage["rated_kwh"], storage["reserve"], remarks),
    }
    return [record(injection, {"id": injection["id"] + suffix, **place, **keys}) for suffix, _, place in places]
