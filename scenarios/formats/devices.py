"""What a scenario's keys make of an imported network's devices: `profiles`, `pv` and `storage`."""

import math

from scenarios.formats.imported import Imported
from scenarios.schema.devices import AddPvSpec, fair_welfare


def drop_profiles(imported: Imported) -> None:
    """For a scenario that does not take the network's own profiles."""
    for record in (*imported.network.get("loads", ()), *imported.devices):
        record.pop("profile", None)
        record.pop("q_profile", None)


def control_pv(imported: Imported) -> None:
    """Make each PV plant an inverter like those of `add_pv`."""
    power_factor = AddPvSpec.model_fields["min_power_factor"].default
    for device in imported.devices:
        limits = imported.inverters.get(device["id"])
        if limits and device["kind"] != "pv" and limits["s_max_mva"] > 0:
            for key in ("p_mw", "q_mvar", "q_profile"):
                device.pop(key, None)
            welfare = fair_welfare(limits["s_max_mva"]).model_dump(exclude_defaults=True)
            device.update(limits, kind="pv", min_power_factor=power_factor, welfare=welfare)


def control_storage(imported: Imported) -> None:
    """Make each storage unit a battery, which the agents dispatch."""
    replacements = imported.batteries()
    imported.devices = [new for old in imported.devices for new in replacements.get(old["id"], [old])]
    if not replacements:
        imported.notes.append("`storage: controlled` changes nothing, as there is no storage to make a battery of")


def starting_charge(soc: float, reserve: float, remarks: list[str]) -> dict[str, float]:
    """A battery's `soc` and `soc_min`. Other tools let it start below its reserve, and we make up no energy for it."""
    if soc < reserve and not math.isclose(soc, reserve):
        remarks.append("it starts below its reserve, so what it starts with is the least that it may hold")
    return {"soc": soc, "soc_min": min(soc, reserve)}
