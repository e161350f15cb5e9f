"""Takes a run, new or resumed, to its end, and keeps `run.json` true on the way."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, Self

from bharatsim_graph.engine.profiling import Profile
from bharatsim_graph.engine.ticking import Ticker
from bharatsim_graph.errors import BharatSimError, InputError, ModelError, whole_number
from bharatsim_graph.expressions.native.compiling import on_compiling
from bharatsim_graph.failures import is_disk_full
from bharatsim_graph.graph.provider import GraphProvider
from bharatsim_graph.graph.store import Store
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.runs import populations, run_record
from bharatsim_graph.runs.outline import outline
from bharatsim_graph.runs.outputs import Outputs
from bharatsim_graph.runs.results import LazyTables, Result
from bharatsim_graph.runs.resuming.atomic_files import replacing
from bharatsim_graph.runs.resuming.checkpointer import Checkpointer
from bharatsim_graph.runs.resuming.checkpoints import TickState
from bharatsim_graph.runs.resuming.folder import RunFolder
from bharatsim_graph.runs.resuming.signals import StopSignals
from bharatsim_graph.runs.run_record import RunRecord, is_on_neo4j
from bharatsim_graph.runs.saved_run import SavedRun
from bharatsim_graph.showing.notebooks import in_notebook
from bharatsim_graph.showing.progress import progress_bar
from bharatsim_graph.systems import shell_word
from bharatsim_graph.tables.reading import read_table

CHECKPOINT_SECONDS = 60


@dataclass(frozen=True)
class Options:
    """For a resumed run, None means as before."""

    ticks: int | None
    graph: GraphProvider | None = None
    out: str | Path | None = None
    checkpoint_every: float | None = None
    keep_checkpoints: Collection[int] = ()
    threads: int | None = None
    progress: bool | None = False
    profile: bool = False
    name: str | None = None

    def __post_init__(self) -> None:
        require_name(self.name)
        if self.name is not None and not is_on_neo4j(self.graph):
            raise InputError(
                "A name keeps the run as a scenario in Neo4j, so it needs --graph neo4j (or "
                'graph="neo4j"). A traced run in memory is kept by `load DIR --name`.'
            )
        if not isinstance(self.keep_checkpoints, Collection):
            raise InputError("keep_checkpoints must be a list of ticks.")
        for tick in self.keep_checkpoints:
            whole_number("A checkpoint's tick", tick)
        whole_number("ticks", self.ticks or 0)
        every: Any = self.checkpoint_every or 0
        if not (isinstance(every, Real) and math.isfinite(every)) or every < 0:
            raise InputError(f"Checkpoints are 0 or more seconds apart, not {every!r}.")

    def settle(self, record: RunRecord) -> None:
        """Puts in `record` those that a resumed run goes on with."""
        plan = record.setdefault("plan", {"checkpoint_every": CHECKPOINT_SECONDS, "keep": []})
        for name in ("ticks", "checkpoint_every"):
            if getattr(self, name) is not None:
                plan[name] = getattr(self, name)
        plan["keep"] = sorted({*plan["keep"], *map(int, self.keep_checkpoints)})
        if self.name is not None:
            if not record["trace"]:
                raise InputError("A scenario is made of a traced run's records: give --trace.")
            record["name"] = self.name


class Driver:
    """Within it, give `graph` its store, by `load` or from a checkpoint, and then `run`."""

    def __init__(
        self,
        definition: Definition,
        graph: GraphProvider,
        record: RunRecord,
        options: Options,
        folder: RunFolder | None = None,
    ) -> None:
        self.graph, self._definition, self._record = graph, definition, record
        self._options, self._folder = options, folder
        self._signals, self._bar = StopSignals(), progress_bar(options.progress)
        self._task = self._bar.add_task("Loading", total=None)
        self._has_compiled = False
        self._phase, self._since = "load", time.perf_counter()

    def __enter__(self) -> Self:
        self._options.settle(self._record)
        self._record |= run_record.of_process(self.graph)
        with ExitStack() as stack:
            if self._folder:
                stack.enter_context(self._signals)
                stack.enter_context(self._recording_failure(self._folder))
                self._folder.write(self._record)
            stack.enter_context(self._bar)
            stack.callback(on_compiling.reset, on_compiling.set(self._tell_of_compiling))
            stack.callback(self.graph.release)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    def load(self, population: Any) -> None:
        path = self._folder.path if self._folder else None
        definition, graph, connection = self._definition, self.graph, connection_of(self.graph)
        table = populations.opened(definition, population, path, connection)
        store = populations.load(definition, table, self._record["seed"], connection)
        graph.attach(store)
        about = run_record.of_population(store)
        if connection or (path and self._record["trace"]):  # so it may come to be in a study
            from bharatsim_graph.runs.layouts import layout_of

            headers = [] if table is None else read_table(table).columns
            about["layout"] = layout_of(definition, store, about["hash"], headers).as_plain()
        if connection:
            from bharatsim_graph.runs import on_neo4j

            on_neo4j.admit(graph, about, is_as_read=True)
        self._record["population"] = about

    def run(self, start: TickState | None = None, unedited: Store | None = None) -> Result:
        """From the population, or from the tick that `start` describes."""
        definition, record, folder = self._definition, self._record, self._folder
        record["outline"] = outline(definition)
        marks = start.tables if start else {}
        keys = self.graph.world.store.keys
        outputs = Outputs(definition, record["trace"], folder.path if folder else None, marks, keys)
        self._stack.enter_context(closing(outputs))
        listeners, threads = (
            [*definition.listeners, *outputs.tables],
            self._options.threads or _cores(),
        )
        trace, profile = (
            outputs.trace.add if outputs.trace else None,
            Profile() if self._options.profile else None,
        )
        ticker = Ticker(
            definition,
            self.graph,
            listeners,
            record["seed"],
            threads=threads,
            trace=trace,
            profile=profile,
        )
        self._stack.callback(ticker.close)
        if folder is None:
            about = run_record.for_provider(record)
            ticker.persist = lambda final: self.graph.persist(
                about | run_record.moment(ticker.state), final=final
            )
            ticker.start()
            self._tick(ticker, goes_on=True)
            self._finish(ticker, start, profile)
            result = Result(
                {name: outputs.frame(name) for name in outputs}, record, self.graph, None
            )
            self._leave_in_study(result)
            record["status"] = "finished"
            return result
        folder.write(record)
        with Checkpointer(ticker, outputs, folder, record, self._signals) as checkpointer:
            self._tick(ticker, goes_on=checkpointer.begin(start, unedited))
            checkpointer.save_last_tick()
            self._finish(ticker, start, profile)
            checkpointer.save_final_graph()
        saved = SavedRun(folder.path.absolute(), record)
        result = Result(LazyTables(saved), record, self.graph, folder.path)
        self._leave_in_study(result)
        draw_curves(result)
        record["status"] = "finished"
        folder.write(record)
        return result

    def _leave_in_study(self, result: Result) -> None:
        if is_on_neo4j(self.graph):
            from bharatsim_graph.runs import on_neo4j

            self._bar.update(self._task, description="Keeping", total=None)
            on_neo4j.finish(self.graph, self._record, result)

    def _tick(self, ticker: Ticker, *, goes_on: bool) -> None:
        self._count_seconds()
        self._phase = "ticks"
        ticks = self._record["plan"]["ticks"]
        self._bar.update(self._task, description="Ticks", total=ticks, completed=ticker.state.step)
        while goes_on and ticker.state.step < ticks:
            goes_on = ticker.tick()
            if not self._bar.disable:
                self._bar.advance(self._task)

    def _finish(self, ticker: Ticker, start: TickState | None, profile: Profile | None) -> None:
        ticker.finish(is_whole_run=start is None)
        self._record.pop("profile", None)
        if profile:
            self._record["profile"] = dict(profile.seconds)
        self._count_seconds()
        state = ticker.state
        self._record |= {"ticks": state.step, "links_since": state.links_since}
        self._record["interventions"] = run_record.periods(state)

    def _tell_of_compiling(self) -> None:
        if self._options.progress and not self._has_compiled and not in_notebook():
            self._has_compiled = True
            self._bar.console.print(
                "Compiling the model's new expressions, for this and later runs.", soft_wrap=True
            )

    def _count_seconds(self) -> None:
        saving = self._folder.seconds_saving if self._folder else 0
        since, self._since = self._since, time.perf_counter() - saving
        self._record["seconds"][self._phase] += self._since - since

    @contextmanager
    def _recording_failure(self, folder: RunFolder) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self._record["status"] = "failed" if isinstance(error, Exception) else "interrupted"
            self._count_seconds()
            with suppress(OSError):
                folder.write(self._record)
            told = error
            if isinstance(error, OSError) and is_disk_full(error):
                told = BharatSimError(
                    f"The disk has no room for {error.filename or 'a file of this run'} "
                    f"({os.strerror(error.errno or 0)}). Free some space."
                )
            told.add_note(self._way_on(folder, must_mend=isinstance(error, ModelError)))
            if told is error:
                raise
            raise told from error

    def _way_on(self, folder: RunFolder, *, must_mend: bool) -> str:
        command = f"bharatsim resume {shell_word(folder.path)}"
        tick = max(self._record["ticks"], getattr(self.graph, "persisted_tick", None) or 0)
        saved = f"Tick {tick} is saved." if self._record["graph"] else "No tick is saved yet."
        if must_mend:
            return f"{saved} Mend the model, then: {command} --accept-changed-model"
        return f"{saved} To carry on: {command}"


def require_name(name: object) -> None:
    if name is not None and not (isinstance(name, str) and name.strip() and name.isprintable()):
        raise InputError(f"A scenario's name is one line of text, not {name!r}.")


def connection_of(graph: GraphProvider | None) -> Any:
    """None unless it is Neo4j."""
    if not is_on_neo4j(graph):
        return None
    from bharatsim_graph.graph.neo4j.provider import standing_of

    return standing_of(graph).connection


def announce(graph: GraphProvider, record: RunRecord, population: Any = None) -> None:
    """Tells Neo4j whose run it is, before the database is claimed."""
    if is_on_neo4j(graph):
        from bharatsim_graph.graph.neo4j.provider import standing_of

        from_graph = isinstance(population, populations.InNeo4j)
        standing_of(graph).reset(record.get("name"), record.get("id"), from_graph=from_graph)


def draw_curves(result: Result) -> None:
    with replacing(Path(str(result.folder), "curves.png")) as draft:
        result.plot().savefig(draft, format="png", dpi=120)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
