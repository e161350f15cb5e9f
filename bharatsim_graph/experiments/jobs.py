"""What the runs of an experiment share, and what each has of its own."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from bharatsim_graph.errors import InputError, whole_number
from bharatsim_graph.experiments.given_population import GivenPopulation
from bharatsim_graph.experiments.model_files import ModelFiles
from bharatsim_graph.experiments.remembered_files import file_digest
from bharatsim_graph.experiments.state_groups import States, infected_and_dead
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.runs.populations import takes_population
from bharatsim_graph.runs.simulation import definition_of
from bharatsim_graph.timeline import Timeline, as_date


@dataclass(frozen=True)
class Job:
    """One run. `label` names it in a message."""

    label: str
    parameters: Mapping[str, object]
    seed: int
    ticks: int
    groups: Mapping[str, States]
    sources: Mapping[int, str]  # the files that the model ingests, by position
    ignores_stops: bool = False
    branch: tuple[int, Mapping[str, object]] | None = None  # a tick, and the parameters after it


@dataclass(frozen=True, eq=False)
class Outcome:
    """Each array has the state before each tick, and then the final one."""

    counts: dict[str, Array]  # the numeric columns
    groups: dict[str, dict[str, Array]]  # the columns of each `GroupWatch`
    agents: int  # as they were read
    warnings: list[tuple[str, type[Warning]]]


@dataclass(eq=False)
class Setting:
    """The model, the population, and the date of day 0 if it is not the model's own.

    `files` has a digest for each data file that runs read.
    """

    model: ModelFiles
    population: GivenPopulation
    start: date | None
    files: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, model: Any, population: GivenPopulation, start: object) -> Setting:
        day = None if start is None else as_date(start, "The start", InputError)
        files = {path: file_digest(path) for path in population.files}
        return cls(ModelFiles.of(model), population, day, files)

    def declare(self, parameters: Mapping[str, object]) -> Definition:
        """Checks the model with these parameters here, and notes the files that it ingests."""
        with tempfile.TemporaryDirectory() as scratch, self.model.loaded(Path(scratch)) as model:
            definition = definition_of(model.simulation(parameters)).starting(self.start)
        if self.population.is_given and not takes_population(definition):
            raise InputError("This model takes no population: it makes its own.")
        self.population.require_columns(definition)
        for path in set(source_files(definition).values()).difference(self.files):
            self.files[path] = file_digest(path)
        return definition

    def infected_and_dead(self) -> tuple[States, States]:
        with tempfile.TemporaryDirectory() as scratch, self.model.loaded(Path(scratch)) as model:
            return infected_and_dead(model)

    def record(self, definition: Definition) -> dict[str, Any]:
        """What tells this setting from another, wherever its files are."""
        own = [digest for path, digest in self.files.items() if path not in self.population.files]
        is_read, start = takes_population(definition), definition.timeline.start
        return {
            "model": definition.about["model"],
            "model_files": {"code": self.model.digests(), "data": sorted(own)},
            "population": self.population.identity(self.files) if is_read else {},
            "ticks_per_day": definition.ticks_per_day,
            "start": start and start.isoformat(),
        }


def shared_timeline(definitions: Iterable[Definition], what: str) -> Timeline:
    """`what` names the runs, which cannot be compared step by step unless they share it."""
    first, *others = (each.timeline for each in definitions)
    for other in (each for each in others if each != first):
        cause = "ticks_per_day" if other.tick != first.tick else "their start date"
        raise InputError(f"{what} differ in {cause}, so one step would be different days.")
    return first


def source_files(definition: Definition) -> dict[int, str]:
    sources = enumerate(source for source, _ in definition.sources)
    return {at: str(source) for at, source in sources if isinstance(source, str | Path)}


def experiment_number(name: str, value: Any, least: int) -> int:
    """Small enough that two, such as a seed and its replicates, add up within 64 bits."""
    return whole_number(name, value, least, 2**62)
