"""One partition's run from end to end."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn, cast

from bharatsim_graph.engine.listeners import TableOutput
from bharatsim_graph.engine.run_state import RunState
from bharatsim_graph.engine.split.exchange import SplitExchange
from bharatsim_graph.engine.split.loading import load_share
from bharatsim_graph.engine.split.peers import Peers
from bharatsim_graph.engine.split.survey import Survey
from bharatsim_graph.engine.ticking import Ticker
from bharatsim_graph.errors import GraphError, InputError
from bharatsim_graph.experiments.remembered_files import file_digest
from bharatsim_graph.graph.memory import MemoryProvider
from bharatsim_graph.graph.provider import GraphProvider
from bharatsim_graph.graph.store import Store
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.population.files import PopulationFile, paths_of, read_population
from bharatsim_graph.population.generated import GeneratedTable
from bharatsim_graph.runs.model import Model
from bharatsim_graph.runs.outputs import declared_tables
from bharatsim_graph.runs.resuming.fingerprint import Fingerprint
from bharatsim_graph.runs.simulation import definition_of
from bharatsim_graph.tables.reading import Table, read_table
from bharatsim_graph.tables.reading.formats import read_for_parts


@dataclass(frozen=True)
class Order:
    """What all partitions of a run are asked to do."""

    population: PopulationFile | None
    ticks: int
    seed: int
    parameters: Mapping[str, object] = field(default_factory=dict)
    threads: int | None = None
    start: object = None  # the date, in place of the model's


@dataclass(frozen=True)
class News:
    """After the start and after each tick. It is alike in all partitions."""

    step: int
    nodes: dict[str, int]  # of the whole population, as it was read
    rows: dict[str, list[Sequence[Any]]]  # the new ones of each table


@dataclass
class Outcome:
    state: RunState
    tick_seconds: float
    usage: dict[str, Any]  # of this partition
    warnings: list[str] = field(default_factory=list)


class _AbsentGraph:
    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):
            raise AttributeError(name)
        raise GraphError("A run that is split into partitions has no graph in one piece.")


NO_GRAPH = cast(GraphProvider, _AbsentGraph())


def run_partition(
    peers: Peers, model: Model, order: Order, threads: int, report: Callable[[News], None]
) -> Outcome:
    definition = definition_of(model.simulation(order.parameters)).starting(order.start)
    survey, graph = Survey(definition), MemoryProvider()
    graph.attach(store := _load(peers, definition, order, survey))
    exchange = SplitExchange(peers, store, survey.whole)
    held = {kind.__name__: store.size(kind) for kind in store.schema.kinds}
    sizes = peers.gather([int(exchange.sharing.is_owned(k).sum()) for k in store.schema.kinds])
    nodes = dict(zip(held, map(sum, zip(*sizes, strict=True)), strict=True))
    outputs = [TableOutput(name, *each, None) for name, each in declared_tables(definition).items()]
    listeners = [*definition.listeners, *outputs]
    ticker = Ticker(definition, graph, listeners, order.seed, threads=threads, exchange=exchange)
    ticker.rules.context.graph = NO_GRAPH

    def hand_over() -> None:
        peers.meet(f"the end of step {ticker.state.step}", None)
        report(News(ticker.state.step, nodes, {output.name: output.rows for output in outputs}))
        for output in outputs:
            output.rows = []

    ticker.start()
    hand_over()
    loaded, bytes_loading, goes_on = time.perf_counter(), peers.bytes_sent, True
    while goes_on and ticker.state.step < order.ticks:
        goes_on = ticker.tick()
        hand_over()
    ticker.finish()
    hand_over()
    sent = {"load": bytes_loading, "ticks": peers.bytes_sent - bytes_loading}
    return Outcome(ticker.state, time.perf_counter() - loaded, {"nodes": held, "bytes_sent": sent})


def _load(peers: Peers, definition: Definition, order: Order, survey: Survey) -> Store:
    _require_alike(peers, definition, order)
    given: Any = order.population and read_population(order.population, is_for_parts=True)
    sources = [(given if s is None else _opened(s), mappers) for s, mappers in definition.sources]
    definition.sources.clear()  # frees the frames that the model has made
    schema, written = definition.binder.schema, definition.written_at_start
    return load_share(peers, schema, sources, survey.whole, order.seed, written)


def _opened(source: Any) -> Table:
    return read_for_parts(source) if isinstance(source, str | Path) else read_table(source)


def _require_alike(peers: Peers, definition: Definition, order: Order) -> None:
    """Each worker declares the model and opens the files for itself."""
    fingerprint = Fingerprint.of(definition, with_sources=False)  # they are digested more leanly
    digests = fingerprint.start | fingerprint.rules
    given = paths_of(order.population).values() if order.population else ()
    sources = [(at, s) for at, (s, _) in enumerate(definition.sources) if s is not None]
    for position, source in (*((0, path) for path in given), *sources):
        if not isinstance(source, str | Path):
            digests[f"the table of ingest() number {position + 1}"] = _table_digest(source)
        elif not Path(source).expanduser().is_file():
            raise InputError(
                f"The worker of partition {peers.rank + 1} finds no file {source}. "
                "Every worker must see it under that path."
            )
        elif f"the file {source}" not in digests:
            digests[f"the file {source}"] = file_digest(str(source))
    first, *others = peers.gather(digests)
    for name in (name for each in others for name in first | each):
        if any(first.get(name) != each.get(name) for each in others):
            raise InputError(
                f"The partitions do not agree on {name}. All workers need the same files, and a "
                "model that declares the same in every process, with no unseeded chance."
            )


def _table_digest(source: Any) -> str:
    table = read_table(source)
    return table.sample_digest if isinstance(table, GeneratedTable) else table.digest()
