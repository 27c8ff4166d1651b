"""How large a message is: 8 bytes for each real number, and a byte for each character or flag.

This measures what a message says, whatever a transport wraps it in. Each type gets its rule once, from the annotations
of its fields, and only the fields whose size can vary are looked at again.
"""

import dataclasses
from collections.abc import Callable, Collection, Mapping
from enum import Enum
from functools import cache
from numbers import Complex, Real
from typing import Any, get_args, get_origin

from pydantic import BaseModel

NUMBER_BYTES = 8

Rule = Callable[[Any], int]

_FIXED_SIZES: dict[Any, int] = {
    type(None): 0,
    bool: 1,
    int: NUMBER_BYTES,
    float: NUMBER_BYTES,
    complex: 2 * NUMBER_BYTES,
}
_rules: dict[type, Rule] = {}


def size_of(value: Any) -> int:
    """Of a message, or of any value in one. A value with a method `count_numbers()` states its own size."""
    kind = type(value)
    rule = _rules.get(kind)
    if rule is None:
        rule = _rules[kind] = _rule_for(kind)
    return rule(value)


@cache
def fixed_size(kind: type[BaseModel]) -> int | None:
    """The size that all messages of this type have, or None if it depends on their values."""
    return _total([_size_by_annotation(field.annotation) for field in kind.model_fields.values()])


def _size_by_annotation(annotation: Any) -> int | None:
    """None if the annotation does not settle it. That of a model does not, as the value may be of a subclass."""
    if get_origin(annotation) is tuple:
        return _total([_size_by_annotation(part) for part in get_args(annotation)])
    return next((size for kind, size in _FIXED_SIZES.items() if annotation is kind), None)


def _total(sizes: list[int | None]) -> int | None:
    return None if None in sizes else sum(filter(None, sizes))


def _rule_for(kind: type) -> Rule:
    """The function that gives the size of a value of exactly this type."""
    if kind in _FIXED_SIZES:
        size = _FIXED_SIZES[kind]
        return lambda _: size
    if hasattr(kind, "count_numbers"):
        return lambda value: NUMBER_BYTES * int(value.count_numbers())
    if issubclass(kind, BaseModel):
        return _rule_for_model(kind)
    if issubclass(kind, str | bytes):
        return len
    if hasattr(kind, "dtype"):  # numpy's arrays and scalars
        return _size_of_array
    if issubclass(kind, Enum):
        return lambda member: size_of(member.value)
    if issubclass(kind, Complex):
        size = NUMBER_BYTES if issubclass(kind, Real) else 2 * NUMBER_BYTES
        return lambda _: size
    if issubclass(kind, Mapping):
        return lambda mapping: sum(map(size_of, mapping.items()))
    if issubclass(kind, Collection):
        return lambda items: sum(map(size_of, items))
    if dataclasses.is_dataclass(kind):
        names = [field.name for field in dataclasses.fields(kind)]
        return lambda value: sum(size_of(getattr(value, name)) for name in names)
    return lambda value: len(str(value))  # such as a date, which travels as text


def _rule_for_model(kind: type[BaseModel]) -> Rule:
    sizes = {name: _size_by_annotation(field.annotation) for name, field in kind.model_fields.items()}
    fixed_part = sum(filter(None, sizes.values()))
    varying = [name for name, size in sizes.items() if size is None]

    # A message cannot change, and the same one often goes to several neighbours, or travels on inside others.
    is_frozen = kind.model_config.get("frozen", False)
    last: tuple[BaseModel | None, int] = None, 0

    def size_of_model(model: BaseModel) -> int:
        nonlocal last
        last_model, size = last
        if model is last_model:
            return size
        size = fixed_part
        values = model.__dict__
        for name in varying:
            value = values[name]
            size += _rules.get(type(value), size_of)(value)  # this saves a call, once the type is known
        if is_frozen:
            last = model, size
        return size

    return size_of_model


def _size_of_array(array: Any) -> int:
    numbers: int = array.size
    return NUMBER_BYTES * numbers * (2 if array.dtype.kind == "c" else 1)
