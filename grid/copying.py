"""Copies of frozen dataclasses for loops that make millions: `dataclasses.replace` takes several times as long."""

from collections.abc import Callable
from dataclasses import fields
from functools import cache
from typing import Any, TypeVar

Frozen = TypeVar("Frozen")


def copier(kind: type[Frozen], *names: str) -> Callable[..., Frozen]:
    """A function of an instance and new values for these fields. The class must have slots, and no `__post_init__`."""
    return _compiled(kind, names)  # type: ignore[arg-type]


@cache
def _compiled(kind: Any, names: tuple[str, ...]) -> Callable[..., Any]:
    """Written out field by field, as the dataclass's own methods are."""
    scope = {f"set_{field.name}": getattr(kind, field.name).__set__ for field in fields(kind)}
    scope |= {"blank": object.__new__, "kind": kind}
    lines = [f"def copy(old, {', '.join(names)}):", "new = blank(kind)"]
    for field in fields(kind):
        value = field.name if field.name in names else f"old.{field.name}"
        lines.append(f"set_{field.name}(new, {value})")
    exec("\n    ".join([*lines, "return new"]), scope)
    return scope["copy"]  # type: ignore[no-any-return]
