"""Describes the population that a run has read, for a study in Neo4j."""

from collections.abc import Collection, Iterator
from typing import Any

from bharatsim_graph.graph.neo4j.naming import property_name
from bharatsim_graph.graph.neo4j.study.layout import Layout, Location, column_key
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.attributes import REQUIRED, Attr
from bharatsim_graph.modelling.nodes import Agent, fields_of
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.population.batches import mapping_of
from bharatsim_graph.population.hashing import column_digest, link_digest
from bharatsim_graph.population.mappers import Column, NodeMapping


def layout_of(
    definition: Definition, store: Store, whole_hash: str, headers: Collection[str]
) -> Layout:
    """`store` is as it was read, from a table of which `headers` were not asked for by name."""
    sources = sorted(definition.sources, key=lambda each: each[0] is not None)
    mappings = [mapping_of(mapper) for _, mappers in sources for mapper in mappers]
    kinds = [kind for each in mappings for kind in each.declared_kinds]
    kind = next((each for each in kinds if issubclass(each, Agent)), None)
    if kind is None:
        return Layout()
    by_column = [each for each in mappings if isinstance(each, NodeMapping)]
    columns = dict(_columns(store, kind, by_column))
    stored = {"id", *map(column_key, columns.values())}
    left_out = tuple(each for each in headers if column_key(each) not in stored)
    return Layout(
        kind.__name__, columns, left_out, (whole_hash,), digests_of(store, is_as_read=True)
    )


def digests_of(store: Store, *, is_as_read: bool = False) -> dict[str, str]:
    """Of the parts that say something, in a form that does not depend on the model.

    As it was read, defaults and further columns say nothing. A saved graph knows of neither.
    """
    found = {}
    for kind in (kind for kind in store.schema.kinds if store.size(kind)):
        if issubclass(kind, Agent):
            found[kind.__name__] = column_digest(store, kind.id)
        attributes = fields_of(kind).attributes if is_as_read else store.schema.attributes[kind]
        says = _says_something if is_as_read else _has_values
        for field, each in attributes.items():
            if field != "id" and says(store, each):
                found[f"{kind.__name__}.{property_name(each)}"] = column_digest(store, each)
    for link in store.schema.links:
        if digest := link_digest(store, link):
            found[f"{link.source.__name__}-{link.relation}-{link.target.__name__}"] = digest
    return found


def _columns(
    store: Store, kind: Any, mappings: list[NodeMapping]
) -> Iterator[tuple[Location, str]]:
    own = [each for each in mappings if each.kind is kind]
    for each in (each for each in own[:1] if isinstance(each.key, Column)):
        yield Location("id"), _name(each.key)
    for attribute, name in _attributes(store, kind, own):
        yield Location(property_name(attribute)), name
    named = {link: column for each in own for link, column in each.links.items()}
    for link in (each for each in store.schema.links if each.source is kind and each.to_one):
        column = named.get(link, Column(link.field) if link_digest(store, link) else 0)
        if isinstance(column, Column):
            ends = link.relation, link.target.__name__
            yield Location("id", *ends), column.name
            places = [each for each in mappings if each.kind is link.target is not kind]
            if any(column_key(_name(each.key)) == column_key(column.name) for each in places):
                for attribute, name in _attributes(store, link.target, places):
                    yield Location(property_name(attribute), *ends), name


def _attributes(
    store: Store, kind: Any, mappings: list[NodeMapping]
) -> Iterator[tuple[Attr[Any], str]]:
    named = {f: c.name for each in mappings for f, c in (each.attributes | each.kept).items()}
    for field, attribute in store.schema.attributes[kind].items():
        if field != "id" and _says_something(store, attribute):
            yield attribute, named.get(field, field)


def _name(key: Column | int) -> str:
    return key.name if isinstance(key, Column) else ""


def _says_something(store: Store, attribute: Attr[Any]) -> bool:
    """Whether some node has a value other than the default."""
    if attribute.default is REQUIRED or attribute.default is None:
        return _has_values(store, attribute)
    default = store.texts.encode(attribute.type, attribute.default)
    return bool((store.column(attribute) != default).any())


def _has_values(store: Store, attribute: Attr[Any]) -> bool:
    return not attribute.type.is_missing(store.column(attribute)).all()
