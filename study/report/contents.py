"""What a report holds, and in which order."""

from collections.abc import Sequence

from grid.network import Grid
from study.report.entries import Entry, entries_for
from study.report.feeder.drawing import drawing
from study.report.figures import ON_THE_PAGE, charts_of
from study.report.over_time import over_time
from study.report.page import Section, page, render
from study.report.summary import comparison, differences, findings, headline_figures, notes, scores, setpoints
from study.report.table_rows import verdict_line
from study.report.traffic import traffic
from study.store.result import Record, Result


def report_page(runs: Sequence[Record], names: Sequence[str] = (), grid: Grid | None = None) -> str:
    """One run, or an overlay of several, which go by `names` or else by number."""
    entries = entries_for(runs, names, grid)
    title = ", ".join(dict.fromkeys(run.result.name for run in runs))
    is_tracked = all(run.result.tracking for run in runs)
    sections = _tracked_sections(entries) if is_tracked else _settled_sections(entries)
    is_sound = all(run.result.is_sound for run in runs)
    if len(runs) == 1:
        result = runs[0].result
        return page(title, _verdict(result), is_sound, sections, headline_figures(runs[0]))
    verdict = _count_tracked(entries) if is_tracked else _count_converged(entries)
    return page(title, verdict, is_sound, sections)


def _settled_sections(entries: Sequence[Entry]) -> list[Section]:
    """Of runs that seek one optimum: where they ended, and how they got there."""
    first = entries[0]
    is_overlay = len(entries) > 1
    sections = [
        *_over_time(entries),  # of any tracked runs among them
        *findings(entries),
        drawing(first, f"The feeder in {first.key}" if is_overlay else "The feeder"),
        *map(Section.of, charts_of(entries, ON_THE_PAGE)),
        *traffic(entries),
    ]
    if is_overlay:
        return [*comparison(entries), *sections]
    return [*sections, *setpoints(first)]


def _tracked_sections(entries: Sequence[Entry]) -> list[Section]:
    """Nothing converges here, and the last moment is only one of many."""
    sections = [*_over_time(entries), *differences(entries), *notes(entries)]
    if len(entries) == 1:
        sections.append(drawing(entries[0], "The feeder at the end"))
    return [*sections, *traffic(entries)]


def _over_time(entries: Sequence[Entry]) -> list[Section]:
    return [*scores(entries), *map(Section.of, over_time(entries))]


def _count_converged(entries: Sequence[Entry]) -> str:
    converged = sum(entry.result.is_sound for entry in entries)
    return f"{converged} of {len(entries)} runs converged"


def _count_tracked(entries: Sequence[Entry]) -> str:
    whole = sum(entry.result.is_good for entry in entries)
    sound = sum(entry.result.is_sound for entry in entries)
    verdict = f"{whole} of {len(entries)} runs were tracked to their end"
    if sound < whole:
        verdict += f"; in {whole - sound} of them the grid had no power flow at times"
    return verdict


def notebook_card(run: Record) -> str:
    """The verdict and the headline figures, as Jupyter shows a run."""
    result = run.result
    facts = headline_figures(run)
    return render("notebook.html", title=result.name, verdict=_verdict(result), is_good=result.is_sound, facts=facts)


def _verdict(result: Result) -> str:
    return verdict_line(result, str.capitalize)
