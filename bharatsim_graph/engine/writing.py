"""Collects the writes of one rule, and queues them in the order that decides conflicts."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bharatsim_graph.engine.evaluation import TickEvaluator
from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.changes import Update
from bharatsim_graph.modelling.attributes import Attr


@dataclass(frozen=True, eq=False)
class _Batch:
    writers: Array
    rows: Array
    values: Array


class Writer:
    """Within a rule the writer with the higher id wins, and increments follow assignments."""

    def __init__(self, evaluator: TickEvaluator) -> None:
        self._evaluator = evaluator
        self._batches: dict[tuple[bool, str], tuple[Expression, list[_Batch]]] = {}
        self._variables: list[tuple[Expression, Array, bool]] = []
        self._node_variables: list[Update] = []
        self.in_intervention = False  # there, variables land at once

    def write(
        self, target: Expression, writers: Array, rows: Array, values: Array, increment: bool
    ) -> None:
        entry = self._batches.setdefault((increment, target.name), (target, []))
        entry[1].append(_Batch(writers, rows, values))

    def end_rule(self) -> None:
        if not self._batches and not self.in_intervention:
            return
        waiting, self._batches = self._batches, {}
        for (increment, _), (target, batches) in sorted(waiting.items(), key=lambda e: e[0][0]):
            rows, values = batches[0].rows, batches[0].values
            if len(batches) > 1:
                order = np.argsort(np.concatenate([b.writers for b in batches]), kind="stable")
                rows = np.concatenate([batch.rows for batch in batches])[order]
                values = np.concatenate([batch.values for batch in batches])[order]
            if not isinstance(target, Attr):
                self._variables.append((target, values, increment))
            elif target._is_variable and self.in_intervention:
                self._node_variables.append(Update(target, rows, values, increment))
            else:
                self._evaluator.graph._pending.updates.append(
                    Update(target, rows, values, increment)
                )
        if self.in_intervention:
            self.land_variables()

    def land_variables(self) -> None:
        evaluator = self._evaluator
        variables: dict[str, Any] = evaluator.state.variables
        for variable, values, increment in self._variables:
            if increment:
                add_up = math.fsum if variable.type.base is float else sum  # exact, so in any order
                variables[variable.name] += add_up(values.tolist())
            else:
                variables[variable.name] = values[-1].item()
        for update in self._node_variables:
            evaluator.graph._membership.apply(update)
        self._variables, self._node_variables = [], []
        evaluator.epoch += 1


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
