"""What a report holds, and in which order."""

from collections.abc import Sequence

from grid.network import Grid
from study.clock import Clock
from study.report.convergence import errors_by_bytes, errors_by_messages, values_on_the_way
from study.report.entries import Entry, entries_for
from study.report.feeder.drawing import drawing
from study.report.figures import Maker, charts_of
from study.report.headlines import comparison, costs, headline_figures, scores
from study.report.over_time import over_time
from study.report.page import Section, page, render
from study.report.profile import profiles
from study.report.summary import breaches, controls, differences, energies, findings, notes, setpoints
from study.report.table_rows import verdict_line
from study.report.traffic import traffic
from study.store.result import Record, Result


def report_page(runs: Sequence[Record], names: Sequence[str] = (), grid: Grid | None = None) -> str:
    """One run, or an overlay of several, which go by `names` or else by number."""
    entries = entries_for(runs, names, grid)
    title = ", ".join(dict.fromkeys(run.result.name for run in runs))
    is_tracked = all(run.result.tracking for run in runs)
    if is_tracked:
        sections = _tracked_sections(entries)
    elif all(run.result.has_timeline for run in runs):
        sections = _plan_sections(entries)
    else:
        sections = _snapshot_sections(entries)
    is_sound = all(run.result.is_sound for run in runs)
    if len(runs) == 1:
        result = runs[0].result
        return page(title, _verdict(result), is_sound, sections, headline_figures(runs[0]))
    verdict = _count_tracked(entries) if is_tracked else _count_converged(entries)
    return page(title, verdict, is_sound, sections)


def _snapshot_sections(entries: Sequence[Entry]) -> list[Section]:
    """Where the runs ended, and how they got there."""
    first = entries[0]
    if len(entries) == 1:
        return [
            *findings(entries),
            *controls(first, "Taps and capacitors"),
            drawing(first, "The feeder"),
            *_figures(entries, profiles, errors_by_messages, errors_by_bytes, values_on_the_way),
            *traffic(entries),
            *setpoints(first),
        ]
    return [
        comparison(entries),
        *differences(entries),
        *_over_time(entries),  # of any plans or tracked runs among them
        *findings(entries),
        drawing(first, f"The feeder in {first.key}"),
        *_figures(entries, profiles, errors_by_messages, errors_by_bytes, values_on_the_way),
        *traffic(entries),
    ]


def _plan_sections(entries: Sequence[Entry]) -> list[Section]:
    """The day first, and then how the agents found it. A plan may lie over a tracked run of the same day."""
    first = entries[0]
    money = list(costs(first.run)) if len(entries) == 1 else []
    course = [*money, *_over_time(entries)]
    day = [*course, *findings(entries)]
    if not all(entry.result.is_good for entry in entries):  # what went wrong matters more
        day = [*findings(entries), *course]
    way = [*_figures(entries, errors_by_messages, errors_by_bytes), *traffic(entries)]
    if len(entries) > 1:
        plans = [entry for entry in entries if entry.result.plan]
        return [comparison(plans), *differences(entries), *day, *way]
    clock = Clock.of(first.run.scenario)
    feeder = drawing(first, f"The feeder at {clock.text(clock.start_s)}")
    return [*day, feeder, *energies(first), *way]


def _tracked_sections(entries: Sequence[Entry]) -> list[Section]:
    """Nothing converges here, and the last moment is only one of many."""
    # The notes say how to read the score: whether the agents had foresight, for one.
    sections = [*scores(entries), *breaches(entries), *differences(entries), *notes(entries)]
    sections += _figures(entries, over_time)
    if len(entries) == 1:
        (only,) = entries
        sections += controls(only, "Taps and capacitors at the end")
        sections += [drawing(only, "The feeder at the end"), *energies(only)]
    return [*sections, *traffic(entries)]


def _over_time(entries: Sequence[Entry]) -> list[Section]:
    return [*scores(entries), *breaches(entries), *_figures(entries, over_time)]


def _figures(entries: Sequence[Entry], *makers: Maker) -> list[Section]:
    return [Section.of(chart) for chart in charts_of(entries, makers)]


def _count_converged(entries: Sequence[Entry]) -> str:
    """Tracked runs among them have nothing to converge to, and are counted apart."""
    tracked = [entry for entry in entries if entry.result.tracking]
    converged = sum(entry.result.is_sound for entry in entries if not entry.result.tracking)
    verdict = f"{converged} of {len(entries) - len(tracked)} runs converged"
    return f"{verdict}; {_count_tracked(tracked)}" if tracked else verdict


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
