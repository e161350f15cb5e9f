"""A graph while it is in use: its columns, what is derived from them, and the waiting changes."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cached_property
from typing import Any, Protocol

from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.changes import Changes
from bharatsim_graph.graph.derived.evaluator import Evaluator
from bharatsim_graph.graph.derived.totals import Totals
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.attributes import Attr


class Door(Protocol):
    """How a running simulation takes part in the writes that are made through its provider."""

    def land_at_once(self, changes: Changes) -> None: ...
    def replacing(self) -> AbstractContextManager[None]: ...


class World:
    def __init__(self, store: Store) -> None:
        self.store, self.pending = store, Changes()
        self.door: Door | None = None  # during a run
        self.author = ""  # the rule or the listener whose code is running

    @cached_property
    def evaluator(self) -> Evaluator:
        """For questions that need no run."""
        return Evaluator(self.store, Totals())

    @property
    def has_own_writes(self) -> bool:
        """Whether `commit` would land anything."""
        return self.author in self.pending.authors.values()

    def tally(self, attribute: Attr[Any]) -> Array:
        """How many nodes have each member of an enum attribute."""
        tally: Array = Totals().tally(self.evaluator, attribute).get()[:-2]
        return tally

    @contextmanager
    def queueing(self) -> Iterator[Changes]:
        yield (changes := self.pending.beside())
        self.pending.extend(changes, self.author)

    def commit(self) -> None:
        """During a run, only what the author has queued lands."""
        if self.door:
            self.door.land_at_once(self.pending.take(self.author))
        else:
            self.apply()

    def rollback(self) -> None:
        if self.door:
            self.pending.take(self.author)
        else:
            self.pending = Changes()

    def replacing(self) -> AbstractContextManager[None]:
        """Within it a provider gives the store what a change from outside has left."""
        return self.door.replacing() if self.door else nullcontext()

    def apply(self) -> None:
        """Lands the waiting writes as they are. If one is refused, none lands."""
        changes, self.pending, store = self.pending, Changes(), self.store
        if changes.are_structural:
            store.adopt(changes.applied_to_copy(store))
            return
        for update in changes.updates:
            update.apply_to(store.column(update.attribute))
            store.touch(update.attribute, update.rows)
