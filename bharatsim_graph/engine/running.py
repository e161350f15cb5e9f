"""One run from end to end: load the population, tick, and fill the run's folder."""

from __future__ import annotations

import json
import os
import platform
import time
from contextlib import ExitStack, closing
from enum import Enum
from importlib.metadata import version
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

from bharatsim_graph.engine.definition import Definition
from bharatsim_graph.engine.listeners import TableOutput
from bharatsim_graph.engine.results import Result
from bharatsim_graph.engine.saved_run import FORMAT_VERSION
from bharatsim_graph.engine.tables import values_table
from bharatsim_graph.engine.ticking import Ticker
from bharatsim_graph.engine.trace_files import TRACE_TABLES, TraceFiles
from bharatsim_graph.engine.tracing import schedule_slots
from bharatsim_graph.errors import InputError
from bharatsim_graph.expressions.types import member_text
from bharatsim_graph.graph.memory.provider import MemoryProvider
from bharatsim_graph.graph.provider import GraphProvider
from bharatsim_graph.graph.saving import save_graph
from bharatsim_graph.graph.store import Store
from bharatsim_graph.population.ingestion import ingest, population_hash

DEFAULT_AGENTS = 10_000
_PACKAGES = ("bharatsim-graph", "numpy", "numba", "pandas", "neo4j")


def run_definition(
    definition: Definition,
    population: Any,
    agents: int | None,
    ticks: int,
    seed: int,
    graph: GraphProvider | None,
    out: str | Path | None,
    trace: bool | None,
    threads: int | None,
    progress: bool,
) -> Result:
    began = time.perf_counter()
    definition.check()
    folder = None if out is None else Path(out)
    _check_options(definition, population, agents, ticks, seed, folder)
    graph = graph or MemoryProvider()
    trace = graph._traces_by_default if trace is None else trace
    counts = values_table(definition.state_columns() | definition.reports)
    outputs = [TableOutput("counts", counts, "tick", 1, folder)]
    outputs += [TableOutput(name, *spec, folder) for name, spec in definition.outputs.items()]
    with ExitStack() as stack:
        bar = stack.enter_context(_progress_bar(progress))
        task = bar.add_task("Loading", total=None)
        graph._claim()
        stack.callback(graph._release)
        graph._open(_populate(definition, population, agents, seed))
        record = {
            "format_version": FORMAT_VERSION,
            **definition.about,
            "seed": seed,
            "ticks_per_day": definition.ticks_per_day,
            "population": {
                "hash": population_hash(graph._store),
                "nodes": {kind.__name__: graph._store.size(kind) for kind in graph._store.columns},
            },
            "versions": {"python": platform.python_version()} | {p: version(p) for p in _PACKAGES},
        }
        on_node = {"seed": seed, "model": record["model"], "ticksPerDay": definition.ticks_per_day}
        listeners = [*definition.listeners, *outputs]
        if folder:
            folder.mkdir(parents=True, exist_ok=True)
        files = stack.enter_context(closing(TraceFiles(folder))) if trace else None
        sink = files.add if files else None
        ticker = Ticker(definition, graph, listeners, on_node, seed, threads or _cores(), sink)
        for output in outputs:
            stack.callback(output.close)
        stack.callback(graph.rollback)
        ticker.start()
        loaded = time.perf_counter()
        bar.update(task, description="Ticks", total=ticks)
        while ticker.state.step < ticks and ticker.tick():
            bar.advance(task)
        ticker.finish()
        record["seconds"] = {"load": loaded - began, "ticks": time.perf_counter() - loaded}
        traced = {name: files.frame(name) for name in TRACE_TABLES} if files else {}
    state = ticker.state
    periods = state.periods + [
        (n, start, state.step + 1) for n, start in state.active_since.items()
    ]
    record["ticks"] = state.step
    record["interventions"] = [dict(zip(("name", "start", "end"), p, strict=True)) for p in periods]
    tables = {output.name: _frame(output) for output in outputs} | traced
    record |= {"status": "finished", "trace": trace, "tables": list(tables)}
    record |= {"schedules": schedule_slots(definition), "links_since": state.links_since}
    record["states"] = [
        {
            "type": machine.attribute.owner.__name__,
            "attribute": machine.attribute.field,
            "members": [member_text(member) for member in machine.attribute.type.members],
        }
        for machine in definition.machines
    ]
    result = Result(tables, record, graph, folder)
    if folder:
        record["graph"] = f"graph-{state.step}"
        save_graph(graph._store, folder / record["graph"])
        text = json.dumps(record, indent=2, ensure_ascii=False, default=_plain)
        (folder / "run.json").write_text(text + "\n", encoding="utf-8")
        result.plot().savefig(folder / "curves.png", dpi=120)
    return result


def _check_options(
    definition: Definition, population: Any, agents: Any, ticks: Any, seed: Any, folder: Path | None
) -> None:
    for name, value in (("ticks", ticks), ("seed", seed), ("agents", agents or 0)):
        if not hasattr(value, "__index__") or not 0 <= value < 2**63:
            raise InputError(f"{name} must be a whole number, 0 or more, not {value!r}.")
    if population is not None and agents is not None:
        raise InputError("Give a population or a number of agents, not both.")
    takes_population = any(source is None for source, _ in definition.sources)
    if (population is not None or agents is not None) and not takes_population:
        raise InputError("This model takes no population: it makes its own, or calls no ingest().")
    if folder and folder.exists() and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty. A run overwrites nothing: name a new folder.")


def _populate(definition: Definition, population: Any, agents: int | None, seed: int) -> Store:
    if population is None and any(source is None for source, _ in definition.sources):
        from bharatsim_graph.population.synthesis import synthesise

        # One town for every seed, so that replicates differ in the epidemic alone.
        population = synthesise(DEFAULT_AGENTS if agents is None else agents, seed=0).people
    sources = [(population if s is None else s, mappers) for s, mappers in definition.sources]
    return ingest(definition.binder.schema, sources, seed)


def _progress_bar(shown: bool) -> Progress:
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
    hidden = not (shown and (console.is_terminal or console.is_jupyter))
    return Progress(
        *columns, console=console, transient=True, disable=hidden, redirect_stdout=False
    )


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _plain(value: Any) -> Any:
    return member_text(value) if isinstance(value, Enum) else str(value)


def _frame(output: TableOutput) -> Any:
    import pandas as pd

    rows = [[_plain(v) if isinstance(v, Enum) else v for v in row] for row in output.rows]
    return pd.DataFrame(rows, columns=list(output.spec.headers))
