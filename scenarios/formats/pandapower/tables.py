"""A checked copy of a net's tables, which pandapower's conversion is free to change.

Its rows are numbered from 0, since pandapower allocates arrays as long as the largest index. Each row keeps the user's
index in `id`: `7` for a bus, `line3` for a line.
"""

import copy
import functools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandapower
import pandas as pd

from scenarios.errors import InputError, listing
from scenarios.formats.notes import note

Row = dict[str, Any]
_Requirement = Callable[[Any, str, str], None]  # takes the rows in which a rule holds, the column, and the rule

_POWER = "bus p_mw q_mvar scaling"
_PHASES = "bus p_a_mw p_b_mw p_c_mw q_a_mvar q_b_mvar q_c_mvar scaling"
_WINDINGS = " ".join(f"{w}_bus sn_{w}_mva vn_{w}_kv vk_{w}_percent vkr_{w}_percent" for w in ("hv", "mv", "lv"))
_REQUIRED_NUMBERS = {
    "bus": "vn_kv",
    "line": "from_bus to_bus length_km r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km parallel",
    "trafo": "hv_bus lv_bus sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent shift_degree parallel",
    "trafo3w": f"{_WINDINGS} pfe_kw i0_percent shift_mv_degree shift_lv_degree",
    "impedance": "from_bus to_bus rft_pu xft_pu rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu sn_mva",
    "switch": "bus element",
    "ext_grid": "bus vm_pu va_degree",
    "gen": "bus p_mw vm_pu scaling",
    "sgen": _POWER,
    "load": _POWER,
    "storage": _POWER,
    "motor": "bus pn_mech_mw loading_percent cos_phi efficiency_percent scaling",
    "asymmetric_load": _PHASES,
    "asymmetric_sgen": _PHASES,
    "shunt": "bus p_mw q_mvar step",
    "ward": "bus ps_mw qs_mvar pz_mw qz_mvar",
    "poly_cost": "element cp0_eur cp1_eur_per_mw cp2_eur_per_mw2 cq0_eur cq1_eur_per_mvar cq2_eur_per_mvar2",
    "pwl_cost": "element",
}
_POSITIVE = ("vn_", "sn_", "parallel", "vm_pu", "cos_phi", "efficiency_percent")
POWER_LIMITS = ("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar")
_LIMITS = (*POWER_LIMITS, "min_vm_pu", "max_vm_pu", "max_loading_percent")
_FLAGS = (
    "in_service",
    "closed",
    "slack",
    "controllable",
    "reactive_capability_curve",
    "tap_at_star_point",
    "tap_dependent_impedance",
    "tap_dependency_table",
    "step_dependency_table",
)
# What pandapower takes where such a column is missing, and so what a blank in it means.
_DEFAULTS = {"leakage_resistance_ratio_hv": 0.5, "leakage_reactance_ratio_hv": 0.5, "df": 1.0, "z_ohm": 0.0}
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}

_UNMODELLED = {
    "xward": "an extended ward, with its inner voltage source",
    **dict.fromkeys(("svc", "ssc", "tcsc"), "a FACTS device"),
    **dict.fromkeys(("dcline", "line_dc", "load_dc", "source_dc"), "a DC element"),
    **dict.fromkeys(("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc"), "an AC/DC converter"),
}
_CHARACTERISTICS = ("trafo_characteristic_table", "shunt_characteristic_table")
TABLES_READ = (*_REQUIRED_NUMBERS, *_UNMODELLED, *_CHARACTERISTICS, "controller")

_pristine_net = functools.cache(pandapower.create_empty_network)


def empty_net() -> Any:
    return copy.deepcopy(_pristine_net())  # many times quicker than creating one


@contextmanager
def blaming_the_net() -> Iterator[None]:
    """Around a call into pandapower, which reports bad data by whatever exception it happens to cause."""
    try:
        yield
    except Exception as error:
        raise InputError(f"pandapower cannot use this net: {type(error).__name__}: {str(error)[:300]}") from None


def rows(net: Any, table: str) -> list[Row]:
    return net[table].to_dict("records") if len(net[table]) else []


def identity(row: Row) -> Row:
    """A row's `id`, and its `name` if it has one."""
    return {"id": row["id"], "name": row["name"]} if row["name"] else {"id": row["id"]}


def number(row: Row, column: str, default: float) -> float:
    """The number in a column, or the default if it is missing, blank or no number."""
    value = _as_number(row.get(column))
    return default if math.isnan(value) else value


def checked_copy(original: Any, notes: list[str]) -> Any:
    """The tables that we read, with numbers as floats and flags as booleans. All their faults are refused together."""
    net = empty_net()
    problems = []
    for table, kind in _UNMODELLED.items():
        if ids := _ids_in_service(original, table):
            problems.append(f"{listing(ids)}: cannot be modelled, being {kind}; take it out of service or replace it")
    for key in ("f_hz", "sn_mva"):
        net[key] = _as_number(original.get(key))
        if not 0 < net[key] < math.inf:
            problems.append(f"{key} must be a number above 0")
    for table in _REQUIRED_NUMBERS:
        net[table] = _checked_table(table, original.get(table, net[table]), net[table], problems)
    if problems:
        raise InputError(*problems)
    _renumber(net)
    net.update({table: original[table].copy() for table in _CHARACTERISTICS if table in original})
    note(notes, _ids_in_service(original, "controller"), "not run, so taps and set-points stay as they were saved")
    return net


def _ids_in_service(net: Any, table: str) -> list[str]:
    items = net[table].iterrows() if isinstance(net.get(table), pd.DataFrame) else ()
    return [f"{table}{index}" for index, row in items if _as_number(row.get("in_service")) != 0]


def _checked_table(name: str, given: Any, empty: Any, problems: list[str]) -> Any:
    """A copy of the `given` table, with ids. `empty` is that of a new net, and tells the usual columns and types."""
    if not isinstance(given, pd.DataFrame):
        raise InputError(f"{name} must be a table")
    if not len(given):
        return empty.assign(id="", name=None)
    if not (pd.api.types.is_integer_dtype(given.index) and given.index.is_unique and given.columns.is_unique):
        raise InputError(f"the table {name} needs an index of whole numbers, and no index or column twice")
    needed = (*_REQUIRED_NUMBERS[name].split(), "in_service", "closed", "et")
    missing = [column for column in needed if column in empty and column not in given]
    if missing:
        raise InputError(f"the table {name} lacks the column {listing(missing)}")
    table = given.copy()
    prefix = "" if name == "bus" else name
    table["id"] = [f"{prefix}{index}" for index in table.index]
    table["name"] = [None if _is_blank(label) else str(label) for label in _column(table, "name")]

    def require(holds: Any, column: str, rule: str) -> None:
        if holds.all():
            return
        ids = listing(table.id[~holds])
        first = _column(given, column)[~holds].iloc[0]
        value = "blank" if _is_blank(first) else str(first)[:60]
        subject = f"bus {ids}" if name == "bus" else ids
        problems.append(f"{subject}: {column} must be {rule}, not {value}")

    _convert_flags(name, table, empty, require)
    _convert_numbers(name, table, empty, require)
    return table


def _convert_flags(name: str, table: Any, empty: Any, require: _Requirement) -> None:
    """A blank flag takes pandapower's default, but whether a row takes part must be stated."""
    for column in _FLAGS:
        if column not in table and column not in empty:
            continue
        values = _column(table, column)
        flags = _as_numbers(values)
        may_be_blank = column not in ("in_service", "closed") or column not in empty
        require(flags.isin((0, 1)) | (values.isna() & may_be_blank), column, "true or false")
        default = column == "in_service" or (name, column) == ("gen", "controllable")
        table[column] = flags.fillna(float(default)) == 1


def _convert_numbers(name: str, table: Any, empty: Any, require: _Requirement) -> None:
    """A row that is out of service may lack its numbers. A user's own column is converted if it holds nothing else."""
    required = _REQUIRED_NUMBERS[name].split()
    is_idle = ~table.in_service if "in_service" in table else False
    for column in table.columns.difference(["id", "name", *_FLAGS], sort=False):
        is_float = column in empty and empty[column].dtype.kind == "f"
        values = _as_numbers(table[column])
        is_number_or_blank = values.notna() | table[column].isna()
        if column in required and column.startswith(_POSITIVE):
            require((np.isfinite(values) & (values > 0)) | is_idle, column, "a number above 0")
        elif column in required:
            require(np.isfinite(values) | is_idle, column, "a number")
        elif is_float or column in _LIMITS or column in _DEFAULTS:
            require(is_number_or_blank, column, "a number")
        elif column in empty or column == "profile" or not is_number_or_blank.all():
            continue  # text
        if not _is_reference(column):  # a float would round a long index
            table[column] = values.fillna(_DEFAULTS[column]) if column in _DEFAULTS else values


def _is_blank(value: Any) -> bool:
    return pd.isna(value) is True  # of a list, isna gives an array


def _column(table: Any, column: str) -> Any:
    return table[column] if column in table else pd.Series(None, table.index, dtype=object)


def _as_number(value: Any) -> float:
    try:
        return float(value)
    except (OverflowError, TypeError, ValueError):
        return math.nan


def _as_numbers(values: Any) -> Any:
    if values.dtype not in (float, int, bool):
        values = values.astype(object).map(_as_number)
    return values.astype(float)


def _is_reference(column: Any) -> bool:
    return column in ("bus", "element") or str(column).endswith("_bus")


def _renumber(net: Any) -> None:
    """Number each table's rows from 0, and make the columns that refer to buses and branches follow."""
    positions = {table: {index: k for k, index in enumerate(net[table].index)} for table in _SWITCHED.values()}
    problems = []

    def position(element: str, table: str, index: Any) -> int:
        found = positions[table].get(index) if np.isscalar(index) else None
        if found is None:
            problems.append(f"{element}: there is no {table} with the index {str(index)[:60]}")
        return found or 0

    for name, required in _REQUIRED_NUMBERS.items():
        table = net[name].reset_index(drop=True)
        net[name] = table
        for column in required.split():
            if column.endswith("bus"):
                found = [position(element, "bus", bus) for element, bus in zip(table.id, table[column], strict=True)]
                table[column] = np.array(found, dtype=int)
    switches = rows(net, "switch")
    odd = [row["id"] for row in switches if str(row["et"]) not in _SWITCHED]
    if odd:
        raise InputError(f"{listing(odd)}: et must be one of {listing(_SWITCHED)}")
    switched = [position(row["id"], _SWITCHED[row["et"]], row["element"]) for row in switches]
    net.switch["element"] = np.array(switched, dtype=int)
    if problems:
        raise InputError(*problems)
    net.switch["z_ohm"] = net.switch.get("z_ohm", 0.0)
