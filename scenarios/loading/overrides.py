"""`--set key.path=value`: changes to a document before it is validated."""

from collections.abc import Sequence
from typing import Any

from scenarios.document import Record
from scenarios.errors import InputError, suggestion
from scenarios.loading.yaml_format import parse_yaml


class Flag(str):
    """A key that was given by an option of its own name, as `--seed`, so that errors name that option."""


def parse_assignment(text: str) -> tuple[str, Any]:
    """The key and the YAML value of `key.path=value`."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: must be KEY=VALUE, as in links.loss=0.1")
    problems: list[str] = []
    parsed = parse_yaml(value, f"--set {key}", problems)
    if problems:
        raise InputError(*problems)
    return key.strip(), parsed


def overridden(document: Record, key: str, value: Any) -> Record:
    """A copy with `value` at the dotted `key`. An item of a list is named by its id, or its position from 0."""
    origin = f"--{key}" if isinstance(key, Flag) else f"--set {key}"
    changed: Record = _with(document, key.split("."), value, origin)
    return changed


def _with(node: Any, steps: list[str], value: Any, origin: str) -> Any:
    """Every container on the way is copied, since an alias may share it with another place."""
    if not steps:
        return value
    if isinstance(node, list | tuple):
        position, rest = _item_named(node, steps, origin)
        items = list(node)
        items[position] = _with(node[position], rest, value, origin)
        return items
    if node is not None and not isinstance(node, dict):
        raise InputError(f"{origin}: {node} is a single value and has no key {steps[0]}")
    record = node.copy() if isinstance(node, Record) else Record(node or {}, origin)
    key = steps[0].lower()
    if len(steps) == 1 or record.get(key) is None:  # an error at this key is then the option's, and not the file's
        record.key_lines[key] = origin
    record[key] = _with(record.get(key), steps[1:], value, origin)
    return record


def _item_named(items: Sequence[Any], steps: list[str], origin: str) -> tuple[int, list[str]]:
    """The position of the item that the first steps name, and the steps that are left."""
    ids = [str(item.get("id", k) if isinstance(item, dict) else k) for k, item in enumerate(items)]
    for length in range(len(steps), 0, -1):  # an id may hold dots
        if (name := ".".join(steps[:length])) in ids:
            return ids.index(name), steps[length:]
    if steps[0].isdecimal() and int(steps[0]) < len(items):
        return int(steps[0]), steps[1:]
    if len(items) == 1 and isinstance(items[0], dict) and "id" not in items[0]:  # such as the only slack
        return 0, steps
    raise InputError(f"{origin}: the list has no item {steps[0]}; {suggestion(steps[0], ids)}")
