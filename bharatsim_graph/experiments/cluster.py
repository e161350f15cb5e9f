"""A Dask client: for worker processes on this machine, or for a scheduler that is running."""

from __future__ import annotations

import logging
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.machinery import ModuleSpec
from typing import Any

from bharatsim_graph.errors import InputError, require_extra, whole_number

_LOOPBACK = "127.0.0.1"
_WATCH_SECONDS = 10.0
_LOCAL_SETTINGS = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    # Else a worker is given up for good if it is restarting 15 s after an earlier death.
    "distributed.deploy.lost-worker-timeout": "1000 days",
    "distributed.admin.large-graph-warning-threshold": "1 TB",
}


@contextmanager
def dask_client(workers: int | None = None, scheduler: Any = None) -> Iterator[Any]:
    """A client for `workers` new single-threaded processes on loopback, by default one a core.

    `scheduler` is instead the address of a running scheduler, or a `Client` or a cluster, which is
    left running. The client never becomes Dask's default one.
    """
    require_extra("dask", "distributed")
    if workers is not None and scheduler is not None:
        raise InputError("Give a number of workers or a scheduler, not both: it has its own.")
    workers = None if workers is None else whole_number("workers", workers, 1)
    with _local(workers) if scheduler is None else _connected(scheduler) as client:
        yield client


@contextmanager
def _connected(scheduler: Any) -> Iterator[Any]:
    from distributed import Client

    if isinstance(scheduler, Client):
        if scheduler.status == "closed":
            raise InputError("This Dask client is closed. Make a new one.")
        with _pauses_told(scheduler):
            yield scheduler
        return
    try:
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler}: {error}. "
            "An address looks like tcp://HOST:8786."
        ) from error
    with client, _pauses_told(client):
        yield client


@contextmanager
def _pauses_told(client: Any) -> Iterator[None]:
    """Dask pauses a worker near its memory limit, and one that holds a population stays so."""
    ended = threading.Event()

    def watch() -> None:
        with suppress(Exception):  # the work itself tells of a scheduler that is lost
            while not ended.wait(_WATCH_SECONDS):
                workers = client.scheduler_info(n_workers=-1)["workers"].values()
                if paused := sum(worker["status"] == "paused" for worker in workers):
                    print(
                        f"Dask has paused {paused} of its {len(workers)} workers near their memory "
                        "limit. If they stay so, start fewer with more memory each.",
                        file=sys.stderr,
                    )
                    return

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        ended.set()


@contextmanager
def _local(workers: int | None) -> Iterator[Any]:
    import dask.config
    from dask.system import CPU_COUNT
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
        stack.enter_context(_script_not_rerun())
        scratch = tempfile.TemporaryDirectory(prefix="bharatsim-", ignore_cleanup_errors=True)
        cluster = LocalCluster(
            n_workers=workers or CPU_COUNT,
            threads_per_worker=1,
            processes=True,
            host=_LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},  # None would take 8787
            memory_limit=0,  # Dask cannot spill a population, so it would only pause for ever
            local_directory=stack.enter_context(scratch),
            silence_logs=logging.CRITICAL,
        )
        client = stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))
        client.run_on_scheduler(_close_web_port)
        client.run(_close_web_port)
        client.run(_leave_interrupts_to_the_client)
        yield client


def _close_web_port(dask_scheduler: Any = None, dask_worker: Any = None) -> None:
    """Dask opens one even without a dashboard."""
    (dask_scheduler or dask_worker).http_server.stop()


def _leave_interrupts_to_the_client() -> None:
    """Ctrl-C reaches every process of the terminal, and each would print a traceback."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _script_not_rerun() -> Iterator[None]:
    """A new process runs its parent's script again, unless that is a module named `__main__`."""
    script = sys.modules["__main__"]
    before, script.__spec__ = script.__spec__, ModuleSpec("__main__", None)
    try:
        yield
    finally:
        script.__spec__ = before
