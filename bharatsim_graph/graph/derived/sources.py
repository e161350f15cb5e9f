"""A source is one value or one column. It says what it reads, and staleness follows from that.

A change marks all that depend on an input as stale. One that is then asked for brings its own
reads up to date, and is worked out again only if one of them has really changed.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any

import numpy as np

from bharatsim_graph.expressions.native.formula import cell_for
from bharatsim_graph.expressions.types import Array, ValueType

FEW = 4  # to follow changes pays while they are at most one in so many rows
LEAST_LOGGED = 64  # rows, however short the column
_ENTRY = 4  # what an entry of the log counts for, besides its rows


class Source:
    """With a `single` type it is one value of that type. Else it is an array of `dtype`."""

    def __init__(
        self, reads: Iterable[Source], single: ValueType | None = None, dtype: Any = None
    ) -> None:
        self.reads, self.dtype = tuple(reads), dtype
        self.inputs: tuple[Input, ...] = tuple({i: None for r in self.reads for i in r.inputs})
        for each in self.inputs:
            each.readers.append(self)
        self._is_attached = True
        self.value: Any = None
        self.version = 0  # goes up when the value changes
        self.is_volatile: bool = any(each.is_volatile for each in self.reads)
        self.is_stale, self.stays_stale = True, self.is_volatile
        self.cell, self._is_single = cell_for(single), single is not None
        self._seen: list[int] | None = None  # the versions of `reads` that the value is of
        self._log: deque[Array] = deque()  # the rows that each of the last versions changed
        self._logged = 0

    def get(self) -> Any:
        if self.is_stale:
            self.refresh()
        return self.value

    def refresh(self) -> None:
        self.is_stale, seen = self.stays_stale, []
        try:
            for each in self.reads:
                if each.is_stale:
                    each.refresh()
                seen.append(each.version)
            if seen != self._seen:
                self.update(self._seen, seen)
                self._seen = seen
        except BaseException:
            self.is_stale, self._seen = True, None
            raise

    def update(self, before: list[int] | None, now: list[int]) -> None:
        """Works the value out. The arguments are the versions of `reads`, last time and now."""
        raise NotImplementedError

    def hold(self, value: Any) -> None:
        """Takes a new value, of which anything may have changed."""
        if not self._is_single:
            if self.dtype is not None:
                value = np.ascontiguousarray(value, self.dtype)
            self.cell.value, self._logged = id(value), 0
            self._log.clear()
        elif value == self.value:
            return
        else:
            self.cell.value = value
        self.value = value
        self.version += 1

    def note(self, rows: Array) -> None:
        """These rows of the array have been changed in place. One may be listed twice."""
        self.version += 1
        self._log.append(rows)
        self._logged += len(rows) + _ENTRY
        while self._logged > LEAST_LOGGED + len(self.value) // FEW:
            self._logged -= len(self._log.popleft()) + _ENTRY

    def changed_since(self, version: int) -> list[Array] | None:
        """None if that is no longer known."""
        if (later := self.version - version) > len(self._log):
            return None
        return [self._log[-1]] if later == 1 else list(islice(reversed(self._log), later))

    def detach(self) -> None:
        """Leaves it to its holders. It stays right, but asks its reads each time."""
        for each in self.inputs if self._is_attached else ():
            each.readers.remove(self)
        self._is_attached = False
        self.is_stale = self.stays_stale = True


class Input(Source):
    """What is not worked out, but given: a column of the store, the step, a variable."""

    def __init__(self, value: Any, single: ValueType | None = None, dtype: Any = None) -> None:
        super().__init__((), single, dtype)
        self.inputs, self.is_stale = (self,), False
        self.readers: list[Source] = []
        self.hold(value)

    def set(self, value: Any) -> None:
        version = self.version
        self.hold(value)
        if self.version != version:
            for each in self.readers:
                each.is_stale = True

    def changed(self, rows: Array) -> None:
        self.note(rows)
        for each in self.readers:
            each.is_stale = True


class Derived(Source):
    """The result of `compute()`, which may take the values of `reads`."""

    def __init__(
        self,
        reads: Iterable[Source],
        compute: Callable[[], Any],
        single: ValueType | None = None,
        dtype: Any = None,
    ) -> None:
        super().__init__(reads, single, dtype)
        self._compute = compute

    def update(self, before: list[int] | None, now: list[int]) -> None:
        if not self._is_single:
            self.value = None  # frees the old array before the new one is made
        self.hold(self._compute())


class Fetched(Derived):
    """Computed whenever an input of `reads` has changed. `compute` gets what it needs of them."""

    def refresh(self) -> None:
        self.is_stale = self.stays_stale
        try:
            self.update(None, [])
        except BaseException:
            self.is_stale = True
            raise
