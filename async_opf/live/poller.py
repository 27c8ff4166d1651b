"""From complete polls to looks of the observer.

Agents that hear nothing also stand still. So after a gap in the polls, a lost message or a new worker, the time that
they have been at rest counts from zero again.
"""

from bisect import bisect_right
from dataclasses import dataclass

from agents.policy import State
from async_opf.live.protocol import Counts, Report
from study.observe.observer import Ending, Observer, Stage
from study.store.journal import Journal

LEAST_PAUSE_S = 0.1  # between polls
PAUSE_S_PER_AGENT = 1e-4  # so that reporting takes a small share of the workers' time
GAP_PERIODS, GAP_SHARE = 5, 0.05  # a longer gap matters: of the slowest clock, and of the time since the last event
QUIET_S = 2.0  # after which a message that has not arrived is taken to be lost


@dataclass(frozen=True)
class Snapshot:
    time_s: float
    reports: list[Report]  # one from each worker, to the same poll
    states: list[State]
    counts: list[Counts]  # of former workers too

    @property
    def sent(self) -> int:
        return sum(sum(counts.by_type.values()) for counts in self.counts)

    @property
    def traffic(self) -> tuple[int, int]:
        return sum(counts.published for counts in self.counts), sum(counts.received for counts in self.counts)


class Poller:
    def __init__(self, observer: Observer, journal: Journal, first: Snapshot) -> None:
        """`first` is from before the start."""
        self._observer, self._journal, self._last = observer, journal, first
        views = observer.plan.views
        self._period_s = 1 / min(min(view.slow_hz, view.fast_hz) for view in views)
        self._pause_s = max(LEAST_PAUSE_S, PAUSE_S_PER_AGENT * len(views))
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
        observer, is_idle = self._observer, self._follow(snapshot)
        passed = {bisect_right(observer.plan.event_times, report.time_s) for report in snapshot.reports}
        if len(passed) > 1:  # some have met an event that others have not
            return None
        for _ in range(len(observer.stages) - 1, min(passed)):
            self._journal.log.info("events applied", time_s=observer.next_event_s)
            observer.pass_event()
            self._calm, must_look = observer.stages[-1], True
        due_messages, due_s = observer.next_look()
        is_news = (is_idle and not self._was_idle) or (
            all(state.done for state in snapshot.states) and not observer.stages[-1].settled
        )
        self._was_idle = is_idle
        is_due = snapshot.sent >= due_messages or snapshot.time_s + self._pause_s >= due_s
        return self._look(snapshot, is_idle) if must_look or is_news or is_due else None

    def withdraw(self) -> None:
        """The last ending was not confirmed."""
        self._observer.stages[-1].settled = self._calm.settled = None
        self._was_idle = False

    def _follow(self, snapshot: Snapshot) -> bool:
        """Take note of any disturbance, and say whether nothing more will happen but for events."""
        last, self._last = self._last, snapshot
        published, received = snapshot.traffic
        missing = last.traffic[0] - received  # sent before the last poll, and still not there
        elapsed_s = snapshot.time_s - self._observer.stages[-1].start_s
        longest_gap_s = max(3 * self._pause_s, GAP_PERIODS * self._period_s, GAP_SHARE * elapsed_s)
        same_workers = [r.worker for r in snapshot.reports] == [r.worker for r in last.reports]
        if not same_workers or missing > self._most_missing or snapshot.time_s - last.time_s > longest_gap_s:
            self._calm = Stage(self._calm.start_s, len(self._observer.samples), self._calm.messages)
        self._most_missing = max(missing, self._most_missing)
        all_idle = all(report.is_idle for report in (*last.reports, *snapshot.reports))
        if not (same_workers and all_idle and snapshot.traffic == last.traffic):
            self._quiet_since_s = snapshot.time_s
            return False
        return published == received or snapshot.time_s - self._quiet_since_s >= QUIET_S

    def _look(self, snapshot: Snapshot, is_idle: bool) -> Ending | None:
        # The observer judges rest by the present stage alone, so for a look the calm part of it stands in.
        stages = self._observer.stages
        whole, stages[-1] = stages[-1], self._calm
        ending = self._observer.look(snapshot.time_s, snapshot.sent, snapshot.states, is_idle)
        stages[-1], whole.settled = whole, whole.settled or self._calm.settled
        self._journal.sampled(snapshot.sent, snapshot.time_s, self._observer.samples[-1].residual)
        return ending
