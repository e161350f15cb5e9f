"""Formulas that are bound to their sources, and the three things that are done with one."""

import ctypes
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from bharatsim_graph.expressions.native.drivers import drivers
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.derived.selection import Selection
from bharatsim_graph.graph.derived.sources import FEW, Source
from bharatsim_graph.graph.store import ROW

ROWS_PER_THREAD = 1_000_000  # fewer are not worth waking a thread for
FEWEST_FOLLOWED = 64  # changed rows that are followed, however short the column


@dataclass(frozen=True, eq=False)
class Program:
    words: Any  # as the drivers take them
    dtype: Any
    sources: tuple[Source, ...]
    by_row: frozenset[Source]  # those that it reads only in the node's own row
    # What it reads of the selection itself: a cell, and the way to the array for it.
    slots: tuple[tuple[Any, Callable[[Selection], Array]], ...]
    complain: Callable[[Selection], None]  # of a fault that it found among these nodes


class Runner:
    """Calls the drivers, on several threads where that pays."""

    def __init__(self, threads: int = 1) -> None:
        self._threads, self._buffer = threads, np.empty(0, ROW)
        self._fill, self._select = drivers()["fill"], drivers()["select"]

    def buffer(self, size: int) -> Array:
        """Room for rows, until the next call of a driver."""
        if len(self._buffer) < size:
            self._buffer = np.empty(size, ROW)
        return self._buffer

    def values(self, program: Program, nodes: Selection, size: int) -> Array:
        """A new array, for the `size` nodes."""
        for each in program.sources:
            if each.is_stale:
                each.refresh()
        out = np.empty(size, program.dtype)
        _held = _fill_slots(program.slots, nodes) if program.slots else None
        listed = 0 if nodes.rows is None or nodes.pairing else id(nodes.rows)
        if size < 2 * ROWS_PER_THREAD:
            has_fault = self._fill(program.words, listed, 0, size, id(out))
        else:
            has_fault = any(
                self._in_parts(self._fill, program.words, listed, size, id(out)).values()
            )
        if has_fault:
            program.complain(nodes)
        return out

    def meeting(self, stages: "Stages", nodes: Selection, size: int, lists: bool) -> Any:
        """The rows of those who pass, or for pairs their positions; else how many they are."""
        for each in stages.sources:
            if each.is_stale:
                each.refresh()
        out = self._buffer if len(self._buffer) >= size or not lists else self.buffer(size)
        _held = _fill_slots(stages.slots, nodes) if stages.slots else None
        listed = 0 if nodes.rows is None or nodes.pairing else id(nodes.rows)
        if size < 2 * ROWS_PER_THREAD or not lists:
            result = self._select(stages.words, listed, 0, size, id(out) * lists)
            found, has_fault = out[: result >> 1].copy() if lists else result >> 1, result & 1
        else:
            parts = self._in_parts(self._select, stages.words, listed, size, id(out))
            found = np.concatenate([out[start : start + (n >> 1)] for start, n in parts.items()])
            has_fault = any(result & 1 for result in parts.values())
        if has_fault:
            stages.complain(nodes)
        return found

    def _in_parts(
        self, driver: Any, words: Any, listed: int, size: int, out: int
    ) -> dict[int, int]:
        """Each part's result, by where it starts."""
        parts = min(self._threads, size // ROWS_PER_THREAD)
        ends = [size * part // parts for part in range(parts + 1)]
        others = {
            start: _pool(os.getpid()).submit(driver, words, listed, start, stop, out)
            for start, stop in pairwise(ends[1:])
        }
        try:
            return {0: driver(words, listed, 0, ends[1], out)} | {
                s: f.result() for s, f in others.items()
            }
        finally:  # even after Ctrl-C, none may go on with arrays that are then freed
            wait(others.values())


class Stages:
    """Tests of which each is made only for those who passed the earlier ones."""

    def __init__(self, programs: Sequence[Program], complain: Callable[[Selection], None]) -> None:
        self._programs, self.complain = programs, complain
        addresses = (ctypes.addressof(each.words) for each in programs)
        self.words = (ctypes.c_int64 * (len(programs) + 1))(len(programs), *addresses)
        self.sources = tuple({source: None for each in programs for source in each.sources})
        self.slots = tuple(slot for each in programs for slot in each.slots)


def _fill_slots(
    slots: Sequence[tuple[Any, Callable[[Selection], Array]]], nodes: Selection
) -> list[Array]:
    """The caller must hold the arrays while a driver reads them."""
    arrays = [np.ascontiguousarray(array_of(nodes)) for _, array_of in slots]
    for (cell, _), array in zip(slots, arrays, strict=True):
        cell.value = id(array)
    return arrays


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """One pool per process: a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(thread_name_prefix="bharatsim")


class Column(Source):
    """A program's value for each of `size` rows. Only the rows that changed are worked out again.

    With `groups`, the program gives each row's group or -1. The source is then the size of each
    group and a last 0, and `rows` has the program's values.
    """

    def __init__(
        self,
        runner: Runner,
        program: Program,
        domain: Any,
        size: Source,
        groups: Source | None = None,
    ) -> None:
        shapes = (size,) if groups is None else (size, groups)
        super().__init__((*shapes, *program.sources))
        self.dtype = program.dtype if groups is None else np.int32
        self.rows: Array = np.empty(0, program.dtype)
        self._runner, self._program, self._domain = runner, program, domain
        self._size, self._groups = size, groups
        self._follows = [each in program.by_row for each in self.reads]
        name = "refresh" if groups is None else "count"
        self._driver = drivers()[f"{name}_i{8 * np.dtype(program.dtype).itemsize}"]

    def update(self, before: list[int] | None, now: list[int]) -> None:
        size, groups = self._size.value, self._groups
        length = size if groups is None else groups.value + 1
        if before is None or len(self.rows) != size or len(self.value) != length:
            self.value = self.rows = np.empty(0)  # frees the old arrays first
            self.rows = np.full(size, -1, self._program.dtype)
            self.hold(self.rows if groups is None else np.zeros(length, np.int32))
            before = None
        changed = None if before is None else self._changed_rows(before, now)
        if changed is not None and len(changed) > FEWEST_FOLLOWED + size // FEW:
            changed = None
        log = self._runner.buffer(most := FEWEST_FOLLOWED + length // FEW + 1)
        listed, stop = (0, size) if changed is None else (id(changed), len(changed))
        result = self._driver(
            self._program.words, listed, stop, id(self.rows), id(self.value), id(log)
        )
        if result >> 1 >= most or before is None:
            self.hold(self.value)
        elif result >> 1:
            self.note(log[: result >> 1].copy())
        if result & 1:
            self._program.complain(Selection(self._domain))

    def _changed_rows(self, before: list[int], now: list[int]) -> Array | None:
        """None if any may have changed."""
        found: list[Array] = []
        for source, follows, old, new in zip(self.reads, self._follows, before, now, strict=True):
            if old != new:
                if not follows or (rows := source.changed_since(old)) is None:
                    return None
                found += rows
        return found[0] if len(found) == 1 else np.concatenate(found)
