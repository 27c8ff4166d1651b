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
class Element:
    """A row of a table. Columns that the file leaves out are 0."""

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
        return f"{self[column]:.17g}"

    def record(self, **values: Any) -> Record:
        return Record(values, self.origin, self.line)

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self.origin}:{self.line}: {self.id}: {cause}")


@dataclass(frozen=True)
class Case:
    origin: str
    base_mva: float
    buses: dict[str, Element]
    bus_names: dict[str, str]
    generators: list[Element]
    branches: list[Element]
    costs: list[Element]
    other_fields: dict[str, int]  # those that hold something and are not read, with their lines
    notes: list[str]


def read_case(code: str, origin: str, library: Library) -> Case:
    notes: list[str] = []
    fields = _fields(code, origin, library, notes)
    if missing := [name for name in ("baseMVA", "bus", "gen", "branch") if name not in fields]:
        raise InputError(f"{origin}: this is no MATPOWER case: it does not set mpc.{', mpc.'.join(missing)}")
    base = fields["baseMVA"].value
    if not is_numeric(base) or base.size != 1 or base.dtype == complex or not 0 < base.item() < math.inf:
        raise InputError(f"{origin}:{fields['baseMVA'].line}: baseMVA must be one positive number")

    is_version_1 = _version(fields, origin) == "1"

    def table(name: str, required: dict[str, int], added_in_version_2: dict[str, int]) -> list[Element]:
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
    costs = list(_rows("gencost", fields["gencost"], {}, columns.COST, None, origin)) if "gencost" in fields else []
    return Case(origin, float(base.item()), buses, names, generators, branches, costs, others, notes)


def _fields(code: str, origin: str, library: Library, notes: list[str]) -> Struct:
    try:
        program = parse(code)
        fields = _result(run(program, library), program.main.outputs, notes)
        for name in _READ:
            if name != "bus_name" and name in fields and isinstance(error := fields[name].value, UnknownError):
                raise error
    except CodeError as error:
        raise InputError(f"{origin}:{error.line}: {error}") from None
    return fields


def _result(variables: Struct, outputs: Sequence[str], notes: list[str]) -> Struct:
    """What a function returns. Of a script: `mpc`, or else its only case, or else its loose tables."""
    if len(outputs) > 1:
        fields = zip(_VERSION_1_OUTPUTS, outputs, strict=False)
        return {"version": Variable("1", 0)} | {field: variables[name] for field, name in fields if name in variables}
    cases = [name for name, each in variables.items() if isinstance(each.value, dict) and "branch" in each.value]
    name = outputs[0] if outputs else cases[0] if len(cases) == 1 and "mpc" not in variables else "mpc"
    if not outputs and len(cases) > 1:
        notes.append(f"the script makes the cases {listing(cases)}; the one read is mpc, as it is at the end")
    if name not in variables:
        return {} if outputs or cases else {name: variables[name] for name in _READ if name in variables}
    return case if isinstance(case := variables[name].known, dict) else {}


def _holds_something(field: Variable) -> bool:
    return isinstance(field.value, UnknownError) or len(field.value) > 0


def _version(fields: Struct, origin: str) -> str:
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
) -> Iterator[Element]:
    if not is_numeric(table.value) or narrowed(table.value).dtype == complex:
        raise InputError(f"{origin}:{table.line}: mpc.{name} must be a table of numbers, and no complex ones")
    lines = table.row_lines + [table.line] * len(table.value)
    for k, values in enumerate(table.value[:, :width].real.astype(float).tolist()):
        label = f"bus {values[0]:.17g}" if name == "bus" and values else f"{name}{k + 1}"
        row = Element(label, values, known, origin, lines[k])
        if len(values) < len(required):
            row.refuse(f"has {len(values)} columns, but needs these {len(required)}: {', '.join(required)}")
        yield row


def _by_number(rows: Sequence[Element]) -> dict[str, Element]:
    buses: dict[str, Element] = {}
    for row in rows:
        if row["BUS_I"] < 0 or not row["BUS_I"].is_integer():
            row.refuse("BUS_I must be a whole number, and not negative")
        if row["BUS_TYPE"] not in columns.BUS_TYPES.values():
            row.refuse(f"BUS_TYPE must be 1 (PQ), 2 (PV), 3 (reference) or 4 (isolated), not {row['BUS_TYPE']:g}")
        if (first := buses.setdefault(row.bus("BUS_I"), row)) is not row:
            row.refuse(f"its number is a duplicate of that on line {first.line}; each bus needs its own")
    return buses


def _check_ends(rows: Sequence[Element], ends: Sequence[str], buses: dict[str, Element]) -> None:
    for row in rows:
        for end in ends:
            if row.bus(end) not in buses:
                row.refuse(f"its {end} is {row.bus(end)}, but mpc.bus has no such bus")


def _bus_names(field: Variable | None, buses: Sequence[str]) -> dict[str, str]:
    """None unless there is one for each bus: otherwise they could land on the wrong ones."""
    names = field.value.ravel().tolist() if field and is_cell_array(field.value) else []
    pairs = zip(buses, names, strict=True) if len(names) == len(buses) else ()
    return {bus: name.strip() for bus, name in pairs if isinstance(name, str)}
