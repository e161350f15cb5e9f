"""Decides when a running simulation is saved, and saves it."""

from __future__ import annotations

import json
import time
from contextlib import suppress
from dataclasses import replace
from typing import Self

from bharatsim_graph.engine.ticking import Ticker
from bharatsim_graph.errors import GraphError
from bharatsim_graph.failures import is_disk_full
from bharatsim_graph.graph.saving import save_graph
from bharatsim_graph.graph.store import Store
from bharatsim_graph.runs import run_record
from bharatsim_graph.runs.outputs import Outputs
from bharatsim_graph.runs.resuming.atomic_files import remove_unless_held, replacing
from bharatsim_graph.runs.resuming.changes import warn_of_undeclared_state
from bharatsim_graph.runs.resuming.checkpoints import (
    TickState,
    checkpoint_path,
    remove_earlier,
    save_checkpoint,
)
from bharatsim_graph.runs.resuming.folder import RunFolder
from bharatsim_graph.runs.resuming.signals import StopSignals
from bharatsim_graph.runs.resuming.tick_states import TickStates
from bharatsim_graph.runs.saved_run import SavedRun
from bharatsim_graph.runs.trace_files import numbered

_FINAL_GRAPH = "graph-"
_SECONDS_BETWEEN_NEWS = 1  # in run.json, for those who follow a run
_EARLY_LOOKS = (0, 1, 16, 256)  # ticks that look for undeclared state, as every checkpoint does


class Checkpointer:
    """Each commit carries its `TickState` to the provider; some also become checkpoints."""

    def __init__(
        self,
        ticker: Ticker,
        outputs: Outputs,
        folder: RunFolder,
        record: run_record.RunRecord,
        signals: StopSignals,
    ) -> None:
        self._ticker, self._graph, self._rewinder = ticker, ticker.graph, ticker.committer
        self._definition, self._outputs, self._signals = ticker.definition, outputs, signals
        self._folder, self._record = folder, record
        self._states, self._about = (
            TickStates(ticker, outputs.files),
            run_record.for_provider(record),
        )
        self._whole: TickState | None = None  # the last whole tick
        self._run_node: dict[str, object] = {}  # as that tick left it
        self._saved_tick: int | None = None
        self._saved_at = time.monotonic()
        self._told_at = 0.0
        self._is_closing = False
        ticker.persist = self._commit

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        if isinstance(error, Exception) and self._whole and not is_disk_full(error):
            with suppress(Exception):  # the first error is the one to tell
                self._salvage(self._whole, error)

    def begin(self, start: TickState | None, unedited: Store | None) -> bool:
        """Starts the run, or takes it up at `start`. False if it is to stop."""
        if start is None:
            self._ticker.start()
            return True
        if checkpoint_path(self._folder.path, start.tick).exists():
            self._saved_tick = start.tick
        saved = SavedRun(self._folder.path, self._record)
        schedules = numbered("schedules", saved.table("schedules")) if self._outputs.trace else None
        if start.timers is None:
            start = replace(start, timers=self._record["first_timers"])
        return self._states.carry_on(start, schedules, unedited)

    def save_last_tick(self) -> None:
        """Call it before `finish`, whose writes a longer run would not have made."""
        if self._whole and self._rewinder.is_whole:
            self._save(self._whole)
        self._is_closing = True

    def save_final_graph(self) -> None:
        """The last checkpoint is the final graph, unless the run's last actions changed that."""
        self._whole = None
        self._note_news()
        warn_of_undeclared_state(self._definition, self._record)
        for file in self._outputs.files.values():
            file.sync()
        path = self._folder.path / f"{_FINAL_GRAPH}{self._ticker.state.step}"
        if not self._rewinder.is_whole:
            with self._folder.saving(self._record), replacing(path) as draft:
                save_graph(self._graph.world.store, draft)
            self._record["graph"] = path.name

    def _commit(self, final: bool) -> None:
        graph = self._graph
        run = self._about | run_record.moment(self._ticker.state) if graph.is_lasting else {}
        if self._is_closing:
            state = self._run_node.get("state") if self._rewinder.is_whole else ""
            graph.persist(run | {"state": state}, final=True)
            return
        self._whole = whole = self._states.now()
        if graph.is_lasting:
            self._run_node = run | {"state": json.dumps(whole.as_plain())}
        self._rewinder.note_whole()
        is_due = self._is_due(whole.tick)
        self._graph.persist(self._run_node, final=final or is_due)
        self._signals.defer()
        if whole.tick == self._saved_tick:  # taken up here, perhaps after a kill while saving it
            self._point_to(whole)
        elif is_due:
            self._save(whole)
        else:
            self._tell_news(whole.tick)
        if self._signals.received:
            self._graph.persist(self._run_node, final=True)
            self._save(whole)
            self._signals.stop()

    def _is_due(self, tick: int) -> bool:
        plan = self._record["plan"]
        # The database is read back with the columns that a checkpoint names.
        is_first = not tick and self._graph.is_lasting
        is_time = time.monotonic() - self._saved_at >= plan["checkpoint_every"]
        return is_first or is_time or tick in (plan["ticks"], *plan["keep"])

    def _save(self, whole: TickState) -> None:
        if whole.tick == self._saved_tick:
            return
        with self._folder.saving(self._record):
            for file in self._outputs.files.values():
                file.sync()
            save_checkpoint(self._folder.path, self._graph.world.store, whole)
            self._saved_tick = whole.tick
            self._point_to(whole)
        self._saved_at = time.monotonic()

    def _point_to(self, whole: TickState) -> None:
        """Older graphs go only when `run.json` no longer names them."""
        folder, record = self._folder.path, self._record
        record["graph"] = checkpoint_path(folder, whole.tick).relative_to(folder).as_posix()
        record["ticks"], record["links_since"] = whole.tick, whole.links_since
        self._note_news()
        warn_of_undeclared_state(self._definition, record)
        self._folder.write(record)
        remove_earlier(folder, record["plan"]["keep"])
        for final in folder.glob(f"{_FINAL_GRAPH}*/graph.json"):
            remove_unless_held(final.parent)

    def _tell_news(self, tick: int) -> None:
        now, is_news = time.monotonic(), False
        # A quick run in memory is soon at its last checkpoint, and resumes from nothing else.
        is_slow = self._graph.is_lasting or now - self._saved_at >= _SECONDS_BETWEEN_NEWS
        if tick in _EARLY_LOOKS and is_slow:
            is_news = warn_of_undeclared_state(self._definition, self._record)
        if now - self._told_at >= _SECONDS_BETWEEN_NEWS:
            is_news |= self._note_news()
        if is_news:
            self._folder.write(self._record)
            self._told_at = time.monotonic()

    def _note_news(self) -> bool:
        known = self._record.get("text_columns", {})
        texts = {t.name: {*known.get(t.name, ()), *t.text_columns} for t in self._outputs.tables}
        news = {
            "tables": list(self._outputs),
            "interventions": run_record.periods(self._ticker.state),
            "text_columns": {name: sorted(columns) for name, columns in texts.items() if columns},
        }
        is_news = any(self._record.get(name) != value for name, value in news.items())
        self._record |= news
        return is_news

    def _salvage(self, whole: TickState, error: Exception) -> None:
        self._ticker.close()
        if self._rewinder.rewind():
            self._ticker.state.step = whole.tick
            self._save(whole)
            if not isinstance(error, GraphError):  # a database that lags catches up
                self._graph.persist(self._run_node, final=True)
