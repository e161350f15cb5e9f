"""Listeners, and the ones that write tables."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import count, islice
from typing import Any, Literal, Protocol

from bharatsim_graph.deferred import pd, text_dtype
from bharatsim_graph.engine.context import Context
from bharatsim_graph.engine.python_rules import rules_of
from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.types import member_text
from bharatsim_graph.modelling.hooks import warn_of_misspelt_hooks
from bharatsim_graph.tables.csv_text import csv_text

HOOKS = (
    *("on_simulation_start", "on_simulation_resume", "on_simulation_end"),
    *("on_step_start", "on_step_end"),
)
_BLOCK = 10_000  # rows written at a time


class Listener:
    """The base class of code that is called at fixed moments of a run.

    Override the hooks that you need, and give an instance to `Simulation.listen`. Each hook gets
    the `Context`.

    Attributes:
        splittable: Set it to True if the hooks only read counts, variables and places, so that a
            split run can call them on any partition.

    Example:
        >>> class Log(Listener):
        ...     def on_step_end(self, context):
        ...         print("step", context.step, "ill", context.count(ill))
        >>> sim.listen(Log())
        >>> result = sim.run(days=2)
        step 1 ill 1
        step 2 ill 1
    """

    splittable = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        warn_of_misspelt_hooks(cls, HOOKS)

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
    """A table of your own, for `Simulation.output`.

    Args:
        headers: The names of its columns.
        rows: A function of the `Context` that gives the rows of one moment.
        splittable: True if `rows` only reads counts, variables and places, so that a split run can
            call it.

    Example:
        >>> def rows(context):
        ...     return [[context.step, case.age] for case in context.nodes(Person, ill)]
        >>> sim.output("cases", CsvSpec(["Step", "Age"], rows))
        >>> sim.run(days=1).tables["cases"]
           Step  Age
        0     1    8
        1     2    8
    """

    headers: Sequence[str]
    rows: Callable[[Context], Iterable[Sequence[Any]]]
    splittable: bool = False


Moment = Literal["tick", "start", "end"]


class _File(Protocol):
    @property
    def is_empty(self) -> bool: ...
    def append(self, text: str) -> None: ...


class TableOutput(Listener):
    """Writes a table's rows to `file` as they come. Without one it keeps them in `rows`."""

    def __init__(self, name: str, spec: CsvSpec, at: Moment, every: int, file: _File | None):
        self.name, self.spec, self._at, self._every, self._file = name, spec, at, every, file
        self.rows: list[Sequence[Any]] = []
        self.text_columns: set[str] = set()  # so that "007" is not read back as a number
        self._plain_rows: set[tuple[type, ...]] = set()  # the types of rows that need no change
        if file and file.is_empty:
            file.append(csv_text([spec.headers]))

    def on_simulation_start(self, context: Context) -> None:
        if self._at == "start":
            self._add_rows(context)

    def on_step_start(self, context: Context) -> None:
        if self._at == "tick" and (context.step == 1 or context.step % self._every == 0):
            self._add_rows(context)

    def on_simulation_end(self, context: Context) -> None:
        if self._at != "start":
            self._add_rows(context)

    @property
    def may_draw(self) -> bool:
        return not hasattr(self.spec, "mentions") or any(m.scopes for m in self.spec.mentions)

    def prepare(self, context: Context) -> None:
        if not self.may_draw and (bind := getattr(self.spec, "bind", None)):
            bind(context)

    def frame(self) -> pd.DataFrame:
        """Of `rows`."""

        frame = pd.DataFrame(self.rows, columns=list(self.spec.headers))
        for position, (_, column) in enumerate(frame.items()):
            if column.dtype == float and column.hasnans and column.abs().max() >= 2**53:
                exact = pd.array([row[position] for row in self.rows])  # a float would round ids
                frame.isetitem(position, exact)
            elif column.dtype == object and pd.api.types.infer_dtype(column) == "string":
                frame.isetitem(position, pd.array(column, text_dtype()))  # as pandas 3 has it
        return frame

    def _add_rows(self, context: Context) -> None:
        rows = iter(self.spec.rows(context))
        keys = rules_of(context).store.keys
        while block := list(map(self._checked, islice(rows, _BLOCK))):
            if keys:
                block = list(map(self._checked, keys.in_rows(block)))
            if self._file is None:
                self.rows += block
            else:
                self._file.append(csv_text(block))

    def _checked(self, given: Sequence[Any]) -> list[Any]:
        row = list(given)
        if (kinds := tuple(map(type, row))) not in self._plain_rows:
            row = [member_text(value) if isinstance(value, Enum) else value for value in row]
            pairs = zip(self.spec.headers, row, strict=False)
            self.text_columns.update(str(header) for header, cell in pairs if isinstance(cell, str))
            if len(row) == len(self.spec.headers) and not any(issubclass(k, Enum) for k in kinds):
                self._plain_rows.add(kinds)
        if len(row) != len(self.spec.headers):
            raise ModelError(
                f"The table {self.name!r} has {len(self.spec.headers)} headers, "
                f"but a row has {len(row)} values."
            )
        return row


def stream_names(listeners: Sequence[Listener]) -> list[str]:
    """A name for each one's draws. The first of a class that may draw has the class's name."""
    names: list[str] = []
    for listener in listeners:
        name = type(listener).__name__
        if isinstance(listener, TableOutput) and (name in names or not listener.may_draw):
            name = f"table {listener.name}"
        options = (name if number == 1 else f"{name} {number}" for number in count(1))
        names.append(next(each for each in options if each not in names))
    return names
