"""`--set key.path=value`: changes to a document before it is validated."""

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
    changed: Record = _with(document, key.split("."), value, f"--{key}" if isinstance(key, Flag) else f"--set {key}")
    return changed


def _with(node: Any, steps: list[str], value: Any, origin: str) -> Any:
    # Every container on the way is copied, since an alias may share it with another place.
    if not steps:
        return value
    if isinstance(node, list | tuple):
        ids = [str(item.get("id", k) if isinstance(item, dict) else k) for k, item in enumerate(node)]
        for length in range(len(steps), 0, -1):  # an id may hold dots
            if (name := ".".join(steps[:length])) in ids:
                position, rest = ids.index(name), steps[length:]
                break
        else:
            if steps[0].isdecimal() and int(steps[0]) < len(node):
                position, rest = int(steps[0]), steps[1:]
            elif len(node) == 1 and isinstance(node[0], dict) and "id" not in node[0]:  # such as the only slack
                position, rest = 0, steps
            else:
                raise InputError(f"{origin}: the list has no item {steps[0]}; {suggestion(steps[0], ids)}")
        return [*node[:position], _with(node[position], rest, value, origin), *node[position + 1 :]]
    if node is not None and not isinstance(node, dict):
        raise InputError(f"{origin}: {node} is a single value and has no key {steps[0]}")
    record, key = node.copy() if isinstance(node, Record) else Record(node or {}, origin), steps[0].lower()
    if len(steps) == 1 or record.get(key) is None:
        record.key_lines[key] = origin
    record[key] = _with(record.get(key), steps[1:], value, origin)
    return record
