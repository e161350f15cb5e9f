"""The way in to a split run: checks what is asked, before any worker is given anything."""

import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from bharatsim_graph.engine.split.survey import Survey
from bharatsim_graph.errors import InputError, ModelWarning, require_extra, whole_number
from bharatsim_graph.experiments.cluster import dask_client
from bharatsim_graph.experiments.jobs import experiment_number
from bharatsim_graph.experiments.model_files import ModelFiles
from bharatsim_graph.experiments.partitions.partition import News, Order
from bharatsim_graph.experiments.partitions.recording import Recorder
from bharatsim_graph.planning.checks import require_start
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.population.files import PopulationFile, moved, with_options
from bharatsim_graph.runs.model import Model
from bharatsim_graph.runs.populations import MadeUpTown
from bharatsim_graph.runs.results import Result
from bharatsim_graph.runs.resuming.atomic_files import DRAFT
from bharatsim_graph.runs.resuming.signals import StopSignals
from bharatsim_graph.runs.simulation import definition_of
from bharatsim_graph.runs.starting import DEFAULT_TICKS, chosen_population
from bharatsim_graph.showing.progress import progress_bar


def run_partitioned(
    model: str | Path | Model,
    population: str | Path | PopulationFile | None = None,
    *,
    partitions: int,
    scheduler: Any = None,
    parameters: Mapping[str, object] | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    agents: int | None = None,
    ticks: int | None = None,
    days: float | None = None,
    start: date | str | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Makes one run whose agents are split over Dask workers.

    Its `Result` has the same tables as if it were in one piece, but no graph. A model with features
    that cannot be split raises `ModelError` before the run. See docs/partitions.md.

    Args:
        model: A built-in name, a `.py` file or a `Model`.
        population: A file that every worker sees. By default it is a made-up town.
        partitions: The number of parts.
        scheduler: A Dask cluster, as for `sweep`. By default the workers are new local processes.
        parameters, columns, encoding: As for `sweep`.
        agents, ticks, days, start, seed, out, threads, progress: As for `Simulation.run`.

    Example:
        >>> split = experiments.run_partitioned("sir", partitions=2, agents=500, days=5)
        >>> split.counts.equals(load_model("sir").run(agents=500, days=5).counts)
        True
    """
    require_extra("dask", "distributed")
    from bharatsim_graph.experiments.partitions.dispatching import dispatch

    partitions = experiment_number("partitions", partitions, 1)
    whole_number("ticks", ticks or 0)
    whole_number("seed", seed)
    threads = None if threads is None else experiment_number("threads", threads, 1)
    path = _absolute(population, columns, encoding)
    files = ModelFiles.of(model)
    order = Order(path, 0, seed, dict(parameters or {}), threads, start)
    definition = _declared(files, order)
    order = replace(order, ticks=definition.timeline.ticks_to_run(ticks, days, DEFAULT_TICKS))
    source, recorder = (
        chosen_population(definition, path, agents),
        Recorder(definition, order, partitions),
    )
    del definition  # with any frames that it has made
    folder, is_local = None if out is None else Path(out), scheduler is None
    with ExitStack() as stack:
        stack.enter_context(StopSignals())
        stack.enter_context(recorder.writing(folder))
        bar = stack.enter_context(progress_bar(progress))
        task = bar.add_task("Loading", total=None)
        client = stack.enter_context(dask_client(partitions if is_local else None, scheduler))
        if isinstance(source, MadeUpTown):
            within = None if is_local else folder or Path.cwd()  # where a cluster sees it
            town = stack.enter_context(_town_file(source, within))
            order = replace(order, population=PopulationFile(town))

        def tell(news: News) -> None:
            recorder.note(news)
            bar.update(task, description="Ticks", total=order.ticks, completed=news.step)

        outcomes = dispatch(client, partitions, files, order, tell)
        for message in dict.fromkeys(each for outcome in outcomes for each in outcome.warnings):
            warnings.warn(message, ModelWarning, stacklevel=2)
        return recorder.finish(outcomes)


def _absolute(population: Any, columns: Any, encoding: str | None) -> PopulationFile | None:
    if population is None:
        if columns or encoding:
            raise InputError("columns and encoding need a population file.")
        return None
    if not isinstance(population, str | Path | PopulationFile):
        raise InputError(
            "The population of a split run is a file, of which each worker reads its share. "
            "Save it, as with frame.to_parquet(), and give the path."
        )
    file = with_options(population, columns, encoding)
    return moved(file, lambda path: Path(path).expanduser().absolute())


def _declared(files: ModelFiles, order: Order) -> Definition:
    # The workers declare it too, and their warnings are passed on.
    with (
        tempfile.TemporaryDirectory() as scratch,
        warnings.catch_warnings(action="ignore", category=ModelWarning),
        files.loaded(Path(scratch)) as model,
    ):
        definition = definition_of(model.simulation(order.parameters)).starting(order.start)
    require_start(definition)
    Survey(definition)
    return definition


@contextmanager
def _town_file(town: MadeUpTown, within: Path | None) -> Iterator[str]:
    """Generating needs all the people at once, so a process that ends before the run does it."""
    with tempfile.TemporaryDirectory(prefix=DRAFT, dir=within) as scratch:
        path = str(Path(scratch, "town.parquet").absolute())
        command = [sys.executable, "-m", "bharatsim_graph", "synth", "--no-report", "--seed=0"]
        command += [f"--agents={town.agents}", f"--out={path}"]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
        if done.returncode:
            cause = done.stderr.strip().removeprefix("Error: ") or "its process was killed."
            raise InputError(f"A town of {town.agents:,} people cannot be made here: {cause}")
        yield path
