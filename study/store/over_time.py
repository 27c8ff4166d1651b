"""over_time.npz: the tables of a plan or a tracked run that have a column for each element, and a row for each time.

They can hold millions of numbers, which numpy's own format stores exactly and reads at once. It holds no code.
"""

import io
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from scenarios.errors import InputError

if TYPE_CHECKING:  # `check` does without numpy
    from grid.power_flow import Reals

FILE = "over_time.npz"
NAMES = ("voltages", "loadings", "prices", "setpoints", "ratios", "positions")


class TableOverTime(NamedTuple):
    """`values` has a row for each time and a column for each name. It holds NaN where there is no value."""

    times_s: "Reals"
    columns: list[str]
    values: "Reals"


def pack(tables: Mapping[str, TableOverTime]) -> bytes:
    import numpy as np

    arrays = {}
    for name, table in tables.items():
        arrays[name] = table.values
        arrays[f"{name}_time_s"] = table.times_s
        arrays[f"{name}_columns"] = np.array(table.columns, dtype=str)
    content = io.BytesIO()
    np.savez(content, **arrays)  # type: ignore[arg-type]
    return content.getvalue()


def read_tables(path: Path) -> dict[str, TableOverTime]:
    """None of them if there is no such file, as in a run that an earlier release stored."""
    if not path.exists():
        return {}
    import numpy as np

    tables = {}
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
            for name in NAMES:
                times_s = arrays[f"{name}_time_s"].astype(float)
                columns = [str(column) for column in arrays[f"{name}_columns"]]
                values = arrays[name].astype(float).reshape(len(times_s), len(columns))
                tables[name] = TableOverTime(times_s, columns, values)
    except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: cannot read the run's tables over time: {error}") from None
    return tables
