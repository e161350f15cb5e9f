"""A split run's tables and `run.json`, kept by the client as the news come in."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from bharatsim_graph.experiments.partitions.partition import NO_GRAPH, News, Order, Outcome
from bharatsim_graph.graph.memory import MemoryProvider
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.runs import run_record
from bharatsim_graph.runs.outline import outline
from bharatsim_graph.runs.outputs import table_headers
from bharatsim_graph.runs.results import LazyTables, Result
from bharatsim_graph.runs.resuming.atomic_files import replacing
from bharatsim_graph.runs.resuming.folder import RunFolder
from bharatsim_graph.runs.saved_run import SavedRun
from bharatsim_graph.tables.csv_text import csv_text
from bharatsim_graph.tables.table_files import TableFile


class Recorder:
    def __init__(self, definition: Definition, order: Order, partitions: int) -> None:
        self._record = run_record.new_record(definition, order.seed, trace=False)
        self._record |= run_record.of_process(MemoryProvider())
        self._record |= {"outline": outline(definition), "plan": {"ticks": order.ticks}}
        self._record |= {"partitions": [{} for _ in range(partitions)], "text_columns": {}}
        self._headers = table_headers(definition, trace=False)
        self._rows: dict[str, list[Sequence[Any]]] = {name: [] for name in self._headers}
        self._files: dict[str, TableFile] = {}
        self._folder: RunFolder | None = None
        self._stack, self._began = ExitStack(), time.perf_counter()

    @contextmanager
    def writing(self, path: Path | None) -> Iterator[None]:
        """A run that fails keeps the rows so far, unless it failed before it had any."""
        if path is None:
            yield
            return
        with RunFolder.new(path) as self._folder, self._stack:
            self._folder.write(self._record)
            try:
                yield
            except BaseException as error:
                self._record["status"] = "failed" if isinstance(error, Exception) else "interrupted"
                with suppress(OSError):
                    (self._folder.write if self._files else self._folder.discard)(self._record)
                raise

    def note(self, news: News) -> None:
        self._record["ticks"], self._record["population"]["nodes"] = news.step, news.nodes
        if self._folder and not self._files:
            self._begin_files(self._folder)
        for name, rows in news.rows.items():
            if not self._folder:
                self._rows[name] += rows
                continue
            self._files[name].append(csv_text(rows))
            cells = (each for row in rows for each in zip(self._headers[name], row, strict=True))
            texts = {header for header, cell in cells if isinstance(cell, str)}
            known = self._record["text_columns"]
            known[name] = sorted(texts.union(known.get(name, ())))

    def finish(self, outcomes: Sequence[Outcome]) -> Result:
        record, folder, first = self._record, self._folder, outcomes[0]
        loading = time.perf_counter() - self._began - first.tick_seconds
        record["seconds"] |= {"load": loading, "ticks": first.tick_seconds}
        record["links_since"] = max(each.state.links_since for each in outcomes)
        record["interventions"] = run_record.periods(first.state)
        record |= {"partitions": [each.usage for each in outcomes], "status": "finished"}
        if folder is None:
            frames = {n: pd.DataFrame(self._rows[n], columns=h) for n, h in self._headers.items()}
            return Result(frames, record, NO_GRAPH, None)
        tables = LazyTables(SavedRun(folder.path.absolute(), record))
        result = Result(tables, record, NO_GRAPH, folder.path)
        with replacing(folder.path / "curves.png") as draft:
            result.plot().savefig(draft, format="png", dpi=120)
        folder.write(record)
        return result

    def _begin_files(self, folder: RunFolder) -> None:
        for name, headers in self._headers.items():
            file = self._stack.enter_context(closing(TableFile(folder.path / f"{name}.csv")))
            self._files[name] = file
            file.append(csv_text([headers]))
        folder.write(self._record)
