"""Starts a run's partitions on Dask's workers, and watches over them."""

import asyncio
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, wait
from importlib.metadata import version
from typing import Any
from uuid import uuid4

from distributed import KilledWorker
from distributed.client import ClosedClientError

from bharatsim_graph.errors import BharatSimError, InputError
from bharatsim_graph.experiments.model_files import ModelFiles
from bharatsim_graph.experiments.partitions.partition import News, Order, Outcome
from bharatsim_graph.experiments.partitions.worker import (
    PeerLostError,
    open_mailbox,
    run_on_worker,
    take_news,
)

_LONGEST_PAUSE = 1.0  # seconds between looks at the workers


def dispatch(
    client: Any, partitions: int, files: ModelFiles, order: Order, tell: Callable[[News], None]
) -> list[Outcome]:
    """Each partition's outcome. If one fails the others are stopped, and its error is raised."""
    addresses = sorted(client.nthreads())[:partitions]
    if len(addresses) < partitions:
        raise InputError(
            f"Each partition needs a worker of its own, but the scheduler has {len(addresses)} "
            f"for {partitions}. Start more, or wait until they have all joined."
        )
    watch = _Watch(client, addresses)
    try:
        watch.start(files, order)
        return watch.follow(tell)
    except PeerLostError as error:
        raise watch.lost(*error.args) from None
    except KilledWorker as error:
        raise watch.lost(addresses.index(error.last_worker.address)) from None
    except (CancelledError, ClosedClientError) as error:
        raise BharatSimError("The connection to the Dask scheduler is lost.") from error
    finally:
        watch.stop()


class _Watch:
    def __init__(self, client: Any, addresses: Sequence[str]) -> None:
        self._client, self._addresses, self._run = client, addresses, uuid4().hex
        self._futures: list[Any] = []

    def start(self, files: ModelFiles, order: Order) -> None:
        addresses, own = self._addresses, version("bharatsim-graph")
        try:
            versions = self._client.run(open_mailbox, self._run, addresses, workers=addresses)
        except ImportError as error:
            raise InputError(
                f"A worker lacks a package: {error}. Install the same ones there as here."
            ) from error
        for address, theirs in versions.items():
            if theirs != own:
                raise InputError(f"The worker {address} has bharatsim-graph {theirs}, not {own}.")
        for rank in range(len(addresses)):
            self._submit(rank, run_on_worker, rank, addresses, files, order)

    def follow(self, tell: Callable[[News], None]) -> list[Outcome]:
        running, began = list(self._futures), time.monotonic()
        while True:
            time.sleep(min(0.05 + (time.monotonic() - began) / 20, _LONGEST_PAUSE))
            failed = [each for each in running if each.status not in ("pending", "finished")]
            is_over = all(each.done() for each in running)
            for news in self._result(self._submit(0, take_news)):
                tell(news)
            self._futures.pop().release()
            for future in failed:
                self._result(future)
            if is_over:
                return [self._result(future) for future in running]

    def stop(self) -> None:
        for future in self._futures:
            future.release()

    def lost(self, rank: int) -> BharatSimError:
        return BharatSimError(
            f"The worker of partition {rank + 1} of {len(self._addresses)}, at "
            f"{self._addresses[rank]}, has died or cannot be reached, and its agents are lost with "
            "it. The usual cause is too little memory: run again with more partitions or machines."
        )

    def _submit(self, rank: int, function: Callable[..., Any], *arguments: Any) -> Any:
        worker = [self._addresses[rank]]
        future = self._client.submit(function, self._run, *arguments, workers=worker, pure=False)
        self._futures.append(future)
        return future

    def _result(self, future: Any) -> Any:
        """Dask would wait for ever for a task's worker to come back."""

        async def fetch() -> Any:
            return await future

        self._require_workers()
        fetching = asyncio.run_coroutine_threadsafe(fetch(), self._client.loop.asyncio_loop)
        try:
            while not wait([fetching], _LONGEST_PAUSE).done:
                self._require_workers()
            return fetching.result()
        finally:
            fetching.cancel()

    def _require_workers(self) -> None:
        if self._client.status != "running":
            raise CancelledError
        try:
            alive = self._client.nthreads()
        except OSError as error:
            raise CancelledError from error
        for rank, address in enumerate(self._addresses):
            if address not in alive:
                raise PeerLostError(rank)
