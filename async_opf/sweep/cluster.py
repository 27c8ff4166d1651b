"""A Dask client: of the user's scheduler, or of a cluster on this machine that ends with the sweep."""

import asyncio
import logging
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker

import dask.config
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from scenarios.errors import InputError

CONNECT_TIMEOUT_S = 10
GRACE_S = 1  # for a local worker to end by itself
LOOPBACK = "127.0.0.1"

_LOCAL_SETTINGS: dict[str, object] = {
    "distributed.scheduler.allowed-failures": 0,  # `dispatch` gives the second chance
    "distributed.scheduler.worker-ttl": None,  # a long solve keeps a worker from answering
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,  # this and the rest feed the dashboard, at the runs' expense
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
}


@contextmanager
def connected(scheduler: str | None, runs: int) -> Iterator[Client]:
    """A client of that scheduler, or if there is none, of a local cluster with a worker for each core."""
    with ExitStack() as stack:
        # Dask logs and warns of every lost worker and early end. The sweep tells these in its own words.
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable()
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        if scheduler is None:
            stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
            cluster = stack.enter_context(_local_cluster(min(CPU_COUNT, runs)))
            client = Client(cluster, set_as_default=False)
        else:
            client = _client_of(scheduler.strip())
        stack.callback(client.close)
        yield client


class _TidyClient(Client):
    """A `Client` that fails to start is left to the garbage collector, where closing it can deadlock the next one."""

    def start(self, **options: object) -> None:
        try:
            super().start(**options)  # type: ignore[no-untyped-call]
        except Exception:
            self.close()  # type: ignore[no-untyped-call]
            raise


def _client_of(address: str) -> Client:
    try:
        if not address:  # Dask would start a cluster of its own
            raise ValueError("the address is empty")
        return _TidyClient(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)  # type: ignore[no-untyped-call]
    except Exception as error:  # Dask raises many kinds, by what is wrong with the address or with what answers there
        raise InputError(
            f"--scheduler {address}: cannot reach a Dask scheduler there ({str(error) or 'no answer'}). "
            "Give the address that `dask scheduler` prints, as in tcp://HOST:8786"
        ) from None


@contextmanager
def _local_cluster(workers: int) -> Iterator[LocalCluster]:
    with _children_deaf_to_ctrl_c():
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host=LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0"},  # it serves HTTP even so, by default on 8787
            memory_limit=None,  # a run that fits on its own must not be paused here
            silence_logs=logging.CRITICAL + 1,
        )

    async def end_workers() -> None:
        """Without waiting for the runs that they are in."""
        closing = (nanny.close(timeout=GRACE_S) for nanny in cluster.workers.values())
        await asyncio.gather(*closing, return_exceptions=True)

    with cluster:
        try:
            yield cluster
        finally:
            cluster.sync(end_workers)


@contextmanager
def _children_deaf_to_ctrl_c() -> Iterator[None]:
    """A terminal sends Ctrl-C to the workers too, where it would end runs as failures and print tracebacks.

    The threads that start in here inherit the blocked signal, and so does each process that they ever start.
    """
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # starting it unblocks the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
