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
    """Name the profile that each load and device follows, and offer the PV plants as inverters."""
    if not (isinstance(tables, Mapping) or callable(tables)):
        tables = None
    records = {record["id"]: record for record in (*imported.network["loads"], *imported.devices)}
    for table in ("load", "sgen", "gen", "storage"):
        for row in rows(net, table):
            record = records.get(row["id"])
            if record is None:
                continue
            if tables:
                record.update(_profile_keys(table, row, record))
            if table in ("sgen", "gen") and _PV.search(str(row.get("type"))):
                imported.inverters[row["id"]] = _inverter(row)
    if tables:
        imported.profiles = partial(_read, tables)


def _inverter(row: Row) -> Row:
    """The saved power is what the sun gives, and the inverter is at least large enough for that."""
    p_mw = max(row["p_mw"] * row["scaling"], 0.0)
    return {"s_max_mva": max(number(row, "sn_mva", 0), p_mw), "p_max_mw": p_mw}


def _profile_keys(table: str, row: Row, record: Row) -> Row:
    """A load has a profile for P and one for Q. Of all others, SimBench changes only the P."""
    name = row.get("profile")
    if not isinstance(name, str):
        return {}
    if table == "load":
        return {"profile": f"{name}_pload", "q_profile": f"{name}_qload"}
    keys = {"profile": _PREFIXES.get(table, "") + name}
    if record["q_mvar"]:
        keys["q_profile"] = _CONSTANT
    return keys


def _read(source: Tables) -> Profiles:
    """SimBench's tables of factors as one table of profiles."""
    given = source() if callable(source) else source
    tables = {key: given[key] for key in _PREFIXES if isinstance(given.get(key), pd.DataFrame) and len(given[key])}
    lengths = {len(table) for table in tables.values()}
    if len(lengths) != 1 or not all("time" in table for table in tables.values()):
        raise InputError(f"{_ORIGIN} must hold tables with a column time and the same rows, as SimBench gives them")
    stamps = next(iter(tables.values())).time
    columns = {_CONSTANT: np.ones(len(stamps))}
    for key, table in tables.items():
        for name in table.columns.drop("time"):
            factors = pd.to_numeric(table[name], errors="coerce").to_numpy(float)
            is_number = np.isfinite(factors)
            if not is_number.all():
                raise InputError(f"{_ORIGIN}: row {is_number.argmin()} of {key}, {name}: a gap: there is no number")
            columns[f"{_PREFIXES[key]}{name}"] = factors
    try:
        timing = read_dates(stamps.astype(str), TimeKeys())
        timing.check_is_whole()
    except RowError as error:
        raise InputError(f"{_ORIGIN}: row {error.row}: {error.cause}") from None
    factors = np.column_stack(list(columns.values()))
    return Profiles(_ORIGIN, list(columns), timing.times_s, factors, timing.calendar)
