"""What a reader of another format returns."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Imported:
    """Parts of a scenario document, with the scenario's own keys and units.

    An element that is a `Record` is blamed on its own file and line if it turns out to be invalid.
    """

    network: dict[str, Any]  # its `slack` is a list
    devices: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # each names an element that was changed or left out, and how
