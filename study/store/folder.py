"""A run's folder, written and read."""

from collections.abc import Sequence
from pathlib import Path

from pydantic import ValidationError

from scenarios import loading
from scenarios.errors import InputError
from scenarios.loading.yaml_format import format_yaml
from scenarios.schema.scenario import Scenario
from scenarios.text import read_text
from study.store import over_time, timeline
from study.store.files import Files, as_csv
from study.store.result import FORMAT, ITERATION_COLUMNS, Record, Result, Row
from study.store.rows import read_rows

SCENARIO_HEADER = "# Written by async-opf: the input as it was resolved.\n"
# Those that one run writes and the next may not.
OPTIONAL_FILES = ("report.html", "messages.jsonl", timeline.FILE, "setpoints.csv", "setpoints.dss", over_time.FILE)


def require_no_own_scenario(folder: Path) -> None:
    """A scenario that a person wrote is never overwritten."""
    path = folder / "scenario.yaml"
    if path.is_file() and not path.read_bytes().startswith(SCENARIO_HEADER.encode()):
        raise InputError(f"{path} would be overwritten, and async-opf did not write it; choose another place")


def scenario_text(scenario: Scenario, header: str = SCENARIO_HEADER) -> str:
    return header + format_yaml(scenario.as_document())


def write_record(run: Record, files: Files) -> None:
    """All but what is written while the run goes on, and the report."""
    files.write("scenario.yaml", scenario_text(run.scenario.with_profiles_cut()))
    files.write("convergence.csv", as_csv([Row._fields, *run.convergence]))
    iterations = [row[: len(ITERATION_COLUMNS)] for row in run.iterations]
    files.write("iterations.csv", as_csv([ITERATION_COLUMNS, *iterations]))
    if run.setpoints_dss:
        files.write("setpoints.dss", run.setpoints_dss)
    if run.over_time:
        files.write(over_time.FILE, over_time.pack(run.over_time))
    if run.result.plan:  # a tracked run writes its own, as it goes on
        files.write("setpoints.csv", _as_csv_over_time(run.over_time["setpoints"]))
    files.write("result.json", run.result.model_dump_json(indent=1, exclude_unset=True) + "\n")


def _as_csv_over_time(table: over_time.TableOverTime) -> str:
    rows = zip(table.times_s.tolist(), table.values.tolist(), strict=True)
    return as_csv([("time_s", *table.columns), *((f"{time_s:.15g}", *values) for time_s, values in rows)])


def left_over(files: Files) -> list[Path]:
    """The files in a finished run's folder that could pass for its own, though it did not write them."""
    not_written = [files.folder / name for name in OPTIONAL_FILES if name not in files.names]
    return [path for path in not_written if path.exists()]


def read_record(folder: Path) -> Record:
    result = _read_result(folder)
    scenario = loading.load(folder / "scenario.yaml")
    _require_same_network(folder, scenario, result)
    return Record(
        scenario,
        result,
        convergence=_read_rows(folder / "convergence.csv", Row._fields),
        iterations=_read_rows(folder / "iterations.csv", ITERATION_COLUMNS),
        timeline=timeline.StepsInFile(folder / timeline.FILE) if result.has_timeline else (),
        over_time=over_time.read_tables(folder / over_time.FILE) if result.has_timeline else {},
    )


def _read_result(folder: Path) -> Result:
    path = folder / "result.json"
    if not path.is_file():
        raise InputError(f"{folder} is not a run's folder: it has no result.json")
    try:
        result = Result.model_validate_json(read_text(path))
    except ValidationError as error:
        detail = error.errors()[0]
        place = ".".join(map(str, detail["loc"]))
        raise InputError(f"{path}: not a result of format {FORMAT}: {place} {detail['msg']}") from None
    if result.format != FORMAT:
        raise InputError(f"{path}: this version of async-opf reads format {FORMAT}, not {result.format}")
    return result


def _require_same_network(folder: Path, scenario: Scenario, result: Result) -> None:
    """Someone may have edited the stored scenario, to run it again."""
    if not result.buses:  # there was no power flow
        return
    network = scenario.network
    for kind, specs, table in (("bus", network.buses, result.buses), ("line", network.branches, result.lines)):
        for spec in specs:
            if spec.id not in table:
                raise InputError(f"{folder}: scenario.yaml has {kind} {spec.id} and result.json has not; run it again")


def _read_rows(path: Path, columns: Sequence[str]) -> list[Row]:
    rows = read_rows(read_text(path).splitlines(), path, columns, optional=Row._field_defaults)
    return [Row(*values) for values in rows]
