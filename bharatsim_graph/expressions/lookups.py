"""A table of any size as an expression."""

import math
from collections.abc import Sequence
from hashlib import blake2b
from itertools import islice
from typing import Any

import numpy as np

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.axes import Axis, Bands, Numbers
from bharatsim_graph.expressions.native.code import Memory, Value
from bharatsim_graph.expressions.tree import Custom, Expression, common_base, lift
from bharatsim_graph.expressions.types import Array, Texts, ValueType, base_of

_MOST_CELLS = 2**27  # of a table whose gaps are filled in


def _digest(*parts: Any) -> str:
    digest = blake2b(digest_size=8)
    for part in parts:
        if isinstance(part, np.ndarray) and not part.dtype.hasobject:
            digest.update(part.astype(part.dtype.newbyteorder("<")).tobytes())
        else:
            digest.update(repr(list(part) if isinstance(part, np.ndarray) else part).encode())
    return digest.hexdigest()


class Cell(Custom):
    """The number of the keys' cell in a grid whose last axis runs fastest; -1 outside it."""

    def __init__(self, keys: Sequence[Expression], axes: Sequence[Axis]) -> None:
        known = [part for each in axes for part in (each.form, each.keys, vars(each).get("ends"))]
        optional = any(each.type.optional or each.type.base is float for each in keys)
        super().__init__(f"cell[{_digest(*known)}]", ValueType(int, optional), keys)
        self.title = "row"
        self.axes, self.form = axes, f"cell of {[each.form for each in axes]}"

    def tables(self, texts: Texts) -> Sequence[Array]:
        sizes = np.array([len(each.keys) for each in self.axes])
        return [sizes, *(table for each in self.axes for table in each.tables(texts))]

    def emit(self, *given: Any) -> Value:
        keys, (sizes, *rest) = given[: len(self.axes)], given[len(self.axes) :]
        tables = iter(rest)
        cell, *further = (
            axis.position(key, *islice(tables, axis.parts))
            for axis, key in zip(self.axes, keys, strict=True)
        )
        for number, position in enumerate(further, 1):
            cell = ((cell | position) >= 0).choose(cell * sizes[number] + position, -1)
        return cell


class Entry(Custom):
    """The one of `values` at a position."""

    def __init__(self, position: Expression, values: Array, base: type) -> None:
        value_type = ValueType(base, position.type.optional and base is not bool)
        super().__init__(f"entry[{_digest(base.__name__, values)}]", value_type, [position])
        self.values, self.form, self.title = values, "entry", "entry"

    def tables(self, texts: Texts) -> Sequence[Array]:
        if not self.values.dtype.hasobject:
            return [self.values]
        codes = {each: texts.encode(self.type, each) for each in dict.fromkeys(self.values)}
        return [np.array([codes[each] for each in self.values], self.type.dtype)]

    def emit(self, position: Value, values: Memory) -> Value:
        return values[position]


def typed(values: Any, purpose: str) -> tuple[Array, type]:
    """Plain values as an array, with their type. Texts and enum members stay objects."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        base: type = {"b": bool, "f": float}.get(values.dtype.kind, int)
    else:
        values = list(values)
        examples = list({type(each): each for each in values}.values())
        for each in (each for each in examples if base_of(each) is None):
            raise ModelError(f"{purpose} cannot hold {each!r}.")
        base = common_base(list(map(lift, examples)), purpose)
        values = list(map(base, values))
    return np.array(values, ValueType(base).dtype if base in (bool, int, float) else object), base


def position_in(
    keys: Sequence[Expression], axes: Sequence[Axis], rows: Sequence[Array], is_given: Array
) -> tuple[Expression, Array]:
    """Where the keys lie in a table, or below 0; and the table's row for each such position.

    `rows` has, for each axis, the position of each row on it. Only one that `is_given` is found.
    """
    shape, cell = [len(axis.keys) for axis in axes], Cell(keys, axes)
    if (size := math.prod(shape)) >= 2**62:
        raise ModelError("This table has too many keys with too many values each.")
    cells, banded = np.ravel_multi_index(rows, shape), [_is_open(axis) for axis in axes]
    is_ragged = sum(banded) == 1 and len(cells) < size
    if size > 16 * len(cells) + 2**16 and not is_ragged:
        order = np.flatnonzero(is_given)[np.argsort(cells[is_given])]
        return Cell([cell], [Numbers(cells[order])]), order
    if size > max(_MOST_CELLS, 16 * len(cells)):
        raise ModelError("This table is too large to have other bands for each of its other keys.")
    grid = np.full(size, -1, np.int32)
    grid[cells] = np.arange(len(cells))
    if is_ragged:  # a band lasts until the next one that has the same other keys
        lines = np.moveaxis(grid.reshape(shape), banded.index(True), 0)
        for at in range(1, len(lines)):
            lines[at] = np.where(lines[at] < 0, lines[at - 1], lines[at])
    grid[~is_given[grid]] = -1
    if grid.min() >= 0:
        return cell, grid
    return Entry(cell, np.append(grid, np.int32(-1)), int), np.arange(len(cells))


def _is_open(axis: Axis) -> bool:
    return isinstance(axis, Bands) and axis.ends is None


def by_band(value: Expression, lower_ends: Any, entries: Any, purpose: str) -> Expression:
    """The entry of the band that `value` lies in. It must not be below the first."""
    return Entry(Cell([value], [Bands(np.array(lower_ends, float))]), *typed(entries, purpose))


def by_weight(draw: Expression, weights: Any, entries: Any, purpose: str) -> Expression:
    """One of `entries`, with a chance in proportion to its weight."""
    (values, base), bounds = typed(entries, purpose), np.cumsum(np.append(0.0, weights))
    bounds /= bounds[-1]
    can_come = bounds[1:] > bounds[:-1]
    return Entry(Cell([draw], [Bands(bounds[:-1][can_come])]), values[can_come], base)
