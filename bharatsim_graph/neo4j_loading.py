"""Puts a saved run, or a population alone, into Neo4j."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bharatsim_graph.errors import InputError
from bharatsim_graph.graph.neo4j.connection import Connection
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.link_lists import write_lists
from bharatsim_graph.graph.neo4j.provider import Neo4jProvider, standing_of
from bharatsim_graph.models.contact_network import simulation_of
from bharatsim_graph.models.town import Resident, TownParameters, settle
from bharatsim_graph.population.contacts.networks import RELATION, ContactNetwork, network_in
from bharatsim_graph.runs import on_neo4j
from bharatsim_graph.runs.driver import announce, require_name
from bharatsim_graph.runs.populations import as_population, opened
from bharatsim_graph.runs.resuming.checkpoints import Checkpoint, saved_ticks
from bharatsim_graph.runs.run_record import as_json
from bharatsim_graph.runs.saved_run import SavedRun, open_run
from bharatsim_graph.runs.simulation import Simulation
from bharatsim_graph.runs.trace_files import TRACE_TYPES
from bharatsim_graph.runs.trace_records import records_of
from bharatsim_graph.tables.reading import read_table

_OF_COVID = "hospital", "essential_worker", "health_worker", "adherence"  # columns that it reads


class Person(Resident): ...


def load(
    source: Any,
    *,
    keep: Sequence[str] = (),
    connection: Connection | None = None,
    replace: bool = False,
    name: str | None = None,
) -> dict[str, int]:
    """Puts a run or a population into Neo4j, and returns the number of nodes of each label.

    Args:
        source: A run's folder comes with its records, as if the run had been made there. A
            population, given as to `Simulation.run`, becomes people and places without states. A
            table of contacts, as for `read_contacts`, becomes people and a `MET` for each pair.
        keep: Further columns of a population to store.
        connection, replace: As for `Neo4jProvider`.
        name: A traced run is also kept as a scenario of this name.

    Example:
        >>> load(people)
        {'Person': 5, 'House': 2, 'School': 1}
        >>> query("MATCH (p:Person) RETURN max(p.age) AS oldest")
           oldest
        0      70
    """
    keep = [keep] if isinstance(keep, str) else keep
    is_path = isinstance(source, str | Path)
    if is_path and not Path(source).exists():
        raise InputError(f"There is no file or folder {source}.")
    run = open_run(source) if is_path and Path(source).is_dir() else None
    if run and keep:
        raise InputError("keep is for a population. A run has the columns that it kept.")
    if run and run.record["status"] != "finished":
        raise InputError(
            f"The run in {source} is {run.record['status']}, not finished. "
            "`bharatsim resume` takes an interrupted one to its end."
        )
    require_name(name)
    if name is not None and not (run and run.record["trace"]):
        raise InputError("A scenario is made of a traced run: give a folder of `run --trace`.")
    if run:
        _require_unchanged_records(run)
    with Neo4jProvider(connection, replace=replace) as graph:
        if run:
            _load_run(run, graph, name)
        else:
            _load_population(source, keep, graph, connection)
        sizes = {
            kind.__name__: graph.world.store.size(kind) for kind in graph.world.store.schema.kinds
        }
    return {label: size for label, size in sizes.items() if size}


def _load_population(
    source: Any, keep: Sequence[str], graph: Neo4jProvider, connection: Connection | None
) -> None:
    network = source if isinstance(source, ContactNetwork) else None
    if network is None:
        table = read_table(opened(None, as_population(source), None, connection))
        network = network_in(table)
    table = network.people if network else table
    taken = set(map(table.find, keep))
    keep = [*keep, *(each for each in _OF_COVID if table.find(each) not in (None, *taken))]
    if network:
        simulation = simulation_of(network, keep)
    else:
        settle(simulation := Simulation(), Person, TownParameters(keep=",".join(keep)))
    simulation.run(table, ticks=0, graph=graph, trace=False)
    if network and network.pairs.log.is_timed:
        pairs, is_weighed = network.pairs.table(), (network.pairs.log.rows["weight"] != 1).any()
        lists = {
            f"{each}s": network.pairs.lists(each)
            for each in ("time", *["weight"] * bool(is_weighed))
        }
        with Database(standing_of(graph).connection) as database:
            write_lists(
                database, "Person", RELATION, (pairs.keys("source"), pairs.keys("target")), lists
            )


def _require_unchanged_records(run: SavedRun) -> None:
    for tick in saved_ticks(run.folder)[-1:]:
        for path in Checkpoint.open(run.folder, tick).state.broken_tables(run.folder):
            if path.stem in TRACE_TYPES:
                raise InputError(f"{path} is not as the run wrote it: it is changed or gone.")


def _load_run(run: SavedRun, graph: Neo4jProvider, name: str | None) -> None:
    record: dict[str, Any] = run.record | {"name": name}
    announce(graph, record | {"id": None})  # the folder's own run cannot go on from this graph
    graph.claim()
    store = run.graph.store()
    records = records_of(run, store) if record["trace"] else []
    properties = {
        "model": record["model"],
        "seed": record["seed"],
        "ticksPerDay": record["ticks_per_day"],
        "tick": record["ticks"],
        "linksSince": record["links_since"],
        "loadedFrom": record.get("id"),
    }
    if "start" in record:
        properties["start"] = record["start"]
    if "outline" in record:
        properties["outline"] = as_json(record["outline"])
    graph.attach(store)
    on_neo4j.admit(graph, record["population"], is_as_read=False)
    graph.record(records)
    graph.persist(properties, final=True)
    on_neo4j.finish(graph, record, run)
