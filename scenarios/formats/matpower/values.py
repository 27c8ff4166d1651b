"""What a variable can hold. Numbers and cell arrays are both matrices, so they share their indexing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeGuard

import numpy as np

from scenarios.formats.matpower.errors import CodeError, UnknownError
from scenarios.formats.matpower.matrices import Matrix

MAX_FIELD_DEPTH = 32

Struct = dict[str, "Variable"]  # a function's variables are one too
Value = Matrix | str | Struct


@dataclass
class Variable:
    """A value with the line that set it. In place of a value it may hold the reason why we could not compute one."""

    value: Value | UnknownError
    line: int
    row_lines: list[int] = field(default_factory=list)  # of its first rows; the others come from `line`

    @property
    def known(self) -> Value:
        """Its value. To use one that is unknown makes the result unknown too, for the same reason."""
        if isinstance(self.value, UnknownError):
            raise UnknownError(self.value.cause, self.value.line)
        return self.value


def is_numeric(value: object) -> TypeGuard[Matrix]:
    return isinstance(value, np.ndarray) and value.dtype != object


def is_cell_array(value: object) -> TypeGuard[Matrix]:
    return isinstance(value, np.ndarray) and value.dtype == object


def as_numbers(value: Value) -> Matrix:
    if is_numeric(value):
        return value
    if isinstance(value, str):
        raise UnknownError("numbers are needed here, not text")
    kind = "a struct" if isinstance(value, dict) else "a cell array"
    raise UnknownError(f"numbers are needed here, not {kind}")


def as_array(value: Value) -> Matrix:
    return value if isinstance(value, np.ndarray) else as_numbers(value)


def as_text(value: Value) -> str:
    if not isinstance(value, str):
        raise UnknownError("text is needed here")
    return value


def cells(items: Sequence[Value]) -> Matrix:
    """A cell array of one row."""
    return np.fromiter(items, object, len(items))[None, :]


def copied(value: Any, charge: Callable[[int, int], None], depth: int = 0) -> Any:
    """A copy that an assignment may change in place. What is inside a cell is never changed so."""
    if depth > MAX_FIELD_DEPTH:
        raise CodeError(f"this struct is nested deeper than the limit of {MAX_FIELD_DEPTH}")
    if isinstance(value, dict):
        charge(0, len(value))
        return {name: replace(each, value=copied(each.value, charge, depth + 1)) for name, each in value.items()}
    if isinstance(value, np.ndarray):
        charge(value.size, 0)
        return value.copy()
    return value


def find(variables: Struct, name: str) -> Variable | None:
    """The variable or field of a name such as `mpc.bus`. A field of what is unknown is unknown."""
    found = Variable(variables, 0)
    for step in name.split("."):
        if isinstance(found.value, UnknownError):
            break
        if not isinstance(found.value, dict) or step not in found.value:
            return None
        found = found.value[step]
    return found


def store(variables: Struct, name: str, variable: Variable) -> None:
    """Set a variable or a field such as `mpc.bus`, making the structs on the way to it. An unknown struct stays so."""
    *structs, last = name.split(".")
    if len(structs) > MAX_FIELD_DEPTH:
        raise CodeError(f"this struct is nested deeper than the limit of {MAX_FIELD_DEPTH}")
    for step in structs:
        held = variables[step].value if step in variables else None
        if isinstance(held, UnknownError):
            return
        if not isinstance(held, dict):
            held = {}
            variables[step] = Variable(held, variable.line)
        variables = held
    variables[last] = variable
