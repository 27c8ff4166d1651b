"""Handing the runs to the workers, and getting a summary of each, whatever becomes of its worker."""

import json
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError

from distributed import Client, Future, KilledWorker
from distributed.client import ClosedClientError

from agents.agent import describe
from async_opf.sweep.design import Trial
from async_opf.sweep.results import RunSummary
from async_opf.sweep.task import code_version
from async_opf.terminal import say
from scenarios.errors import InputError

POLL_S = 0.25  # at the longest
CENSUS_S = 1.0  # between two counts of the workers
SILENCE_S = 5.0  # before a finished run's answer counts as lost, or the user hears that there are no workers
RUNS_PER_THREAD = 2  # handed out at once: one at work and one ready

WORKER_DIED = RunSummary(
    status="failed", reason="its worker died: the process crashed, was killed or ran out of memory"
)

Finished = list[tuple[Trial, RunSummary]]


def dispatch(client: Client, trials: Sequence[Trial]) -> Iterator[Finished]:
    """What has finished, several times a second, and so mostly nothing."""
    suspects = []
    try:
        for finished in _poll(client, trials):
            # Dask blames every run that a dead worker held. Only one that also dies on its own is at fault.
            suspects += [trial for trial, summary in finished if summary is WORKER_DIED]
            yield [(trial, summary) for trial, summary in finished if summary is not WORKER_DIED]
        for trial in suspects:
            yield from _poll(client, [trial])
    except (CancelledError, ClosedClientError, OSError):
        raise InputError("the connection to the Dask scheduler was lost") from None


def _poll(client: Client, trials: Sequence[Trial]) -> Iterator[Finished]:
    """Few runs are handed out at a time, so that the scheduler never holds the scenarios of a whole sweep."""
    waiting = deque(trials)
    entry = _entry_point()
    census = _Census(client)
    running: dict[Future[str], Trial] = {}
    news = threading.Event()
    while waiting or running:
        most_running = RUNS_PER_THREAD * max(census.threads(), 1)
        while waiting and len(running) < most_running:
            trial = waiting.popleft()
            future = client.submit(entry, code_version(), trial.parcel.content, trial.seed, pure=False)
            future.add_done_callback(lambda _: news.set())
            running[future] = trial
        news.wait(POLL_S)
        news.clear()
        finished = []
        try:
            for future in list(running):
                summary = _summary(future) if future.done() else None
                if summary:
                    finished.append((running.pop(future), summary))
        except (InputError, CancelledError):
            yield finished  # these are sound, whatever went wrong with the next
            raise
        yield finished


def _summary(future: "Future[str]") -> RunSummary | None:
    if future.status == "error":
        error = future.exception()
        if isinstance(error, KilledWorker):
            return WORKER_DIED
        return RunSummary(status="failed", reason=describe(error))
    try:
        answer = json.loads(future.result(timeout=SILENCE_S))
    except (TimeoutError, KilledWorker):  # the answer was lost with its worker, and Dask runs it again
        return None
    if "unfit" in answer:
        is_local = future.client.cluster
        advice = "It was edited during the sweep" if is_local else "Install this one on every worker, and restart them"
        raise InputError(f"{answer['unfit']}. {advice}")
    return RunSummary.model_validate(answer)


def _entry_point() -> Callable[[str, bytes, int], str]:
    """A nested function is sent whole, not by name, so it gets past a scheduler and to a worker that lack async-opf."""

    def sweep_run(version: str, content: bytes, seed: int) -> str:
        from distributed import get_worker

        try:
            from async_opf.sweep.task import code_version, perform
        except ImportError as error:
            fault = f"cannot import async-opf ({error})"
        else:
            if code_version() == version:
                return perform(content, seed)
            fault = f"has another version of async-opf (its code is {code_version()}, and here it is {version})"
        return json.dumps({"unfit": f"the worker {get_worker().address} {fault}"})

    return sweep_run


class _Census:
    """How many threads the cluster has. A queueing system may take long to grant any, so having none is no error."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._threads = 0
        self._has_warned = False
        self._due_at = time.monotonic()
        self._last_seen_at = time.monotonic()

    def threads(self) -> int:
        if time.monotonic() >= self._due_at:
            self._count()
        return self._threads

    def _count(self) -> None:
        now = time.monotonic()
        self._threads = sum(self._client.nthreads().values())
        self._due_at = now + CENSUS_S
        is_local = bool(self._client.cluster)  # such a cluster replaces its workers by itself
        if self._threads:
            self._last_seen_at = now
            self._has_warned = False
        elif now > self._last_seen_at + SILENCE_S and not self._has_warned and not is_local:
            say("The scheduler has no workers. Waiting for one; Ctrl-C stops.", "yellow", to_stderr=True)
            self._has_warned = True
