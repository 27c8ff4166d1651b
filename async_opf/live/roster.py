"""Who hosts which agents, and what each worker has last reported. Agents are known by their position in the setup."""

import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from agents.policy import BusPlan, BusState, BusView, LinePlan, LineState, State, View
from agents.setup import Setup
from async_opf.live.protocol import Counts, Join, Report
from async_opf.live.views import unpacked_plan
from scenarios.errors import InputError, listing, suggestion
from study.store.result import Messages

TAKEOVER_AFTER_S = 3.0  # of silence, before another worker may have a worker's agents


@dataclass
class Member:
    """A worker that has a place in the run."""

    worker: str
    lives: dict[int, int]  # for each of its agents, how many workers it has had since the run started
    pid: int
    heard_at: float = field(default_factory=time.monotonic)
    report: Report | None = None
    plans: list[BusPlan | LinePlan] = field(default_factory=list)  # those of that report
    answer_s: float = 0.0  # how long that report took
    late_since: float | None = None  # from when each of its reports has come after the next poll
    traced: int = 0  # the rows of its trace that have arrived


def select(setup: Setup, names: Iterable[str]) -> list[int]:
    """The agents with these addresses. A name that is no address is taken as a shell pattern."""
    positions = {view.address: position for position, view in enumerate(setup.views)}
    chosen: set[int] = set()
    for typed in names:
        kind, colon, rest = typed.strip().partition(":")
        name = kind.lower() + colon + rest.strip()
        if name in positions:
            chosen.add(positions[name])
            continue
        matches = [position for address, position in positions.items() if fnmatchcase(address, name)]
        if not matches:
            raise InputError(f"there is no agent {name}; {suggestion(name, positions)}")
        chosen.update(matches)
    return sorted(chosen)


class Roster:
    """The workers of a run, present and former. No agent ever has two at once."""

    def __init__(self, setup: Setup, remote: list[int]) -> None:
        self._setup = setup
        self._remote = set(remote)
        self.members: dict[str, Member] = {}
        self.former: list[Member] = []
        self.has_started = False
        self._lives: Counter[int] = Counter()
        self._vacant_since = dict.fromkeys(range(len(setup.views)), time.monotonic())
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
        lives = {position: self._lives[position] for position in agents}
        self.members[worker] = Member(worker, lives, pid)
        return self.members[worker]

    def admit(self, join: Join) -> Member | None:
        """Seat a worker that was started by hand. None means not yet; a refusal is an InputError."""
        agents = select(self._setup, join.agents)
        if not agents or self.has_dismissed(join.worker):
            raise InputError("this worker has no place in the run")
        local = set(agents) - self._remote
        if local:
            raise InputError(f"the coordinator hosts {self.names(local)} itself; to change that, give it --remote")
        # A worker that has just died looks like one that lives, so the newcomer waits to see whether it speaks again.
        now = time.monotonic()
        asked_at = self._first_asked_at.setdefault(join.worker, now)
        holders = self._holders(agents)
        for holder in holders:
            if holder.heard_at > asked_at + TAKEOVER_AFTER_S:
                raise InputError(f"another worker hosts {self.names(holder.lives.keys() & agents)}")
        if any(now - holder.heard_at < TAKEOVER_AFTER_S for holder in holders):
            return None
        return self.seat(join.worker, join.pid, agents)

    def has_dismissed(self, worker: str) -> bool:
        return any(member.worker == worker for member in self.former)

    def record(self, member: Member, report: Report, is_late: bool) -> None:
        """Keep a worker's report. It is late if a newer poll has gone out."""
        views = [self._setup.views[position] for position in member.lives]
        if len(report.states) != len(views) or not all(map(_fits, views, report.states)):
            raise ValueError("these are not the states of this worker's agents")
        if self._setup.horizon:
            member.plans = [unpacked_plan(view, sent) for view, sent in zip(views, report.plans, strict=True)]
        member.report = report
        member.heard_at = time.monotonic()
        if not is_late:
            member.late_since = None
        elif member.late_since is None:
            member.late_since = member.heard_at

    def reports(self, poll: int) -> list[Report] | None:
        """The answers to this poll, if every agent's state is among them."""
        if self._vacant_since:
            return None
        reports = []
        for member in self.members.values():
            if not member.report or member.report.poll != poll:
                return None
            reports.append(member.report)
        return reports

    def states(self) -> list[State]:
        """Of all agents, in the setup's order. Call it only when `reports` are complete."""
        found: dict[int, State] = {}
        for member in self.members.values():
            assert member.report
            found.update(zip(member.lives, member.report.states, strict=True))
        return [found[position] for position in range(len(found))]

    def plans(self) -> list[BusPlan | LinePlan]:
        """Likewise. There are none unless the run is to plan."""
        found: dict[int, BusPlan | LinePlan] = {}
        for member in self.members.values():
            found.update(zip(member.lives, member.plans, strict=False))
        return [found[position] for position in range(len(found))]

    def missing(self, for_s: float) -> list[int]:
        """The agents that no worker has spoken for in so long."""
        limit = time.monotonic() - for_s
        agents = [position for position, since in self._vacant_since.items() if since < limit]
        for member in self.members.values():
            if member.heard_at < limit:
                agents.extend(member.lives)
        return agents

    def late(self, for_s: float) -> list[int]:
        """The agents whose worker does answer, but for so long never in time for a poll to be complete."""
        agents: list[int] = []
        for member in self.members.values():
            if member.late_since is not None and member.heard_at - member.late_since > for_s:
                agents.extend(member.lives)
        return agents

    def names(self, agents: Iterable[int]) -> str:
        return listing(self._setup.views[position].address for position in sorted(agents))

    @property
    def everyone(self) -> list[Member]:
        """Every worker that there has been."""
        return [*self.former, *self.members.values()]

    @property
    def counts(self) -> list[Counts]:
        """Of every worker that there has been, as far as it has reported."""
        return [member.report.counts for member in self.everyone if member.report]

    @property
    def slowest_pace(self) -> float:
        """The share of their rate at which the clocks of the slowest worker have run."""
        return min(counts.pace for counts in self.counts)

    def messages(self, rejected: int) -> Messages:
        """The counts of the whole run. `rejected` are the messages that the coordinator dropped itself."""
        by_type = Counter({kind.__name__: 0 for kind in self._setup.policy.messages})
        by_agent = Counter({view.address: 0 for view in self._setup.views})
        for counts in self.counts:
            by_type.update(counts.by_type)
            by_agent.update(counts.by_agent)
        return Messages(
            sent=by_type.total(),
            lost=sum(counts.lost for counts in self.counts),
            bytes=sum(counts.sent_bytes for counts in self.counts),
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
