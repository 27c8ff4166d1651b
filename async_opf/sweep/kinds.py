"""How a sweep tells of each kind of run: which columns it writes, which figures it draws, and in which words.

The rest of the sweep is handed a `SweepKind`, and never asks which it is. A new kind is a value here, and a line in
`kind_of`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, NamedTuple

from async_opf.sweep.results import Measure, RunSummary, share_text, spread
from scenarios.schema.scenario import Scenario
from study import running
from study.setups import as_planned
from study.store.result import Tracking

RELEASE_0_2 = "5d48ced526e2"  # its `code_version`

MESSAGES: Measure = attrgetter("messages")
SIMULATED_TIME: Measure = attrgetter("time_s")


class Column(NamedTuple):
    """A column of the table of combinations, taken over the runs that succeeded."""

    heading: str
    measure: Measure
    template: str  # for `str.format`, with the fields of a `Spread`
    is_optional: bool = False  # if so, it is left out where no run has it

    def cell(self, runs: Iterable[RunSummary]) -> str:
        found = spread(runs, self.measure)
        return self.template.format(**found._asdict()) if found else ""


class Plot(NamedTuple):
    """A panel of each figure: the spread of a measure, against the key that was varied."""

    axis_label: str
    measure: Measure
    factor: float = 1
    title_if_empty: str = ""


@dataclass(frozen=True, eq=False)
class SweepKind:
    """All that differs between sweeps of one kind of run and of another."""

    runs: running.RunKind
    resolve: Callable[[Scenario], Scenario]  # writes out the defaults that are this kind's own
    comparable_releases: tuple[str, ...]  # the code of earlier releases whose stored rows mean what ours do

    # Which columns
    scores: Mapping[str, Measure]  # of sweep.csv, after those that every kind has
    count_heading: str  # of the table of combinations, for its first column after the keys
    count_text: Callable[[int, int], str]  # for that column, from the counts of successes and of runs
    columns: Sequence[Column]

    # Which figures
    plots: Sequence[Plot]
    success_axis_label: str | None  # of a last panel, with the share of the runs that succeeded

    # In which words
    succeeded: str  # as in "3 of 4 runs converged"
    method: str
    fewest_messages: str
    troubled_title: str  # of the report's list of the runs that went wrong
    caveats: Mapping[str, Callable[[RunSummary], bool]]  # the verdict counts the runs of which each is true

    def successes(self, runs: Iterable[RunSummary]) -> list[RunSummary]:
        """Only these count in a median: any other stopped at a limit or gave up, which says nothing of the cost."""
        return [each for each in runs if each.status == self.runs.success]

    def csv_row(self, summary: RunSummary) -> dict[str, Any]:
        scores = {name: measure(summary) for name, measure in self.scores.items()}
        return summary.model_dump(exclude={"tracking", "plan", "bytes"}) | scores


STEADY = SweepKind(
    runs=running.SNAPSHOT,
    resolve=lambda scenario: scenario,
    comparable_releases=(RELEASE_0_2,),
    scores={},
    count_heading="converged",
    count_text=lambda successes, runs: f"{share_text(successes, runs)} of {runs:,}",
    columns=(
        Column("messages", MESSAGES, "{median:,.0f}"),
        Column("quartiles", MESSAGES, "{lower_quartile:,.0f}-{upper_quartile:,.0f}"),
        Column("range", MESSAGES, "{least:,.0f}-{most:,.0f}"),
        Column("time s", SIMULATED_TIME, "{median:,.1f}"),
    ),
    plots=(
        Plot("messages", MESSAGES, title_if_empty="no run converged"),
        Plot("simulated time, s", SIMULATED_TIME, title_if_empty="no run converged"),
    ),
    success_axis_label="runs that converged, %",
    succeeded="converged",
    method="Messages and simulated time are medians over the runs that converged.",
    fewest_messages="fewest messages to converge",
    troubled_title="Runs that did not converge",
    caveats={},
)


def _of_the_plan(name: str) -> Measure:
    return lambda summary: getattr(summary.plan, name) if summary.plan else None


_PLAN_SCORES = ("cost", "import_cost", "saved", "bound", "losses_mwh", "curtailed_mwh", "charged_mwh", "discharged_mwh")

PLANNED = replace(
    STEADY,
    runs=running.PLANNED,
    resolve=as_planned,
    comparable_releases=(),
    scores={"bytes": attrgetter("bytes")} | {name: _of_the_plan(name) for name in _PLAN_SCORES},
    columns=(
        Column("cost", _of_the_plan("cost"), "{median:,.6g}"),
        Column("saved", _of_the_plan("saved"), "{median:,.6g}"),
        Column("messages", MESSAGES, "{median:,.0f}"),
        Column("bytes", attrgetter("bytes"), "{median:,.0f}"),
        Column("time s", SIMULATED_TIME, "{median:,.1f}"),
    ),
    plots=(Plot("cost", _of_the_plan("cost"), title_if_empty="no run converged"), *STEADY.plots),
    method="The figures are medians over the runs that converged.",
)


def _score(read: Callable[[Tracking], float | None]) -> Measure:
    return lambda summary: read(summary.tracking) if summary.tracking else None


def _share_of_time(seconds: Callable[[Tracking], float]) -> Measure:
    return _score(lambda tracking: seconds(tracking) / (tracking.seconds or 1))


def _had_short_warm_up(summary: RunSummary) -> bool:
    return summary.tracking is not None and summary.tracking.warm_up_too_short


_TRACKING_SCORES = {
    "regret": _score(lambda tracking: tracking.regret),
    "voltage_broken": _share_of_time(lambda tracking: tracking.voltage_broken_s),
    "rating_broken": _share_of_time(lambda tracking: tracking.overload.seconds),
    "supply_broken": _share_of_time(lambda tracking: tracking.supply.seconds),
    "no_power_flow": _share_of_time(lambda tracking: tracking.no_power_flow_s),
    "worst_voltage_pu": _score(lambda tracking: max(tracking.undervoltage.worst, tracking.overvoltage.worst)),
    "worst_overload": _score(lambda tracking: tracking.overload.worst),
    "losses_mwh": _score(lambda tracking: tracking.losses_mwh),
    "curtailed_mwh": _score(lambda tracking: tracking.curtailed_mwh),
    "shortfall_mwh": _score(lambda tracking: tracking.shortfall_mwh),
    "moves": _score(lambda tracking: sum(tracking.moves.values()) if tracking.moves else None),
}

TRACKED = SweepKind(
    runs=running.TRACKED,
    resolve=lambda scenario: scenario,
    comparable_releases=(),  # the regret of release 0.2 depended on timeline.step_s
    scores=_TRACKING_SCORES,
    count_heading="runs",
    count_text=lambda successes, runs: f"{successes:,}",
    columns=(
        Column("regret", _TRACKING_SCORES["regret"], "{median:z.2%}"),
        Column("stores lack MWh", _TRACKING_SCORES["shortfall_mwh"], "{median:.3g}", is_optional=True),
        Column("moves", _TRACKING_SCORES["moves"], "{median:,.0f}", is_optional=True),
        Column("voltage broken", _TRACKING_SCORES["voltage_broken"], "{median:.2%}"),
        Column("rating broken", _TRACKING_SCORES["rating_broken"], "{median:.2%}"),
        Column("no power flow", _TRACKING_SCORES["no_power_flow"], "{median:.2%}"),
        Column("messages", MESSAGES, "{median:,.0f}"),
    ),
    plots=(
        Plot("regret, %", _TRACKING_SCORES["regret"], factor=100),
        Plot("voltage broken, %", _TRACKING_SCORES["voltage_broken"], factor=100),
        Plot("rating broken, %", _TRACKING_SCORES["rating_broken"], factor=100),
    ),
    success_axis_label=None,
    succeeded="were tracked to the end",
    method="The figures are medians over the seeds. What is broken is a share of the time.",
    fewest_messages="fewest messages",
    troubled_title="Runs that went wrong",
    caveats={
        "the grid had no power flow at times": attrgetter("has_collapsed"),
        "timeline.warm_up_s was too short for the agents' first answer": _had_short_warm_up,
    },
)


# A scenario does not tell whether it is meant to be planned, so the user asks for that by name.
_ASKED_FOR = {PLANNED.runs.name: PLANNED}


def kind_of(scenario: Scenario, asked_for: str | None) -> SweepKind:
    if asked_for:
        return _ASKED_FOR[asked_for]
    return TRACKED if scenario.has_timeline else STEADY
