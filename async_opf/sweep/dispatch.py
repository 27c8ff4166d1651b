"""Handing the runs to the workers, and getting an outcome for each, whatever becomes of its worker."""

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
from async_opf.sweep.task import Outcome, code_version
from async_opf.terminal import say
from scenarios.reading.errors import InputError

POLL_S = 0.25  # at the longest
CENSUS_S = 1.0  # between two counts of the workers
PATIENCE_S = 5.0
RUNS_PER_THREAD = 2  # handed out at once: one at work and one ready

WORKER_DIED = Outcome(status="failed", reason="its worker died: the process crashed, was killed or ran out of memory")

Finished = list[tuple[Trial, Outcome]]


def dispatch(client: Client, trials: Sequence[Trial]) -> Iterator[Finished]:
    """What has finished, several times a second, and so mostly nothing."""
    suspects = []
    try:
        for finished in _poll(client, trials):
            # Dask blames every run that a dead worker held. Only one that also dies on its own is at fault.
            suspects += [trial for trial, outcome in finished if outcome is WORKER_DIED]
            yield [(trial, outcome) for trial, outcome in finished if outcome is not WORKER_DIED]
        for trial in suspects:
            yield from _poll(client, [trial])
    except (CancelledError, ClosedClientError, OSError):
        raise InputError("the connection to the Dask scheduler was lost") from None


def _poll(client: Client, trials: Sequence[Trial]) -> Iterator[Finished]:
    waiting, entry, census = deque(trials), _entry_point(), _Census(client)
    running: dict[Future[str], Trial] = {}
    news = threading.Event()
    while waiting or running:
        room = RUNS_PER_THREAD * max(census.threads(), 1) - len(running)
        for trial in (waiting.popleft() for _ in range(min(room, len(waiting)))):
            future = client.submit(entry, code_version(), trial.parcel.content, trial.seed, pure=False)
            future.add_done_callback(lambda _: news.set())
            running[future] = trial
        news.wait(POLL_S)
        news.clear()
        finished = []
        try:
            for future in list(running):
                if future.done() and (outcome := _outcome(future)):
                    finished.append((running.pop(future), outcome))
        except (InputError, CancelledError):
            yield finished  # these are sound, whatever went wrong with the next
            raise
        yield finished


def _outcome(future: "Future[str]") -> Outcome | None:
    if future.status == "error":
        error = future.exception()
        return WORKER_DIED if isinstance(error, KilledWorker) else Outcome(status="failed", reason=describe(error))
    try:
        answer = json.loads(future.result(timeout=PATIENCE_S))
    except (TimeoutError, KilledWorker):  # the answer was lost with its worker, and Dask runs it again
        return None
    if "unfit" in answer:
        is_local = future.client.cluster
        advice = "It was edited during the sweep" if is_local else "Install this one on every worker, and restart them"
        raise InputError(f"{answer['unfit']}. {advice}")
    return Outcome.model_validate(answer)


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
        self._client, self._threads, self._has_warned = client, 0, False
        self._next_s = self._last_seen_s = time.monotonic()

    def threads(self) -> int:
        if (now := time.monotonic()) >= self._next_s:
            self._threads, self._next_s = sum(self._client.nthreads().values()), now + CENSUS_S
            if self._threads:
                self._last_seen_s, self._has_warned = now, False
            elif now > self._last_seen_s + PATIENCE_S and not (self._has_warned or self._client.cluster):
                say("The scheduler has no workers. Waiting for one; Ctrl-C stops.", "yellow", to_stderr=True)
                self._has_warned = True
        return self._threads
