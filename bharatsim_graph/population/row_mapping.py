"""BharatSim's row mapper: a Python function that turns each row into nodes and relations."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from numbers import Integral
from typing import Any, Self

import numpy as np

from bharatsim_graph.errors import BharatSimError, ModelError
from bharatsim_graph.expressions.randomness import one_uniform, stream_key
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Node, fields_of, location_of
from bharatsim_graph.modelling.schema import Schema
from bharatsim_graph.population.batches import (
    Batch,
    Mapper,
    NodeBatch,
    RelationBatch,
    TableMapping,
    Values,
)
from bharatsim_graph.tables.reading import Table
from bharatsim_graph.tables.text_ids import id_of


@dataclass(frozen=True)
class Relation:
    """One relation, for `GraphData`. A relation and its inverse are one.

    Args:
        source, source_id: The kind and the id of the node that it starts at.
        relation: Its name, as a `Link` or `Links` declares it.
        target, target_id: The kind and the id of the node that it leads to.

    Example:
        >>> data = GraphData().add_relations(Relation(Person, 7, "STAYS_AT", House, 3))
    """

    source: type[Node]
    source_id: int
    relation: str
    target: type[Node]
    target_id: int

    def __post_init__(self) -> None:
        for kind, node_id in ((self.source, self.source_id), (self.target, self.target_id)):
            if not (isinstance(kind, type) and issubclass(kind, Node)):
                raise ModelError(f"A relation joins two kinds of node, and {kind!r} is not one.")
            if not isinstance(node_id, Integral) or abs(int(node_id)) >= 2**63:
                raise ModelError(
                    f"The id of a {kind.__name__} must be a whole number of 64 bits, "
                    f"not {node_id!r}."
                )


class GraphData:
    """The nodes and relations of one row, which the function of `Rows` returns.

    Example:
        >>> data = GraphData().add_node(Person(7, age=30)).add_node(House(3))
        >>> data.add_relations(Relation(Person, 7, "STAYS_AT", House, 3)).nodes
        [Person(7), House(3)]
    """

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.relations: list[Relation] = []

    def add_node(self, node: Node) -> Self:
        """Adds a `node`, and returns this object."""
        if not isinstance(node, Node):
            raise ModelError(f"add_node takes a node, such as Person(7, age=30), not {node!r}.")
        self.nodes.append(node)
        return self

    def add_relations(self, *relations: Relation) -> Self:
        """Adds `relations`, each a `Relation`, and returns this object."""
        if not all(isinstance(relation, Relation) for relation in relations):
            raise ModelError("add_relations takes each Relation as an argument of its own.")
        self.relations += relations
        return self


class RowContext:
    """Chance for one row: it depends on the seed and the row's key, never on its position."""

    def __init__(
        self, stream: Callable[[int], int], key: int | None, text_ids: dict[str, int]
    ) -> None:
        self._stream, self._key, self._draws, self._text_ids = stream, key, 0, text_ids

    def id_of(self, key: str) -> int:
        """The id for a cell that may be text, which then comes back in the run's tables."""
        if (key := key.strip()) not in self._text_ids:
            self._text_ids[key] = id_of(key)
        return self._text_ids[key]

    def uniform(self) -> float:
        """The row's next draw, in [0, 1)."""
        if self._key is None:
            raise ModelError(
                "A row mapper that draws must name the column that identifies a row: "
                'Rows(function, ..., key="Agent_ID").'
            )
        self._draws += 1
        return float(one_uniform(self._stream(self._draws - 1), self._key))

    def biased_coin_toss(self, probability: float) -> bool:
        """True with that probability."""
        if not 0 <= probability <= 1:
            raise ModelError(f"A probability must be from 0 to 1, not {probability}.")
        return self.uniform() < probability


class Rows(Mapper):
    """Makes nodes and relations by a function of each row, for `Simulation.ingest`.

    Args:
        function: It takes `(row, context)`, and returns a `GraphData`; an empty one leaves the row
            out. The row maps column names to text. The context has `uniform()`,
            `biased_coin_toss(probability)`, and `id_of(key)` for an id of text.
        *kinds: The kinds of node that it makes.
        key: The column of ids that its draws depend on. A function that draws needs it.

    Example:
        >>> def adults(row, context):
        ...     data, age = GraphData(), int(row["age"])
        ...     return data.add_node(Person(int(row["id"]), age=age)) if age >= 18 else data
        >>> other = Simulation()
        >>> other.ingest(Rows(adults, Person))
        >>> other.run(people, ticks=0).graph.fetch_count(Person)
        3
    """

    def __init__(
        self,
        function: Callable[[Mapping[str, str], RowContext], GraphData],
        *kinds: type[Node],
        key: str | None = None,
    ) -> None:
        if isinstance(function, type) or not callable(function):
            raise ModelError("Rows takes a function first, then the kinds of node it makes.")
        Schema(kinds)
        super().__init__(_RowMapping(function, kinds, key))


@dataclass(frozen=True)
class _RowMapping(TableMapping):
    function: Callable[[Mapping[str, str], RowContext], GraphData]
    kinds: tuple[type[Node], ...]
    key: str | None

    @property
    def held_kinds(self) -> tuple[type[Node], ...]:
        return self.kinds

    def batches(self, table: Table, store: Store, seed: int) -> Iterator[Batch]:
        keys = [None] * len(table) if self.key is None else table.keys(self.key).tolist()
        stream = cache(lambda number: stream_key(seed, "ingest", 0, number))
        gathered, text_ids = _Gathered(store, self.kinds), dict[str, int]()
        for number, (row, key) in enumerate(zip(table.rows(), keys, strict=True)):
            try:
                gathered.add(number, self.function(row, RowContext(stream, key, text_ids)))
            except Exception as error:
                cause = str(error) if isinstance(error, BharatSimError) else repr(error)
                raise table.error(number, None, f"the row mapper failed: {cause}") from error
        if text_ids:
            store.keys.add_texts(list(text_ids))
        return gathered.batches(table)


class _Gathered:
    """The rows' nodes and relations so far, as a list for each column."""

    def __init__(self, store: Store, kinds: tuple[type[Node], ...]) -> None:
        self._store, self._link = store, cache(store.schema.link)
        self._rows: dict[type[Node], list[int]] = {kind: [] for kind in kinds}
        self._cells: dict[type[Node], dict[str, list[Any]]] = {
            kind: {field: [] for field in fields_of(kind).attributes} for kind in kinds
        }
        self._relations: dict[BaseLink[Any], list[int]] = defaultdict(list)  # row, source, target

    def add(self, row: int, data: object) -> None:
        if not isinstance(data, GraphData):
            raise ModelError(f"It must return a GraphData, not {data!r}.")
        for node in data.nodes:
            self._add_node(row, node)
        for each in data.relations:
            link = self._link(each.source, each.relation, each.target)
            ends = each.source_id, each.target_id
            self._relations[link.stored] += row, *(ends if link.stored is link else ends[::-1])

    def _add_node(self, row: int, node: Node) -> None:
        kind = type(node)
        values: Any = location_of(node)[0]
        fields = fields_of(kind)
        if kind not in self._rows:
            raise ModelError(f"It made a {kind.__name__}, so list that class in Rows(...).")
        self._rows[kind].append(row)
        for field, cells in self._cells[kind].items():
            cells.append(self._store.texts.encode(fields.attributes[field].type, values[field][0]))
        for field, link in fields.links.items():
            if field in values and values[field][0] is not None:
                self._relations[link] += row, node.id, values[field][0]

    def batches(self, table: Table) -> Iterator[Batch]:
        for kind, rows in self._rows.items():
            columns = {
                field: Values(np.array(cells, fields_of(kind).attributes[field].type.dtype))
                for field, cells in self._cells[kind].items()
            }
            yield NodeBatch(table, np.array(rows, np.int32), kind, columns.pop("id"), columns)
        for link, numbers in self._relations.items():
            triples: Array = np.array(numbers, np.int64).reshape(-1, 3).T
            yield RelationBatch(table, triples[0], link, Values(triples[1]), Values(triples[2]))
