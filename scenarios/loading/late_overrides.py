"""`--set devices.ID.key=value` for a device that an import, `add_pv` or `add_batteries` has yet to make."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from scenarios.document import Record
from scenarios.loading.overrides import overridden
from scenarios.schema.added_devices import ADDITIONS, added_devices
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
    for key in filter(document.__contains__, ADDITIONS):
        try:
            changed["devices"] += _written_out(key, changed)
        except ValidationError:
            return document  # its validation tells the user why
        del changed[key]
    for key, value in overrides.items():
        changed = overridden(changed, key, value)
    return changed


def _written_out(key: str, document: Record) -> list[dict[str, Any]]:
    """The devices that the addition under that key makes, as the user would have listed them."""
    given = document[key]
    moments = {}
    if key == "add_batteries" and isinstance(given, dict):
        # A date has no meaning until the profiles have been read, so each device gets these as they were written.
        moments = {name: given[name] for name in ("arrives_s", "leaves_s") if name in given}
        given = {name: value for name, value in given.items() if name not in moments}
    addition = ADDITIONS[key].model_validate(given)
    network = NetworkSpec.model_validate(document.get("network"))
    ids = [as_id(device.get("id")) for _, device in items_at(document, "devices")]
    return [device.model_dump(exclude_defaults=True) | moments for device in added_devices(addition, network, ids)]
