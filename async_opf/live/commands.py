"""The two commands: `live`, which coordinates a run, and `worker`, which hosts some of its agents."""

import asyncio
import math
import os
import secrets
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from agents.setup import Setup
from async_opf.live.children import Children
from async_opf.live.coordinator import Coordinator, Hosting
from async_opf.live.roster import select
from async_opf.live.server import OwnServer
from async_opf.live.worker import WorkerSettings, work
from messaging.nats_access import Access, ServerError
from messaging.nats_transport import open_transport
from scenarios.errors import InputError
from scenarios.schema.scenario import Scenario
from study.finished import Run
from study.observe.observer import Observer
from study.observe.simulated import RuntimeReport
from study.optimising import run_agents
from study.running import SNAPSHOT, Folder, Output, RunKind
from study.store.journal import Journal, Progress

MOST_PROCESSES = 256
LONGEST_RUN_NAME = 100


def run_live(
    scenario: Scenario,
    *,
    kind: RunKind = SNAPSHOT,
    processes: int = 2,
    server: str | None = None,
    run: str | None = None,
    remote: Sequence[str] = (),
    wait_s: float = 60.0,
    out: Folder = None,
    trace: bool = False,
    report: bool = True,
    progress: Progress | None = None,
) -> Run:
    """As `study.run` or `study.plan`, with `processes` local workers. `remote` agents are left to other workers."""
    if scenario.agents:
        raise InputError("agents: in a live run all agents have one policy; simulate this scenario, or --set agents=[]")
    with _blaming_the_server():
        setup = kind.set_up(scenario, None)
        _check(run, wait_s)
        access = None if server is None else Access.parse(server, os.environ)
        hosting = _share_out(setup, processes, remote, access, run, wait_s)
    runtime = partial(_conduct, hosting)
    return Output(out, trace, report, progress).record(scenario, setup.grid, partial(run_agents, setup, runtime))


def run_worker(
    agents: Sequence[str], server: str, run: str, policy: str | None, wait_s: float, tell: Callable[[str], None]
) -> None:
    """Host these agents for the run of this name, until it ends."""
    _check(run, wait_s)
    with _blaming_the_server():
        settings = WorkerSettings(
            worker=secrets.token_hex(8),
            access=Access.parse(server, os.environ),
            run=run,
            agents=list(agents),
            policy=policy,
            wait_s=wait_s,
        )
        asyncio.run(work(settings, tell))


def _check(run: str | None, wait_s: float) -> None:
    if run is not None and not 0 < len(run) <= LONGEST_RUN_NAME:
        raise InputError(f"--run must be a name of 1 to {LONGEST_RUN_NAME} characters")
    if not 1 <= wait_s < math.inf:
        raise InputError(f"--wait must be a finite number of seconds, 1 or more, not {wait_s:g}")


def _share_out(
    setup: Setup, processes: int, remote: Sequence[str], access: Access | None, run: str | None, wait_s: float
) -> Hosting:
    """Decide which agents are remote, and deal the others out to the local workers."""
    if not 0 <= processes <= MOST_PROCESSES:
        raise InputError(f"--processes must be from 0 to {MOST_PROCESSES}, not {processes}")
    everyone = range(len(setup.views))
    elsewhere = select(setup, remote)
    if not processes:
        elsewhere = list(everyone)
    if elsewhere and not (access and run):
        raise InputError("with --remote or --processes 0, other workers must find the run: give --server and --run")
    # Every message goes through the server, so neighbours gain nothing from sharing a worker.
    local = sorted(set(everyone) - set(elsewhere))
    shares = [local[k::processes] for k in range(min(processes, len(local)))]
    return Hosting(access, run, shares, elsewhere, wait_s)


def _conduct(hosting: Hosting, observer: Observer, journal: Journal) -> RuntimeReport:
    async def connected(access: Access, children: Children, server: OwnServer | None) -> RuntimeReport:
        async with open_transport(access) as transport:
            return await Coordinator(hosting, observer, journal, transport, children, server).conduct()

    with journal.deferring_ctrl_c(), _sigterm_as_ctrl_c(), _blaming_the_server(), Children() as children:
        if hosting.access:
            return asyncio.run(connected(hosting.access, children, None))
        server = OwnServer(children)
        return asyncio.run(connected(server.access, children, server))


@contextmanager
def _blaming_the_server() -> Iterator[None]:
    """A server that cannot be used is bad input, and so ends in a message and exit code 2."""
    try:
        yield
    except ServerError as error:
        raise InputError(str(error)) from None


@contextmanager
def _sigterm_as_ctrl_c() -> Iterator[None]:
    """So that a run which a job scheduler or a container stops still writes its files."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.getsignal(signal.SIGINT))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
