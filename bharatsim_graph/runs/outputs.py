"""All the tables that a run writes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from bharatsim_graph.engine.listeners import CsvSpec, Moment, TableOutput
from bharatsim_graph.engine.output_tables import values_table
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.runs.trace_files import MOVES, TRACE_TABLES, TRACE_TYPES, TraceFiles
from bharatsim_graph.tables.table_files import Mark, TableFile
from bharatsim_graph.tables.text_ids import Keys

if TYPE_CHECKING:
    import pandas as pd


def declared_tables(definition: Definition) -> dict[str, tuple[CsvSpec, Moment, int]]:
    counts = values_table(definition.count_columns())
    return {"counts": (counts, "tick", 1), **definition.outputs}


def table_headers(definition: Definition, trace: bool) -> dict[str, list[str]]:
    declared = {name: spec.headers for name, (spec, *_) in declared_tables(definition).items()}
    headers = declared | (TRACE_TABLES if trace else {})
    return {name: list(map(str, each)) for name, each in headers.items()}


class Outputs:
    """With a folder no row stays in memory, and each file goes on from its mark, if it has one."""

    def __init__(
        self,
        definition: Definition,
        trace: bool,
        folder: Path | None,
        marks: Mapping[str, Mark],
        keys: Keys,
    ) -> None:
        declared = declared_tables(definition)
        self._folder, self._marks, self.files = folder, marks, dict[str, TableFile]()
        for name in [*(declared if folder else ()), *({MOVES} & {*marks})]:
            self._open(name)
        if folder and MOVES not in marks:
            (folder / f"{MOVES}.csv").unlink(missing_ok=True)
        self.tables = [TableOutput(n, *spec, self.files.get(n)) for n, spec in declared.items()]
        self.trace = TraceFiles(self.files, self._open, keys) if trace else None

    def _open(self, name: str) -> None:
        path = self._folder and self._folder / f"{name}.csv"
        self.files[name] = TableFile(path, self._marks.get(name))

    def frame(self, name: str) -> pd.DataFrame:
        """A table of a run that has no folder."""
        if self.trace and name in TRACE_TYPES:
            return self.trace.frame(name)
        return next(table for table in self.tables if table.name == name).frame()

    def close(self) -> None:
        for file in self.files.values():
            file.close()

    def __iter__(self) -> Iterator[str]:
        yield from (table.name for table in self.tables)
        yield from (name for name in TRACE_TYPES if self.trace and name in self.files)
