"""The interface that both graphs offer. It speaks of columns, patterns and batches."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from bharatsim_graph.deferred import pd
from bharatsim_graph.errors import GraphError
from bharatsim_graph.expressions.tree import Expression, condition, lift
from bharatsim_graph.expressions.types import MISSING_INTEGER, Array, base_of
from bharatsim_graph.graph.changes import Rewiring, Update
from bharatsim_graph.graph.derived.selection import Selection
from bharatsim_graph.graph.frames import frame_column
from bharatsim_graph.graph.records import Record
from bharatsim_graph.graph.store import Store
from bharatsim_graph.graph.world import World
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import BaseLink, require_values
from bharatsim_graph.modelling.namesakes import namesake
from bharatsim_graph.modelling.nodes import Node, fields_of
from bharatsim_graph.modelling.schema import Schema
from bharatsim_graph.modelling.terms import require_subject
from bharatsim_graph.showing.small_tables import ShownAsTables

Ids = Iterable[int]
Pattern = Expression | bool


class Question(NamedTuple):
    """The arguments of `Counter.count`, `count_linked` if it is `over` a link, or `rows`."""

    over: type[Node] | BaseLink[Any]
    pattern: Expression
    wants_rows: bool = False

    @property
    def key(self) -> tuple[object, str, bool]:
        return self.over, self.pattern.key, self.wants_rows


class Counter(Protocol):
    """Answers for the graph as it was last committed."""

    def can_count(self, pattern: Expression) -> bool:
        """Whether, just now, it gives exactly the answers that the columns would."""

    def expect(self, questions: Iterable[Question]) -> None:
        """These are about to be asked, so it may answer them together. It need do nothing."""

    def count(self, kind: type[Node], pattern: Expression) -> int: ...

    def rows(self, kind: type[Node], pattern: Expression) -> Array:
        """The rows in the store, ascending, of the nodes that meet `pattern`."""

    def count_linked(self, link: BaseLink[Any], pattern: Expression) -> Array:
        """For each row of `link.source`: how many linked nodes meet `pattern`."""


class GraphProvider(ShownAsTables, ABC):
    """The nodes and relations of a run, to read and change: `Result.graph` or `Context.graph`.

    Reads see the last commit. Writes wait for `commit`, and then land all or not at all. In a rule
    or a listener, the tick commits.

    Every provider has the graph's columns in `world`. One of your own needs only `persist`. The
    methods after that let it keep a run, and count in its own way; by default they do nothing. See
    docs/stored-graph.md.

    Example:
        >>> graph = sim.run(days=0).graph
        >>> graph.update_nodes(Person, [2, 3], status=I)
        >>> graph.commit()
        >>> graph.fetch_count(Person, ill)
        3
    """

    name = "other"  # for `run.json`
    is_lasting = True  # whether `persist` keeps anything
    traces_by_default = False

    def __init__(self) -> None:
        self.attach(Store(Schema()))

    def open(self, *kinds: type[Node]) -> Self:
        """Starts an empty graph of these `kinds` of node, for use without a simulation.

        Example:
            >>> graph = MemoryProvider().open(Person)
            >>> graph.create_nodes(House, [1])
            >>> graph.create_nodes(Person, [1, 2], age=[8, 35], home=1)
            >>> graph.commit()
            >>> graph.fetch_neighbours(Person.home.inverse, 1)
            [1, 2]
        """
        self.attach(Store(Schema(kinds)))
        self.commit()
        return self

    def close(self) -> None:
        """Lets go of what the provider holds. Writes that were not committed are dropped."""
        self.rollback()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def fetch_count(self, kind: type[Node], where: Pattern = True) -> int:
        """How many nodes of that `kind` meet `where`."""
        kind, where = self._own(kind, where)
        if counter := self._counter_for(pattern := _pattern(where, kind), kind):
            return counter.count(kind, pattern)
        return len(self.world.evaluator.select(kind, pattern))

    def fetch_nodes(self, kind: type[Node], where: Pattern = True) -> pd.DataFrame:
        """A frame of the nodes of that `kind` that meet `where`, in the order of their ids.

        It has a column for each attribute, and `key` for ids of text.

        Example:
            >>> sim.run(days=0).graph.fetch_nodes(Person, Person.age < 18)[["id", "age"]]
               id  age
            0   1    8
            1   4   12
        """
        kind, where = self._own(kind, where)
        columns = self._nodes(kind, _pattern(where, kind))
        frame = pd.DataFrame(
            {
                field: frame_column(self.world.store, attribute.type, columns[field])
                for field, attribute in self.world.store.schema.attributes[kind].items()
            }
        )
        return self.world.store.keys.beside(frame)

    def fetch_relations(self, link: BaseLink[Any], ids: Ids | None = None) -> pd.DataFrame:
        """A frame of the relations of a `link`: all, or those that start at these `ids`.

        It has the ids `source` and `target`, and the link's attributes.

        Example:
            >>> sim.run(days=0).graph.fetch_relations(Person.friends, [1])
               source  target  minutes
            0       1       4       30
        """
        (link,) = self._own(link)
        found = self._pairs(link, None if ids is None else np.unique(_id_column(ids)))
        order, store = np.lexsort((found["target"], found["source"])), self.world.store
        columns = {end: found[end][order] for end in ("source", "target")}
        for field, attribute in store.schema.link_attributes[link.stored].items():
            columns[field] = frame_column(store, attribute.type, found[field][order])
        return pd.DataFrame(columns)

    def fetch_neighbours(self, link: BaseLink[Any], node_id: int) -> list[int]:
        """The ids that `link` leads to from the node with `node_id`, in order."""
        (link,) = self._own(link)
        return sorted(self._pairs(link, _id_column([node_id]))["target"].tolist())

    def neighbour_counts(self, link: BaseLink[Any], where: Pattern = True) -> pd.Series[int]:
        """For every node that `link` can start at, by id: how many linked nodes meet `where`.

        Example:
            >>> sim.run(days=0).graph.neighbour_counts(Person.home.inverse, ill).to_dict()
            {1: 1, 2: 0}
        """
        link, where = self._own(link, where)
        if counter := self._counter_for(pattern := _pattern(where, link.target), link.source):
            counts = counter.count_linked(link, pattern)
        else:
            counts = self.world.evaluator.values(link.count(pattern), Selection(link.source))
        index = pd.Index(self.world.store.ids(link.source), name="id")
        return pd.Series(counts, index=index, name="count", dtype="int64")

    def create_nodes(self, kind: type[Node], ids: Ids, /, **values: Any) -> None:
        """Adds nodes.

        Args:
            kind: Their kind.
            ids: One for each.
            **values: For each attribute one value for all, or one each. A link takes ids.
        """
        id_column = _id_column(ids)
        fields_of(kind).require([*values, "id"])
        updates, rewirings = self._encoded(kind, id_column, values)
        columns = {attribute.field: column for attribute, column in updates}
        with self.world.queueing() as changes:
            changes.add_births(kind, {**columns, "id": id_column})
            changes.rewirings += rewirings

    def update_nodes(self, kind: type[Node], ids: Ids, /, **values: Any) -> None:
        """Changes attributes and links of committed nodes.

        Args:
            kind, ids, values: As for `create_nodes`.
        """
        id_column = _id_column(ids)
        rows = self.world.store.rows(kind, id_column)
        updates, rewirings = self._encoded(kind, id_column, values)
        with self.world.queueing() as changes:
            changes.updates += [Update(attribute, rows, column) for attribute, column in updates]
            changes.rewirings += rewirings

    def delete_nodes(self, kind: type[Node], ids: Ids) -> None:
        """Removes the committed nodes of that `kind` with these `ids`, and their relations."""
        id_column = _id_column(ids)
        self.world.store.rows(kind, id_column)
        with self.world.queueing() as changes:
            changes.deaths.append((kind, id_column))

    def create_relations(
        self, link: BaseLink[Any], sources: Ids, targets: Ids, **values: Any
    ) -> None:
        """Links each source to its target. For a `Link` this replaces the old relation.

        Args:
            link: The link that holds them.
            sources, targets: The ids of the two ends.
            **values: As in `create_nodes`, for the link's attributes, also of an old relation.

        Example:
            >>> graph = sim.run(days=0).graph
            >>> graph.create_relations(Person.friends, [1, 1], [2, 3], minutes=5)
            >>> graph.delete_relations(Person.friends, [1], [4])
            >>> graph.commit()
            >>> graph.fetch_neighbours(Person.friends, 1)
            [2, 3]
        """
        require_values(link, values)
        rewiring, store = _rewiring(link, sources, targets, remove=False), self.world.store
        columns = {
            field: store.encode(
                link.stored.attributes[field],
                _one_each(field, given, len(rewiring.source_ids), "relations"),
            )
            for field, given in values.items()
        }
        with self.world.queueing() as changes:
            changes.rewirings.append(replace(rewiring, values=columns))

    def delete_relations(self, link: BaseLink[Any], sources: Ids, targets: Ids) -> None:
        """Removes any relations of `link` between `sources` and `targets`, pair by pair."""
        with self.world.queueing() as changes:
            changes.rewirings.append(_rewiring(link, sources, targets, remove=True))

    def commit(self) -> None:
        """Lands the waiting writes. If one is refused, none lands and all are dropped.

        During a run, those are the writes that this rule or listener has made through the graph.
        """
        self.world.commit()
        self.persist(None)

    def rollback(self) -> None:
        """Drops the writes that `commit` would land."""
        self.world.rollback()

    @abstractmethod
    def persist(self, run: Mapping[str, Any] | None, *, final: bool = False) -> None:
        """Makes the columns of `world.store` last, with `run`, which describes the tick.

        A provider may put that off while `run` is given and `final` is not set.
        """

    def attach(self, store: Store) -> None:
        """Takes `store` as the whole graph; the next `persist` makes it last."""
        self.world = World(store)

    def claim(self) -> None:
        """Called before a population is read: refuses at once if no run can be stored."""

    def reopen(self, run_id: str, schema: Schema) -> Mapping[str, Any] | None:
        """In place of `claim`: attaches the stored run, if any, and gives its last `run`.

        Args:
            run_id: The run that is to be resumed.
            schema: The model's kinds of node and link.
        """
        return None

    def release(self) -> None:
        """Called when a run has ended, however it did: another may now claim the graph."""

    def begin_tick(self, states: Sequence[Attr[Any]]) -> None:
        """Called before each output row, with `states`, the attributes that state machines keep."""

    def record(self, records: Sequence[Record]) -> None:
        """Takes a traced tick's `records`, to persist with the changes that they describe."""

    def counter(self) -> Counter | None:
        """What answers counts in place of the columns, if anything does."""
        return None

    def _nodes(self, kind: type[Node], pattern: Expression) -> dict[str, Array]:
        """Every column, as the store holds it, of the nodes that meet `pattern`."""
        rows = self.world.evaluator.select(kind, pattern)
        return {field: column[rows] for field, column in self.world.store.columns[kind].items()}

    def _pairs(self, link: BaseLink[Any], source_ids: Array | None) -> dict[str, Array]:
        """The `source` and `target` ids of relations, in any order, and their attributes."""
        store = self.world.store
        sources, targets = store.pairs(link)
        sources, targets = store.ids(link.source)[sources], store.ids(link.target)[targets]
        asked = slice(None) if source_ids is None else np.isin(sources, source_ids)
        found = {"source": sources[asked], "target": targets[asked]}
        if (edges := store.edges(link)) is not None:
            found |= {
                f: column[edges[asked]] for f, column in store.link_columns[link.stored].items()
            }
        return found

    def _heading(self) -> str:
        return type(self).__name__

    def _small_tables(self) -> dict[str, pd.DataFrame | str]:
        store = self.world.store
        rows = [
            (kind.__name__, store.size(kind), ", ".join(fields), ", ".join(fields_of(kind).links))
            for kind, fields in store.schema.attributes.items()
        ]
        return {
            "": pd.DataFrame(rows, columns=["", "Nodes", "Attributes", "Links"]),
            "picture": "For a picture, see analysis.neighbourhood() and contact_network().",
        }

    def _own(self, *given: Any) -> list[Any]:
        return [namesake(self.world.store.schema, each) for each in given]

    def _counter_for(self, pattern: Expression, *kinds: type) -> Counter | None:
        counter, held = self.counter(), self.world.store.columns
        return counter if counter and counter.can_count(pattern) and {*kinds} <= {*held} else None

    def _encoded(
        self, kind: type[Node], ids: Array, values: Mapping[str, Any]
    ) -> tuple[list[tuple[Attr[Any], Array]], list[Rewiring]]:
        updates, rewirings = [], []
        for field, given in values.items():
            each = _one_each(field, given, len(ids), "nodes")
            if field in fields_of(kind).links:
                rewirings.append(
                    Rewiring(fields_of(kind).links[field], ids, _id_column(each, optional=True))
                )
            elif field == "id":
                raise GraphError(f"{kind.id} cannot be set: a node is known by its id.")
            else:
                attribute = self.world.store.schema.attribute(kind, field)
                updates.append((attribute, self.world.store.encode(attribute, each)))
        return updates, rewirings


def _one_each(field: str, given: Any, size: int, of: str) -> list[Any]:
    each = [given] * size if given is None or base_of(given) else list(given)
    if len(each) != size:
        raise GraphError(f"{len(each)} values of {field} were given for {size} {of}.")
    return each


def _pattern(where: Pattern, kind: type[Node]) -> Expression:
    pattern = condition(where)
    require_subject(pattern, kind, "This query")
    return pattern


def _id_column(ids: Iterable[Any], *, optional: bool = False) -> Array:
    if isinstance(ids, np.ndarray) and ids.dtype.kind == "i":
        return ids.astype(np.int64)
    given = list(ids)
    for each in given:
        if not (optional and each is None) and lift(each).type.base is not int:
            raise GraphError(f"An id is a whole number, not {each!r}.")
    return np.array([MISSING_INTEGER if each is None else each for each in given], np.int64)


def _rewiring(link: BaseLink[Any], sources: Ids, targets: Ids, *, remove: bool) -> Rewiring:
    source_ids, target_ids = _id_column(sources), _id_column(targets)
    if len(source_ids) != len(target_ids):
        raise GraphError(f"{len(source_ids)} sources were given for {len(target_ids)} targets.")
    return Rewiring(link, source_ids, target_ids, remove)
