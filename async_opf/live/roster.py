"""Who hosts which agents, and what each worker has last reported. Agents are known by their position in the plan."""

import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from agents.plan import Plan
from agents.policy import BusState, BusView, LineState, State, View
from async_opf.live.protocol import Counts, Join, Report
from scenarios.reading.errors import InputError, listing, suggestion
from study.store.result import Messages

TAKEOVER_AFTER_S = 3.0  # of silence, before another worker may have a worker's agents


@dataclass
class Member:
    worker: str
    lives: dict[int, int]  # for each of its agents, how many workers it has had since the run started
    pid: int
    heard_at: float = field(default_factory=time.monotonic)
    report: Report | None = None
    answer_s: float = 0.0  # how long that report took
    traced: int = 0


def select(plan: Plan, names: Iterable[str]) -> list[int]:
    """The agents with these addresses. A name that is no address is taken as a shell pattern."""
    positions, chosen = {view.address: k for k, view in enumerate(plan.views)}, set[int]()
    for name in names:
        kind, colon, rest = name.strip().partition(":")
        name = kind.lower() + colon + rest.strip()
        found = [positions[name]] if name in positions else [k for a, k in positions.items() if fnmatchcase(a, name)]
        if not found:
            raise InputError(f"there is no agent {name}; {suggestion(name, positions)}")
        chosen.update(found)
    return sorted(chosen)


class Roster:
    def __init__(self, plan: Plan, remote: list[int]) -> None:
        self._plan, self._remote = plan, set(remote)
        self.members: dict[str, Member] = {}
        self.former: list[Member] = []
        self.has_started = False
        self._lives: Counter[int] = Counter()
        self._vacant_since = dict.fromkeys(range(len(plan.views)), time.monotonic())
        self._first_asked_at: dict[str, float] = {}

    def seat(self, worker: str, pid: int, agents: list[int]) -> Member:
        """Give a worker these agents, and dismiss any worker that had one of them."""
        for holder in self._holders(agents):
            self.former.append(self.members.pop(holder.worker))
            self._vacant_since |= dict.fromkeys(holder.lives, holder.heard_at)
            if self.has_started:
                self._lives.update(holder.lives.keys())
        for position in agents:
            del self._vacant_since[position]
        self.members[worker] = Member(worker, {position: self._lives[position] for position in agents}, pid)
        return self.members[worker]

    def admit(self, join: Join) -> Member | None:
        """Seat a worker that was started by hand. None means not yet; a refusal is an InputError."""
        agents, now = select(self._plan, join.agents), time.monotonic()
        if not agents or any(member.worker == join.worker for member in self.former):
            raise InputError("this worker has no place in the run")
        if local := set(agents) - self._remote:
            raise InputError(f"the coordinator hosts {self.names(local)} itself; to change that, give it --remote")
        asked_at = self._first_asked_at.setdefault(join.worker, now)
        for holder in self._holders(agents):
            if holder.heard_at > asked_at + TAKEOVER_AFTER_S:
                raise InputError(f"another worker hosts {self.names(holder.lives.keys() & agents)}")
        if any(now - holder.heard_at < TAKEOVER_AFTER_S for holder in self._holders(agents)):
            return None
        return self.seat(join.worker, join.pid, agents)

    def record(self, member: Member, report: Report) -> None:
        views = [self._plan.views[position] for position in member.lives]
        if len(report.states) != len(views) or not all(map(_fits, views, report.states)):
            raise ValueError("these are not the states of this worker's agents")
        member.report, member.heard_at = report, time.monotonic()

    def reports(self, poll: int) -> list[Report] | None:
        """The answers to this poll, if every agent's state is among them."""
        reports = [m.report for m in self.members.values() if m.report and m.report.poll == poll]
        return reports if len(reports) == len(self.members) and not self._vacant_since else None

    def states(self) -> list[State]:
        """Call it only when `reports` are complete."""
        found: dict[int, State] = {}
        for member in self.members.values():
            assert member.report
            found.update(zip(member.lives, member.report.states, strict=True))
        return [found[position] for position in range(len(found))]

    def missing(self, for_s: float) -> list[int]:
        """The agents that no worker has spoken for in so long."""
        limit = time.monotonic() - for_s
        silent = [position for m in self.members.values() if m.heard_at < limit for position in m.lives]
        return silent + [position for position, since in self._vacant_since.items() if since < limit]

    def names(self, agents: Iterable[int]) -> str:
        return listing(self._plan.views[position].address for position in sorted(agents))

    @property
    def counts(self) -> list[Counts]:
        """Of every worker that there has been, as far as it has reported."""
        return [m.report.counts for m in (*self.former, *self.members.values()) if m.report]

    def messages(self, rejected: int) -> Messages:
        by_type = Counter(dict.fromkeys((kind.__name__ for kind in self._plan.policy.messages), 0))
        by_agent = Counter(dict.fromkeys((view.address for view in self._plan.views), 0))
        for counts in self.counts:
            by_type.update(counts.by_type)
            by_agent.update(counts.by_agent)
        return Messages(
            sent=by_type.total(),
            lost=sum(counts.lost for counts in self.counts),
            by_type=by_type,
            by_agent=by_agent,
            rejected=rejected + sum(counts.rejected for counts in self.counts),
        )

    def _holders(self, agents: list[int]) -> list[Member]:
        return [member for member in self.members.values() if not member.lives.keys().isdisjoint(agents)]


def _fits(view: View, state: State) -> bool:
    if isinstance(view, BusView):
        return isinstance(state, BusState) and len(state.setpoints) == len(view.bus.devices)
    return isinstance(state, LineState)
