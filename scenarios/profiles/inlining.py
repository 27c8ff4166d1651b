"""`profiles: FILE` and `profiles: network`: the table becomes part of the scenario, which then needs no other file."""

from array import array
from pathlib import Path

from scenarios.profiles.csv_file import read_profiles
from scenarios.profiles.table import Profiles
from scenarios.reading.document import Problem, Record, explain
from scenarios.reading.errors import InputError


def with_profiles_written_out(document: Record) -> Record:
    table = document["profiles"]
    if isinstance(table, Path):
        table = read_profiles(table)
    if not isinstance(table, Profiles):
        cause = "must be a CSV file, or `network` for one from SimBench or an OpenDSS script with load shapes"
        raise InputError(explain(document, Problem(("profiles",), cause)))
    written = document.copy()
    factors = {
        name: array("d", column.astype(float).tobytes())
        for name, column in zip(table.names, table.factors.T, strict=True)
    }
    written["profiles"] = {"time_s": array("d", table.times_s.astype(float).tobytes()), "factors": factors}
    if isinstance(timeline := document.get("timeline"), dict) and timeline.get("start") is not None:
        written["timeline"] = timeline.copy()
        try:
            written["timeline"]["start"] = table.seconds(str(timeline["start"]))
        except InputError as error:
            raise InputError(explain(document, Problem(("timeline", "start"), str(error)))) from None
    return written
