"""`--set devices.ID.key=value` for a device that an import or `add_pv` has yet to make."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from scenarios.document import Record
from scenarios.loading.overrides import overridden
from scenarios.schema.added_pv import inverters
from scenarios.schema.devices import AddPvSpec
from scenarios.schema.network import NetworkSpec
from scenarios.schema.unvalidated import as_id, items_at


def must_wait(document: Record, key: str) -> bool:
    """Whether the key is within a device that the document does not list."""
    section, _, rest = key.partition(".")
    if section.lower() != "devices" or not rest:
        return False
    own = items_at(document, "devices")
    names = [*(as_id(device.get("id")) for _, device in own), *map(str, range(len(own)))]
    return not any(f"{rest}.".startswith(f"{name}.") for name in names)


def with_late_overrides(document: Record, overrides: Mapping[str, Any]) -> Record:
    """For a document whose network is written out."""
    devices = document.get("devices", [])
    if not overrides or not isinstance(devices, list | tuple):
        return document
    changed = document.copy()
    changed["devices"] = list(devices)
    if "add_pv" in document:
        try:
            spec = AddPvSpec.model_validate(changed.pop("add_pv"))
            network = NetworkSpec.model_validate(document.get("network"))
        except ValidationError:
            return document  # its validation tells the user why
        ids = (as_id(device.get("id")) for _, device in items_at(document, "devices"))
        changed["devices"] += [each.model_dump(exclude_defaults=True) for each in inverters(spec, network, ids)]
    for key, value in overrides.items():
        changed = overridden(changed, key, value)
    return changed
