"""What a worker does: keeps an experiment's population, and makes its runs."""

from __future__ import annotations

import shutil
import tempfile
import threading
import time
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from distributed import WorkerPlugin, get_worker
from pandas.api.types import is_numeric_dtype

from bharatsim_graph.errors import BharatSimError, InputError
from bharatsim_graph.experiments.jobs import Job, Outcome, Setting
from bharatsim_graph.experiments.remembered_files import file_digest
from bharatsim_graph.experiments.state_groups import GroupWatch
from bharatsim_graph.modelling.nodes import Agent
from bharatsim_graph.runs.model import Model
from bharatsim_graph.runs.populations import takes_population
from bharatsim_graph.runs.resuming.branching import run_branch
from bharatsim_graph.runs.simulation import Simulation, definition_of
from bharatsim_graph.tables.reading import Table, read_table
from bharatsim_graph.tables.reading.columnar import ParquetCells

# Imports and warnings belong to the process. A worker's threads share one run instead.
_ONE_RUN_AT_A_TIME = threading.Lock()


class FileNotSeenError(Exception):
    """The worker has no file of that path and content, so the client is to send it."""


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
            simulation = self._declared(model, job.parameters, job)
            definition, threads = definition_of(simulation), self._worker.state.nthreads
            for position, path in job.sources.items():
                definition.sources[position] = self._source(path), definition.sources[position][1]
            watches = {name: GroupWatch(definition, states) for name, states in job.groups.items()}
            definition.listeners += watches.values()
            population = self._population() if takes_population(definition) else None
            start = self._setting.start
            if job.branch:
                later = definition_of(self._declared(model, job.branch[1], job))
                later.listeners += watches.values()

                def turn() -> None:
                    for watch in watches.values():
                        watch.go_on_with(later)

                ticks = job.branch[0], job.ticks
                models = definition.starting(start), later.starting(start)
                counts, nodes = run_branch(models, population, job.seed, ticks, threads, turn)
            else:
                result = simulation.run(
                    population,
                    ticks=job.ticks,
                    start=start,
                    seed=job.seed,
                    threads=threads,
                    progress=False,
                )
                counts, nodes = result.counts, result.record["population"]["nodes"]
        kinds = [kind for kind in definition.binder.schema.kinds if issubclass(kind, Agent)]
        return Outcome(
            {
                str(name): column.to_numpy(float)
                for name, column in counts.items()
                if name != "Step" and is_numeric_dtype(column)
            },
            {name: watch.columns() for name, watch in watches.items()},
            sum(nodes[kind.__name__] for kind in kinds),
            list(dict.fromkeys(_portable(each) for each in caught if _is_for_users(each))),
        )

    def _declared(self, model: Model, parameters: Mapping[str, object], job: Job) -> Simulation:
        simulation = model.simulation(parameters)
        definition = definition_of(simulation)
        if job.ignores_stops:
            definition.stops.clear()
        for name, (spec, _, every) in definition.outputs.items():
            if hasattr(spec, "mentions"):  # it is not kept, and runs no code of the model's own
                definition.outputs[name] = spec, "start", every
        return simulation

    def _read_population(self) -> Table:
        return _remembering(self._setting.population.read(self._located))

    def _read_source(self, path: str) -> Table:
        return _remembering(read_table(self._located(path)))

    def _located(self, path: str) -> Path:
        digest = self._setting.files.get(path)
        with suppress(InputError, OSError):
            if digest is None or file_digest(path) == digest:
                return Path(path)
        if (sent := self._worker.plugins.get(f"{self.name}/{path}")) is None:
            raise FileNotSeenError(path)
        copy = Path(tempfile.mkdtemp(dir=self._scratch), Path(path).name)
        copy.write_bytes(sent.content)
        return copy


def run_jobs(experiment: str, jobs: Sequence[Job]) -> tuple[list[Outcome], float]:
    """Also gives the seconds that the last one took."""
    workbench: Any = get_worker().plugins[experiment]
    outcomes = []
    for job in jobs:
        began, failure = time.perf_counter(), None
        try:
            outcomes.append(workbench.run(job))
        except BharatSimError as error:
            failure = type(error)(f"{job.label}, seed {job.seed}: {error}")
        if failure:  # Dask pickles an error's causes too, and loses its class if one cannot be.
            raise failure
    return outcomes, time.perf_counter() - began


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
