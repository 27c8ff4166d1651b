"""A run's tables as DataFrames."""

from collections.abc import Iterable, Mapping
from typing import Any, get_args

import pandas as pd

from scenarios.errors import InputError, suggestion
from study.store.result import ITERATION_COLUMNS, BusResult, LimitResult, Record, Result, Row, Supply, Table
from study.store.timeline import Step

# Every list or mapping of rows in result.json is a table.
_MODELS = {
    name: model
    for name, field in Result.model_fields.items()
    for model in get_args(field.annotation)[-1:]
    if isinstance(model, type) and issubclass(model, Table)
}
_ONLY_UNBALANCED: dict[type[Table], set[str]] = {LimitResult: {"node"}, BusResult: {"unbalance_pct"}, Supply: {"vm_pu"}}
_ROWS = {"convergence": Row._fields, "iterations": ITERATION_COLUMNS, "timeline": Step._fields}


def frame(run: Record, name: str) -> pd.DataFrame:
    key = str(name).lower()
    if key in _ROWS:
        return pd.DataFrame((row[: len(_ROWS[key])] for row in getattr(run, key)), columns=_ROWS[key]).apply(
            pd.to_numeric
        )
    if key == "taps":
        return pd.Series(run.taps(), dtype=float).rename_axis("id").to_frame("ratio")
    if key == "conductors":
        currents = [(line, *each) for line, values in run.result.lines.items() for each in values.currents_a.items()]
        return pd.DataFrame(currents, columns=["line", "node", "i_a"]).astype({"i_a": float})
    if key not in _MODELS:
        raise InputError(f"there is no table {name}; {suggestion(key, [*_MODELS, 'taps', 'conductors', *_ROWS])}")
    rows = getattr(run.result, key)
    if not isinstance(rows, Mapping):
        return _of_models(_MODELS[key], rows)
    table = _of_models(_MODELS[key], rows.values()).set_index(pd.Index(list(rows), dtype=object, name="id"))
    if key == "devices":
        specs = {device.id: device for device in run.scenario.devices}
        for column in ("kind", "bus"):
            table[column] = [getattr(specs.get(device), column, None) for device in rows]
    elif key == "nodes":
        table["bus"] = [node.rpartition(".")[0] for node in rows]
        table["number"] = [int(node.rpartition(".")[2]) for node in rows]
    return table


def _of_models(model: type[Table], rows: Iterable[Table]) -> pd.DataFrame:
    """A column of numbers stays one where it has no values, as in a run that an earlier version stored."""
    kinds: dict[str, Any] = {name: field.annotation for name, field in model.model_fields.items()}
    rows = list(rows)
    kinds.pop("currents_a", None)  # they are a table of their own
    for name in _ONLY_UNBALANCED.get(model, set()).difference(*(row.model_fields_set for row in rows)):
        del kinds[name]
    numbers = {name: float for name, kind in kinds.items() if kind in (float, float | None, int | None)}
    return pd.DataFrame([row.model_dump() for row in rows], columns=list(kinds)).astype(numbers)
