"""Input before it is validated: plain mappings and lists that remember where they were written."""

from collections.abc import Mapping
from typing import Any, NamedTuple

KeyPath = tuple[str | int, ...]


class Record(dict[str, Any]):
    """A mapping from `origin`, which is a file or the like. Lines count from 1; 0 is unknown."""

    __slots__ = ("key_lines", "line", "origin")

    def __init__(self, values: Mapping[str, Any], origin: str, line: int = 0) -> None:
        super().__init__(values)
        self.origin = origin
        self.line = line
        self.key_lines: dict[str, int | str] = {}  # where a key is, if elsewhere: on another line, or in an option

    def copy(self) -> "Record":
        twin = Record(self, self.origin, self.line)
        twin.key_lines = dict(self.key_lines)
        return twin

    def place(self, key: str | None = None) -> str:
        """Where that key, or else the mapping itself, was written."""
        line = self.key_lines.get(key or "", self.line)
        if isinstance(line, str):  # an option, such as --set
            return line
        return f"{self.origin}:{line}" if line else self.origin


class Problem(NamedTuple):
    """What is wrong at one key of a document."""

    path: KeyPath
    cause: str


def explain(document: Record, problem: Problem) -> str:
    """`file:line: network.lines[a].length_km: cause`, with list items called by their id where they have one."""
    place = document.place()
    name = ""
    node: Any = document
    for step in problem.path:
        if isinstance(step, int):
            if node is not None and not isinstance(node, list | tuple):
                continue  # one value stands for a list, as the only slack or both ends of a range do
            node = node[step] if isinstance(node, list) and step < len(node) else None
            label = node.get("id") if isinstance(node, dict) else None
            name += f"[{label}]" if isinstance(label, str) and label else f"[#{step + 1}]"
        else:
            if isinstance(node, Record):
                place = node.place(step)
            node = node.get(step) if isinstance(node, dict) else None
            name += f".{step[:80]}"
    if isinstance(node, Record) and problem.path and isinstance(problem.path[-1], int):
        place = node.place()
    return ": ".join(filter(None, (place, name.removeprefix("."), problem.cause)))
