"""Puts a saved run, or a population alone, into Neo4j."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bharatsim_graph.errors import InputError
from bharatsim_graph.graph.neo4j.connection import Connection
from bharatsim_graph.graph.neo4j.provider import Neo4jProvider
from bharatsim_graph.models.town import Resident, TownParameters, settle
from bharatsim_graph.runs.resuming.checkpoints import Checkpoint, saved_ticks
from bharatsim_graph.runs.run_record import as_json
from bharatsim_graph.runs.saved_run import SavedRun, open_run
from bharatsim_graph.runs.simulation import Simulation
from bharatsim_graph.runs.trace_files import TRACE_TYPES
from bharatsim_graph.runs.trace_records import records_of


class Person(Resident): ...


def load(
    source: Any,
    *,
    keep: Sequence[str] = (),
    connection: Connection | None = None,
    replace: bool = False,
) -> dict[str, int]:
    """Puts a run's folder, or a population, into Neo4j. Returns the nodes of each label.

    A run comes with its records, as if it had been made there. A population, given as to
    `Simulation.run`, becomes people and places without states; `keep` names further columns.
    `connection` and `replace` are those of `Neo4jProvider`.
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
    if run:
        _require_unchanged_records(run)
    with Neo4jProvider(connection, replace=replace) as graph:
        if run:
            _load_run(run, graph)
        else:
            simulation = Simulation()
            settle(simulation, Person, TownParameters(keep=",".join(keep)))
            simulation.run(source, ticks=0, graph=graph, trace=False)
        sizes = {
            kind.__name__: graph.world.store.size(kind) for kind in graph.world.store.schema.kinds
        }
    return {label: size for label, size in sizes.items() if size}


def _require_unchanged_records(run: SavedRun) -> None:
    for tick in saved_ticks(run.folder)[-1:]:
        for path in Checkpoint.open(run.folder, tick).state.broken_tables(run.folder):
            if path.stem in TRACE_TYPES:
                raise InputError(f"{path} is not as the run wrote it: it is changed or gone.")


def _load_run(run: SavedRun, graph: Neo4jProvider) -> None:
    graph.claim()
    store, record = run.graph.store(), run.record
    records = records_of(run, store) if record["trace"] else []
    properties = {
        "model": record["model"],
        "seed": record["seed"],
        "ticksPerDay": record["ticks_per_day"],
        "tick": record["ticks"],
        "linksSince": record["links_since"],
    }
    if "start" in record:
        properties["start"] = record["start"]
    if "outline" in record:
        properties["outline"] = as_json(record["outline"])
    graph.attach(store)
    graph.record(records)
    graph.persist(properties, final=True)
