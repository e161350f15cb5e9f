"""The range indexes of a run. Built over nodes that are there, they cost least."""

from collections.abc import Iterable

from bharatsim_graph.graph.neo4j.naming import FORMER, is_indexed, property_name, quoted
from bharatsim_graph.graph.neo4j.own_ids import KEY, has_keys
from bharatsim_graph.graph.neo4j.stored_run import StoredRun
from bharatsim_graph.graph.store import Store

Index = tuple[str, str]  # a label and a property


def indexes_of(store: Store) -> set[Index]:
    of_keys = {(kind.__name__, KEY) for kind in store.schema.kinds if has_keys(store, kind)}
    return {(FORMER, "id"), *of_keys} | {
        (kind.__name__, property_name(attribute))
        for kind, attributes in store.schema.attributes.items()
        for attribute in attributes.values()
        if is_indexed(attribute)
    }


def online_indexes(run: StoredRun) -> set[Index]:
    run.statements += 1
    found = run.database.autocommit(
        "SHOW RANGE INDEXES YIELD entityType, labelsOrTypes, properties, state "
        "WHERE entityType = 'NODE' AND state = 'ONLINE' AND size(properties) = 1 "
        "RETURN labelsOrTypes[0], properties[0]"
    )
    return {(label, name) for label, name in found}


def create_indexes(run: StoredRun, indexes: Iterable[Index]) -> None:
    """In one transaction, so that one pass over the nodes fills them all."""
    creations = [
        f"CREATE RANGE INDEX IF NOT EXISTS FOR (n:{quoted(label)}) ON (n.{quoted(name)})"
        for label, name in sorted(indexes)
    ]
    if creations:
        run.statements += len(creations) + 1
        run.database.transaction(lambda each: [each.run(one).consume() for one in creations])
        run.database.autocommit("CALL db.awaitIndexes(86400)")
