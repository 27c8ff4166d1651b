"""What a scenario makes of an imported network's profiles and PV plants."""

from scenarios.formats.imported import Imported
from scenarios.schema.devices import AddPvSpec, fair_welfare


def drop_profiles(imported: Imported) -> None:
    for element in (*imported.network.get("loads", ()), *imported.devices):
        element.pop("profile", None)
        element.pop("q_profile", None)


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
