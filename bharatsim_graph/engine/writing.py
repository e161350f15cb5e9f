"""Collects the writes of one rule, and queues them in the order that decides conflicts."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bharatsim_graph.engine.evaluation import TickEvaluator
from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.changes import Changes, Update
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.attributes import Attr


@dataclass(frozen=True, eq=False)
class _Batch:
    writers: Array
    rows: Array
    values: Array


@dataclass(frozen=True, eq=False)
class VariableWrite:
    variable: Expression
    values: Array
    increment: bool


class Writer:
    """Within a rule the writer with the higher id wins, and increments follow assignments."""

    def __init__(self, evaluator: TickEvaluator) -> None:
        self._evaluator = evaluator
        self._batches: dict[tuple[bool, str], tuple[Expression, list[_Batch]]] = {}
        self._variables: list[VariableWrite] = []  # that wait for the commit
        self.in_intervention = False  # there, variables land at once
        self.enter_at_once: Callable[[Changes], None] | None = None  # if a state is a variable

    def write(
        self, target: Expression, writers: Array, rows: Array, values: Array, increment: bool
    ) -> None:
        entry = self._batches.setdefault((increment, target.name), (target, []))
        entry[1].append(_Batch(writers, rows, values))

    def end_rule(self) -> None:
        if not self._batches and not self.in_intervention:
            return
        waiting, self._batches, pending = self._batches, {}, self._evaluator.graph._pending
        variables = [] if self.in_intervention else self._variables
        at_once: list[Update] = []
        for (increment, _), (target, batches) in sorted(waiting.items(), key=lambda e: e[0][0]):
            rows, values = batches[0].rows, batches[0].values
            if len(batches) > 1:
                order = np.argsort(np.concatenate([b.writers for b in batches]), kind="stable")
                rows = np.concatenate([batch.rows for batch in batches])[order]
                values = np.concatenate([batch.values for batch in batches])[order]
            if isinstance(target, Attr):
                lands_now = target._is_variable and self.in_intervention
                (at_once if lands_now else pending.updates).append(
                    Update(target, rows, values, increment)
                )
            else:
                variables.append(VariableWrite(target, values, increment))
        if self.in_intervention:
            self._repeat_after_earlier_writes(variables, at_once)
            self.land(variables, [] if self.enter_at_once else at_once)
            if self.enter_at_once:
                self.enter_at_once(pending.beside(at_once))

    def land_variables(self) -> None:
        waiting, self._variables = self._variables, []
        self.land(waiting, [])

    def land(self, writes: list[VariableWrite], updates: list[Update]) -> None:
        evaluator = self._evaluator
        held: dict[str, Any] = evaluator.state.variables
        for write in writes:
            name, values = write.variable.name, write.values.tolist()
            if not write.increment:
                held[name] = values[-1]
            elif write.variable.type.base is float:
                held[name] += math.fsum(values)  # exact, so in any order
            else:
                held[name] += sum(values)
        for update in updates:
            evaluator.graph._membership.apply(update)
        evaluator.epoch += 1

    @contextmanager
    def set_aside(self, before: Store) -> Iterator[None]:
        """Keeps what has been written so far out of a commit that is made meanwhile."""
        batches, variables, in_intervention = self._batches, self._variables, self.in_intervention
        self._batches, self._variables, self.in_intervention = {}, [], False
        try:
            yield
        finally:
            self._batches, self._variables = batches, variables
            self.in_intervention = in_intervention
        for target, listed in batches.values():
            for position, batch in enumerate(listed if isinstance(target, Attr) else ()):
                assert isinstance(target, Attr)
                rows = self._evaluator.store.moved_rows(before, target.owner, batch.rows)
                stays = rows >= 0
                listed[position] = _Batch(batch.writers[stays], rows[stays], batch.values[stays])

    def _repeat_after_earlier_writes(
        self, writes: list[VariableWrite], updates: list[Update]
    ) -> None:
        """Those that still wait would undo, at the commit, what a later rule lands at once."""
        for write in writes:
            earlier = [
                w.increment for w in self._variables if w.variable.name == write.variable.name
            ]
            if earlier and not (write.increment and all(earlier)):
                self._variables.append(write)
        pending = self._evaluator.graph._pending.updates
        for update in updates:
            undoing = [
                each.rows
                for each in pending
                if each.attribute is update.attribute and not (update.increment and each.increment)
            ]
            if undoing:
                again = np.isin(update.rows, np.concatenate(undoing))
                pending.append(
                    replace(update, rows=update.rows[again], values=update.values[again])
                )


def storable(target: Expression, value: Expression, values: Array, ids: Any) -> Array:
    """`values` as the column of `target` holds them; `ids()` gives the nodes they are for."""
    if value.type.base is not float and not value.type.optional:
        return values.astype(target.type.dtype, copy=False)
    missing = value.type.is_missing(values)
    if not missing.any():
        return values.astype(target.type.dtype, copy=False)
    if not target.type.optional:
        raise ModelError(f"{target} would get no value, for id {ids()[missing.argmax()]}.")
    return np.where(missing, target.type.missing, values).astype(target.type.dtype)
