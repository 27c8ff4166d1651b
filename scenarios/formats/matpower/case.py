"""A case file's tables, checked, with each row under MATPOWER's column names."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from scenarios.document import Record
from scenarios.errors import InputError, listing
from scenarios.formats.matpower import columns
from scenarios.formats.matpower.errors import CodeError, UnknownError
from scenarios.formats.matpower.interpreter import Library, run
from scenarios.formats.matpower.matrices import narrowed
from scenarios.formats.matpower.parser import parse
from scenarios.formats.matpower.values import Struct, Variable, is_cell_array, is_numeric
from scenarios.text import UNREADABLE

_VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_READ = ("version", "baseMVA", "bus", "gen", "branch", "gencost", "bus_name")


@dataclass(frozen=True, slots=True)
class CaseRow:
    """A row of a case's table: a bus, generator, branch or cost. Columns that the file leaves out are 0."""

    id: str
    values: list[float]
    columns: dict[str, int]
    origin: str
    line: int

    def __getitem__(self, name: str) -> float:
        column = self.columns[name]
        value = self.values[column - 1] if column <= len(self.values) else 0.0
        if math.isnan(value):
            self.refuse(f"its {name} is NaN; it must be a number")
        return value

    def bus(self, column: str) -> str:
        """The id of the bus whose number is in that column."""
        return f"{self[column]:.17g}"

    def record(self, **values: Any) -> Record:
        """Keys of a scenario that are blamed on this row's line, should they be invalid."""
        return Record(values, self.origin, self.line)

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self.origin}:{self.line}: {self.id}: {cause}")


@dataclass(frozen=True)
class Case:
    """The tables of a MATPOWER case, as its file leaves them when it has run."""

    origin: str
    base_mva: float
    buses: dict[str, CaseRow]
    bus_names: dict[str, str]
    generators: list[CaseRow]
    branches: list[CaseRow]
    costs: list[CaseRow]
    other_fields: dict[str, int]  # those that hold something and are not read, with their lines
    notes: list[str]


def read_case(code: str, origin: str, library: Library) -> Case:
    """Run a case file's code, and check the tables that it makes."""
    notes: list[str] = []
    fields = _fields(code, origin, library, notes)
    missing = [name for name in ("baseMVA", "bus", "gen", "branch") if name not in fields]
    if missing:
        raise InputError(f"{origin}: this is no MATPOWER case: it does not set mpc.{', mpc.'.join(missing)}")
    base = fields["baseMVA"].value
    if not is_numeric(base) or base.size != 1 or base.dtype == complex or not 0 < base.item() < math.inf:
        raise InputError(f"{origin}:{fields['baseMVA'].line}: baseMVA must be one positive number")

    is_version_1 = _version(fields, origin) == "1"

    def table(name: str, required: dict[str, int], added_in_version_2: dict[str, int]) -> list[CaseRow]:
        width = len(required) if is_version_1 else None  # the rest are results
        return list(_rows(name, fields[name], required, required | added_in_version_2, width, origin))

    buses = _by_number(table("bus", columns.BUS, {}))
    generators = table("gen", columns.GEN, columns.CAPABILITY)
    branches = table("branch", columns.BRANCH, columns.ANGLE_LIMITS | columns.FLOWS)
    _check_ends(generators, ("GEN_BUS",), buses)
    _check_ends(branches, ("F_BUS", "T_BUS"), buses)
    names = _bus_names(fields.get("bus_name"), list(buses))
    read = [name for name in _READ if names or name != "bus_name"]
    if any(UNREADABLE in name for name in names.values()):
        notes.append("mpc.bus_name is not used, as its encoding cannot be told; save the file as UTF-8 to keep it")
        names = {}
    others = {name: field.line for name, field in fields.items() if name not in read and _holds_something(field)}
    costs = []
    if "gencost" in fields:
        costs = list(_rows("gencost", fields["gencost"], {}, columns.COST, None, origin))
    return Case(origin, float(base.item()), buses, names, generators, branches, costs, others, notes)


def _fields(code: str, origin: str, library: Library, notes: list[str]) -> Struct:
    """The fields of the case. A table that we could not compute is refused, while names can be done without."""
    try:
        program = parse(code)
        fields = _result(run(program, library), program.main.outputs, notes)
        for name in _READ:
            value = fields[name].value if name in fields else None
            if name != "bus_name" and isinstance(value, UnknownError):
                raise value
    except CodeError as error:
        raise InputError(f"{origin}:{error.line}: {error}") from None
    return fields


def _result(variables: Struct, outputs: Sequence[str], notes: list[str]) -> Struct:
    """The case among a file's variables: what its function returns, or what its script leaves."""
    if len(outputs) > 1:  # version 1 returns the tables one by one
        returned = zip(_VERSION_1_OUTPUTS, outputs, strict=False)
        tables = {field: variables[name] for field, name in returned if name in variables}
        return {"version": Variable("1", 0)} | tables
    if outputs:
        return _struct_named(outputs[0], variables)
    cases = [name for name, each in variables.items() if isinstance(each.value, dict) and "branch" in each.value]
    if len(cases) > 1:
        notes.append(f"the script makes the cases {listing(cases)}; the one read is mpc, as it is at the end")
    if "mpc" in variables or len(cases) > 1:
        return _struct_named("mpc", variables)
    if cases:
        return _struct_named(cases[0], variables)
    return {name: variables[name] for name in _READ if name in variables}  # loose tables, in no struct


def _struct_named(name: str, variables: Struct) -> Struct:
    """Its fields, or none if there is no such struct."""
    value = variables[name].known if name in variables else None
    return value if isinstance(value, dict) else {}


def _holds_something(field: Variable) -> bool:
    return isinstance(field.value, UnknownError) or len(field.value) > 0


def _version(fields: Struct, origin: str) -> str:
    """The version of the case format. Where a file does not say, MATPOWER tells it by the width of `gen`."""
    if "version" not in fields:
        gen = fields["gen"].value
        return "1" if isinstance(gen, np.ndarray) and gen.shape[1] < columns.CAPABILITY["APF"] else "2"
    value = fields["version"].value
    version = f"{value.item():g}" if is_numeric(value) and value.size == 1 else value
    if not isinstance(version, str) or version not in ("1", "2"):
        raise InputError(f"{origin}:{fields['version'].line}: mpc.version must be '1' or '2'")
    return version


def _rows(
    name: str, table: Variable, required: dict[str, int], known: dict[str, int], width: int | None, origin: str
) -> Iterator[CaseRow]:
    if not is_numeric(table.value) or narrowed(table.value).dtype == complex:
        raise InputError(f"{origin}:{table.line}: mpc.{name} must be a table of numbers, and no complex ones")
    lines = table.row_lines + [table.line] * len(table.value)
    for k, values in enumerate(table.value[:, :width].real.astype(float).tolist()):
        label = f"bus {values[0]:.17g}" if name == "bus" and values else f"{name}{k + 1}"
        row = CaseRow(label, values, known, origin, lines[k])
        if len(values) < len(required):
            row.refuse(f"has {len(values)} columns, but needs these {len(required)}: {', '.join(required)}")
        yield row


def _by_number(rows: Sequence[CaseRow]) -> dict[str, CaseRow]:
    """The buses by their numbers, which must be whole and distinct."""
    buses: dict[str, CaseRow] = {}
    for row in rows:
        if row["BUS_I"] < 0 or not row["BUS_I"].is_integer():
            row.refuse("BUS_I must be a whole number, and not negative")
        if row["BUS_TYPE"] not in columns.BUS_TYPES.values():
            row.refuse(f"BUS_TYPE must be 1 (PQ), 2 (PV), 3 (reference) or 4 (isolated), not {row['BUS_TYPE']:g}")
        first = buses.setdefault(row.bus("BUS_I"), row)
        if first is not row:
            row.refuse(f"its number is a duplicate of that on line {first.line}; each bus needs its own")
    return buses


def _check_ends(rows: Sequence[CaseRow], ends: Sequence[str], buses: dict[str, CaseRow]) -> None:
    for row in rows:
        for end in ends:
            if row.bus(end) not in buses:
                row.refuse(f"its {end} is {row.bus(end)}, but mpc.bus has no such bus")


def _bus_names(field: Variable | None, buses: Sequence[str]) -> dict[str, str]:
    """None unless there is one for each bus: otherwise they could land on the wrong ones."""
    names = field.value.ravel().tolist() if field and is_cell_array(field.value) else []
    if len(names) != len(buses):
        return {}
    return {bus: name.strip() for bus, name in zip(buses, names, strict=True) if isinstance(name, str)}
