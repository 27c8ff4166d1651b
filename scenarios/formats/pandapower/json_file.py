"""A file from `pandapower.to_json`, read as data.

pandapower's own decoder imports the modules that a file names, at any depth, and takes a table's text for the path of
another file. So it is never called: tables are rebuilt from plain values, and stored objects are passed over.
"""

import json
import math
import re
from collections import Counter
from contextlib import suppress
from itertools import accumulate
from typing import Any

import pandapower
import pandas as pd

from scenarios.errors import InputError
from scenarios.formats.pandapower.tables import TABLES_READ, blaming_the_net, empty_net

MAX_NESTING = 100
_ALL_BUT_BRACKETS = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[^"\[\]{}]++', re.DOTALL)
_SETTINGS = ("f_hz", "sn_mva", "version", "format_version", "user_pf_options")


def parse_net(text: str) -> Any:
    """The net that the text holds, in the format of the installed pandapower."""
    content = _parsed(text, "the file")
    if isinstance(content, dict) and content.get("_class") == "pandapowerNet":
        content = content.get("_object")
        content = _parsed(content, "the net") if isinstance(content, str) else content
    if not isinstance(content, dict) or "bus" not in content or "version" not in content:
        raise InputError("this JSON is not a pandapower network, as pandapower.to_json writes one")
    if str(content["version"]).startswith(("0.", "1.")):
        raise InputError("it is from a pandapower older than 2.0; load it in a newer one and save it again")
    net = empty_net()
    net.update({key: _plain(content[key]) for key in _SETTINGS if key in content})
    tables = {key: _table(key, content[key]) for key in TABLES_READ if key in content}
    controllers = tables.pop("controller", net.controller)  # the conversion would look into their objects
    net.update({key: _for_conversion(table) for key, table in tables.items()})
    with blaming_the_net():
        pandapower.convert_format(net)
        for key, table in tables.items():  # it casts each column to its usual type, which makes a blank flag true
            kept = table.columns.intersection(net[key].columns)
            net[key][kept] = table[kept]
    net.controller = controllers
    if "bus_geodata" in content:
        _add_old_coordinates(net, content["bus_geodata"])
    profiles = content.get("profiles")
    if isinstance(profiles, dict) and profiles:  # SimBench's: long, so read only if used
        net["profiles"] = lambda: {key: _table(f"profiles.{key}", table) for key, table in profiles.items()}
    return net


def _add_old_coordinates(net: Any, stored: Any) -> None:
    """Before pandapower 3 they had a table of their own. They serve only the drawing, so faults are passed over."""
    with suppress(InputError, KeyError, ValueError):
        places = _table("bus_geodata", stored)[["x", "y"]]
        points = {bus: {"coordinates": [x, y]} for bus, x, y in places.itertuples()}
        net.bus["geo"] = pd.Series(points, dtype=object)


def _for_conversion(table: Any) -> Any:
    """A copy without what `convert_format` stumbles over: coordinates, and None where it casts to whole numbers."""
    return table.assign(geo=None).fillna(math.nan)


def _parsed(text: str, what: str) -> Any:
    """JSON text as plain values. Its depth is checked first, since the parser recurses."""
    brackets = _ALL_BUT_BRACKETS.sub("", text)
    depths = accumulate(1 if bracket in "[{" else -1 for bracket in brackets)
    if any(depth > MAX_NESTING for depth in depths):
        raise InputError(f"{what} is nested deeper than the limit of {MAX_NESTING} levels")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except ValueError as error:
        raise InputError(f"{what} is not JSON as pandapower.to_json writes it: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        counts = Counter(key for key, _ in pairs)
        repeated, _ = counts.most_common(1)[0]
        raise ValueError(f"the key {repeated[:80]} is repeated")
    return mapping


def _plain(value: Any) -> Any:
    """Numbers, tuples and arrays without the wrapping that names their type. Any other object is None."""
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "_module" not in value:
        return {key: _plain(item) for key, item in value.items()}
    if value["_module"] not in ("numpy", "builtins"):
        return None
    content = _plain(value.get("_object"))
    if content in ("true", "false"):
        return content == "true"
    return content


def _table(name: str, stored: Any) -> Any:
    """A DataFrame, from either of the two layouts in which pandapower has stored one."""
    content: Any = stored.get("_object") if isinstance(stored, dict) else None
    content = _parsed(content, f"the table {name}") if isinstance(content, str) else content
    try:
        if stored.get("orient") == "columns":
            table = pd.DataFrame(_plain(content))
            table.index = table.index.astype(int)
        else:
            if any(not isinstance(row, list) or len(row) != len(content["columns"]) for row in content["data"]):
                raise InputError(f"the table {name} has a row that does not match its columns")
            table = pd.DataFrame(_plain(content["data"]), content["index"], content["columns"])
        return table
    except InputError:
        raise
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
        raise InputError(f"{name} is not a table as pandapower.to_json writes one") from None
