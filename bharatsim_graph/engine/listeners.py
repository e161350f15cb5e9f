"""Listeners, and the ones that write tables."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TextIO

from bharatsim_graph.csv_text import csv_writer
from bharatsim_graph.engine.context import Context
from bharatsim_graph.errors import ModelError


class Listener:
    """Override the hooks you need."""

    splittable = False  # true if it only reads counts, variables and places, on any partition

    def on_simulation_start(self, context: Context) -> None:
        """Before step 1, when the initial state is committed."""

    def on_simulation_resume(self, context: Context) -> None:
        """In place of `on_simulation_start` when a run carries on from tick `context.step`.

        No checkpoint holds a listener's own fields, so this is where to set them up again.
        """

    def on_step_start(self, context: Context) -> None:
        """Before each tick."""

    def on_step_end(self, context: Context) -> None:
        """After each tick's commit."""

    def on_simulation_end(self, context: Context) -> None:
        """After the last tick; `context.step` is one more than its step."""


@dataclass(frozen=True)
class CsvSpec:
    """A table: its headers, and a function of the context that gives its rows at one moment."""

    headers: Sequence[str]
    rows: Callable[[Context], Iterable[Sequence[Any]]]
    splittable: bool = False  # true if `rows` only reads counts, variables and places


Moment = Literal["tick", "start", "end"]


class TableOutput(Listener):
    """Keeps a table's rows, and writes them to `folder` as they come if there is one."""

    def __init__(self, name: str, spec: CsvSpec, at: Moment, every: int, folder: Path | None):
        self.name, self.spec, self._at, self._every = name, spec, at, every
        self.path = folder and folder / f"{name}.csv"
        self.rows: list[Sequence[Any]] = []
        self._file: TextIO | None = None

    def on_simulation_start(self, context: Context) -> None:
        if self.path:
            self._file = self.path.open("w", encoding="utf-8", newline="")
            csv_writer(self._file).writerow(self.spec.headers)
        if self._at == "start":
            self._add_rows(context)

    def on_step_start(self, context: Context) -> None:
        if self._at == "tick" and context.step % self._every == 0:
            self._add_rows(context)

    def on_simulation_end(self, context: Context) -> None:
        self.on_step_start(context)
        if self._at == "end":
            self._add_rows(context)

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _add_rows(self, context: Context) -> None:
        rows = [list(row) for row in self.spec.rows(context)]
        for row in rows:
            if len(row) != len(self.spec.headers):
                raise ModelError(
                    f"The table {self.name!r} has {len(self.spec.headers)} headers, "
                    f"but a row has {len(row)} values."
                )
        self.rows += rows
        if self._file:
            writer = csv_writer(self._file)
            for row in rows:
                writer.writerow(row)
            self._file.flush()
