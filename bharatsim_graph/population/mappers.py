"""The column-wise mappers: which columns of a table are which nodes and relations."""

import copy
import re
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from bharatsim_graph.errors import InputError, ModelError, ModelWarning, did_you_mean
from bharatsim_graph.expressions.types import MISSING_CODE, Array, ValueType
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.attributes import REQUIRED, Attr, declare_attribute
from bharatsim_graph.modelling.link_attributes import LinkAttr
from bharatsim_graph.modelling.links import BaseLink, link_attribute
from bharatsim_graph.modelling.nodes import Node, fields_of
from bharatsim_graph.modelling.schema import Schema
from bharatsim_graph.population.batches import (
    Batch,
    Mapper,
    NodeBatch,
    RelationBatch,
    TableMapping,
    Values,
)
from bharatsim_graph.population.contacts.logs import contact_log
from bharatsim_graph.population.contacts.pairs import Pairs
from bharatsim_graph.population.lookalikes import unread_place
from bharatsim_graph.tables.blocks import blocks, first_where
from bharatsim_graph.tables.known_columns import fold, role_of
from bharatsim_graph.tables.reading import Table
from bharatsim_graph.tables.text_ids import DERIVED_BELOW


@dataclass(frozen=True)
class Column:
    """A column of a table, and what its cells may hold.

    Args:
        name: Its header.
        optional: Whether it may be absent, or a cell empty. An attribute then has its default, and
            in a column of ids 0 also means none. An absent column gets a warning, unless it is one
            of the usual attributes of docs/population-files.md.
        minimum, maximum: The range of its numbers, both included.
        may_differ: Whether the rows of one place may disagree. The values of one row are then
            taken, the lowest, whatever the order of the rows.

    Example:
        >>> other = Simulation()
        >>> other.ingest(Nodes(Person, doses=Column("Jabs", optional=True, maximum=3)))
        >>> graph = other.run({"id": [1, 2], "age": [30, 4], "Jabs": [2, None]}, ticks=0).graph
        >>> graph.fetch_nodes(Person)["doses"].tolist()
        [2, 0]
    """

    name: str
    _: KW_ONLY
    optional: bool = False
    minimum: float | None = None
    maximum: float | None = None
    may_differ: bool = False


class Nodes(Mapper):
    """Makes a node of each row of a table, for `Simulation.ingest`.

    An attribute without a default is read from the column of its own name, unless it is named here;
    if it may be missing, so may that column. A linked kind that no mapper declares is made from the
    ids. See docs/population-files.md.

    Args:
        kind: The kind of node.
        key: The column of its ids, or one id for all rows.
        keep: Further columns, which become attributes named in snake case; or a dict of names and
            such columns.
        **fields: The column, by name or as a `Column`, of an attribute or a link. A link may also
            be given one id.

    Example:
        >>> other = Simulation()
        >>> other.ingest(Nodes(Person, key="No", age="Years", home="Flat"))
        >>> graph = other.run({"No": [1, 2], "Years": [30, 4], "Flat": [7, 7]}, ticks=0).graph
        >>> graph.fetch_neighbours(Person.home.inverse, 7)
        [1, 2]
    """

    def __init__(
        self,
        kind: type[Node],
        /,
        key: str | Column | int = "id",
        keep: Iterable[str | Column] | Mapping[str, str | Column] = (),
        **fields: str | Column | int,
    ) -> None:
        super().__init__(NodeMapping(kind, key, keep, fields))


class NodeMapping(TableMapping):
    def __init__(
        self,
        kind: type[Node],
        key: str | Column | int,
        keep: Iterable[str | Column] | Mapping[str, str | Column],
        fields: Mapping[str, str | Column | int],
    ) -> None:
        Schema([kind])
        if "id" in fields:
            raise ModelError(f"Name the column of {kind.__name__}'s ids with key=, not id=.")
        self.kind, self.key = kind, _id_source(key, f"The key of {kind.__name__}")
        self.kept = _kept_columns(kind, keep)
        self.links: dict[BaseLink[Any], Column | int] = {}
        self.attributes = {
            name: Column(name)
            for name, attribute in fields_of(kind).attributes.items()
            if attribute.default is REQUIRED and name != "id"
        }
        for name, source in fields.items():
            member = getattr(kind, name)
            if name in fields_of(kind).links:
                self.links[member] = _id_source(source, str(member))
            else:
                fields_of(kind).type_of(name)
                self.attributes[name] = _attribute_column(member, source)

    @property
    def held_kinds(self) -> tuple[type[Node], ...]:
        return (self.kind,)

    @property
    def filled_links(self) -> Collection[BaseLink[Any]]:
        return self.links

    @property
    def named_columns(self) -> list[Column]:
        sources = self.key, *self.links.values(), *self.attributes.values(), *self.kept.values()
        return [each for each in sources if isinstance(each, Column)]

    def completed(
        self, table: Table, others: Sequence[tuple[Table, TableMapping]]
    ) -> "NodeMapping":
        """With the columns of attributes that may be missing, which need not be named."""
        alike = [m for _, m in others if isinstance(m, NodeMapping) and m.kind is self.kind]
        named = {"id", *(name for mapping in alike for name in mapping.attributes)}
        unnamed = {
            name: Column(name, optional=True)
            for name, attribute in fields_of(self.kind).attributes.items()
            if name not in named and attribute.given_default is REQUIRED and table.find(name)
        }
        complete = copy.copy(self)
        complete.attributes = self.attributes | unnamed
        return complete

    def unread_columns(
        self, table: Table, others: Sequence[tuple[Table, TableMapping]]
    ) -> Iterator[tuple[Attr[Any] | BaseLink[Any], str]]:
        """Those with the name of an attribute or a link that no mapper fills."""
        kind = self.kind
        if any(kind in m.declared_kinds and not isinstance(m, NodeMapping) for _, m in others):
            return
        alike = [m for _, m in others if isinstance(m, NodeMapping) and m.kind is kind]
        filled = {"id", *(name for mapping in alike for name in mapping.attributes)}
        filled |= {link.field for _, m in others for link in m.filled_links if link.source is kind}
        headers = {fold(header): header for header in table.columns}
        for name, member in fields_of(kind).members.items():
            if name not in filled and (header := headers.get(fold(name))):
                named = [c.name for t, m in others if t is table for c in m.named_columns]
                if header not in map(table.find, named):
                    yield member, header

    def extend(self, schema: Schema, table: Table) -> None:
        super().extend(schema, table)
        # Files do lack the usual attributes, and the built-in models speak for themselves.
        unusual = [each for each in self.attributes.values() if not role_of(each.name)]
        is_built_in = self.kind.__module__.startswith("bharatsim_graph.")
        for source in () if is_built_in else (self.key, *self.links.values(), *unusual):
            _warn_if_absent(table, source)
        for source in self.links.values():
            role = role_of(source.name) if isinstance(source, Column) and source.optional else None
            if role and (doubt := unread_place(table, role)):
                warnings.warn(doubt, stacklevel=2)
        for name, column in self.kept.items():
            if name not in schema.attributes[self.kind] and _is_present(table, column):
                if doubt := table.doubt(column.name):
                    warnings.warn(doubt, stacklevel=2)
                value_type = ValueType(table.kind(column.name), optional=True)
                schema.add_attribute(declare_attribute(self.kind, name, value_type))

    def batches(self, table: Table, store: Store, seed: int) -> Iterator[Batch]:
        if not _is_present(table, self.key):
            return
        keys = (each for each in (self.key, *self.links.values()) if isinstance(each, Column))
        _held = table.text_keys((k.name, k.optional) for k in keys if _is_present(table, k))
        all_ids = _ids(table, self.key, store)
        rows = None if all_ids.given is None else np.flatnonzero(all_ids.given).astype(np.int32)
        ids = all_ids if rows is None else all_ids.at(rows)
        attributes = {
            name: _values(table, column, store.schema.attribute(self.kind, name), store, rows)
            for name, column in (self.attributes | self.kept).items()
            if _is_present(table, column)
        }
        yield NodeBatch(table, rows, self.kind, ids, attributes)
        for link, source in self.links.items():
            if _is_present(table, source):
                yield _relations(table, link, all_ids, _ids(table, source, store))


class Relations(Mapper):
    """Makes a relation of each row of an edge list, for `Simulation.ingest`.

    Args:
        link: The link that holds them.
        source, target: The columns of the two ids. The rows of one pair must agree, but see
            `Column`. Without them the table is read as by `read_contacts`, and the rows of a pair
            are merged: the attribute `weight` gets their sum, and `first` and `last` their times.
        **fields: The columns of the link's attributes. One without a default is read from the
            column of its own name, unless it is named here.

    Example:
        >>> visits = {"Who": [3], "Whom": [1], "Length": [90]}
        >>> sim.ingest(Relations(Person.friends, "Who", "Whom", minutes="Length"), source=visits)
        >>> by_person(Person.friends.total(Person.friends.minutes))
        [120, 30, 90, 30, 30]
    """

    def __init__(
        self,
        link: BaseLink[Any],
        source: str | Column | int | None = None,
        target: str | Column | int | None = None,
        **fields: str | Column,
    ) -> None:
        if not isinstance(link, BaseLink):
            raise ModelError(f"Relations needs a link, such as Person.home, not {link!r}.")
        if source is None and target is None:
            super().__init__(ContactMapping(link, [Column("source"), Column("target")], fields))
        else:
            ends = [_id_source(end, f"An end of {link}") for end in (source, target)]
            super().__init__(RelationMapping(link, ends, fields))


class RelationMapping(TableMapping):
    attributes: Mapping[str, Column] = {}  # stored fingerprints know of no such field

    def __init__(
        self, link: BaseLink[Any], ends: list[Column | int], fields: Mapping[str, str | Column]
    ) -> None:
        self.link, self.ends = link, ends
        declared = link.stored.attributes
        named = {name: name for name, each in declared.items() if each.given_default is REQUIRED}
        if declared or fields:
            self.attributes = {
                name: Column(name, optional=declared[name].type.optional)
                if name not in fields
                else _attribute_column(link_attribute(link, name), fields[name])
                for name in {**named, **fields}
            }

    @property
    def held_kinds(self) -> tuple[type[Node], ...]:
        return tuple(dict.fromkeys((self.link.source, self.link.target)))

    @property
    def filled_links(self) -> Collection[BaseLink[Any]]:
        return (self.link.stored,)

    @property
    def declared_kinds(self) -> tuple[type[Node], ...]:
        return ()

    @property
    def named_columns(self) -> list[Column]:
        return [
            each for each in (*self.ends, *self.attributes.values()) if isinstance(each, Column)
        ]

    def batches(self, table: Table, store: Store, seed: int) -> Iterator[Batch]:
        present = [end for end in self.ends if _is_present(table, end)]
        if present == self.ends:
            batch = _relations(table, self.link, *(_ids(table, end, store) for end in self.ends))
            for name, column in self.attributes.items():
                if _is_present(table, column):
                    attribute = link_attribute(self.link, name)
                    batch.attributes[name] = _values(
                        table, column, attribute, store, None, needed=batch.given
                    )
            yield batch


class ContactMapping(RelationMapping):
    def batches(self, table: Table, store: Store, seed: int) -> Iterator[Batch]:
        log = contact_log(table, directed=not self.link.symmetric)
        pairs = Pairs(log, directed=not self.link.symmetric)
        own_name = log.columns.get("weight", "weight")
        merged = pairs.table(**{own_name: pairs.frame["weight"]})
        complete = copy.copy(self)
        present = (name for name in self.link.stored.attributes if merged.find(name))
        complete.attributes = {**{name: Column(name) for name in present}, **self.attributes}
        names = [column.name for column in complete.attributes.values()]
        for name in names:
            if not merged.find(name) and (header := log.table.find(name)):
                raise InputError(
                    f"{log.table.name}: {header!r} has no one value for each pair. A pair has the "
                    f"`first` and `last` time, and a sum as `weight`: --column weight={header}."
                )
        is_kept = {"weight", own_name} & {*map(merged.find, names)}
        if not is_kept and (pairs.frame["weight"] != 1).any():
            warnings.warn(
                f"{log.table.name}: its {len(log.rows):,} rows give {len(merged):,} pairs, whose "
                f"weights are lost. To keep them, declare {self.link} with weight=Attr[float].",
                ModelWarning,
                stacklevel=2,
            )
        yield from RelationMapping.batches(complete, merged, store, seed)


def completed(
    mapped: Sequence[tuple[Table, TableMapping]], written: Collection[str] = ()
) -> list[tuple[Table, TableMapping]]:
    """The mappers, with the columns that go without saying. Warns of one that is passed over.

    `written` names the attributes and links that the model sets before step 1.
    """
    mapped = [(t, m.completed(t, mapped) if isinstance(m, NodeMapping) else m) for t, m in mapped]
    with_contacts = {table for table, _ in mapped if table.contacts is not None}
    for table in with_contacts - {t for t, m in mapped if isinstance(m, ContactMapping)}:
        warnings.warn(
            f"The model does not read the contacts that come with {table.name}. To read them, "
            "give it a link and ingest Relations(link).",
            ModelWarning,
            stacklevel=2,
        )
    for table, mapping in mapped:
        if not isinstance(mapping, NodeMapping) or mapping.kind.__module__.startswith(
            "bharatsim_graph."
        ):
            continue
        for member, header in mapping.unread_columns(table, mapped):
            if str(member) not in written:
                warnings.warn(
                    f"{table.name} has a column {header!r}, but {member} is not read from it, and "
                    f"{'has its default' if isinstance(member, Attr) else 'stays empty'}. To read "
                    f"it, name it: Nodes({mapping.kind.__name__}, {member.field}={header!r}).",
                    ModelWarning,
                    stacklevel=2,
                )
    return list(mapped)


def _column(given: object, purpose: str) -> Column:
    if not isinstance(given, str | Column):
        raise ModelError(f"{purpose} needs the name of a column, not {given!r}.")
    return Column(given) if isinstance(given, str) else given


def _id_source(given: object, purpose: str) -> Column | int:
    return given if type(given) is int else _column(given, purpose)


def _attribute_column(attribute: Attr[Any] | LinkAttr, given: object) -> Column:
    column = _column(given, str(attribute))
    if column.optional and attribute.default is REQUIRED:
        raise ModelError(f"{attribute} has no default, so its column cannot be optional.")
    if (column.minimum, column.maximum) != (None, None) and not attribute.type.is_number:
        raise ModelError(f"{attribute} is {attribute.type}, so its column cannot have bounds.")
    return column


def _kept_columns(
    kind: type[Node], keep: Iterable[str | Column] | Mapping[str, str | Column]
) -> dict[str, Column]:
    if isinstance(keep, Mapping):
        named = [(name, _column(given, "keep")) for name, given in keep.items()]
    else:
        listed = [keep] if isinstance(keep, str | Column) else keep
        columns = dict.fromkeys(_column(given, "keep") for given in listed)
        named = [(snake_case(column.name), column) for column in columns]
    taken = list(fields_of(kind).members)
    for name, column in named:
        if not name or name in taken:
            raise ModelError(
                f"The column {column.name!r} cannot be kept as {kind.__name__}.{name}. "
                f"Give it a name of its own: keep={{'name': {column.name!r}}}."
            )
        taken.append(name)
    return dict(named)


def snake_case(header: str) -> str:
    parted = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", header)
    return re.sub(r"[\x00-/:-@\[-`{-\x7f]+", "_", parted).strip("_").lower()  # ASCII punctuation


def _is_present(table: Table, source: Column | int) -> bool:
    """False for an optional column that is absent; an error for any other absent one."""
    if isinstance(source, int):
        return True
    return (table.find if source.optional else table.require)(source.name) is not None


def _warn_if_absent(table: Table, source: Column | int) -> None:
    if isinstance(source, Column) and not _is_present(table, source):
        warnings.warn(
            f"{table.name} has no column {source.name!r}. It is optional, so nobody gets a value "
            f"from it.{did_you_mean(source.name, table.columns)}",
            ModelWarning,
            stacklevel=2,
        )


def _ids(table: Table, source: Column | int, store: Store) -> Values:
    if isinstance(source, int):
        return Values(np.broadcast_to(np.int64(source), len(table)))
    read = table.shared_keys(source.name, optional=source.optional)
    ids = read.values
    given = ids != 0 if source.optional and not ids.all() else None
    if (source.minimum, source.maximum) != (None, None):
        low = -np.inf if source.minimum is None else source.minimum
        high = np.inf if source.maximum is None else source.maximum
        if (outside := ((ids < low) | (ids > high)) & (given is None or given)).any():
            row = int(outside.argmax())
            raise table.error(row, source.name, f"{read.own(row)} must be from {low} to {high}.")
    elif source.optional and (first := first_where(_is_negative, ids)) is not None:
        cause = (
            f"{ids[first]} is read as an id like any other. Only 0 or an empty cell means none, "
            f"unless you give --none {ids[first]}."
        )
        warnings.warn(str(table.error(first, source.name, cause)), stacklevel=2)
    if read.keys is None:
        return Values(ids, source.name, given, source.may_differ)
    store.keys.add(read.keys)
    return Values(ids, source.name, given, source.may_differ, read)


def _is_negative(ids: Array) -> Array:
    found: Array = (ids < 0) & (ids >= DERIVED_BELOW)
    return found


def _relations(table: Table, link: BaseLink[Any], *ends: Values) -> RelationBatch:
    sources, targets = ends if link.stored is link else reversed(ends)
    return RelationBatch(table, None, link.stored, sources, targets)


def _values(
    table: Table,
    column: Column,
    attribute: Attr[Any] | LinkAttr,
    store: Store,
    rows: Array | None,
    needed: Array | None = None,
) -> Values:
    cells = _cells(table, column, attribute.type, store)
    cells = cells if rows is None else cells[rows]
    if needed is not None:
        cells = np.where(needed, cells, 0)
    gap, given = first_where(attribute.type.is_missing, cells), None
    if gap is not None and (column.optional or attribute.default is None):
        given = ~attribute.type.is_missing(cells)
    elif gap is not None and not attribute.type.optional:
        row = gap if rows is None else int(rows[gap])
        raise table.error(row, column.name, "a value is missing.")
    array = cells.astype(attribute.type.dtype, copy=False)
    return Values(array, column.name, given, column.may_differ)


def _cells(table: Table, column: Column, value_type: ValueType, store: Store) -> Array:
    """The whole column, with the type's missing value for an empty cell."""
    if value_type.is_number:
        read = table.integers if value_type.base is int else table.numbers
        return read(column.name, optional=True, minimum=column.minimum, maximum=column.maximum)
    if value_type.base is bool:
        return table.booleans(column.name, optional=True)
    codes, texts = table.texts(column.name, optional=True)
    recoded = []
    for code, text in enumerate(texts):
        try:
            value = value_type.member(text) if value_type.is_enum else text
        except ModelError as error:
            raise table.error(int(np.argmax(codes == code)), column.name, str(error)) from None
        recoded.append(store.texts.encode(value_type, value))
    in_store = np.array([*recoded, MISSING_CODE], codes.dtype)
    for block in blocks(len(codes)):
        codes[block] = in_store[codes[block]]
    return codes
