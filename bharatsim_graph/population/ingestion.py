"""From tables and their mappers to a checked graph."""

import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bharatsim_graph.deferred import pd, release_arrow_memory
from bharatsim_graph.errors import GraphError, InputError, ModelError
from bharatsim_graph.expressions.types import Array, ValueType
from bharatsim_graph.graph.store import NO_ROW, ROW, Store, sorted_distinct
from bharatsim_graph.memory_limit import require_memory
from bharatsim_graph.modelling.attributes import REQUIRED
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Agent, Node
from bharatsim_graph.modelling.schema import Schema
from bharatsim_graph.population.batches import (
    Mapper,
    NodeBatch,
    RelationBatch,
    TableMapping,
    Values,
    mapping_of,
)
from bharatsim_graph.population.hashing import population_hash
from bharatsim_graph.population.mappers import completed
from bharatsim_graph.population.merging import Claims, disagreement, fill, fill_lowest
from bharatsim_graph.population.row_finding import RowFinder
from bharatsim_graph.tables.blocks import blocks
from bharatsim_graph.tables.known_columns import role_of
from bharatsim_graph.tables.reading import Table, read_table
from bharatsim_graph.tables.reading.table import COMPOUND_ADVICE

__all__ = ["ingest", "population_hash"]

_LEAST_WORKING_BYTES = 20  # for each agent while it is loaded, beside those in the graph
_DOUBTFUL_SHARE = 0.05  # of houses in several wards; a few are slips, which `check` lists


def ingest(
    schema: Schema,
    sources: Sequence[tuple[Any, Sequence[Mapper]]],
    seed: int,
    written: Collection[str] = (),
) -> Store:
    """The graph that the mappers make of their sources, whatever the order of the rows.

    `schema` gains the mappers' kinds and kept columns. A kind that is linked to, and that no
    mapper declares, gets a node for each id that is named. `written` names what the model sets
    before step 1, whose columns need not be read.
    """
    store, unread = _assemble(schema, sources, seed, written)
    release_arrow_memory()  # of the tables
    for kind, field in unread:  # what no row fills comes last, for a lower peak
        _fill_default(store, kind, field)
    for link in schema.links:
        _lay_out_link(store, link)
    return store


def _assemble(
    schema: Schema,
    sources: Sequence[tuple[Any, Sequence[Mapper]]],
    seed: int,
    written: Collection[str],
) -> tuple[Store, list[tuple[type[Node], str]]]:
    """The store, and the attributes in it that are still to be given their defaults."""
    mapped: list[tuple[Table, TableMapping]] = []
    opened = []
    for source, mappers in sources:
        if (table := read_table(source)) is not source:
            opened.append(table)
        for mapper in mappers:
            if not isinstance(mapper, Mapper):
                raise ModelError(f"{mapper!r} is not a mapper. Use Nodes, Relations or Rows.")
            mapping = mapping_of(mapper)
            mapping.extend(schema, table)
            mapped.append((table, mapping))
    mapped = completed(mapped, written)
    for table, mapping in mapped:
        _require_room(schema, table, mapping)
    store = Store(schema)
    batches = [batch for table, mapping in mapped for batch in mapping.batches(table, store, seed)]
    for table in opened:
        table.forget_cells()
    release_arrow_memory()  # also what was used to read the caller's tables
    nodes = [batch for batch in batches if isinstance(batch, NodeBatch)]
    relations = [batch for batch in batches if isinstance(batch, RelationBatch)]
    del batches  # each one's memory is free once it is in the store
    declared = {kind for _, mapping in mapped for kind in mapping.declared_kinds}
    read = {(batch.kind, field) for batch in nodes for field in batch.attributes}
    rows = RowFinder(store)
    for kind in schema.kinds:
        if kind in declared:
            _add_nodes(store, rows, kind, [batch for batch in nodes if batch.kind is kind])
            nodes = [batch for batch in nodes if batch.kind is not kind]
        else:
            _add_named_nodes(store, kind, relations)
    agents = [kind for kind in schema.kinds if issubclass(kind, Agent)]
    if not any(store.size(kind) for kind in agents or schema.kinds):
        names = ", ".join(dict.fromkeys(table.name for table, _ in mapped))
        reason = f"no agent comes from {names}" if names else "nothing is ingested"
        raise InputError(f"The population is empty: {reason}.")
    for link in schema.links:
        if link in {batch.link for batch in relations}:
            _add_relations(store, rows, link, [batch for batch in relations if batch.link is link])
            relations = [batch for batch in relations if batch.link is not link]
    fields = [(kind, field) for kind in schema.kinds for field in schema.attributes[kind]]
    return store, [each for each in fields if each not in read]


def _require_room(schema: Schema, table: Table, mapping: TableMapping) -> None:
    for kind in mapping.declared_kinds:
        if issubclass(kind, Agent):
            types = [attribute.type.dtype for attribute in schema.attributes[kind].values()]
            types += [ROW for link in schema.links if link.to_one and link.source is kind]
            size = _LEAST_WORKING_BYTES + sum(np.dtype(each).itemsize for each in types)
            require_memory(f"the {len(table):,} rows of {table.name}", len(table) * size)


def _distinct(named: Sequence[tuple[Values, Array | None]]) -> Array:
    """The ids, sorted and each once, of columns with masks of the entries that count."""
    parts = []
    for ids, given in named:
        if ids.of_text and ids.of_text.keys and given is ids.given:
            if len(named) == 1:
                return ids.of_text.keys.ids
            parts.append(ids.of_text.keys.ids)
        else:
            parts += [
                ids.array[block] if given is None else ids.array[block].compress(given[block])
                for block in blocks(len(ids.array))
            ]
    return sorted_distinct(np.concatenate([np.empty(0, np.int32), *parts])).astype(
        np.int64, copy=False
    )


def _lay_out_nodes(store: Store, kind: type[Node], ids: Array) -> None:
    """As `Store.add_nodes`, for a kind's first nodes in order, without its copies or defaults."""
    if len(ids) > np.iinfo(ROW).max:
        raise GraphError(f"A graph holds at most {np.iinfo(ROW).max:,} nodes of one kind.")
    for field, attribute in store.schema.attributes[kind].items():
        column = ids if field == "id" else np.zeros(len(ids), attribute.type.dtype)
        store.columns[kind][field] = column
    store.next_ids[kind] = int(ids.max(initial=0)) + 1


def _fill_default(store: Store, kind: type[Node], field: str) -> None:
    attribute = store.schema.attributes[kind][field]
    if field != "id" and attribute.default is not REQUIRED and store.size(kind):
        store.columns[kind][field].fill(store.texts.encode(attribute.type, attribute.default))


def _lay_out_link(store: Store, link: BaseLink[Any]) -> None:
    if link.to_one and len(store.relations[link]) != store.size(link.source):
        store.relations[link] = np.full(store.size(link.source), NO_ROW, ROW)


def _add_named_nodes(store: Store, kind: type[Node], relations: Sequence[RelationBatch]) -> None:
    named = [(each.sources, each.given) for each in relations if each.link.source is kind]
    named += [(each.targets, each.given) for each in relations if each.link.target is kind]
    ids = _distinct(named)
    for field, attribute in store.schema.attributes[kind].items():
        if len(ids) and field != "id" and attribute.default is REQUIRED:
            raise ModelError(
                f"{attribute} has no default, so a {kind.__name__} cannot be made from its id "
                f"alone. Add a mapper Nodes({kind.__name__}, ...)."
            )
    _lay_out_nodes(store, kind, ids)


def _add_nodes(
    store: Store, rows: RowFinder, kind: type[Node], batches: Sequence[NodeBatch]
) -> None:
    ids = _distinct([(batch.ids, None) for batch in batches])
    if issubclass(kind, Agent) and len(ids) < sum(len(batch.ids.array) for batch in batches):
        raise _duplicate(store, batches)
    _lay_out_nodes(store, kind, ids)  # every batch has the required attributes
    placed = [(batch, rows.place(batch), _no_losses(batch.ids)) for batch in batches]
    for field, attribute in store.schema.attributes[kind].items():
        claims = [
            Claims(batch, nodes, batch.attributes[field], losses, issubclass(kind, Agent))
            for batch, nodes, losses in placed
            if field in batch.attributes
        ]
        if not claims:
            continue
        _fill_default(store, kind, field)
        ranks = store.texts.ranks() if attribute.type.base is str else None
        show = partial(_shown, store, attribute.type)
        subject, column = _of_node(store, kind, field), store.columns[kind][field]
        disputes = _settle(subject, column, claims, show, ranks)
        if field == "ward" and disputes > _DOUBTFUL_SHARE * len(column):
            _warn_of_merged_places(kind, claims[0])


def _no_losses(ids: Values) -> Array:
    return np.zeros(len(ids.array), np.uint16)


def _shown(store: Store, value_type: ValueType, value: Array) -> str:
    return repr(store.decode(value_type, value)[0])


def _of_node(store: Store, kind: type[Node], field: str) -> Callable[[int], str]:
    return lambda row: f"the {field} of {kind.__name__} {store.keys.own_id(store.ids(kind)[row])}"


def _of_relation(store: Store, link: BaseLink[Any], field: str, edge: int) -> str:
    source, target = store.relations[link][:, edge]
    ends = store.keys.own_ids([store.ids(link.source)[source], store.ids(link.target)[target]])
    return f"the {field} of {link.relation} between {ends[0]} and {ends[1]}"


def _settle(
    subject: Callable[[int], str],
    column: Array,
    claims: Sequence[Claims],
    show: Callable[[Array], object],
    ranks: Array | None = None,
) -> int:
    """Fills `column`, and gives the number of nodes on which the rows disagree."""
    if not len(disputed := fill(column, claims)):
        return 0
    if not all(claim.values.may_differ for claim in claims):
        raise disagreement(claims, first := int(disputed[0]), subject(first), show)
    fill_lowest(column, claims, disputed, ranks)
    return len(disputed)


def _warn_of_merged_places(kind: type[Node], claim: Claims) -> None:
    assert isinstance(claim.batch, NodeBatch)
    table, key = claim.batch.table, claim.batch.ids.column
    if key and claim.values.column and (role := role_of(key)):
        area = table.require(claim.values.column)
        warnings.warn(
            f"{table.name}: many {kind.__name__} ids have members in different areas. "
            f"If they start again in each {area!r}, give "
            f"--column {role}={table.require(key)}+{area}.",
            stacklevel=2,
        )


def _duplicate(store: Store, batches: Sequence[NodeBatch]) -> InputError:
    ids = np.concatenate([batch.ids.array for batch in batches])
    twice = ids[pd.Index(ids).duplicated().argmax()]
    (earlier, first), (later, second), *_ = [
        (batch, int(entry))
        for batch in batches
        for entry in np.flatnonzero(batch.ids.array == twice)[:2]
    ]
    own = store.keys.own_id(twice)
    cause = f"the {later.kind.__name__} id {own} is already on {earlier.place(first)}."
    return later.error(second, later.ids.column, cause + COMPOUND_ADVICE)


def _add_relations(
    store: Store, rows: RowFinder, link: BaseLink[Any], batches: Sequence[RelationBatch]
) -> None:
    claims, ends = [], []
    for batch in batches:
        given = batch.given
        sources = rows.require(link.source, batch, batch.sources, given)
        targets = rows.require(link.target, batch, batch.targets, given)
        if link.to_one:
            values = Values(targets, batch.targets.column, given, batch.targets.may_differ)
            once = issubclass(link.source, Agent) and rows.is_placed(link.source, batch.sources)
            claims.append(Claims(batch, sources, values, _no_losses(values), once))
        else:
            entries = slice(None) if given is None else given
            if link.source is link.target and issubclass(link.source, Agent):
                _report_odd_contacts(batch, sources, targets)
            ids = [end.array[entries].astype(np.int64) for end in (batch.sources, batch.targets)]
            stated = {field: each.array[entries] for field, each in batch.attributes.items()}
            store.relate(link, ids[0], ids[1], stated)
            ends += [(batch, sources, targets)] * bool(stated)
    if not link.to_one:
        _add_link_attributes(store, link, ends)
        return
    _lay_out_link(store, link)
    known, subject = store.ids(link.target), _of_node(store, link.source, link.field)
    _settle(subject, store.relations[link], claims, lambda row: store.keys.own_id(known[row[0]]))


def _report_odd_contacts(batch: RelationBatch, sources: Array, targets: Array) -> None:
    """Of an edge list between agents: rows that repeat a pair, and self-loops."""
    if batch.rows is not None or not (batch.sources.column and batch.targets.column):
        return
    given = True if batch.given is None else batch.given
    repeats = pd.Index(sources.astype(np.int64) << 32 | targets).duplicated()
    for is_odd, cause in (
        (repeats, "this pair is given again. Such rows are merged, and their number is lost"),
        (sources == targets, "an agent is paired with themselves. Such self-loops are kept"),
    ):
        if len(found := np.flatnonzero(is_odd & given)):
            advice = (
                f"Relations({batch.link}), without columns, sums a pair's rows as `weight` and "
                "leaves self-loops out."
            )
            told = f"{cause} (rows like it: {len(found):,}). {advice}"
            warnings.warn(str(batch.error(found[0], None, told)), stacklevel=2)


def _add_link_attributes(
    store: Store, link: BaseLink[Any], ends: Sequence[tuple[RelationBatch, Array, Array]]
) -> None:
    """Each batch comes with the rows of its sources and its targets."""
    placed = [(b, store.find_edges(link, s, t), _no_losses(b.sources)) for b, s, t in ends]
    for field, attribute in store.schema.link_attributes[link].items():
        claims = []
        for batch, edges, losses in (each for each in placed if field in each[0].attributes):
            values = batch.attributes[field]
            if (given := batch.given) is not None:
                values = replace(
                    values, given=given if values.given is None else given & values.given
                )
            claims.append(Claims(batch, edges, values, losses))
        column = store.link_columns[link][field]
        if attribute.default is not REQUIRED:
            column.fill(store.texts.encode(attribute.type, attribute.default))
        ranks = store.texts.ranks() if attribute.type.base is str else None
        show = partial(_shown, store, attribute.type)
        _settle(partial(_of_relation, store, link, field), column, claims, show, ranks)
