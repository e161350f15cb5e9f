"""What a mapper makes of a table: nodes and relations as columns that remember their rows."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np

from bharatsim_graph.errors import InputError
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Node, fields_of
from bharatsim_graph.modelling.schema import Schema
from bharatsim_graph.tables.reading import Table
from bharatsim_graph.tables.reading.keys import Ids


@dataclass(frozen=True)
class Values:
    """One value for each entry of a batch, as a store holds it. Ids may be narrower."""

    array: Array
    column: str | None = None  # where in the table they come from
    given: Array | None = None  # false where a row says nothing; None if all rows say something
    may_differ: bool = False
    of_text: Ids | None = None  # the same ids with their keys, if they are text

    def at(self, entries: Array) -> "Values":
        """Those of these entries, which are all given."""
        of_text = self.of_text and self.of_text.at(entries)
        array = of_text.values if of_text else self.array[entries]
        return replace(self, array=array, given=None, of_text=of_text)


@dataclass(frozen=True)
class Batch:
    table: Table
    rows: Array | None  # each entry's row of the table; None if the entries are the rows

    def _row(self, entry: int) -> int:
        return int(entry if self.rows is None else self.rows[entry])

    def error(self, entry: int, column: str | None, cause: str) -> InputError:
        return self.table.error(self._row(entry), column, cause)

    def place(self, entry: int) -> str:
        return f"line {self.table.line(self._row(entry))} of {self.table.name}"


@dataclass(frozen=True)
class NodeBatch(Batch):
    kind: type[Node]
    ids: Values
    attributes: dict[str, Values]


@dataclass(frozen=True)
class RelationBatch(Batch):
    link: BaseLink[Any]  # in the direction in which it is stored
    sources: Values  # an entry is a relation if both of its ends are given
    targets: Values
    attributes: dict[str, Values] = field(default_factory=dict)  # of the link

    @property
    def given(self) -> Array | None:
        """Which entries are relations; None if all are."""
        masks = [end.given for end in (self.sources, self.targets) if end.given is not None]
        return reduce(np.logical_and, masks) if masks else None


class TableMapping(ABC):
    """What a mapper was told, and how that makes batches.

    Stored fingerprints know its fields by name.
    """

    @property
    @abstractmethod
    def held_kinds(self) -> tuple[type[Node], ...]:
        """The kinds of node that a graph must be able to hold for this mapper."""

    @property
    def declared_kinds(self) -> tuple[type[Node], ...]:
        """The kinds whose nodes it makes; an id that links to one of them must name a node."""
        return self.held_kinds

    @property
    def filled_links(self) -> Collection[BaseLink[Any]]:
        """Those that it may fill."""
        return [link for kind in self.held_kinds for link in fields_of(kind).links.values()]

    @property
    def named_columns(self) -> Collection[Any]:
        """The `Column`s that it is known to read."""
        return ()

    def extend(self, schema: Schema, table: Table) -> None:
        """Adds to `schema` what this mapper will fill from `table`."""
        for kind in self.held_kinds:
            schema.add_kind(kind)

    @abstractmethod
    def batches(self, table: Table, store: Store, seed: int) -> Iterator[Batch]:
        """The table's nodes and relations, with texts numbered by `store`."""


class Mapper:
    """Turns the rows of a table into nodes and relations."""

    def __init__(self, mapping: TableMapping) -> None:
        self._mapping = mapping


def mapping_of(mapper: Mapper) -> TableMapping:
    return mapper._mapping  # noqa: SLF001
