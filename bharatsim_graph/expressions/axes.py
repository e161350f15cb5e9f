"""The keys of a table. Each kind finds a key's position, or -1, in a time that hardly grows."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bharatsim_graph.expressions.native.code import DOUBLE, WORD, Memory, Value
from bharatsim_graph.expressions.randomness import GOLDEN
from bharatsim_graph.expressions.types import Array, Texts

_SPARE = 4  # buckets for each key


class Axis:
    keys: Any  # ascending, or for texts in any order
    form: str  # equal for axes that have the same code
    parts: int  # the number of its `tables`

    def tables(self, texts: Texts) -> list[Array]:
        raise NotImplementedError

    def position(self, key: Value, *tables: Memory) -> Value:
        raise NotImplementedError


class Labels(Axis):
    """Texts."""

    form, parts = "labels", 1

    def __init__(self, keys: Sequence[str]) -> None:
        self.keys = list(keys)

    def tables(self, texts: Texts) -> list[Array]:
        positions = {key: at for at, key in enumerate(self.keys)}
        return [np.array([*(positions.get(text, -1) for text in texts.values), -1], np.int32)]

    def position(self, key: Value, *tables: Memory) -> Value:
        return tables[0][key].to(WORD)


class Numbers(Axis):
    """Whole numbers, by subtraction where they have few gaps, and else by hashing."""

    def __init__(self, keys: Array) -> None:
        self.keys, span = keys, int(keys[-1]) - int(keys[0]) + 1
        if span <= 4 * _SPARE * len(keys) + 4096:
            self._rounds, positions = None, np.full(span + 1, -1, np.int32)
            positions[keys - keys[0]] = np.arange(len(keys))
            self._tables = [keys[:1].copy(), positions]
        else:
            shift = 64 - (_SPARE * len(keys)).bit_length()
            buckets = (keys.astype(np.uint64) * GOLDEN >> shift).astype(np.int64)
            order, sizes = np.argsort(buckets), np.bincount(buckets)
            self._rounds = int(sizes.max()) - 1
            starts = (np.cumsum(sizes) - sizes).astype(np.int32)
            self._tables = [np.array([shift]), starts, keys[order], order.astype(np.int32)]
        self.form, self.parts = f"numbers {self._rounds}", len(self._tables)

    def tables(self, texts: Texts) -> list[Array]:
        return self._tables

    def position(self, key: Value, *tables: Memory) -> Value:
        key = key.to(WORD)
        if self._rounds is None:
            return tables[1][key - tables[0][0]].to(WORD)
        shift, starts, keys, positions = tables
        index = starts[key * GOLDEN >> shift[0]].to(WORD)
        for _ in range(self._rounds):
            index += (keys[index] != key).to(WORD)
        found: Value = (keys[index] == key).choose(positions[index].to(WORD), -1)
        return found


class Bands(Axis):
    """Each reaches from its key up to, but without, the next key or its own one of `ends`.

    An even grid tells in which few of the bands a value may lie.
    """

    parts = 4

    def __init__(self, keys: Array, ends: Array | None = None) -> None:
        self.keys, self.ends, buckets = keys.astype(float), ends, _SPARE * len(keys)
        finite = self.keys[np.isfinite(self.keys)]
        low, high = (float(finite[0]), float(finite[-1])) if len(finite) else (0.0, 0.0)
        scale = min(buckets / (high - low), 1e300) if 0 < high - low < math.inf else 1.0
        with np.errstate(over="ignore"):
            sizes = np.bincount(np.clip((self.keys - low) * scale, 0, buckets).astype(np.int64))
        self._halvings = int(sizes.max()).bit_length()
        self._tables = [
            np.array([low, scale, buckets]),
            np.append(0, np.cumsum(sizes)).astype(np.int32),
            np.append(self.keys, np.nan),
            np.zeros(1) if ends is None else ends.astype(float),
        ]
        self.form = f"bands {self._halvings} {ends is None}"

    def tables(self, texts: Texts) -> list[Array]:
        return self._tables

    def position(self, key: Value, *tables: Memory) -> Value:
        (grid, starts, keys, ends), key = tables, key.to(DOUBLE)
        bucket = (key - grid[0]) * grid[1]
        bucket = (bucket > 0).choose((bucket < grid[2]).choose(bucket, grid[2]), 0)
        reached = starts[bucket.to(WORD)].to(WORD)
        for power in reversed(range(self._halvings)):
            reached = (keys[reached + (2**power - 1)] <= key).choose(reached + 2**power, reached)
        last: Value = reached - 1
        return last if self.ends is None else (key < ends[last]).choose(last, -1)
