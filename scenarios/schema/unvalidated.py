"""Looking into a document that is not yet validated. Whatever is malformed reads as absent."""

from typing import Any

from scenarios.document import KeyPath
from scenarios.schema.network import as_list

Item = tuple[KeyPath, dict[str, Any]]  # a row of a table, and where it stands

MOST_EXPLAINED = 50  # problems of one kind; a suggestion or a loop costs a pass over the network


def value_at(node: Any, *path: str) -> Any:
    for key in path:
        node = node.get(key) if isinstance(node, dict) else None
    return node


def items_at(document: dict[str, Any], *path: str) -> list[Item]:
    """The rows of the table at that path."""
    rows = as_list(value_at(document, *path))
    rows = rows if isinstance(rows, list | tuple) else ()
    return [((*path, k), row) for k, row in enumerate(rows) if isinstance(row, dict)]


def as_id(value: Any) -> str:
    """What the schema will make of it; empty if it can be no id."""
    return str(value).strip() if isinstance(value, str | int | float) else ""


def ends_of(branch: dict[str, Any]) -> tuple[str, str]:
    return as_id(branch.get("from")), as_id(branch.get("to"))
