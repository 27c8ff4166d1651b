"""A SimBench grid by its code, without reading all of SimBench.

The package keeps all its grids in one set of tables, and parses them all, and a year of every profile, to hand out one
grid. Here its own converter gets a folder with only the rows that can concern that grid. The profiles are read when a
scenario asks for them, and then only those that the grid follows.
"""

import re
import tempfile
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd
import simbench

_PROFILE_FILES = {
    "load": "LoadProfile.csv",
    "powerplants": "PowerPlantProfile.csv",
    "renewables": "RESProfile.csv",
    "storage": "StorageProfile.csv",
}
_GENERATORS = ("sgen", "gen", "ext_grid")


def simbench_net(code: str) -> Any:
    """As `simbench.get_simbench_net` gives it, except that its `profiles` are a function that reads them."""
    _, parameters = simbench.get_simbench_code_and_parameters(code)
    whole = Path(simbench.complete_data_path(parameters[5]))  # that parameter is the scenario
    upper, lower = simbench.get_relevant_subnets(parameters, str(whole))
    with tempfile.TemporaryDirectory(prefix="async-opf-") as folder:
        # The codes of the complete data have no list of subnets, and every row mentions the empty name.
        subnets = [*simbench.ensure_iterability(upper), *lower] if isinstance(lower, list) else [""]
        _write_excerpts(whole, Path(folder), subnets)
        net = simbench.get_simbench_net(code, folder)
    net["profiles"] = partial(_profiles, whole, _followed(net))
    return net


def _write_excerpts(whole: Path, folder: Path, subnets: list[str]) -> None:
    """They may have rows too many, as the converter makes the real choice."""
    mention = re.compile("|".join(map(re.escape, subnets)).encode())
    switches = list(_excerpt(whole / "Switch.csv", mention))
    # The converter checks that both nodes of each switch exist, before it drops any.
    columns = switches[0].split(b";")
    nodes = {row.split(b";")[columns.index(end)] for row in switches[1:] for end in (b"nodeA", b"nodeB")}
    for path in whole.glob("*.csv"):
        if path.name in _PROFILE_FILES.values():
            rows: Iterable[bytes] = [b"time\n"]
        elif path.name == "Switch.csv":
            rows = switches
        else:
            rows = _excerpt(path, mention, nodes if path.name == "Node.csv" else set())
        (folder / path.name).write_bytes(b"".join(rows))


def _excerpt(path: Path, mention: re.Pattern[bytes], ids: set[bytes] | None = None) -> Iterator[bytes]:
    """The header, and the rows that mention a subnet or have one of these ids. Of a table with no subnets, all rows.

    The converter fails on a table that has fewer than two rows, or none between two subnets, so these stay as well.
    """
    with path.open("rb") as file:
        header = next(file)
        yield header
        columns = header.strip().split(b";")
        if b"subnet" not in columns:
            yield from file
            return
        yield from islice(file, 2)
        subnet = columns.index(b"subnet")
        has_boundary = False
        for row in file:
            if not has_boundary and b"_" in row.split(b";")[subnet]:
                has_boundary = True
                yield row
            elif mention.search(row) or (ids and row.partition(b";")[0] in ids):
                yield row


def _followed(net: Any) -> dict[str, set[str]]:
    """The columns that the net's elements follow, for each table of profiles."""

    def names(*tables: str) -> set[str]:
        return {name for table in tables for name in net[table].get("profile", ()) if isinstance(name, str)}

    return {
        "load": {f"{name}_{power}load" for name in names("load") for power in "pq"},
        "powerplants": names(*_GENERATORS),
        "renewables": names(*_GENERATORS),
        "storage": names("storage"),
    }


def _profiles(whole: Path, followed: dict[str, set[str]]) -> dict[str, Any]:
    """A file that has none of those columns is not read beyond its header."""
    tables = {}
    for key, name in _PROFILE_FILES.items():
        if not followed[key]:  # scenario 0 has no storage, and no file for it
            continue
        if columns := followed[key].intersection(pd.read_csv(whole / name, sep=";", nrows=0)):
            tables[key] = pd.read_csv(whole / name, sep=";", index_col=False, usecols=["time", *columns])
    return tables
