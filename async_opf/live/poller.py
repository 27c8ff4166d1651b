"""From complete polls to looks of the observer.

Agents that hear nothing also stand still. So after a gap in the polls, a lost message or a new worker, the time that
they have been at rest counts from zero again.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

from agents.policy import BusPlan, LinePlan, State
from async_opf.live.protocol import Counts, Report
from study.observe.observer import Ending, Observer, Stage
from study.store.journal import Journal

LEAST_PAUSE_S = 0.1  # between polls
PAUSE_S_PER_AGENT = 1e-4  # and period, so that reporting takes a small share of the workers' time
QUIET_S = 2.0  # after which a message that has not arrived is taken to be lost

# A gap between two polls is a disturbance if it is longer than all of these.
GAP_PAUSES = 3
GAP_PERIODS = 5  # of the slowest clock
GAP_SHARE = 0.05  # of the time since the last event


@dataclass(frozen=True)
class Snapshot:
    """A poll that every worker has answered."""

    time_s: float
    reports: list[Report]  # one from each worker, to the same poll
    states: list[State]
    counts: list[Counts]  # of former workers too
    plans: Sequence[BusPlan | LinePlan] = ()

    @property
    def sent(self) -> int:
        return sum(sum(counts.by_type.values()) for counts in self.counts)

    @property
    def sent_bytes(self) -> int:
        return sum(counts.sent_bytes for counts in self.counts)

    @property
    def published(self) -> int:
        return sum(counts.published for counts in self.counts)

    @property
    def received(self) -> int:
        return sum(counts.received for counts in self.counts)

    @property
    def workers(self) -> list[str]:
        return [report.worker for report in self.reports]


class Poller:
    """Decides when to poll next, and which snapshots the observer is shown."""

    def __init__(self, observer: Observer, journal: Journal, first: Snapshot) -> None:
        """`first` is from before the start."""
        self._observer = observer
        self._journal = journal
        self._last = first
        views = observer.setup.views
        self._period_s = 1 / min(min(view.slow_hz, view.fast_hz) for view in views)
        self._pause_s = max(LEAST_PAUSE_S, PAUSE_S_PER_AGENT * len(views) * len(observer.setup.grids))
        self._calm = observer.stages[-1]  # the part of the present stage since the last disturbance
        self._most_missing = 0
        self._quiet_since_s = 0.0
        self._was_idle = False
        self._look(first, is_idle=False)

    def pause_s(self, time_s: float) -> float:
        """Until the next poll. One comes just before each event, as the cost of recovery is counted from there."""
        until_event_s = self._observer.next_event_s - time_s - self._pause_s / 4
        return min(self._pause_s, until_event_s) if until_event_s > 0 else self._pause_s

    def see(self, snapshot: Snapshot, must_look: bool = False) -> Ending | None:
        """Take in a snapshot. If the observer is shown it and finds that the run is over, returns that ending."""
        observer = self._observer
        self._note_disturbance(snapshot)
        is_idle = self._is_idle(snapshot)
        self._last = snapshot

        passed = {bisect_right(observer.setup.event_times, report.time_s) for report in snapshot.reports}
        if len(passed) > 1:  # some have met an event that others have not
            return None
        for _ in range(len(observer.stages) - 1, min(passed)):
            self._journal.log.info("events applied", time_s=observer.next_event_s)
            observer.pass_event()
            self._calm = observer.stages[-1]
            must_look = True

        fell_idle = is_idle and not self._was_idle
        self._was_idle = is_idle
        are_newly_done = all(state.done for state in snapshot.states) and not observer.stages[-1].settled
        due_messages, due_s = observer.next_look()
        is_due = snapshot.sent >= due_messages or snapshot.time_s + self._pause_s >= due_s
        if must_look or fell_idle or are_newly_done or is_due:
            return self._look(snapshot, is_idle)
        return None

    def withdraw(self) -> None:
        """The last ending was not confirmed."""
        self._observer.stages[-1].settled = None
        self._calm.settled = None
        self._was_idle = False

    def _note_disturbance(self, snapshot: Snapshot) -> None:
        """After a new worker, a lost message or a gap in the polls, the calm part of the stage starts again."""
        last = self._last
        missing = last.published - snapshot.received  # sent before the last poll, and still not there
        has_lost = missing > self._most_missing
        self._most_missing = max(missing, self._most_missing)
        elapsed_s = snapshot.time_s - self._observer.stages[-1].start_s
        longest_gap_s = max(GAP_PAUSES * self._pause_s, GAP_PERIODS * self._period_s, GAP_SHARE * elapsed_s)
        has_gap = snapshot.time_s - last.time_s > longest_gap_s
        if snapshot.workers != last.workers or has_lost or has_gap:
            self._calm = Stage(self._calm.start_s, len(self._observer.samples), self._calm.messages)

    def _is_idle(self, snapshot: Snapshot) -> bool:
        """Whether nothing more will happen but for events: no agent has work, and no message is under way."""
        last = self._last
        all_idle = all(report.is_idle for report in (*last.reports, *snapshot.reports))
        no_traffic = snapshot.published == last.published and snapshot.received == last.received
        if not (snapshot.workers == last.workers and all_idle and no_traffic):
            self._quiet_since_s = snapshot.time_s
            return False
        return snapshot.published == snapshot.received or snapshot.time_s - self._quiet_since_s >= QUIET_S

    def _look(self, snapshot: Snapshot, is_idle: bool) -> Ending | None:
        # The observer judges rest by the present stage alone, so for a look the calm part of it stands in.
        stages = self._observer.stages
        whole = stages[-1]
        stages[-1] = self._calm
        ending = self._observer.look(
            snapshot.time_s,
            snapshot.sent,
            snapshot.states,
            is_idle,
            plans=snapshot.plans,
            sent_bytes=snapshot.sent_bytes,
        )
        stages[-1] = whole
        whole.settled = whole.settled or self._calm.settled
        self._journal.sampled(snapshot.sent, snapshot.time_s, self._observer.samples[-1].residual)
        return ending
