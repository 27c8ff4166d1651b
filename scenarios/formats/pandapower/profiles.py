"""SimBench's profiles, as its `get_absolute_values` applies them, and which generators are PV plants."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from scenarios.errors import InputError
from scenarios.formats.imported import Imported
from scenarios.formats.pandapower.tables import Row, number, rows
from scenarios.profiles.dates import read_dates
from scenarios.profiles.entry import TimeKeys
from scenarios.profiles.errors import RowError
from scenarios.profiles.table import Profiles

_ORIGIN = "net.profiles"
_CONSTANT = "constant"  # for what follows no profile, where it would else follow another's
_PREFIXES = {"load": "", "renewables": "", "powerplants": "", "storage": "storage:"}  # names recur in storage
# In SimBench, lv_RES is all the PV of a low-voltage grid.
_PV = re.compile(r"(?<![a-z])(pv|solar|photovoltaic)(?![a-z])|^lv_res$", re.IGNORECASE)

Tables = Mapping[str, Any] | Callable[[], Mapping[str, Any]]


def add_profiles(imported: Imported, net: Any, tables: Tables | None) -> None:
    tables = tables if isinstance(tables, Mapping) or callable(tables) else None
    elements = {element["id"]: element for element in (*imported.network["loads"], *imported.devices)}
    for table in ("load", "sgen", "gen", "storage"):
        for row in rows(net, table):
            if row["id"] not in elements:
                continue
            if tables:
                elements[row["id"]].update(_followed(table, row, elements[row["id"]]))
            if table in ("sgen", "gen") and _PV.search(str(row.get("type"))):
                p_mw = max(row["p_mw"] * row["scaling"], 0.0)
                imported.inverters[row["id"]] = {"s_max_mva": max(number(row, "sn_mva", 0), p_mw), "p_max_mw": p_mw}
    if tables:
        imported.profiles = partial(_read, tables)


def _followed(table: str, row: Row, element: Row) -> Row:
    if not isinstance(name := row.get("profile"), str):
        return {}
    if table == "load":
        return {"profile": f"{name}_pload", "q_profile": f"{name}_qload"}
    followed = {"profile": _PREFIXES.get(table, "") + name}
    return followed | ({"q_profile": _CONSTANT} if element["q_mvar"] else {})


def _read(source: Tables) -> Profiles:
    given = source() if callable(source) else source
    tables = {key: given[key] for key in _PREFIXES if isinstance(given.get(key), pd.DataFrame) and len(given[key])}
    if len({len(table) for table in tables.values()}) != 1 or not all("time" in table for table in tables.values()):
        raise InputError(f"{_ORIGIN} must hold tables with a column time and the same rows, as SimBench gives them")
    stamps = next(iter(tables.values())).time
    columns = {_CONSTANT: np.ones(len(stamps))}
    for key, table in tables.items():
        for name in table.columns.drop("time"):
            factors = columns[f"{_PREFIXES[key]}{name}"] = pd.to_numeric(table[name], errors="coerce").to_numpy(float)
            if not (is_number := np.isfinite(factors)).all():
                raise InputError(f"{_ORIGIN}: row {is_number.argmin()} of {key}, {name}: a gap: there is no number")
    try:
        timing = read_dates(stamps.astype(str), TimeKeys())
        timing.check_is_whole()
    except RowError as error:
        raise InputError(f"{_ORIGIN}: row {error.row}: {error.cause}") from None
    factors = np.column_stack(list(columns.values()))
    return Profiles(_ORIGIN, list(columns), timing.times_s, factors, timing.calendar)
