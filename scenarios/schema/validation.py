"""Pydantic's errors, in the scenario's own words."""

import re
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from scenarios.document import KeyPath, Problem
from scenarios.errors import suggestion
from scenarios.schema.conductors import FORMS
from scenarios.schema.fields import LARGEST

_COMMA = "a decimal comma is the cause; write numbers with a point, as in 1.03, and no thousands separator"
_EXPECTED = {"model_type": "a mapping of keys to values", "tuple_type": "a list", "string_type": "text"}


def schema_problems(error: ValidationError, model: type[BaseModel], under: KeyPath = ()) -> list[Problem]:
    """The problems of input that `model` refused, which stands at the path `under`."""
    problems = []
    for detail in error.errors(include_url=False):
        path = tuple(step for step in detail["loc"] if step not in FORMS)
        problems.append(Problem(under + path, _cause(detail, model)))
    return list(dict.fromkeys(problems))


def _cause(detail: ErrorDetails, model: type[BaseModel]) -> str:
    kind = detail["type"]
    given = detail["input"]
    if kind == "extra_forbidden":
        key = str(detail["loc"][-1])
        if key[:1].isdigit():
            return f"the digits {key} were read as a key: {_COMMA}"
        if ":" in key:
            return "unknown key; put a space after the colon"
        return f"unknown key; {suggestion(key, _keys_at(model, detail['loc'][:-1]))}"
    if kind == "missing":
        return "is required"
    if kind == "value_error":
        return str(detail["ctx"]["error"])
    if kind.endswith("_parsing") and re.fullmatch(r"[-+]?[\d.]*,[\d.,eE+-]+", str(given)):
        return f"{given} is not a number: {_COMMA}"
    if kind in _EXPECTED:
        return f"must be {_EXPECTED[kind]}, not {_shown(given)}"
    rule = detail["msg"].replace("Input should be", "must be").split(", unable to")[0]
    if kind == "greater_than_equal" and detail["ctx"]["ge"] == 1 / LARGEST:
        rule = f"must be at least {1 / LARGEST:g}" if float(given) > 0 else "must be greater than 0"
    return f"{rule}, not {_shown(given)}"


def _shown(value: Any) -> str:
    if isinstance(value, dict | list | tuple):
        return "a mapping" if isinstance(value, dict) else f"a list of {len(value)}"
    return "nothing" if value is None else str(value)[:60]


def _keys_at(model: type[BaseModel], path: KeyPath) -> list[str]:
    """Those that are valid in the part of the model at that path."""
    for step in path:
        if isinstance(step, str) and step in model.model_fields:
            model = _model_in(model.model_fields[step].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _model_in(annotation: Any) -> type[BaseModel] | None:
    """The model that a field holds, be it optional or in a list."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
