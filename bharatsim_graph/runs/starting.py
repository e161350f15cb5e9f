"""A new run: its options, its folder and its population."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from bharatsim_graph.engine.cypher_conditions import require_cypher
from bharatsim_graph.errors import InputError, as_whole, whole_number
from bharatsim_graph.graph.memory import MemoryProvider
from bharatsim_graph.planning.checks import check, require_start
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.runs import populations
from bharatsim_graph.runs.driver import Driver, Options, announce
from bharatsim_graph.runs.results import Result
from bharatsim_graph.runs.resuming.changes import of_source
from bharatsim_graph.runs.resuming.fingerprint import Fingerprint
from bharatsim_graph.runs.resuming.folder import RunFolder
from bharatsim_graph.runs.run_record import new_record

DEFAULT_AGENTS, DEFAULT_TICKS = 10_000, 200


def run_definition(
    definition: Definition,
    population: Any,
    agents: int | None,
    seed: int,
    trace: bool | None,
    options: Options,
) -> Result:
    check(definition)
    require_start(definition)
    require_cypher(definition, options.graph)
    whole_number("seed", seed)
    whole_number("ticks", options.ticks)
    population = chosen_population(definition, population, agents)
    graph = options.graph or MemoryProvider()
    record = new_record(definition, seed, graph.traces_by_default if trace is None else trace)
    options.settle(record)
    announce(graph, record, population)
    if options.out is None:
        if options.checkpoint_every is not None or options.keep_checkpoints:
            raise InputError("Checkpoints need a folder: give out=.")
        return _run(Driver(definition, graph, record, options), population)
    record |= of_source(definition, Fingerprint.of(definition))
    record["source"] |= populations.described(definition, population)
    with RunFolder.new(Path(options.out)) as folder:
        try:
            return _run(Driver(definition, graph, record, options, folder), population)
        except Exception as error:
            if record["population"]["hash"] is None:  # so that the same command can be put right
                folder.discard(record)
                vars(error).pop("__notes__", None)
            raise


def _run(driver: Driver, population: Any) -> Result:
    with driver:
        driver.graph.claim()
        driver.load(population)
        return driver.run()


def chosen_population(definition: Definition, population: Any, agents: int | None) -> Any:
    whole_number("agents", as_whole(agents) or 0)
    if population is not None and agents is not None:
        raise InputError("Give a population or a number of agents, not both.")
    if not populations.takes_population(definition):
        if population is not None or agents is not None:
            raise InputError(
                "This model takes no population: it makes its own, or calls no ingest()."
            )
        return None
    if population is None:
        return populations.MadeUpTown(DEFAULT_AGENTS if agents is None else int(agents))
    return populations.as_population(population)
