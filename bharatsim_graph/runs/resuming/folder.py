"""A run's folder, for the one process that writes it."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from bharatsim_graph.errors import InputError
from bharatsim_graph.runs.resuming.atomic_files import DRAFT, remove, remove_drafts, replace_text
from bharatsim_graph.runs.resuming.checkpoints import CHECKPOINTS
from bharatsim_graph.runs.run_record import RunRecord, as_json
from bharatsim_graph.runs.saved_run import open_run
from bharatsim_graph.runs.trace_files import MOVES

_LOCK = ".lock"


class RunFolder:
    """The lock is the operating system's, so it ends with its process, however that ends."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.seconds_saving = 0.0
        self.is_discarded = False

    @classmethod
    @contextmanager
    def new(cls, path: Path) -> Iterator[RunFolder]:
        require_unused(path)
        existed = path.exists()
        path.mkdir(parents=True, exist_ok=True)
        folder = None
        try:
            with cls.held(path) as folder:
                require_unused(path)  # another process may have come and gone
                yield folder
        finally:
            if folder and folder.is_discarded:
                with suppress(OSError):
                    (path / _LOCK).unlink(missing_ok=True)
                    if not existed:
                        path.rmdir()

    @classmethod
    @contextmanager
    def held(cls, path: Path) -> Iterator[RunFolder]:
        lock = FileLock(path / _LOCK)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise InputError(
                f"{_holder(path)} is writing {path}. Wait for it, or stop it."
            ) from None
        try:
            remove_drafts(path)
            remove_drafts(path / CHECKPOINTS)
            yield cls(path)
        finally:
            lock.release()

    def write(self, record: RunRecord) -> None:
        replace_text(self.path / "run.json", as_json(record, indent=2) + "\n")

    def discard(self, record: RunRecord) -> None:
        """For a run that was refused before it began."""
        self.is_discarded = True
        for name in (
            "run.json",
            "wards.geojson",
            *(f"{name}.csv" for name in (*record["tables"], MOVES)),
        ):
            (self.path / name).unlink(missing_ok=True)
        remove(self.path / CHECKPOINTS)

    @contextmanager
    def saving(self, record: RunRecord) -> Iterator[None]:
        """Counts the time that a graph takes to save."""
        began = time.perf_counter()
        yield
        self.seconds_saving += (seconds := time.perf_counter() - began)
        record["seconds"]["saving"] += seconds


def require_unused(path: Path) -> None:
    if path.exists() and any(not p.name.startswith((_LOCK, DRAFT)) for p in path.iterdir()):
        or_resume = ", or resume that run" if (path / "run.json").exists() else ""
        raise InputError(
            f"{path} is not empty. A run overwrites nothing: name a new folder{or_resume}."
        )


def _holder(path: Path) -> str:
    with suppress(InputError, KeyError):
        process = open_run(path).record["process"]
        return f"Process {process['id']} on {process['host']}"
    return "Another process"
