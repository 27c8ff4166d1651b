"""A run's tables as DataFrames."""

from collections.abc import Iterable, Mapping
from datetime import timedelta
from typing import Any, get_args

import pandas as pd

from scenarios.errors import InputError, suggestion
from study.store import over_time
from study.store.result import (
    ITERATION_COLUMNS,
    BusResult,
    DeviceResult,
    LimitResult,
    Record,
    Result,
    Row,
    Supply,
    Table,
)
from study.store.timeline import Step

# These columns are left out where no row has them: they are of unbalanced feeders, of plans, or of tracked runs.
_OF_SOME_RUNS: dict[type[Table], set[str]] = {
    LimitResult: {"node", "period", "at_s"},
    BusResult: {"unbalance_pct"},
    Supply: {"vm_pu"},
    DeviceResult: {"energy_mwh", "curtailed_mwh", "shortfall_mwh"},
}
_ROWS = {"convergence": Row._fields, "iterations": ITERATION_COLUMNS, "timeline": Step._fields}


def _models() -> dict[str, type[Table]]:
    """Every list or mapping of rows in result.json is a table. This gives the model of each one's rows."""
    models = {}
    for name, field in Result.model_fields.items():
        held = get_args(field.annotation)
        if held and isinstance(held[-1], type) and issubclass(held[-1], Table):
            models[name] = held[-1]
    return models


_MODELS = _models()


def frame(run: Record, name: str) -> pd.DataFrame:
    key = str(name).lower()
    if key in _MODELS:
        return _of_result(run, key)
    if key in _ROWS:
        return _of_rows(run, key)
    if key in over_time.NAMES:
        return _over_time(run, key)
    if key == "taps":
        return pd.Series(run.taps(), dtype=float).rename_axis("id").to_frame("ratio")
    if key == "conductors":
        return _conductors(run.result)
    known = [*_MODELS, "taps", "conductors", *_ROWS, *over_time.NAMES]
    raise InputError(f"there is no table {name}; {suggestion(key, known)}")


def _of_result(run: Record, key: str) -> pd.DataFrame:
    """A table of result.json. One that is a mapping there has its ids as the index."""
    rows = getattr(run.result, key)
    if not isinstance(rows, Mapping):
        return _of_models(_MODELS[key], rows)
    table = _of_models(_MODELS[key], rows.values())
    table.index = pd.Index(list(rows), dtype=object, name="id")
    if key == "devices":
        specs = {device.id: device for device in run.scenario.devices}
        for column in ("kind", "bus"):
            table[column] = [getattr(specs.get(device), column, None) for device in rows]
    elif key == "nodes":
        parts = [node.rpartition(".") for node in rows]
        table["bus"] = [bus for bus, _, _ in parts]
        table["number"] = [int(number) for _, _, number in parts]
    return table


def _of_models(model: type[Table], rows: Iterable[Table]) -> pd.DataFrame:
    """A column of numbers stays one where it has no values, as in a run that an earlier version stored."""
    rows = list(rows)
    given = {name for row in rows for name in row.model_fields_set}
    left_out = _OF_SOME_RUNS.get(model, set()) - given
    left_out.add("currents_a")  # they are a table of their own
    kinds: dict[str, Any] = {
        name: field.annotation for name, field in model.model_fields.items() if name not in left_out
    }
    numbers = {name: float for name, kind in kinds.items() if kind in (float, float | None, int | None)}
    table = pd.DataFrame([row.model_dump() for row in rows], columns=list(kinds))
    return table.astype(numbers)


def _of_rows(run: Record, key: str) -> pd.DataFrame:
    """A table that is a CSV file in the run's folder."""
    columns = _ROWS[key]
    rows = (row[: len(columns)] for row in getattr(run, key))
    return pd.DataFrame(rows, columns=columns).apply(pd.to_numeric)


def _over_time(run: Record, key: str) -> pd.DataFrame:
    table = run.over_time.get(key)
    if table is None:
        return pd.DataFrame(index=pd.Index([], dtype=float, name="time_s"))
    index = _time_index(run, table.times_s.tolist())
    return pd.DataFrame(table.values, index, pd.Index(table.columns, dtype=object), copy=True)


def _time_index(run: Record, times_s: list[float]) -> "pd.Index[Any]":
    """Dates where the profiles have them, and else seconds."""
    calendar = run.scenario.calendar
    if not (calendar and calendar.has_dates):
        return pd.Index(times_s, dtype=float, name="time_s")
    if calendar.origin.tzinfo:  # then an hour that the clock repeats stays two
        return pd.DatetimeIndex([calendar.origin + timedelta(seconds=time_s) for time_s in times_s], name="time")
    return pd.DatetimeIndex(list(map(calendar.date_at, times_s)), name="time")


def _conductors(result: Result) -> pd.DataFrame:
    rows = []
    for name, line in result.lines.items():
        rows += [(name, node, current) for node, current in line.currents_a.items()]
    return pd.DataFrame(rows, columns=["line", "node", "i_a"]).astype({"i_a": float})
