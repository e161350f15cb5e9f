"""Where a run's population comes from, and how it becomes a graph."""

import json
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from bharatsim_graph.errors import InputError
from bharatsim_graph.graph.neo4j.connection import Connection
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.cypher import Cypher
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.population.evident_roles import with_evident_roles
from bharatsim_graph.population.files import (
    PopulationFile,
    as_record,
    moved,
    paths_of,
    read_population,
)
from bharatsim_graph.population.ingestion import ingest
from bharatsim_graph.runs.resuming.atomic_files import replace_text
from bharatsim_graph.tables.reading import read_table

NEO4J = "neo4j"


@dataclass(frozen=True)
class MadeUpTown:
    agents: int


@dataclass(frozen=True)
class InNeo4j:
    """The stored population: of that server, or else of the run's, or else of the usual one."""

    connection: Connection | None = None


def takes_population(definition: Definition) -> bool:
    return any(source is None for source, _ in definition.sources)


def as_population(given: Any) -> Any:
    """The word "neo4j" means the database, unless a file has that name."""
    if isinstance(given, Connection):
        return InNeo4j(given)
    if not isinstance(given, str | PathLike):
        return given
    return (
        InNeo4j()
        if str(given) == NEO4J and not Path(NEO4J).is_file()
        else PopulationFile(str(given))
    )


def opened(
    definition: Definition | None,
    population: Any,
    folder: Path | None = None,
    connection: Connection | None = None,
) -> Any:
    """As `read_table` takes it. A made-up town leaves its wards in `folder`."""
    if isinstance(population, MadeUpTown):
        from bharatsim_graph.population.synthesis import synthesise

        # One town for every seed, so that replicates differ in the epidemic alone.
        town = synthesise(population.agents, seed=0)
        if folder:
            replace_text(folder / "wards.geojson", json.dumps(town.wards) + "\n")
        return town.people
    if isinstance(population, PopulationFile):
        return read_population(population)
    if isinstance(population, InNeo4j):
        from bharatsim_graph.runs.graph_sources import population_table

        return population_table(population.connection or connection, definition)
    if isinstance(population, Cypher):
        from bharatsim_graph.runs.graph_sources import answer_table

        return answer_table(population, connection)
    return None if population is None else with_evident_roles(read_table(population))


def load(
    definition: Definition, table: Any, seed: int, connection: Connection | None = None
) -> Store:
    """`table` is the population, opened."""
    sources = []
    for source, mappers in definition.sources:
        if isinstance(source, Cypher):
            source = opened(definition, source, None, connection)
        sources.append((table if source is None else source, mappers))
    return ingest(definition.binder.schema, sources, seed, definition.written_at_start)


def described(definition: Definition, population: Any) -> dict[str, Any]:
    """For `run.json`: how to get the population again, and the size and time of its files."""
    sources = [as_population(each) for each in (population, *(s for s, _ in definition.sources))]
    given = [each for each in sources if isinstance(each, PopulationFile)]
    files = [_absolute(path) for each in given for path in paths_of(each).values()]
    about = None
    if isinstance(population, PopulationFile):
        about = as_record(moved(population, _absolute))
    elif isinstance(population, MadeUpTown):
        about = asdict(population)
    elif isinstance(population, InNeo4j):
        about = {"database": NEO4J}
    return {"population": about, "files": {file: file_stamp(file) for file in files}}


def recalled(definition: Definition, source: dict[str, Any]) -> Any:
    """The population that `described` told of."""
    if about := source["population"]:
        if "database" in about:
            return InNeo4j()
        return MadeUpTown(**about) if "agents" in about else PopulationFile(**about)
    if takes_population(definition):
        raise InputError(
            "This needs the run's population again, which was no file. Give it as population=."
        )
    return None


def file_stamp(file: str) -> list[int] | None:
    """Its bytes, and when it was last written in nanoseconds."""
    try:
        status = Path(file).stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns]


def _absolute(file: str) -> str:
    return str(Path(file).expanduser().resolve())
