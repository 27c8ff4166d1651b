"""An entry with `sets`: a table that has a column of powers for each element, as pandapower's time series do.

Each column becomes a profile like any other, as a multiple of its element's own power, and the element follows it.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from scenarios.document import Record
from scenarios.errors import listing
from scenarios.profiles.file import ProfileFile
from scenarios.profiles.sheet import Column
from scenarios.schema.fields import name_key
from scenarios.schema.unvalidated import as_id, value_at

CONSTANT = "constant power"  # the profile of a Q that must not follow its element's P

Element = dict[str, Any]  # a load or a device, not yet validated


class NamedColumn(NamedTuple):
    """A column that is a profile, with the value in it that stands for a factor of 1."""

    name: str
    column: Column
    unit: float = 1.0


class Elements:
    """The loads and devices of a document. They are copies, so that the user's own mappings stay as they are."""

    def __init__(self, document: Record) -> None:
        self.document = document.copy()
        self._loads: list[Element] = []
        if isinstance(network := document.get("network"), dict):
            self.document["network"] = network.copy()
            self._loads = _copied(self.document["network"], "loads")
        self._elements = self._loads + _copied(self.document, "devices")

    def follow(self, file: ProfileFile) -> list[NamedColumn]:
        """Let each element that the file has a column for follow it."""
        key = _table_and_key(file)[1]
        found = []
        for column, element in self._matches(file):
            peak = _peak(file, column)
            rated = _rated(file, element, key)
            if not rated:  # no factor would move it
                rated = peak
                element[_rating_key(element, key)] = peak
            if _is_pv(element) and peak > _single_number(element.get("s_max_mva")):
                file.notes.append(f"{element['id']} is offered up to {peak:.4g} MW, which its s_max_mva cuts off")
            name = _profile_name(element, key)
            self._bind(element, key, name)
            found.append(NamedColumn(name, column, rated or 1.0))
        ids = listing((each.name.rpartition(".")[0] for each in found), 3)
        file.notes.append(f"its values are the {key} of {ids} as they stand, whatever `scaling` the network had")
        return found

    def forecast(self, file: ProfileFile) -> list[NamedColumn]:
        """The same columns, for elements that follow such profiles already."""
        key = _table_and_key(file)[1]
        found = []
        for column, element in self._matches(file):
            name = _profile_name(element, key)
            if element.get("profile" if key == "p_mw" else "q_profile") != name:
                cause = f"{element['id']} has no {key} in `profiles`, so give it a column there, with the same `sets`"
                raise file.sheet.refusal(cause)
            rated = _rated(file, element, key)
            if not rated and _peak(file, column):
                raise file.sheet.refusal(f"{element['id']} has a {key} of 0 throughout; give it another in the network")
            found.append(NamedColumn(name, column, rated or 1.0))
        return found

    def _bind(self, element: Element, key: str, name: str) -> None:
        """A `profile` would move Q too, so Q is tied to what it followed before."""
        if key == "q_mvar":
            element["q_profile"] = name
            return
        if not (element.get("q_profile") or _is_pv(element)):
            is_load = "kind" not in element and as_id(element.get("scaled")).lower() != "false"
            common = value_at(self.document, "network", "load_profile") if is_load else None
            element["q_profile"] = element.get("profile") or common or CONSTANT
        element["profile"] = name

    def _matches(self, file: ProfileFile) -> Iterator[tuple[Column, Element]]:
        table = _table_and_key(file)[0]
        by_heading = self._by_heading(table)
        columns = [column for column in file.columns if column.name]
        strangers = [column.name for column in columns if name_key(column.name) not in by_heading]
        if len(strangers) == len(columns):
            raise file.sheet.refusal(
                f"no column is the index, id or name of a {table} in the network; the columns are {listing(strangers)}"
            )
        if strangers:
            file.notes.append(f"the network has no {table} in service for the columns {listing(strangers)}")
        for column in columns:
            elements = by_heading.get(name_key(column.name), {})
            if len(elements) > 1:
                raise file.sheet.refusal(f"the column {column.name} may be for {listing(elements)}; head it by its id")
            for element in elements.values():
                yield column, element

    def _by_heading(self, table: str) -> dict[str, dict[str, Element]]:
        """What each heading of a column may mean, by id. In the table `load`, 3 is `load3`, and `load.a` is `a`."""
        own = {id(load) for load in self._loads}
        by_heading: dict[str, dict[str, Element]] = defaultdict(dict)
        for element in self._elements:
            full = name_key(as_id(element.get("id")))
            is_of_its_sort = (id(element) in own) == (table == "load")
            if not full or not (is_of_its_sort or full.startswith(table)):  # a controllable load is a device
                continue
            headings = {full, f"{table}.{full}", full.removeprefix(table), name_key(as_id(element.get("name")))}
            for heading in filter(None, headings):
                by_heading[heading][full] = element
        return by_heading


def _copied(owner: dict[str, Any], key: str) -> list[Element]:
    """The rows of that table, which the owner now has copies of."""
    if not isinstance(owner.get(key), list | tuple):
        return []
    owner[key] = [row.copy() if isinstance(row, dict) else row for row in owner[key]]
    return [row for row in owner[key] if isinstance(row, dict)]


def _table_and_key(file: ProfileFile) -> tuple[str, str]:
    table, _, key = str(file.entry.sets).partition(".")
    return table, key


def _profile_name(element: Element, key: str) -> str:
    return name_key(f"{as_id(element['id'])}.{key}")


def _peak(file: ProfileFile, column: Column) -> float:
    return float(np.nanmax(np.abs(file.values(column)), initial=0.0))


def _is_pv(element: Element) -> bool:
    return as_id(element.get("kind")).lower() == "pv"


def _rating_key(element: Element, key: str) -> str:
    """The key that the element's profile multiplies."""
    if _is_pv(element) and key == "p_mw":
        return "s_max_mva" if element.get("p_max_mw") is None else "p_max_mw"
    return key


def _rated(file: ProfileFile, element: Element, key: str) -> float:
    rated = _single_number(element.get(_rating_key(element, key), 0.0))
    is_decided = "s_max_mva" in element and not (_is_pv(element) and key == "p_mw")
    if is_decided or np.isnan(rated):
        raise file.sheet.refusal(f"the {key} of {element['id']} is not a fixed number, so no column can set it")
    return rated


def _single_number(value: Any) -> float:
    """Of a number, or of a range whose ends are the same. NaN for anything else."""
    try:
        (number,) = set(map(float, value if isinstance(value, list | tuple) else [value]))
    except (TypeError, ValueError):
        return np.nan
    return number
