"""What a report holds, and in which order."""

from collections.abc import Sequence
from pathlib import Path

from scenarios.reading.errors import InputError
from study.report.convergence import convergence
from study.report.drawing import drawing
from study.report.entries import entries_for
from study.report.page import write_page
from study.report.profile import profiles
from study.report.style import styled
from study.report.summary import comparison, findings, headline_figures, setpoints, status_of
from study.report.traffic import traffic
from study.store.folder import open_run, prepare_folder
from study.store.result import Run


def write_report(runs: Sequence[Run], path: Path, names: Sequence[str] = ()) -> None:
    """One run, or an overlay of several, which go by `names` or else by number."""
    entries = entries_for(runs, names)
    is_overlay = len(runs) > 1
    with styled():
        sections = [
            *findings(entries),
            drawing(entries[0], "The feeder" + f" in {entries[0].key}" * is_overlay),
            *profiles(entries, is_overlay),
            *convergence(entries),
            *traffic(entries, is_overlay),
        ]
    title = ", ".join(dict.fromkeys(run.result.name for run in runs))
    converged = sum(run.result.status == "converged" for run in runs)
    if not is_overlay:
        verdict = f"{status_of(runs[0].result).capitalize()}: {runs[0].result.reason}"
        write_page(
            path, title, verdict, bool(converged), [*sections, *setpoints(entries[0])], headline_figures(runs[0].result)
        )
    else:
        verdict = f"{converged} of {len(runs)} runs converged"
        write_page(path, title, verdict, converged == len(runs), [*comparison(entries), *sections])


def report_folders(folders: list[Path], out: Path | None) -> Path:
    """By default one run's report goes into its own folder, and that of several into a new one."""
    runs = [_opened(folder) for folder in folders]
    is_own = out is None and len(folders) == 1
    path = (folders[0] if is_own else prepare_folder(out, "report")) / "report.html"
    names = [folder.resolve().name for folder in folders]
    write_report(runs, path, names if len(set(names)) == len(names) else list(map(str, folders)))
    return path


def _opened(folder: Path) -> Run:
    run = open_run(folder)
    network, result = run.scenario.network, run.result
    for kind, specs, table in (("bus", network.buses, result.buses), ("line", network.branches, result.lines)):
        missing = next((spec.id for spec in specs if spec.id not in table), None)
        if result.buses and missing is not None:
            raise InputError(f"{folder}: scenario.yaml has {kind} {missing} and result.json has not; run it again")
    return run
