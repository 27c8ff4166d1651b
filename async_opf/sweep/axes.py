"""`--vary KEY=A,B,C`: a key and the values that it takes."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from scenarios.errors import InputError
from scenarios.loading.yaml_format import parse_yaml

# A quoted text, a bracket, a brace or a comma.
# As in YAML, a quote opens only where a value starts, so that the one in o'hare.m is a letter.
_MARKS = re.compile(r"""(?:^|(?<=[\[{,:]))\s*(?:"(?:[^"\\]|\\.)*"|'(?:[^']|'')*')|[\[\]{},]""")


class Axis(NamedTuple):
    """One thing that a sweep varies."""

    key: str
    values: dict[str, Any]  # by their labels, which are what the user typed


def parse_axes(texts: Sequence[str]) -> list[Axis]:
    axes: dict[str, Axis] = {}
    for axis in map(_parse_axis, texts):
        if axis.key.lower() in axes:
            raise InputError(f"--vary {axis.key}: this key is varied twice; give all its values in one --vary")
        axes[axis.key.lower()] = axis
    return list(axes.values())


def _parse_axis(text: str) -> Axis:
    key, equals, listed = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise InputError(f"--vary {text}: must be KEY=A,B,C, as in links.loss=0,0.1,0.2")
    origin = f"--vary {key}"
    values = {}
    for typed in _split(listed):
        if not typed:
            raise InputError(f"{origin}: a value is empty; write KEY=A,B,C, with null for no value")
        problems: list[str] = []
        value = parse_yaml(typed, origin, problems)
        if problems:
            raise InputError(*problems)
        label = value if isinstance(value, str) else typed
        if label in values:
            hint = ". If a decimal comma is the cause, write a point, as in 0.1" if label.isdigit() else ""
            raise InputError(f"{origin}: the value {label} is given twice{hint}")
        values[label] = value
    return Axis(key, values)


def _split(text: str) -> Iterator[str]:
    """At the commas outside brackets, braces and quotes."""
    depth = 0
    start = 0
    for mark in _MARKS.finditer(text):
        if mark[0] in ("[", "{"):
            depth += 1
        elif mark[0] in ("]", "}"):
            depth -= 1
        elif mark[0] == "," and depth <= 0:
            yield text[start : mark.start()].strip()
            start = mark.end()
    yield text[start:].strip()
