"""A circuit's regulators and capacitors as controls that move in steps."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from scenarios.document import Record
from scenarios.formats.imported import Imported
from scenarios.formats.notes import note
from scenarios.formats.opendss.circuit import CapControl, Circuit, Passive, RegControl, Regulated
from scenarios.formats.opendss.controls import Keys, NotModelledError, bank_control, tap_control
from scenarios.formats.opendss.passives import record
from scenarios.formats.opendss.topology import is_open
from scenarios.formats.opendss.unmodelled import FROZEN
from scenarios.schema.steps import LEAST_MOVE_S

_ALIKE = 1e-6  # admittances that differ by less than this share are the same
_ON_A_STEP = 1e-3  # of a step: scripts give a tap to a few digits

AnyControl = TypeVar("AnyControl", RegControl, CapControl)


class _Fates:
    """What has become of a circuit's RegControls, or of its CapControls. Those that nothing is said of are frozen."""

    def __init__(self, ids: Iterable[str], frozen: str) -> None:
        self._remarks = {id: [frozen] for id in ids}

    def set(self, id: str, *remarks: str) -> None:
        self._remarks[id] = list(remarks)

    def automatic(
        self, controls: Sequence[AnyControl], convert: Callable[[AnyControl, list[str]], Keys]
    ) -> Keys | None:
        """The `control` of a tap or a bank that has these, or None if it cannot have one."""
        remarks: list[str] = []
        try:
            if len(controls) > 1:
                raise NotModelledError("another control moves the same device")
            keys = convert(controls[0], remarks)
        except NotModelledError as error:
            for control in controls:
                self.set(control["id"], f"{FROZEN}, as {error}")
            return None
        self.set(controls[0]["id"], *remarks)
        return Record(keys, controls[0]["place"])

    def add_notes(self, notes: list[str]) -> None:
        ids_by_remark = defaultdict(list)
        for id, remarks in self._remarks.items():
            for remark in remarks:
                ids_by_remark[remark].append(id)
        for remark, ids in ids_by_remark.items():
            note(notes, ids, remark)


def move_regulators(imported: Imported, circuit: Circuit, mode: str) -> None:
    """Release each tap that a RegControl moves. `mode` is the word of `network.regulators`."""
    advice = "; `regulators: automatic` runs it there, and `stepped` or `free` makes its tap a decision"
    fates = _Fates((control["id"] for control in circuit["reg_controls"]), FROZEN + advice * (mode == "fixed"))
    for passive, regulated, terminal, controls in _taps(imported, circuit) if mode != "fixed" else ():
        low, high = regulated["tap_range"]
        has_steps = low < high and regulated["steps"] > 0
        move_s = max(controls[0]["numbers"]["tapdelay"], LEAST_MOVE_S)
        if mode != "automatic":
            terminal["tap_range"] = low, high
            if mode == "stepped" and has_steps:
                terminal.update(_tap_keys(regulated, terminal["tap"]), move_s=move_s)
            for control in controls:
                fates.set(control["id"], "not run, as its tap is a decision")
        elif has_steps and (keys := _tap_keys_through(regulated, terminal["tap"])):
            own = fates.automatic(controls, partial(tap_control, passive, circuit))
            if own:
                terminal.update(keys, move_s=move_s, control=own)
    fates.add_notes(imported.notes)


def _taps(imported: Imported, circuit: Circuit) -> Iterator[tuple[Passive, Regulated, Keys, list[RegControl]]]:
    """Each tap that can move, with its transformer, its terminal in the scenario, and what controls it."""
    elements = {element["id"]: element for element in imported.network["elements"]}
    controls = defaultdict(list)
    for control in circuit["reg_controls"]:
        controls[control["transformer"], control["tap_winding"]].append(control)
    for passive in circuit["passives"]:
        id = passive["id"]
        if id in elements and id.startswith("transformer.") and not any(map(is_open, passive["terminals"])):
            for regulated in passive["regulated"]:
                winding = regulated["winding"]
                yield passive, regulated, elements[id]["terminals"][winding], controls[id, winding]


def _tap_keys(regulated: Regulated, tap: float) -> Keys:
    low, high = regulated["tap_range"]
    steps = regulated["steps"]
    position = min(max(round((tap - low) / (high - low) * steps), 0), steps)
    first = -(steps // 2)  # a RegControl's TapNum counts from the middle of the range
    return {"steps": steps, "position": position, "numbered": [first, first + steps]}


def _tap_keys_through(regulated: Regulated, tap: float) -> Keys | None:
    """With positions that include this ratio. A RegControl steps on from one that a script has set between two."""
    low, high = regulated["tap_range"]
    width = (high - low) / regulated["steps"]
    below, above = (max(math.floor(room / width + _ON_A_STEP), 0) for room in (tap - low, high - tap))
    if not below + above:
        return None
    first = round((tap - (low + high) / 2) / width) - below
    keys = {"steps": below + above, "position": below, "numbered": [first, first + below + above]}
    return keys | {"tap_range": (tap - below * width, tap + above * width)}


def switch_capacitors(imported: Imported, circuit: Circuit, mode: str) -> None:
    """Put a bank in the place of each capacitor's matrix. `mode` is the word of `network.capacitors`."""
    advice = "; `capacitors: automatic` runs it there, and `switched` makes its capacitor a decision"
    fates = _Fates((control["id"] for control in circuit["cap_controls"]), FROZEN + advice * (mode == "fixed"))
    if mode != "fixed":
        _make_banks(imported, circuit, fates, is_automatic=mode == "automatic")
    fates.add_notes(imported.notes)


def _make_banks(imported: Imported, circuit: Circuit, fates: _Fates, is_automatic: bool) -> None:
    network = imported.network
    elements = {element["id"]: element for element in network["elements"]}
    reached = {bus["id"] for bus in network["buses"]}
    branches = {id for id, element in elements.items() if len(_live_buses(element)) > 1}
    unswitched = []
    for passive in circuit["passives"]:
        if not passive["steps"] or passive["terminals"][0]["bus"] not in reached:
            continue
        controls = [control for control in circuit["cap_controls"] if control["capacitor"] == passive["id"]]
        if is_automatic and not controls:
            continue
        keys = _bank_keys(passive, circuit)
        if keys is None:
            unswitched.append(passive["id"])
            continue
        steps = len(passive["steps"])
        if controls:
            keys["dead_time_s"] = max(controls[0]["numbers"]["deadtime"], 0.0)
        if is_automatic:
            own = fates.automatic(controls, partial(bank_control, passive, circuit, branches, reached))
            if own is None:
                continue
            keys |= {"control": own, "move_s": LEAST_MOVE_S}  # the engine's steps take no time beyond their delays
            if steps > 1:
                keys["dead_time_s"] = 0.0  # the engine keeps it only for a bank of one step
        else:
            for control in controls:
                fates.set(control["id"], "not run, as its capacitor is a decision")
        elements.pop(passive["id"], None)  # one that is open, as a CapControl leaves it, has none
        is_closed = not is_open(passive["terminals"][0])
        keys |= {"steps": steps, "position": sum(passive["steps"]) * is_closed, "numbered": [0, steps]}
        network.setdefault("capacitors", []).append(record(passive, {"id": passive["id"], **keys}))
    network["elements"] = list(elements.values())
    cause = "only a capacitor at one bus, with equal steps, equal phases and no resistance, can be switched"
    cause += "; OpenDSS makes the steps of a delta unequal"
    note(imported.notes, unswitched, f"stays as it is, as {cause}")


def _live_buses(element: Keys) -> set[str]:
    return {terminal["bus"] for terminal in element["terminals"] if any(terminal["nodes"])}


def _bank_keys(passive: Passive, circuit: Circuit) -> dict[str, Any] | None:
    """Its place and its size with all steps on, or None if a bank cannot stand for it."""
    buses = {end["bus"] for end in passive["terminals"] if any(end["nodes"])}
    if len(buses) != 1 or not passive["siemens_all_on"]:
        return None
    (bus,) = buses
    branches = _branches(passive)
    if not branches:
        return None
    susceptance = next(iter(branches.values())).imag
    if susceptance <= 0 or any(abs(each - 1j * susceptance) > _ALIKE * susceptance for each in branches.values()):
        return None
    wiring = _wiring(list(branches))
    if wiring is None:
        return None
    kv = circuit["buses"][bus]["kv"]
    q_mvar = len(branches) * susceptance * kv**2 / (1 if "connection" in wiring else 3)
    if wiring.get("neutral") and not _is_wired(bus, wiring["neutral"], circuit):
        if len(branches) != 3:
            return None
        wiring = {"phases": wiring["phases"], "connection": "delta"}  # the same, seen from its three phases
    return {"bus": bus, **wiring, "q_mvar": float(f"{q_mvar:.13g}")}


def _branches(passive: Passive) -> dict[tuple[int, int], complex]:
    """The admittance between each two nodes that it joins. Ground is node 0."""
    nodes = [node for end in passive["terminals"] for node in end["nodes"]]
    matrix = np.array(passive["siemens_all_on"]).view(complex).reshape(len(nodes), -1)
    branches: dict[tuple[int, int], complex] = defaultdict(complex)
    for row, column in zip(*np.nonzero(matrix), strict=True):
        if nodes[row] < nodes[column]:
            branches[nodes[row], nodes[column]] -= complex(matrix[row, column])
    return branches


def _wiring(pairs: list[tuple[int, int]]) -> dict[str, Any] | None:
    """A wye if all the pairs have a node in common, or a closed delta."""
    nodes = {node for pair in pairs for node in pair}
    if common := set.intersection(*map(set, pairs)):
        if len(pairs) == 1 and nodes <= {1, 2, 3}:
            return {"phases": sorted(nodes), "connection": "delta"}
        neutral = 0 if 0 in common else max(common)
        if neutral in (1, 2, 3):  # an open delta
            return None
        return {"phases": sorted(nodes - {neutral}), "neutral": neutral}
    if len(pairs) == len(nodes) == 3 and 0 not in nodes:
        return {"phases": sorted(nodes), "connection": "delta"}
    return None


def _is_wired(bus: str, node: int, circuit: Circuit) -> bool:
    """Whether anything but capacitors reaches that node. If not, it is a floating star point."""
    ends = (end for passive in circuit["passives"] if not passive["steps"] for end in passive["terminals"])
    return any(end["bus"] == bus and node in end["nodes"] for end in ends)
