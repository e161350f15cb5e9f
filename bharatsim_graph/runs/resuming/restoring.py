"""Carries a run on from its folder, or forks it into a new one."""

from __future__ import annotations

import copy
import warnings
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from bharatsim_graph.engine.cypher_conditions import require_cypher
from bharatsim_graph.errors import InputError, ModelWarning, whole_number
from bharatsim_graph.graph.memory import MemoryProvider
from bharatsim_graph.planning.checks import check, require_start
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.population.files import PopulationFile, paths_of
from bharatsim_graph.runs import populations, run_record
from bharatsim_graph.runs.driver import Driver, Options, announce, connection_of
from bharatsim_graph.runs.outputs import table_headers
from bharatsim_graph.runs.results import Result
from bharatsim_graph.runs.resuming import changes
from bharatsim_graph.runs.resuming.branching import require_same_start
from bharatsim_graph.runs.resuming.checkpoints import (
    Checkpoint,
    checkpoint_path,
    saved_ticks,
    table_path,
)
from bharatsim_graph.runs.resuming.fingerprint import Fingerprint, differences
from bharatsim_graph.runs.resuming.folder import RunFolder, require_unused
from bharatsim_graph.runs.resuming.forking import fork, has_headers, joined_schedules
from bharatsim_graph.runs.resuming.reopening import reopen
from bharatsim_graph.runs.resuming.timers import recalled_timer_names
from bharatsim_graph.runs.run_record import RunRecord
from bharatsim_graph.runs.saved_run import open_resumable
from bharatsim_graph.runs.starting import run_definition


@dataclass(frozen=True)
class Resumption:
    """`original` is what the run should have used: `definition` with the run's own parameters."""

    definition: Definition
    original: Definition
    source: Path
    population: Any
    from_tick: int | None
    accept_changed_model: bool
    options: Options

    def run(self) -> Result:
        check(self.definition)
        require_start(self.definition)
        require_cypher(self.definition, self.options.graph)
        record = open_resumable(self.source).record
        if self.options.out is not None:
            return self._fork(record, Path(self.options.out))
        if self.from_tick is not None or self.original is not self.definition:
            raise InputError(
                "Other parameters, or an earlier tick, make another run. Name its folder: --out."
            )
        if self.options.graph is None and record["provider"] == "neo4j":
            raise InputError(
                'This run is on Neo4j. Give graph="neo4j", or graph="memory" to go on '
                "from its last checkpoint in memory."
            )
        with RunFolder.held(self.source) as folder:
            return self._in_place(open_resumable(self.source).record, folder)

    def _in_place(self, record: RunRecord, folder: RunFolder) -> Result:
        found = self._accepted_changes(record)
        if not (ticks := saved_ticks(self.source)):
            return self._from_the_start(record, folder, bool(found))
        checkpoint = Checkpoint.open(self.source, ticks[-1])
        self._require_fit(record, checkpoint, bool(found))
        if run_record.is_on_neo4j(self.options.graph):
            self._collect_edits(record, checkpoint)
        has_other_schedules = self._adopt_model(record, found, checkpoint.state.tick)
        for name, headers in table_headers(self.definition, record["trace"]).items():
            path = table_path(self.source, name)
            if name not in checkpoint.state.tables:
                continue
            if not has_headers(path, headers) or (name == "schedules" and has_other_schedules):
                raise InputError(
                    f"The changed model's rows would not fit those in {path}. Carry on in a new "
                    "folder, where they are brought together: add --out."
                )
        return self._carry_on(record, folder, checkpoint)

    def _fork(self, record: RunRecord, out: Path) -> Result:
        require_unused(out)
        found = self._accepted_changes(record)
        if self.original is not self.definition:
            require_same_start(self.original, self.definition)
        with ExitStack() as stack:
            with ExitStack() as replaying:
                checkpoint = self._checkpoint_to_fork(record, out, replaying)
                self._require_fit(record, checkpoint, bool(found))
                self._collect_edits(record, checkpoint)
                tick, parent = checkpoint.state.tick, record["id"]
                record.pop("name", None)
                found = changes.model_changes(
                    record, self.definition, Fingerprint.of(self.definition)
                )
                if "changes" in record:
                    record["changes"] = [c for c in record["changes"] if c["tick"] <= tick]
                numbers = self._adopt_model(record, found, tick)
                record["plan"]["keep"] = [each for each in record["plan"]["keep"] if each > tick]
                self.options.settle(record)
                record |= {"id": run_record.new_id(), "forked_from": {"id": parent, "tick": tick}}
                record |= {"seconds": dict.fromkeys(record["seconds"], 0.0), "ticks": tick}
                record |= run_record.of_process(self.options.graph or MemoryProvider())
                record["graph"] = checkpoint_path(Path(), tick).as_posix()
                folder = stack.enter_context(RunFolder.new(out))
                headers = table_headers(self.definition, record["trace"])
                fork(self.source, checkpoint, folder, record, headers, numbers)
            return self._carry_on(record, folder, Checkpoint.open(out, tick), is_new=True)

    def _checkpoint_to_fork(self, record: RunRecord, out: Path, stack: ExitStack) -> Checkpoint:
        """One that was not kept is reached by running to it again."""
        ticks, tick = saved_ticks(self.source), self.from_tick
        if not ticks:
            raise InputError(f"The run in {self.source} has no checkpoint yet. Resume it first.")
        whole_number("from_tick", tick := ticks[-1] if tick is None else tick)
        if tick in ticks:
            return Checkpoint.open(self.source, tick)
        if tick > ticks[-1]:
            raise InputError(f"The run in {self.source} is saved up to tick {ticks[-1]} only.")
        earlier = max((each for each in ticks if each < tick), default=None)
        unreachable = InputError(
            f"Tick {tick} was not kept, and this model does not lead there as the run's did. "
            f"The ticks that were kept: {', '.join(map(str, ticks))}."
        )
        if any(earlier is None or earlier < each["tick"] for each in record.get("changes", ())):
            raise unreachable
        out.parent.mkdir(parents=True, exist_ok=True)
        again = Path(stack.enter_context(TemporaryDirectory(prefix=".replay-", dir=out.parent)))
        options = Options(
            tick, out=again, threads=self.options.threads, progress=self.options.progress
        )
        if earlier is None:
            population = self._population(record)
            made = run_definition(
                self.original, population, None, record["seed"], record["trace"], options
            )
            if not self.accept_changed_model:
                changes.require_population(record, made.record["population"], [])
        else:
            replace(self, definition=self.original, from_tick=earlier, options=options).run()
        if tick not in saved_ticks(again):
            raise unreachable
        checkpoint = Checkpoint.open(again, tick)
        if checkpoint.state.broken_tables(self.source):
            raise unreachable
        return checkpoint

    def _from_the_start(self, record: RunRecord, folder: RunFolder, is_changed: bool) -> Result:
        population, touched = self._population(record), changes.touched_files(record)
        before = copy.deepcopy(record)
        if touched and self.population is None and not before["population"]["hash"]:
            raise InputError(
                f"{touched[0]} has changed since the run began. No tick was saved, so start a "
                "new run, or name the file with --population."
            )
        graph = self.options.graph or MemoryProvider()
        record |= run_record.of_model(self.definition, record["trace"])
        record |= changes.of_source(self.definition, Fingerprint.of(self.definition))
        record["source"] = before["source"] | record["source"]
        with Driver(self.definition, graph, record, self.options, folder) as driver:
            announce(graph, record, population)
            graph.reopen(record["id"], self.definition.binder.schema)
            driver.load(population)
            if before["population"]["hash"] and not is_changed:
                now, record["population"] = record["population"], before["population"]
                changes.require_population(before, now, touched)
            record["source"] |= populations.described(self.definition, population)
            return driver.run()

    def _carry_on(
        self, record: RunRecord, folder: RunFolder, checkpoint: Checkpoint, *, is_new: bool = False
    ) -> Result:
        if lost := changes.unrestored(self.definition, record.get("undeclared", [])):
            warnings.warn(
                f"The run had changed {', '.join(lost)}, which cannot be restored. It may now "
                "differ from an unbroken run.",
                ModelWarning,
                stacklevel=2,
            )
        graph = self.options.graph or MemoryProvider()
        self.options.settle(record)
        driver = Driver(self.definition, graph, record, self.options, folder)
        announce(graph, record)
        try:  # a refusal here leaves run.json as it was
            start = reopen(self.definition, graph, record, folder.path, checkpoint)
        except BaseException:
            graph.release()
            if is_new:
                folder.discard(record)
            raise
        with driver:
            return driver.run(*start)

    def _collect_edits(self, record: RunRecord, checkpoint: Checkpoint) -> None:
        if record["provider"] == "neo4j":
            from bharatsim_graph.runs.resuming.edited_graphs import collect_edits

            collect_edits(record, checkpoint, connection_of(self.options.graph))

    def _accepted_changes(self, record: RunRecord) -> list[str]:
        found = changes.model_changes(record, self.original, Fingerprint.of(self.original))
        if found and not self.accept_changed_model:
            raise InputError(
                f"The model has changed since the run began:{changes.listed(found)}\n"
                "Undo that, or carry on with it as it is now: --accept-changed-model."
            )
        return found

    def _require_fit(self, record: RunRecord, checkpoint: Checkpoint, is_changed: bool) -> None:
        """Refuses what no option can make right."""
        tick, planned = checkpoint.state.tick, self.options.ticks
        if planned is not None and planned < tick:
            raise InputError(f"--ticks counts from the start, and this run is at tick {tick}.")
        if self.definition.ticks_per_day != record["ticks_per_day"]:
            raise InputError(f"A day of this run has {record['ticks_per_day']:g} ticks, for good.")
        for path in checkpoint.state.broken_tables(self.source):
            raise InputError(
                f"{path} is gone, or no longer begins as it did at tick {tick}. Put it back, or "
                "start a new run."
            )
        touched = changes.touched_files(record)
        if not touched and self.population is None:
            return
        if is_changed:  # it may read the same file differently, so nothing can be compared
            warnings.warn(
                "The population is not read again: the run goes on with the one it began with.",
                ModelWarning,
                stacklevel=2,
            )
        else:
            connection = connection_of(self.options.graph)
            table = populations.opened(self.original, self._population(record), None, connection)
            store = populations.load(self.original, table, record["seed"], connection)
            files = touched if self.population is None else []
            changes.require_population(record, run_record.of_population(store), files)

    def _population(self, record: RunRecord) -> Any:
        if self.population is None:
            return populations.recalled(self.original, record["source"])
        given, before = populations.as_population(self.population), record["source"]["population"]
        if isinstance(given, PopulationFile) and "file" in (before or {}):
            return PopulationFile(**before | paths_of(given))
        return given

    def _adopt_model(self, record: RunRecord, found: list[str], tick: int) -> dict[str, list[int]]:
        """Makes `record` describe the model as it is now. Gives the schedules' new numbers."""
        if "fingerprint_version" not in record:
            record["first_timers"] = recalled_timer_names(record, self.original)
        fingerprint, before = Fingerprint.of(self.definition), dict(record)
        if too_late := differences(before["fingerprint"]["start"], fingerprint.start):
            warnings.warn(
                f"What acts before step 1 is not done again:{changes.listed(too_late)}",
                ModelWarning,
                stacklevel=2,
            )
        record |= run_record.of_model(self.definition, record["trace"])
        record |= changes.of_source(self.definition, fingerprint)
        record["source"] = before["source"] | record["source"]
        if found:
            record.setdefault("changes", []).append({"tick": tick, "what": found})
        if not record["trace"]:
            return {}
        record["schedules"], numbers = joined_schedules(before["schedules"], record["schedules"])
        return numbers
