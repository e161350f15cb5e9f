"""Calls a function of NumPy arrays, for all nodes of a kind at once."""

from collections.abc import Callable
from enum import Enum
from typing import Any

import numpy as np

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.guards import shown
from bharatsim_graph.expressions.randomness import uniforms_of
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.expressions.types import Array, ValueType
from bharatsim_graph.failures import RuleError, described
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.vectorised import Vectorised


class ArrayContext:
    """`key(number)` is the key of the function's draw of that number."""

    def __init__(self, step: int, dt: float, ids: Array, key: Callable[[int], int]) -> None:
        self.step, self.dt = step, dt
        self._ids, self._key, self._drawn = ids, key, 0

    def uniform(self) -> Array:
        """Each node's next draw, in [0, 1)."""
        self._drawn += 1
        return uniforms_of(self._key(self._drawn), self._ids)

    def biased_coin_toss(self, probability: Any) -> Array:
        """For each node, True with `probability`: a number, or an array."""
        chances = np.asarray(probability, float)
        for wrong in chances[~((chances >= 0) & (chances <= 1))][:1]:
            raise ModelError(f"A probability cannot be {shown(wrong)}.")
        return np.asarray(self.uniform() < chances)


def called(
    part: Vectorised, held: list[Any], context: ArrayContext, store: Store, size: int
) -> Array:
    """The results as a column, from the arguments as their sources hold them."""
    given = [
        _array(each, value[:size], store) if is_column else store.decode_one(each.type, value)
        for each, value, is_column in zip(part.operands, held, part.are_columns, strict=False)
    ]
    try:
        return _column(part.function(*given, *[context] * part.takes_context), part.type, size)
    except Exception as error:
        raise RuleError(
            f"The function {part.title} failed at step {context.step}: {described(error)}"
        ) from error


def _array(argument: Expression, column: Array, store: Store) -> Array:
    """A copy, which the function may change."""
    held = argument.type
    if held.base is bool:
        return np.asarray(column == 1)
    if held.base is int and held.optional:
        return np.where(held.is_missing(column), np.nan, column)
    if held.is_number:
        return column.copy()
    return np.array([*(held.members or store.texts.values), None], object)[column]


def _column(result: object, wanted: ValueType, size: int) -> Array:
    if isinstance(result, Expression):
        raise ModelError(f"It gives the expression {result}. Read that as an argument.")
    values = np.asarray(result, object if wanted.is_enum else None)
    if result is None or values.shape not in ((), (size,)):
        found = "None" if result is None else f"the shape {values.shape}"
        raise ModelError(f"It must give {size:,} values, one for each node, not {found}.")
    values = np.broadcast_to(values, size)
    if issubclass(wanted.base, Enum):
        codes = np.full(size, -1, wanted.dtype)
        for code, member in enumerate(wanted.members):
            codes[values == np.array(member, object)] = code
        for wrong in values[codes < 0][:1]:
            raise ModelError(f"It gives {wrong!r}, which is not {wanted}.")
        return codes
    if size and values.dtype.kind not in {float: "fiu", int: "iu", bool: "b"}[wanted.base]:
        raise ModelError(
            f"It gives an array of {values.dtype}, but each value must be {wanted}. Say what it "
            "gives with returns=."
        )
    return values.astype(wanted.dtype)
