"""One partition's run from end to end."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bharatsim_graph.engine.definition import Definition
from bharatsim_graph.engine.listeners import TableOutput
from bharatsim_graph.engine.model import Model
from bharatsim_graph.engine.outputs import declared_tables
from bharatsim_graph.engine.resuming.fingerprint import Fingerprint
from bharatsim_graph.engine.state import RunState
from bharatsim_graph.engine.ticking import Ticker
from bharatsim_graph.errors import InputError
from bharatsim_graph.experiments.partitions.calling import PartitionCalls
from bharatsim_graph.experiments.partitions.evaluation import PartitionEvaluator, PartitionGraph
from bharatsim_graph.experiments.partitions.loading import load_share
from bharatsim_graph.experiments.partitions.peers import Peers
from bharatsim_graph.experiments.partitions.performing import PartitionPerformer, PartitionWriter
from bharatsim_graph.experiments.partitions.sharing import Sharing
from bharatsim_graph.experiments.partitions.survey import Survey
from bharatsim_graph.experiments.partitions.tables import over_all_partitions
from bharatsim_graph.experiments.setting import file_digest
from bharatsim_graph.population.generated import GeneratedTable
from bharatsim_graph.population.reading import Table, read_table
from bharatsim_graph.population.reading.formats import read_for_parts


@dataclass(frozen=True)
class Order:
    """What all partitions of a run are asked to do."""

    population: str | None
    ticks: int
    seed: int
    parameters: Mapping[str, object] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    threads: int | None = None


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


class _PartitionTicker(Ticker):
    evaluator_type: Any = PartitionEvaluator
    writer_type: Any = PartitionWriter
    calls_type: Any = PartitionCalls
    performer_type: Any = PartitionPerformer
    _evaluator: PartitionEvaluator

    def _agreed(self, messages: dict[str, str]) -> list[str]:
        keys = self._evaluator.meet("the warnings", list(messages))
        return [text for key, text in messages.items() if all(key in each for each in keys)]


def run_partition(
    peers: Peers, model: Model, order: Order, threads: int, report: Callable[[News], None]
) -> Outcome:
    definition = model.simulation(order.parameters)._definition
    graph = _load(peers, definition, order)
    kinds = graph._store.schema.kinds
    held = {kind.__name__: graph._store.size(kind) for kind in kinds}
    sizes = peers.gather([graph.sharing.size(kind) for kind in kinds])
    nodes = dict(zip(held, map(sum, zip(*sizes, strict=True)), strict=True))
    outputs = [
        TableOutput(name, over_all_partitions(name, spec, graph), at, every, None)
        for name, (spec, at, every) in declared_tables(definition).items()
    ]
    listeners = [*definition.listeners, *outputs]
    ticker = _PartitionTicker(definition, graph, listeners, {}, order.seed, threads)

    def hand_over() -> None:
        graph.evaluator.meet("the end of a tick", None)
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


def _load(peers: Peers, definition: Definition, order: Order) -> PartitionGraph:
    survey = Survey(definition)
    _require_alike(peers, definition, order)
    given: Any = order.population and read_for_parts(
        order.population, columns=order.columns, encoding=order.encoding
    )
    sources = [(given if s is None else _opened(s), mappers) for s, mappers in definition.sources]
    definition.sources.clear()  # frees the frames that the model has made
    store = load_share(
        peers,
        definition.binder.schema,
        sources,
        survey.whole,
        order.seed,
        definition.written_at_start,
    )
    return PartitionGraph(store, Sharing(peers, store, survey.whole), survey)


def _opened(source: Any) -> Table:
    return read_for_parts(source) if isinstance(source, str | Path) else read_table(source)


def _require_alike(peers: Peers, definition: Definition, order: Order) -> None:
    """Each worker declares the model and opens the files for itself."""
    fingerprint = Fingerprint.of(definition, with_sources=False)  # they are digested more leanly
    digests = fingerprint.start | fingerprint.rules
    for position, (source, _) in enumerate(definition.sources):
        source = order.population if source is None else source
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
    return table.sample_digest if isinstance(table, GeneratedTable) else table._digest()
