"""What the runs of an experiment share, and what each has of its own."""

from __future__ import annotations

import hashlib
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bharatsim_graph.deferred import pd
from bharatsim_graph.errors import InputError, whole_number
from bharatsim_graph.experiments.model_files import ModelFiles
from bharatsim_graph.experiments.state_groups import States, infected_and_dead
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.runs.populations import takes_population
from bharatsim_graph.runs.simulation import definition_of
from bharatsim_graph.runs.starting import DEFAULT_AGENTS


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


@dataclass(eq=False)
class Setting:
    """The model and the population. `files` has a digest for each data file that runs read."""

    model: ModelFiles
    population: str | pd.DataFrame | None
    agents: int | None
    columns: Mapping[str, str]
    encoding: str | None
    files: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        model: Any,
        population: Any,
        agents: int | None,
        columns: Mapping[str, str] | None,
        encoding: str | None,
    ) -> Setting:
        if population is not None and agents is not None:
            raise InputError("Give a population or a number of agents, not both.")
        if population is None and (columns or encoding):
            raise InputError("--column and --encoding need --population.")
        if agents is not None:
            agents = experiment_number("agents", agents, 1)
        if isinstance(population, str | Path):
            population = str(population)
        elif not (population is None or isinstance(population, pd.DataFrame)):
            raise InputError("The population of an experiment is a file's path or a pandas frame.")
        setting = cls(ModelFiles.of(model), population, agents, dict(columns or {}), encoding)
        if isinstance(population, str):
            setting.files[population] = file_digest(population)
        return setting

    def declare(self, parameters: Mapping[str, object]) -> Definition:
        """Checks the model with these parameters here, and notes the files that it ingests."""
        with tempfile.TemporaryDirectory() as scratch, self.model.loaded(Path(scratch)) as model:
            definition = definition_of(model.simulation(parameters))
        is_given = self.population is not None or self.agents is not None
        if is_given and not takes_population(definition):
            raise InputError("This model takes no population: it makes its own.")
        for path in set(source_files(definition).values()).difference(self.files):
            self.files[path] = file_digest(path)
        return definition

    def infected_and_dead(self) -> tuple[States, States]:
        with tempfile.TemporaryDirectory() as scratch, self.model.loaded(Path(scratch)) as model:
            return infected_and_dead(model)

    def record(self, definition: Definition) -> dict[str, Any]:
        """What tells this setting from another, wherever its files are."""
        population: dict[str, Any] = {}
        if isinstance(self.population, str):
            population = {"sha256": self.files[self.population], "encoding": self.encoding}
        elif self.population is not None:
            rows = pd.util.hash_pandas_object(self.population).to_numpy().tobytes()
            header = repr(list(self.population.columns)).encode()
            population = {"sha256": hashlib.sha256(header + rows).hexdigest()}
        elif takes_population(definition):
            population = {"agents": self.agents or DEFAULT_AGENTS}
        own = [digest for path, digest in self.files.items() if path != self._path]
        return {
            "model": definition.about["model"],
            "model_files": {"code": self.model.digests(), "data": sorted(own)},
            "population": population | ({"columns": self.columns} if self.columns else {}),
            "ticks_per_day": definition.ticks_per_day,
        }

    @property
    def _path(self) -> str | None:
        return self.population if isinstance(self.population, str) else None


def source_files(definition: Definition) -> dict[int, str]:
    sources = enumerate(source for source, _ in definition.sources)
    return {at: str(source) for at, source in sources if isinstance(source, str | Path)}


def file_digest(path: str) -> str:
    if not (found := Path(path).expanduser()).is_file():
        raise InputError(f"There is no file {path}.")
    with found.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def experiment_number(name: str, value: Any, least: int) -> int:
    """Small enough that two, such as a seed and its replicates, add up within 64 bits."""
    return whole_number(name, value, least, 2**62)
