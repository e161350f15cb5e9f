"""Hands runs to Dask's workers, and takes their outcomes as they come."""

from __future__ import annotations

import hashlib
import math
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

from distributed import KilledWorker, as_completed
from rich.progress import Progress

from bharatsim_graph.errors import BharatSimError, InputError
from bharatsim_graph.experiments.cluster import dask_client
from bharatsim_graph.experiments.jobs import Job, Outcome, Setting
from bharatsim_graph.experiments.worker import (
    FileNotSeenError,
    SentFile,
    Workbench,
    run_jobs,
)
from bharatsim_graph.showing.progress import progress_bar

_TASK_SECONDS, _TASKS_A_WORKER = 0.3, 3
_LEAST_QUEUE = 64  # tasks; thousands at once would swamp the scheduler
_NUMBER = re.compile(r"(?<![\w'])-?\d[\d.,]*(e[+-]?\d+)?")


class Dispatcher:
    """Dask itself runs a job again if its worker dies, and the outcome is the same."""

    def __init__(self, client: Any, setting: Setting, bar: Progress, stack: ExitStack) -> None:
        self._client, self._setting, self._bar, self._stack = client, setting, bar, stack
        self._name = f"bharatsim-{uuid4().hex}"
        self._sent: set[str] = set()
        self._warned: set[str] = set()
        self._waiting: dict[Any, range] = {}  # each future's positions among the jobs
        self._seconds = math.inf  # of the latest run
        self._register(Workbench(self._name, setting), self._name)

    def run(self, jobs: Sequence[Job], *, warns: bool = True) -> Iterator[tuple[int, Outcome]]:
        """Each job's position with its outcome, in the order in which they end."""
        arrivals = as_completed(loop=self._client.loop)

        def submit(positions: range) -> None:
            own = [jobs[position] for position in positions]
            future = self._client.submit(
                run_jobs, self._name, own, pure=False, priority=-positions[0]
            )
            self._waiting[future] = positions
            arrivals.add(future)

        def fill_queue(left: range) -> tuple[range, int]:
            """Gives the positions that are still left, and the length of the queue."""
            workers = len(self._client.nthreads())
            length = max(_LEAST_QUEUE, 2 * _TASKS_A_WORKER * workers)
            together = self._jobs_in_a_task(len(left), workers)
            while left and len(self._waiting) < length:
                submit(left[:together])
                left = left[together:]
            return left, length

        left, length = fill_queue(range(len(jobs)))
        for future in arrivals:
            positions = self._waiting.pop(future)
            try:
                outcomes, self._seconds = _outcomes_of(future, jobs[positions[0]])
            except FileNotSeenError as error:
                self._send(*error.args)
                submit(positions)
                continue
            finally:
                future.release()
            if left and len(self._waiting) < length / 2:
                left, length = fill_queue(left)
            for position, outcome in zip(positions, outcomes, strict=True):
                if warns:
                    self.warn(outcome.warnings)
                self._bar.advance(self._bar.task_ids[0])
                yield position, outcome

    def outcomes(self, jobs: Sequence[Job], *, warns: bool = True) -> list[Outcome]:
        """In the order of the jobs, and so are their warnings."""
        made = dict(self.run(jobs, warns=False))
        ordered = [made[position] for position in range(len(jobs))]
        self.warn(each for outcome in ordered if warns for each in outcome.warnings)
        return ordered

    def warn(self, told: Iterable[tuple[str, type[Warning]]]) -> None:
        """Of each thing once, whatever numbers the message has for another run."""
        for message, category in told:
            if (gist := _NUMBER.sub("", message)) not in self._warned:
                self._warned.add(gist)
                warnings.warn(message, category, stacklevel=2)

    def announce(self, work: str, runs: int) -> None:
        """Starts the progress bar again."""
        self._bar.reset(self._bar.task_ids[0], description=work, total=runs)

    def _jobs_in_a_task(self, jobs: int, workers: int) -> int:
        """Dask takes some milliseconds for a task, as long as a small run takes."""
        worth_it = int(_TASK_SECONDS / self._seconds)
        return max(1, min(worth_it, jobs // (_TASKS_A_WORKER * workers) if workers else 1))

    def cancel(self) -> None:
        for future in self._waiting:
            future.release()

    def _send(self, path: str) -> None:
        if path not in self._sent:
            content = Path(path).expanduser().read_bytes()
            if hashlib.sha256(content).hexdigest() != self._setting.files[path]:
                raise InputError(f"{path} has changed since the experiment began.")
            self._register(SentFile(content), f"{self._name}/{path}")
            self._sent.add(path)

    def _register(self, plugin: Any, name: str) -> None:
        self._stack.callback(self._unregister, name)
        try:
            self._client.register_plugin(plugin, name=name)
        except ImportError as error:
            raise InputError(
                f"A worker lacks a package: {error}. Install the same ones there as here."
            ) from error

    def _unregister(self, name: str) -> None:
        if self._client.status == "running":
            with suppress(Exception):  # a worker that is just leaving must not fail the experiment
                self._client.unregister_worker_plugin(name)


@contextmanager
def dispatcher(
    setting: Setting, runs: int, workers: int | None, scheduler: Any, progress: bool | None
) -> Iterator[Dispatcher]:
    """For `runs` jobs in all. Nothing of them stays on the workers afterwards."""
    if workers is None and scheduler is None:
        from dask.system import CPU_COUNT

        workers = min(CPU_COUNT, runs)
    with ExitStack() as stack:
        client = stack.enter_context(dask_client(workers, scheduler))
        if progress and not client.nthreads():
            print("The scheduler has no workers yet. Waiting for them.", file=sys.stderr)
        bar = progress_bar(progress)
        stack.enter_context(bar).add_task("Runs", total=runs)
        opened = Dispatcher(client, setting, bar, stack)
        try:
            yield opened
        finally:
            opened.cancel()


def _outcomes_of(future: Any, job: Job) -> tuple[list[Outcome], float]:
    try:
        made: tuple[list[Outcome], float] = future.result()
    except BharatSimError as error:
        raise error from None
    except KilledWorker as error:
        raise BharatSimError(
            f"{job.label}, seed {job.seed}: every worker that took this run died. The usual cause "
            "is too little memory: each worker holds a whole population, so use fewer."
        ) from error
    except CancelledError as error:
        raise BharatSimError("The connection to the Dask scheduler is lost.") from error
    return made
