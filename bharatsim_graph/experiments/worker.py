"""What a worker does: keeps an experiment's population, and makes its runs."""

from __future__ import annotations

import shutil
import tempfile
import threading
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
from distributed import WorkerPlugin, get_worker

from bharatsim_graph.errors import BharatSimError, InputError
from bharatsim_graph.experiments.jobs import Job, Setting, file_digest
from bharatsim_graph.experiments.state_groups import GroupWatch
from bharatsim_graph.runs.populations import takes_population
from bharatsim_graph.runs.simulation import definition_of
from bharatsim_graph.runs.starting import DEFAULT_AGENTS
from bharatsim_graph.tables.reading import Table, read_table
from bharatsim_graph.tables.reading.columnar import ParquetCells

# Imports and warnings belong to the process. A worker's threads share one run instead.
_ONE_RUN_AT_A_TIME = threading.Lock()


class FileNotSeenError(Exception):
    """The worker has no file of that path and content, so the client is to send it."""


@dataclass(frozen=True)
class Outcome:
    counts: pd.DataFrame  # the numeric columns, indexed by step
    groups: dict[str, pd.DataFrame]  # the rows of each `GroupWatch`, likewise
    warnings: list[tuple[str, type[Warning]]]


class SentFile(WorkerPlugin):
    def __init__(self, content: bytes) -> None:
        self.content = content


class Workbench(WorkerPlugin):
    """Dask gives each worker its own copy, also one that joins later or is restarted."""

    def __init__(self, name: str, setting: Setting) -> None:
        self.name, self._setting, self._version = name, setting, version("bharatsim-graph")

    def setup(self, worker: Any) -> None:
        self._scratch = Path(tempfile.mkdtemp(prefix="experiment-", dir=worker.local_directory))
        self._worker, self._own_version = worker, version("bharatsim-graph")
        self._population, self._source = cache(self._read_population), cache(self._read_source)

    def teardown(self, worker: Any) -> None:
        self._population.cache_clear()
        self._source.cache_clear()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def run(self, job: Job) -> Outcome:
        if self._own_version != self._version:
            raise InputError(
                f"A worker has bharatsim-graph {self._own_version}, not {self._version}."
            )
        with (
            _ONE_RUN_AT_A_TIME,
            warnings.catch_warnings(record=True, action="always") as caught,
            self._setting.model.loaded(self._scratch / "model") as model,
        ):
            simulation = model.simulation(job.parameters)
            definition = definition_of(simulation)
            for position, path in job.sources.items():
                definition.sources[position] = self._source(path), definition.sources[position][1]
            if job.ignores_stops:
                definition.stops.clear()
            watches = {name: GroupWatch(definition, states) for name, states in job.groups.items()}
            for watch in watches.values():
                simulation.listen(watch)
            population = self._population() if takes_population(definition) else None
            threads = self._worker.state.nthreads
            result = simulation.run(population, ticks=job.ticks, seed=job.seed, threads=threads)
        counts = result.counts.set_index("Step").select_dtypes(["number", "bool"]).astype(float)
        return Outcome(
            counts,
            {name: pd.DataFrame(watch.rows, counts.index) for name, watch in watches.items()},
            list(dict.fromkeys(_portable(each) for each in caught if _is_for_users(each))),
        )

    def _read_population(self) -> Table:
        source, columns = self._setting.population, self._setting.columns
        if source is None:
            from bharatsim_graph.population.synthesis import synthesise

            source = synthesise(self._setting.agents or DEFAULT_AGENTS, seed=0).people
        found = (
            self._located(source, self._setting.files[source]) if type(source) is str else source
        )
        return _remembering(read_table(found, columns=columns, encoding=self._setting.encoding))

    def _read_source(self, path: str) -> Table:
        return _remembering(read_table(self._located(path, self._setting.files.get(path))))

    def _located(self, path: str, digest: str | None) -> Path:
        with suppress(InputError, OSError):
            if digest is None or file_digest(path) == digest:
                return Path(path)
        if (sent := self._worker.plugins.get(f"{self.name}/{path}")) is None:
            raise FileNotSeenError(path)
        copy = Path(tempfile.mkdtemp(dir=self._scratch), Path(path).name)
        copy.write_bytes(sent.content)
        return copy


def run_job(experiment: str, job: Job) -> Outcome:
    workbench: Any = get_worker().plugins[experiment]
    try:
        outcome: Outcome = workbench.run(job)
    except BharatSimError as error:
        # Dask pickles an error's causes too, and loses its class if one of them cannot be.
        error.__cause__ = error.__context__ = None
        raise
    return outcome


def _remembering(table: Table) -> Table:
    """Keeps each column that is asked for. A Parquet file would be opened for it every time."""
    if isinstance(cells := table.cells, ParquetCells):
        read = cells.chunks
        column = cache(lambda position: list(read(position)))
        vars(cells)["chunks"] = lambda position: iter(column(position))
    return table


def _is_for_users(warning: warnings.WarningMessage) -> bool:
    return issubclass(warning.category, UserWarning | RuntimeWarning)


def _portable(warning: warnings.WarningMessage) -> tuple[str, type[Warning]]:
    """The client cannot import a class that the model's own file defines."""
    is_known = warning.category.__module__ in ("builtins", "bharatsim_graph.errors")
    return str(warning.message), warning.category if is_known else UserWarning
