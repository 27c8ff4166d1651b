"""What a reader of another format returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scenarios.profiles.table import Profiles

_NOTHING_TO_MOVE = {
    ("regulators", "free"): "no RegControl of OpenDSS moves a tap here",
    ("regulators", "stepped"): "no tap here has a RegControl of OpenDSS, or pandapower's tap_min and tap_max",
    ("capacitors", "switched"): "there is no Capacitor of OpenDSS, or shunt of pandapower, that can be switched",
    ("regulators", "automatic"): "there is no RegControl of OpenDSS that can be run",
    ("capacitors", "automatic"): "there is no CapControl of OpenDSS that can be run",
}
Replacements = dict[str, list[dict[str, Any]]]  # by the id of an imported device, the devices that take its place


@dataclass
class Imported:
    """Parts of a scenario document, with the scenario's own keys and units.

    An item that is a `Record` is blamed on its own file and line if it turns out to be invalid.
    """

    network: dict[str, Any]  # its `slack` is a list
    devices: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # each names an element that was changed or left out, and how
    # For `profiles: network`. Loads and devices name theirs in `profile` and `q_profile`, which otherwise are dropped.
    profiles: Callable[[], "Profiles"] | None = None
    # For `pv: controlled`: the keys of a `pv` device for each generator that is a PV plant, by its id.
    inverters: dict[str, dict[str, Any]] = field(default_factory=dict)
    # For `regulators` and `capacitors`: each takes that word, and changes `network` to suit.
    move_regulators: Callable[[str], None] | None = None
    switch_capacitors: Callable[[str], None] | None = None
    # For `storage: controlled`. It is called only then, since it checks and notes data that matter only then.
    batteries: Callable[[], Replacements] = dict
    # For the refusal of a loop: the apparent power through each branch by its id, if the source can tell.
    flows: Callable[[], dict[str, float]] = dict

    def release_controls(self, regulators: str, capacitors: str) -> None:
        """Follow the words of `network.regulators` and `network.capacitors`. One that moves nothing gets a note."""
        for key, mode, release in (
            ("regulators", regulators, self.move_regulators),
            ("capacitors", capacitors, self.switch_capacitors),
        ):
            before = self._movable_count()
            if release:
                release(mode)
            if mode != "fixed" and self._movable_count() == before:
                self.notes.append(f"`{key}: {mode}` changes nothing, as {_NOTHING_TO_MOVE[key, mode]}")

    def _movable_count(self) -> int:
        items = [*self.network.get("transformers", ()), *self.network.get("capacitors", ())]
        items += [end for element in self.network.get("elements", ()) for end in element["terminals"]]
        return sum("steps" in item or "tap_range" in item for item in items)
