"""Collects the writes of one rule, and queues them in the order that decides conflicts."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bharatsim_graph.engine.run_state import Inputs
from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.changes import Update
from bharatsim_graph.graph.derived.selection import Selection
from bharatsim_graph.graph.store import Store
from bharatsim_graph.graph.world import World
from bharatsim_graph.modelling.attributes import Attr


class _Batch(NamedTuple):
    writers: Selection
    rows: Array
    values: Array


class _VariableWrite(NamedTuple):
    variable: Expression
    values: Array
    increment: bool


class Writer:
    """Within a rule the writer with the higher id wins, and increments follow assignments."""

    land_at_once: Callable[[list[Update]], None]

    def __init__(self, world: World, inputs: Inputs) -> None:
        self._world, self._inputs = world, inputs
        self._batches: dict[tuple[bool, str], tuple[Any, list[_Batch]]] = {}
        self._variables: list[_VariableWrite] = []  # that wait for the commit
        self.in_intervention = False  # there, variables land at once

    def write(
        self, target: Expression, writers: Selection, rows: Array, values: Array, increment: bool
    ) -> None:
        entry = self._batches.setdefault((increment, target.name), (target, []))
        entry[1].append(_Batch(writers, rows, values))

    def end_rule(self) -> None:
        if not self._batches:
            return
        waiting, self._batches, pending = self._batches, {}, self._world.pending.updates
        variables = [] if self.in_intervention else self._variables
        at_once: list[Update] = []
        for (increment, _), (target, batches) in sorted(waiting.items(), key=_increments_last):
            _, rows, values = batches[0]
            if len(batches) > 1:
                writers = [each.writers.drawers(self._world.store) for each in batches]
                order = np.argsort(np.concatenate(writers), kind="stable")
                rows = np.concatenate([batch.rows for batch in batches])[order]
                values = np.concatenate([batch.values for batch in batches])[order]
            if isinstance(target, Attr):
                lands_now = target.is_variable and self.in_intervention
                (at_once if lands_now else pending).append(Update(target, rows, values, increment))
            elif len(values):
                variables.append(_VariableWrite(target, values, increment))
        if self.in_intervention:
            self._repeat_after_earlier_writes(variables, at_once)
            self._land(variables)
            if at_once:
                self.land_at_once(at_once)

    def land_variables(self) -> None:
        if self._variables:
            waiting, self._variables = self._variables, []
            self._land(waiting)

    def _land(self, writes: list[_VariableWrite]) -> None:
        for variable, values, increment in writes:
            held, listed = self._inputs.variables[variable.name], values.tolist()
            if not increment:
                self._inputs.set(held, listed[-1])
            elif variable.type.base is float:
                self._inputs.set(held, held.value + math.fsum(listed))  # exact, so in any order
            else:
                self._inputs.set(held, (held.value + sum(listed) + 2**63) % 2**64 - 2**63)

    @contextmanager
    def set_aside(self) -> Iterator[None]:
        """Keeps what has been written so far out of a commit that is made meanwhile."""
        waiting = self._batches, self._variables, self.in_intervention
        self._batches, self._variables, self.in_intervention = {}, [], False
        try:
            yield
        finally:
            self._batches, self._variables, self.in_intervention = waiting

    def _repeat_after_earlier_writes(
        self, writes: list[_VariableWrite], updates: list[Update]
    ) -> None:
        """Those that still wait would undo, at the commit, what a later rule lands at once."""
        for write in writes:
            earlier = [
                w.increment for w in self._variables if w.variable.name == write.variable.name
            ]
            if earlier and not (write.increment and all(earlier)):
                self._variables.append(write)
        pending = self._world.pending.updates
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


def _increments_last(entry: tuple[tuple[bool, str], object]) -> bool:
    return entry[0][0]


def storable(
    target: Expression, value: Expression, values: Array, nodes: Selection, store: Store
) -> Array:
    """The `values` of `nodes`, as the column of `target` holds them."""
    if (value.type.base is float or value.type.optional) and (
        missing := value.type.is_missing(values)
    ).any():
        if not target.type.optional:
            ids = nodes.ids(store) if nodes.kind else nodes.drawers(store)
            raise ModelError(f"{target} would get no value, for id {ids[missing.argmax()]}.")
        values = np.where(missing, target.type.missing, values)
    return values.astype(target.type.dtype, copy=False)
