"""Notes tell the user what an import changed or left out. These are the ones that all readers word alike."""

from collections.abc import Iterable
from typing import Any

from scenarios.errors import listing
from scenarios.formats.imported import Imported

BEYOND_Q_LIMITS = "holds its voltage with a Q outside its limits, which a power flow does not enforce"


def note(notes: list[str], ids: Iterable[str], what: str) -> None:
    """One note for all the elements that share a fate, if there are any."""
    if names := listing(ids):
        notes.append(f"{names}: {what}")


def note_freed_setpoints(imported: Imported) -> None:
    """For a network that was read as an OPF: say which set-points the agents will choose."""
    freed = {
        "P of": [device["id"] for device in imported.devices if _is_range(device["p_mw"])],
        "Q of": [device["id"] for device in imported.devices if _is_range(device["q_mvar"])],
        "voltage of the slack at bus": [each["bus"] for each in imported.network["slack"] if _is_range(each["vm_pu"])],
    }
    what = "; ".join(f"the {quantity} {listing(ids)}" for quantity, ids in freed.items() if ids)
    if what:
        imported.notes.append(f"read as an OPF, so these set-points are freed within their limits: {what}")
    else:
        imported.notes.append("read as an OPF, so the source's limits and costs apply; it frees no set-point itself")


def _is_range(value: Any) -> bool:
    return isinstance(value, list | tuple) and value[0] < value[1]
