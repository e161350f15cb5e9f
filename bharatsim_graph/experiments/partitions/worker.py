"""What a Dask worker does: runs one partition, and carries its messages over Dask's connections."""

import asyncio
import sys
import tempfile
import threading
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

import psutil
from distributed import get_worker, secede

from bharatsim_graph.engine.split.peers import Peers
from bharatsim_graph.errors import BharatSimError, ModelError
from bharatsim_graph.experiments.model_files import ModelFiles
from bharatsim_graph.experiments.partitions.partition import News, Order, Outcome, run_partition

_PATIENCE = 0.2  # seconds of waiting between looks at whether the run is still wanted

# By run and partition, since workers may share a process; then by sender.
_mailboxes: dict[tuple[str, int], list[SimpleQueue[bytes]]] = {}
_news: dict[str, list[News]] = defaultdict(list)  # by run, until the client takes them
_news_lock = threading.Lock()


# Neither is an Exception, which would be reported as the failure of the rule that was running.
class PeerLostError(BaseException):
    """The partition with this number cannot be reached."""


class _AbandonedError(BaseException):
    """The client has given the run up, or is gone."""


def open_mailbox(run: str, addresses: Sequence[str], dask_worker: Any) -> str:
    """Comes first on every worker, so that no message finds nobody there. Gives the version."""
    _mailboxes[run, addresses.index(dask_worker.address)] = [SimpleQueue() for _ in addresses]
    dask_worker.handlers["bharatsim_message"] = _deliver
    return version("bharatsim-graph")


def _deliver(run: str, sender: int, receiver: int, content: bytes) -> None:
    if mailbox := _mailboxes.get((run, receiver)):
        mailbox[sender].put(content)


def take_news(run: str) -> list[News]:
    with _news_lock:
        return _news.pop(run, [])


class _Post:
    def __init__(self, run: str, rank: int, addresses: Sequence[str]) -> None:
        self._run, self._rank, self._addresses = run, rank, addresses
        self._worker: Any = get_worker()
        self._task = self._worker.state.tasks[self._worker.get_current_task()]

    def send(self, messages: Mapping[int, bytes]) -> None:
        async def send_one(peer: int) -> None:
            try:
                await self._worker.rpc(self._addresses[peer]).bharatsim_message(
                    run=self._run, sender=self._rank, receiver=peer, content=messages[peer]
                )
            except OSError:
                raise PeerLostError(peer) from None

        async def send_all() -> None:
            await asyncio.gather(*map(send_one, messages))

        self._require_wanted()
        if messages:
            sending = asyncio.run_coroutine_threadsafe(send_all(), self._worker.loop.asyncio_loop)
            while not sending.done():
                with suppress(TimeoutError):
                    sending.exception(_PATIENCE)
                self._require_wanted()
            sending.result()

    def receive(self, sender: int) -> bytes:
        while True:
            with suppress(Empty):
                return _mailboxes[self._run, self._rank][sender].get(timeout=_PATIENCE)
            self._require_wanted()

    def report(self, news: News) -> None:
        if not self._rank:
            with _news_lock:
                _news[self._run].append(news)

    def _require_wanted(self) -> None:
        if self._task.state == "cancelled" or self._worker.status.name not in ("running", "paused"):
            raise _AbandonedError


def run_on_worker(
    run: str, rank: int, addresses: Sequence[str], files: ModelFiles, order: Order
) -> Outcome | None:
    secede()  # a partition that waits for the others must not keep them from starting
    post, worker = _Post(run, rank, addresses), get_worker()
    peers = Peers(rank, len(addresses), post.send, post.receive)
    try:
        with (
            tempfile.TemporaryDirectory(dir=worker.local_directory) as scratch,
            warnings.catch_warnings(record=True, action="always") as caught,
            files.loaded(Path(scratch)) as model,
        ):
            threads = order.threads or worker.state.nthreads
            outcome = run_partition(peers, model, order, threads, post.report)
    except _AbandonedError:
        take_news(run)
        return None
    except BharatSimError as error:
        if isinstance(error, ModelError):  # it may count, or name one of, this partition's agents
            raise ModelError(f"In partition {rank + 1} of {peers.size}: {error}") from None
        raise type(error)(str(error)) from None
    finally:
        del _mailboxes[run, rank]
    outcome.usage["peak_bytes"] = _peak_memory()
    outcome.warnings += [str(w.message) for w in caught if issubclass(w.category, UserWarning)]
    return outcome


def _peak_memory() -> int:
    """Of this process since it started."""
    if sys.platform == "win32":
        return int(psutil.Process().memory_info().peak_wset)
    with suppress(OSError):  # Linux's own figure, unlike the next, inherits nothing from a parent
        for line in Path("/proc/self/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return int(line.split()[1]) * 1024
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
