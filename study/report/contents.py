"""What a report holds, and in which order."""

from collections.abc import Sequence

from grid.network import Grid
from study.report.entries import Entry, entries_for
from study.report.feeder.drawing import drawing
from study.report.figures import ON_THE_PAGE, charts_of
from study.report.page import Section, page, render
from study.report.summary import comparison, differences, findings, headline_figures, notes, setpoints
from study.report.table_rows import verdict_line
from study.report.timeline import scores, timeline
from study.report.traffic import traffic
from study.store.result import Record, Result


def report_page(runs: Sequence[Record], names: Sequence[str] = (), grid: Grid | None = None) -> str:
    """One run, or an overlay of several, which go by `names` or else by number."""
    entries = entries_for(runs, names, grid)
    is_overlay = len(runs) > 1
    title = ", ".join(dict.fromkeys(run.result.name for run in runs))
    in_time = [*scores(entries), *map(Section.of, timeline(entries))]
    if all(run.result.tracking for run in runs):
        return _tracked_page(title, entries, in_time)
    sections = [
        *in_time,
        *findings(entries),
        drawing(entries[0], "The feeder" + f" in {entries[0].key}" * is_overlay),
        *map(Section.of, charts_of(entries, ON_THE_PAGE)),
        *traffic(entries, is_overlay),
    ]
    converged = sum(run.result.is_sound for run in runs)
    if not is_overlay:
        verdict = _verdict(runs[0].result)
        return page(
            title, verdict, bool(converged), [*sections, *setpoints(entries[0])], headline_figures(runs[0].result)
        )
    verdict = f"{converged} of {len(runs)} runs converged"
    return page(title, verdict, converged == len(runs), [*comparison(entries), *sections])


def _tracked_page(title: str, entries: Sequence[Entry], in_time: Sequence[Section]) -> str:
    """Nothing converges here, and the last moment is only one of many."""
    first = entries[0]
    if len(entries) == 1:
        sections = [*in_time, *notes(entries), drawing(first, "The feeder at the end"), *traffic(entries, False)]
        return page(title, _verdict(first.result), first.result.is_sound, sections, headline_figures(first.result))
    sections = [*in_time, *differences(entries), *notes(entries), *traffic(entries, True)]
    whole = sum(entry.result.is_good for entry in entries)
    sound = sum(entry.result.is_sound for entry in entries)
    verdict = f"{whole} of {len(entries)} runs were tracked to their end"
    if sound < whole:
        verdict += f"; in {whole - sound} of them the grid had no power flow at times"
    return page(title, verdict, sound == len(entries), sections)


def notebook_card(result: Result) -> str:
    facts = headline_figures(result)
    return render("notebook.html", title=result.name, verdict=_verdict(result), is_good=result.is_sound, facts=facts)


def _verdict(result: Result) -> str:
    return verdict_line(result, str.capitalize)
