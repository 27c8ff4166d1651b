"""What the coordinator and the workers say to each other. It is all data: no code crosses the network.

A worker sends `Join` to the lobby of a run's name until it gets an `Assignment` or a `Refusal`. All else happens under
the session, a random name, so that no two runs hear each other. Any message may be lost, so each is asked for again or
says all that its predecessors said.
"""

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from agents.live import Moment
from agents.policy import BusState, LineState, View
from agents.registry import BUILT_IN
from agents.setup import Setup
from async_opf.live.views import SentPlan, SentView
from messaging.faults import Faults, LinkQuality, Pair, Span
from messaging.message import Address
from scenarios.text import read_text

PROTOCOL = 4  # raised whenever these messages change


class Control(BaseModel):
    """The base of all that steers a run, as opposed to the agents' own messages."""

    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="strings")

    def encode(self) -> bytes:
        return self.model_dump_json().encode()


class Join(Control):
    """A worker asks to host these agents."""

    worker: str = Field(min_length=1, max_length=64)
    protocol: int = PROTOCOL
    pid: int
    agents: list[str]  # addresses or patterns; a local worker's are settled beforehand
    policy: str | None  # the fingerprint of the one that it was started with


class Refusal(Control):
    """The worker has no place in the run, and need not ask again."""

    reason: str


class Assignment(Control):
    """All that a worker learns of the scenario: its own agents' views, and the faults on their links."""

    session: str
    policy: str  # a fingerprint
    options: dict[str, Any]
    seed: int
    trace: bool
    wait_s: float
    views: list[SentView]
    moments: list[Moment]
    quality: LinkQuality
    single_links: list[tuple[Pair, LinkQuality]]
    cuts: list[tuple[Pair, list[Span]]]
    crashes: dict[Address, list[Span]]

    @property
    def faults(self) -> Faults:
        return Faults(self.quality, dict(self.single_links), dict(self.cuts), self.crashes)


Order = Literal["wait", "run", "hold", "end"]


class Poll(Control):
    """To all workers: do this, and report."""

    number: int
    order: Order
    time_s: float
    traced: dict[str, int]  # for each worker, how many rows of its trace have arrived
    dismissed: list[str]


class Counts(Control):
    """Of one worker, since it started."""

    by_type: dict[str, int] = {}
    by_agent: dict[Address, int] = {}
    sent_bytes: int = 0
    lost: int = 0  # to the scenario's faults
    published: int = 0
    received: int = 0
    rejected: int = 0
    reconnects: int = 0
    errors: dict[str, int] = {}  # of its connection to NATS, by their cause
    pace: float = 1.0  # the share of their rate at which its clocks have run


TraceRow = tuple[float, Address, bool, str]  # the time, the recipient, whether it was lost, and the letter


class Report(Control):
    """A worker's answer to a poll: its agents' states, in the order of its assignment."""

    worker: str
    poll: int
    time_s: float
    states: list[BusState | LineState]
    plans: list[SentPlan] = []  # likewise, if the run is to plan
    is_idle: bool
    counts: Counts
    first_row: int  # the number, in the worker's whole trace, of the first of `rows`
    rows: list[TraceRow]


class Failure(Control):
    """In place of a report: the worker cannot go on, mostly as its policy has raised."""

    worker: str
    problem: str


TO_WORKER: TypeAdapter[Assignment | Refusal] = TypeAdapter(Assignment | Refusal)
TO_COORDINATOR: TypeAdapter[Report | Failure] = TypeAdapter(Report | Failure)


def fingerprint(policy: str) -> str:
    """Tells whether two machines mean the same policy, wherever each keeps its file."""
    if policy in BUILT_IN:
        return policy
    path, _, name = policy.rpartition(":")
    digest = hashlib.sha256(read_text(Path(path)).encode()).hexdigest()
    return f"{name} ({digest[:12]})"


def share_of(setup: Setup, lives: dict[int, int]) -> dict[str, Any]:
    """The scenario's part of an assignment. `lives` counts the earlier workers of each agent, by its position."""
    faults = setup.faults
    views: list[View] = []
    for position, life in lives.items():
        view = setup.views[position]
        # Each earlier worker may have restarted it once for every crash in the scenario.
        starts_per_worker = 1 + len(faults.downtimes(view.address))
        views.append(replace(view, restarts=life * starts_per_worker))
    own = {view.address for view in views}
    near = own.union(*(view.neighbours for view in views))
    return {
        "options": setup.scenario.policy.options,
        "seed": setup.scenario.seed,
        "views": views,
        "moments": [(time_s, setup.scenario.load_factor(time_s)) for time_s in setup.event_times],
        "quality": faults.quality,
        "single_links": [(pair, quality) for pair, quality in faults.single_links.items() if pair & own],
        "cuts": [(pair, spans) for pair, spans in faults.cuts.items() if pair & own],
        "crashes": {address: spans for address, spans in faults.crashes.items() if address in near},
    }
