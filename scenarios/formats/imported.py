"""What a reader of another format returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scenarios.profiles.table import Profiles


@dataclass
class Imported:
    """Parts of a scenario document, with the scenario's own keys and units.

    An element that is a `Record` is blamed on its own file and line if it turns out to be invalid.
    """

    network: dict[str, Any]  # its `slack` is a list
    devices: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # each names an element that was changed or left out, and how
    # For `profiles: network`. Loads and devices name theirs in `profile` and `q_profile`, which otherwise are dropped.
    profiles: Callable[[], "Profiles"] | None = None
    # For `pv: controlled`: the keys of a `pv` device for each generator that is a PV plant, by its id.
    inverters: dict[str, dict[str, Any]] = field(default_factory=dict)
    # For `regulators: free`: the terminal of each regulated winding, and the range of its tap.
    regulators: list[tuple[dict[str, Any], tuple[float, float]]] = field(default_factory=list)
    # For the refusal of a loop: the apparent power through each branch by its id, if the source can tell.
    flows: Callable[[], dict[str, float]] = dict

    def free_regulators(self) -> None:
        for terminal, tap_range in self.regulators:
            terminal["tap_range"] = tap_range
        if not self.regulators:
            self.notes.append("`regulators: free` changes nothing, as no RegControl of OpenDSS moves a tap here")
